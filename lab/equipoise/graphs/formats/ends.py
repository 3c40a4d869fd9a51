"""Which columns of an edge list hold the ends and the weight. Each possible reading is weighed."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import quoted
from equipoise.graphs.formats.header import is_weight
from equipoise.graphs.numerals import TRUTH, as_integer, is_number
from equipoise.graphs.options import parts
from equipoise.graphs.tables import titles as words
from equipoise.graphs.tables.columns import Column, flag_for, is_index, overlap, picked, weigh
from equipoise.graphs.tables.titles import as_head, as_tail, says
from equipoise.graphs.thresholds import bounds

_CANDIDATES = 16
_TELLING = 1.5
"""Titles that say less, such as a lone `parent`, do not turn the edges round."""
_DASHES = {*"-–—"}
_DOWN = {"down", "offline", "lost", "dead", "inactive", "failed", "disconnected"}

Pair = tuple[Column, Column]


class Roles(NamedTuple):
    tail: Column
    head: Column
    weight: Column | None


def find_roles(columns: Sequence[Column], draft: Draft, *, plain: bool = False) -> Roles:
    """`plain` is for a format that is known to begin each row with the ends."""
    draft.has_columns = True
    if wanted := parts(draft.reading.columns):
        tail, head, *weight = picked(columns, wanted, "--columns")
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
    _doubt_dashes(columns, ends, draft)
    _doubt_lists(columns, ends, draft)
    if draft.reading.unweighted:
        return Roles(*ends, None)
    if bounds(draft.reading) and not plain:
        roles = _for_thresholds(columns, roles, draft)
    _doubt_flags(columns, roles, draft)
    weight_title = roles.weight.title if roles.weight else ""
    if weight_title and (
        says(words.COST, weight_title) or words.weight_title([weight_title]) is None
    ):
        draft.zero_may_link = f"a link may well have 0 in the column {roles.weight}"
    return roles


def _weigh_ends(columns: Sequence[Column]) -> tuple[Pair, Pair | None]:
    titled = [each for each in columns[_CANDIDATES:] if as_tail(each.title) or as_head(each.title)]
    candidates = [
        each
        for each in (*columns[:_CANDIDATES], *titled[:_CANDIDATES])
        if any(each.cells) or max(as_tail(each.title), as_head(each.title)) > 3
    ]
    if len(candidates) < 3:
        one, other = candidates if len(candidates) == 2 else columns[:2]
        return _directed(one, other), None
    untitled = not any(each.title for each in columns)
    alone = {each: _as_names(each, untitled) for each in candidates}
    free = [each for each in candidates if alone[each] > -2]
    usual = [tuple(free[:2])]
    # A first column that rises may be an index without a title, or one edge for each vertex.
    if len(free) > 2 and free[0].at == 0 and _may_be_index(*free[:3]):
        usual.append((free[1], free[2]))
    scores = {}
    for pair in combinations(candidates, 2):
        # In rows of bare numbers, a weight that happens to be a vertex's name shows nothing.
        place = 6.0 if untitled and all(each.unitless for each in free[:2]) else 2.5
        ends = _directed(*pair)
        scores[ends] = _as_pair(*ends) + sum(map(alone.__getitem__, pair)) + place * (pair in usual)
    best, rival = weigh(scores, _same_graph)
    if untitled and len(usual) > 1 and best in usual and free[0].unitless == free[1].unitless:
        shifted = usual[best == usual[0]]
        # Only a first column whose vertices all send and hear is beyond doubt.
        if best != usual[0] or _overlap(*best) < 1:
            rival = shifted[0], shifted[1]
    return best, rival


def _may_be_index(first: Column, second: Column, third: Column) -> bool:
    if not first.rises or as_tail(first.title) or as_head(first.title):
        return False
    if not first.counts and len(first.cells) < 4:
        return False
    if second.unitless != third.unitless or len(set(third.cells)) < 2:
        return False
    return not second.unitless or (_is_whole(third) and _overlap(second, third) > 0)


def _is_whole(column: Column) -> bool:
    return all(is_index(as_integer(cell)) for cell in column.cells)


def _as_names(column: Column, untitled: bool) -> float:
    """How much speaks for, or against, this column holding vertices."""
    title = column.title
    if column.is_time or (column.like_epoch and not title and column.at == 0):
        return -8
    if all(cell.startswith("{") or cell.lower() in TRUTH for cell in column.filled[:20]):
        return -8 if column.at > 1 else 0
    if column.at == 1 and not title and {*column.cells} <= _DASHES:
        return -8
    if column.at > 1 and untitled and column.unitless and not _is_whole(column):
        return -3
    if column.at == 0 and column.distinct and says(words.INDEX, title) and not untitled:
        return -3
    if title and (says(words.ROW_NAMES, title) or words.weight_title([title]) is not None):
        return -3
    return 1 if says(words.VERTEX, title) else 0


def _directed(one: Column, other: Column) -> Pair:
    forward = as_tail(one.title) + as_head(other.title)
    backward = as_tail(other.title) + as_head(one.title)
    keyed = one.at == 0 and says(words.INDEX, one.title) and not as_head(one.title)
    return (
        (other, one) if backward > forward and backward >= _TELLING and not keyed else (one, other)
    )


def _as_pair(tail: Column, head: Column) -> float:
    roles, shared = (as_tail(tail.title), as_head(head.title)), _overlap(tail, head)
    titles = sum(roles) + (3 if all(roles) else 2 if words.stem(tail.title, head.title) else 0)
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
    if not any(each.title for each in columns):
        if ends[1].at == ends[0].at + 1 and (after := columns[ends[1].at + 1 :]):
            return after[0]
        numeric = [each for each in others if each.numeric and not (each.rises or each.like_epoch)]
        return numeric[0] if len(numeric) == 1 else None
    if (at := words.weight_title([each.title for each in others])) is not None:
        return others[at]
    others = [
        e for e in others if e.title and (e.at or not (says(words.INDEX, e.title) or e.counts))
    ]
    if len(others) == 1 and not says(words.LABEL, others[0].title):
        cells = (cell for cell in others[0].filled if cell.lower() not in TRUTH)
        return others[0] if any(map(is_weight, cells)) else None
    return None


def _for_thresholds(columns: Sequence[Column], roles: Roles, draft: Draft) -> Roles:
    """A threshold asks for a weight, and most likely for one whose range it lies in."""
    limits = bounds(draft.reading).values()

    def score(column: Column) -> float:
        cells = (column.bare(cell) for cell in column.filled if len(cell) < 30)
        numbers = [float(cell.replace(",", ".")) for cell in cells if _is_plain(cell)]
        cuts = any(min(numbers) <= limit <= max(numbers) for limit in limits) if numbers else False
        return 2 * cuts + 2 * (says(words.MEASURE, column.title) or column is roles.weight)

    measures = [
        each
        for each in columns[:100]
        if each not in roles
        and each.numeric
        and not (each.like_epoch or says(words.LABEL, each.title))
        and not (each.at == 0 and each.rises)
    ]
    if roles.weight:
        best, rivals = (
            roles.weight,
            [each for each in measures if score(each) >= 2 + 2 * bool(each.title)],
        )
        rival = rivals[0] if rivals and score(best) < 4 else None
    elif measures:
        best, rival = weigh({each: score(each) for each in measures})
    else:
        return roles
    if rival:
        one, other = (flag_for("--columns", (*roles[:2], each)) for each in (best, rival))
        draft.doubts.append(
            f"the threshold acts on the column {best}, but {rival} could be meant; "
            f"say {one} or {other}"
        )
    return roles._replace(weight=best)


def _is_plain(cell: str) -> bool:
    return cell.isascii() and is_number(cell) and not set(cell) & set("%/dD")


def _doubt_dashes(columns: Sequence[Column], ends: Pair, draft: Draft) -> None:
    between = {cell for each in columns[ends[0].at + 1 : ends[1].at] for cell in each.cells}
    told = draft.reading.directed or draft.reading.undirected
    if between and between <= _DASHES and not (told or ends[0].title):
        draft.doubts.append(
            "a dash was read as an arrow, but may mean both ways; say --directed or --undirected"
        )


def _doubt_lists(columns: Sequence[Column], ends: Pair, draft: Draft) -> None:
    """With one row for each vertex, a further column of vertices may hold further neighbours."""
    (tail, head), names = ends, {cell for each in ends for cell in each.cells}
    for more in columns[head.at + 1 : head.at + 2] if tail.distinct and tail.at == 0 else ():
        alike = not more.numeric or words.stem(head.title, more.title)
        if alike and more.title and more.filled and names.issuperset(more.filled):
            draft.doubts.append(
                f"the column {more} gave no edges, but may hold further neighbours; "
                f"say {flag_for('--columns', ends)} or --format adjlist --header yes"
            )


def _doubt_flags(columns: Sequence[Column], roles: Roles, draft: Draft) -> None:
    """A column of states, or a lone one of `True` and `False`, may say which links exist."""
    others = [each for each in columns if each not in roles and each.title]
    for column in others:
        if down := sorted({cell for cell in column.cells if cell.lower() in _DOWN}):
            draft.doubts.append(
                f"rows with {quoted(down)} in the column {column} were read as edges, but may mean "
                f"no link; remove them, or confirm with {flag_for('--columns', roles)}"
            )
    if roles.weight or len(others) != 1 or words.word(others[0].title) == "directed":
        return
    cells = {cell.lower() for cell in others[0].filled}
    if cells <= TRUTH.keys() and (no := [cell for cell in sorted(cells) if not TRUTH[cell]]):
        draft.doubts.append(
            f"rows with {quoted(no)} in the column {others[0]} were read as edges, but may mean no "
            f"link; say {flag_for('--columns', (*roles[:2], others[0]))} or --unweighted"
        )
