"""Which columns of an edge list hold the ends and the weight. Each possible reading is weighed."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import quoted
from equipoise.graphs.formats.header import is_weight
from equipoise.graphs.numerals import TRUTH, as_integer, is_number
from equipoise.graphs.tables import titles as words
from equipoise.graphs.tables.columns import Column, flag_for, is_index, overlap, picked, weigh
from equipoise.graphs.tables.titles import as_head, as_tail, says

_CANDIDATES = 16
_TELLING = 1.5
"""Titles that say less, such as a lone `parent`, do not turn the edges round."""

Pair = tuple[Column, Column]


class Roles(NamedTuple):
    tail: Column
    head: Column
    weight: Column | None


def find_roles(columns: Sequence[Column], draft: Draft, *, plain: bool = False) -> Roles:
    """`plain` is for a format that is known to begin each row with the ends."""
    if draft.chosen:
        tail, head, *weight = picked(columns, draft.chosen, "--columns")
        return Roles(tail, head, weight[0] if weight and not draft.reading.unweighted else None)
    ends, rival = ((columns[0], columns[1]), None) if plain else _weigh_ends(columns)
    roles = Roles(*ends, _usual_weight(columns, ends))
    if rival:
        other = Roles(*rival, _usual_weight(columns, rival))
        draft.doubts.append(
            f"edges were read from column {ends[0]} to {ends[1]}, but may run from column "
            f"{rival[0]} to {rival[1]}; say {flag_for('--columns', roles)} or "
            f"{flag_for('--columns', other)}"
        )
    _doubt_marks(columns, roles, draft)
    for more in columns[roles.head.at + 1 :][:1]:
        _doubt_next_column(*ends, more, draft)
    if draft.reading.unweighted:
        return Roles(*ends, None)
    if draft.bounds and not plain:
        roles = _for_thresholds(columns, roles, draft)
    title = roles.weight.title if roles.weight else ""
    if title and (says(words.COST, title) or words.weight_title([title]) is None):
        draft.zero_may_link = f"a link may well have 0 in the column {roles.weight}"
    return roles


def _weigh_ends(columns: Sequence[Column]) -> tuple[Pair, Pair | None]:
    titled = [each for each in columns[_CANDIDATES:] if _as_end(each)]
    candidates = [*columns[:_CANDIDATES], *titled[:_CANDIDATES]]
    candidates = [each for each in candidates if any(each.cells) or _as_end(each) > 3]
    if len(candidates) < 3:
        one, other = candidates if len(candidates) == 2 else columns[:2]
        return _directed(one, other), None
    untitled = not any(each.title for each in columns)
    alone = {each: _as_names(each, untitled) for each in candidates}
    free = [each for each in candidates if alone[each] > -2]
    usual = _usual_ends(free)
    # In rows of bare numbers, a weight that happens to be a vertex's name shows nothing.
    place = 6.0 if untitled and all(each.unitless for each in free[:2]) else 2.5
    scores = {}
    for pair in combinations(candidates, 2):
        ends = _directed(*pair)
        scores[ends] = _as_pair(*ends) + alone[pair[0]] + alone[pair[1]] + place * (pair in usual)
    best, rival = weigh(scores, _same_graph)
    may_be_index = len(usual) > 1 and best in usual and free[0].unitless == free[1].unitless
    # Only a first column whose vertices all send and hear is beyond doubt.
    if untitled and may_be_index and (best != usual[0] or _overlap(*best) < 1):
        rival = usual[best == usual[0]]
    return best, rival


def _as_end(column: Column) -> float:
    return max(as_tail(column.title), as_head(column.title))


def _usual_ends(free: Sequence[Column]) -> list[Pair]:
    """The first two columns. The first may also name the rows, with the ends further on."""
    pairs = list(pairwise(free))
    if len(pairs) < 2 or _as_end(free[0]):
        return pairs[:1]
    if free[0].at == 0 and _may_be_index(*free[:3]):
        return pairs[:2]
    if not (free[0].title and free[0].distinct):
        return pairs[:1]
    scores = {(u, v): _overlap(u, v) + words.are_kin(u.title, v.title) / 2 for u, v in pairs}
    return [pairs[0], weigh(scores)[0]]


def _may_be_index(first: Column, second: Column, third: Column) -> bool:
    """A first column that rises may be an index without a title, or one edge for each vertex."""
    if not first.rises or (not first.counts and len(first.cells) < 4):
        return False
    if second.unitless != third.unitless or len(set(third.cells)) < 2:
        return False
    return not second.unitless or (_share_of_wholes(third) == 1 and _overlap(second, third) > 0)


def _share_of_wholes(column: Column) -> float:
    return sum(is_index(as_integer(cell)) for cell in column.cells) / len(column.cells)


def _as_names(column: Column, untitled: bool) -> float:
    """How much speaks for, or against, this column holding vertices."""
    title, at = column.title, column.at
    is_time = column.is_time or (at == 0 and not title and column.like_epoch)
    if is_time or (at == 1 and not title and _is_dash(column)):
        return -8
    if all(cell.startswith("{") or cell.lower() in TRUTH for cell in column.filled[:20]):
        return -8 if at > 1 else 0
    if untitled:
        return -3 if at > 1 and column.unitless and _share_of_wholes(column) <= 0.5 else 0
    if at == 0 and column.distinct and says(words.INDEX, title):
        return -3
    if title and (says(words.ROW_NAMES, title) or words.weight_title([title]) is not None):
        return -3
    return 1 if says(words.VERTEX, title) else 0


def _is_dash(column: Column) -> bool:
    return set(column.cells) <= set("-–—")


def _directed(one: Column, other: Column) -> Pair:
    forward = as_tail(one.title) + as_head(other.title)
    backward = as_tail(other.title) + as_head(one.title)
    keyed = one.at == 0 and says(words.INDEX, one.title) and not as_head(one.title)
    is_reversed = backward > forward and backward >= _TELLING and not keyed
    return (other, one) if is_reversed else (one, other)


def _as_pair(tail: Column, head: Column) -> float:
    roles, shared = (as_tail(tail.title), as_head(head.title)), _overlap(tail, head)
    titles = sum(roles) + (3 if all(roles) else 2 if words.are_kin(tail.title, head.title) else 0)
    unlike = tail.unitless != head.unitless and not shared
    return titles + 3 * shared + 1.5 * (shared == 1) - 2 * unlike - (tail.at + head.at) / 1000


def _overlap(tail: Column, head: Column) -> float:
    return overlap(tail.cells, head.cells)


def _same_graph(one: Pair, other: Pair) -> bool:
    """Whether two readings differ only in the names, as columns of ids and of labels do."""
    ours, theirs = ([*tail.cells, *head.cells] for tail, head in (one, other))
    renamed = len(set(ours)) == len(set(theirs)) == len(set(zip(ours, theirs, strict=True)))
    return renamed and not set(one) & set(other)


def _usual_weight(columns: Sequence[Column], ends: Pair) -> Column | None:
    others = [each for each in columns if each not in ends]
    if (at := words.weight_title([each.title for each in others])) is not None:
        return others[at]
    if any(each.title for each in columns):
        fitting = [each for each in others if each.title and not _numbers_rows(each)]
        return fitting[0] if len(fitting) == 1 and _may_weigh(fitting[0]) else None
    if ends[1].at == ends[0].at + 1 and (after := columns[ends[1].at + 1 :]):
        return after[0]
    fitting = [each for each in others if each.numeric and not (each.rises or each.like_epoch)]
    return fitting[0] if len(fitting) == 1 else None


def _numbers_rows(column: Column) -> bool:
    leads = column.at == 0 and (says(words.INDEX, column.title) or column.counts)
    return leads or says(words.ROW_NAMES, column.title)


def _may_weigh(column: Column) -> bool:
    cells = (cell for cell in column.filled if cell.lower() not in TRUTH)
    return not says(words.LABEL, column.title) and any(map(is_weight, cells))


def _for_thresholds(columns: Sequence[Column], roles: Roles, draft: Draft) -> Roles:
    """A threshold asks for a weight, and most likely for one whose range it lies in."""
    scores = {
        each: 2 * _is_cut(each, draft) + 2 * says(words.MEASURE, each.title)
        for each in columns[:100]
        if each not in roles and each.numeric and not (each.at == 0 and each.rises)
        if not (each.like_epoch or says(words.LABEL, each.title))
    }
    if best := roles.weight:
        rivals = (each for each in scores if scores[each] >= 2 + 2 * bool(each.title))
        rival = None if _is_cut(best, draft) else next(rivals, None)
    elif scores:
        best, rival = weigh(scores)
    else:
        return roles
    if rival:
        one, other = (flag_for("--columns", (*roles[:2], each)) for each in (best, rival))
        draft.doubts.append(
            f"the threshold acts on the column {best}, but {rival} could be meant; "
            f"say {one} or {other}"
        )
    return roles._replace(weight=best)


def _is_cut(column: Column, draft: Draft) -> bool:
    cells = (column.bare(cell) for cell in column.filled if len(cell) < 30)
    plain = (cell for cell in cells if cell.isascii() and not set(cell) & set("%/dD"))
    numbers = [float(cell.replace(",", ".")) for cell in plain if is_number(cell)]
    return bool(numbers) and any(min(numbers) <= x <= max(numbers) for x in draft.bounds.values())


def _doubt_marks(columns: Sequence[Column], roles: Roles, draft: Draft) -> None:
    """Without titles, a column before or between the ends means something by where it stands."""
    tail, head, _ = roles
    is_dashed = head.at == tail.at + 2 and _is_dash(columns[tail.at + 1])
    if is_dashed and not (draft.reading.says_direction or tail.title):
        draft.doubts.append(
            "a dash was read as an arrow, but may mean both ways; say --directed or --undirected"
        )
    for tag in columns[: min(tail.at, head.at)]:
        kinds, confirm = sorted(set(tag.cells)), flag_for("--columns", roles)
        is_worded = not (tag.title or tag.numeric or tag.is_time or tag.distinct)
        if is_worded and 1 < len(kinds) < 8:
            draft.doubts.append(
                f"every row was read as an edge, but {quoted(kinds)} in column {tag} may mark "
                f"several kinds of row; keep the links, or confirm with {confirm}"
            )


def _doubt_next_column(tail: Column, head: Column, more: Column, draft: Draft) -> None:
    alike = not more.numeric or words.stem(head.title, more.title)
    are_names = more.filled and {*tail.cells, *head.cells}.issuperset(more.filled)
    if tail.at == 0 and tail.distinct and more.title and alike and are_names:
        draft.doubts.append(
            f"the column {more} gave no edges, but may hold further neighbours; "
            f"say {flag_for('--columns', (tail, head))} or --format adjlist --header yes"
        )
