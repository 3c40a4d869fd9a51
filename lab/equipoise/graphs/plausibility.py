"""The second check of any reading: the graph that came of it must look like a network.

A misread file shows in its result. Its odd names only send or only hear, or its halves do not
meet, or a vertex adds up the rest. Whoever names the format or the columns has confirmed it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from unicodedata import normalize

from equipoise.graphs.draft import Draft, example
from equipoise.graphs.limits import shown
from equipoise.graphs.numerals import NO_VALUE
from equipoise.graphs.tables.titles import SUMMARY, says
from equipoise.graphs.topology import Weight, magnitude
from equipoise.wording import counted

_PUNCTUATION = " .,:;'\"()[]{}"
_ODD_NAMES = {
    NO_VALUE: "not for a missing value",
    re.compile(r".*[(\[{][^)\]}]*+"): "though its bracket stays open",
    re.compile(r"[^()\[\]{}]*+[)\]}].*"): "though its bracket was never opened",
    re.compile(r"[-+−]?[0-9]*[.,][0-9]*[1-9][0-9]*(?:[eE][-+]?[0-9]+)?%?"): "not for a number",
    re.compile(r"=.*"): "not for a formula",
}
_NO_LINK = (-1, 999, 9999, 99999, 999999, 2**16 - 1, 2**31 - 1)
_ROUNDING = Fraction(1, 100)

Rows = Mapping[str, Mapping[str, Weight]]


def doubt_result(draft: Draft) -> None:
    if draft.zeros and draft.zero_may_link:
        draft.doubts.append(
            f"{counted(len(draft.zeros), 'link')} of weight zero dropped, such as "
            f"{example(draft.zeros)}, but {draft.zero_may_link}; --unweighted keeps every link"
        )
    _doubt_directions(draft)
    suspicions = [*_sums(draft), *_names(draft), *_halves(draft), *_stand_ins(draft)]
    if draft.chosen or draft.reading.format:
        draft.remarks += suspicions
    else:
        cure = f"mend the file, or confirm with --format {draft.format}"
        draft.doubts += [f"{suspicion}; {cure}" for suspicion in suspicions[:2]]


def _doubt_directions(draft: Draft) -> None:
    """Whoever lists many links once in each direction means something by listing one once."""
    links = {(u, v) for u, v in draft.two_way if u != v}
    added = {(v, u) for u, v in links} - links
    if added and len(links) >= 2 * len(added) and not draft.reading.undirected:
        draft.doubts.append(
            f"{counted(len(added), 'edge')}, such as {example(added)}, added since links count "
            "both ways here, but the other links are listed once in each direction; "
            "say --directed or --undirected"
        )


def _halves(draft: Draft) -> Iterator[str]:
    """Two sets of names that do not meet may be two spellings, or two kinds of thing."""
    tails, heads = {u for u, _ in draft.edges}, {v for _, v in draft.edges}
    idle, strangers = draft.declared - tails - heads, draft.vertices - draft.declared
    if idle and strangers:
        one, other = shown(min(idle)), shown(min(strangers))
        yield f"{one} is declared and has no edge, but {other} is not declared"
    if not draft.typed_by_hand or len(draft.edges) < 4:
        return
    if tails.isdisjoint(heads) and min(len(tails), len(heads)) > 1:
        yield f"no vertex both sends and hears, so {example({*draft.edges})} may be no link"
    elif len(draft.vertices) == 2 * len(draft.two_way) == len(draft.edges) == len(tails):
        yield f"no name comes twice, so {shown(min(tails))} may be more than a vertex's name"


def _stand_ins(draft: Draft) -> Iterator[str]:
    """A matrix in which every vertex hears every other may write "no link" as a number."""
    count = len(draft.vertices)
    if draft.format != "matrix" or draft.bounds or len(draft.edges) < count * (count - 1):
        return
    weights = {weight for (u, v), weight in draft.edges.items() if u != v}
    for mark in weights.intersection(_NO_LINK):
        if (rest := weights - {mark}) and min(rest) > 0 and (mark < 0 or max(rest) < mark):
            yield f"entries of {mark} were read as edges, but may mean no link"


def _names(draft: Draft) -> Iterator[str]:
    """Names that may be slips stay as spelled. One that only sends or only hears is suspect."""
    listed = draft.edges.keys() - {(v, u) for u, v in draft.two_way} | draft.two_way
    sound = {u for u, _ in listed} & {v for _, v in listed}
    if not draft.typed_by_hand:
        sound |= draft.declared or draft.vertices
    suspects = sorted(draft.vertices - sound)
    for pattern, other in _ODD_NAMES.items():
        if name := next(filter(pattern.fullmatch, suspects), None):
            yield f"{shown(name)} is taken for a vertex's name, {other}"
    for name in suspects:
        if known := draft.vertices.intersection(re.split(r"[\s,:;|(\[]+", name)) - {name}:
            yield f"{shown(name)} is taken for one vertex's name, but may mean {shown(min(known))}"
            break
    if twins := _twins(draft.vertices):
        remark = f"{shown(twins[0])} and {shown(twins[1])} look alike but are different vertices"
        if sound.issuperset(twins):
            draft.remarks.append(remark)
        else:
            yield remark


def _twins(names: set[str]) -> tuple[str, str] | None:
    seen: dict[str, str] = {}
    for name in sorted(names):
        loose = normalize("NFKC", name).casefold().strip().removesuffix(".0")
        if (twin := seen.setdefault(loose.strip(_PUNCTUATION) or loose, name)) != name:
            return twin, name
    return None


def _sums(draft: Draft) -> Iterator[str]:
    """A matrix's `Total` is dropped if it adds up the rest. Under another name it is suspect."""
    is_matrix = draft.format == "matrix"
    if not (is_matrix or draft.typed_by_hand):
        return
    rows: dict[str, dict[str, Weight]] = defaultdict(dict)
    columns: dict[str, dict[str, Weight]] = defaultdict(dict)
    for (tail, head), weight in draft.edges.items():
        rows[tail][head] = columns[head][tail] = weight
    for name in sorted(draft.vertices) if len(draft.vertices) > 2 else ():
        sides = [lines for lines, own in ((rows, columns), (columns, rows)) if name in own]
        adds_up = bool(sides) and all(_adds_up(name, lines) for lines in sides)
        if not says(SUMMARY, name):
            others = [row for tail, row in sides[0].items() if tail != name] if adds_up else []
            if len(others) > 2 and max(map(len, others)) > 2:  # Less could be chance.
                yield f"{shown(name)} was read as a vertex, but equals the sum of the rest"
        elif adds_up and is_matrix:
            draft.vertices.discard(name)
            draft.edges = {edge: weight for edge, weight in draft.edges.items() if name not in edge}
            draft.remarks.append(f"the sums under {shown(name)} skipped")
        elif adds_up or is_matrix or len(sides) == 1:
            yield f"{shown(name)} was read as a vertex, but may sum up the others"


def _adds_up(name: str, rows: Rows) -> bool:
    """Whether each row's entry for this name is the sum of the row's other entries."""
    return all(
        name in row
        and magnitude(2 * row[name] - sum(row.values())) <= _ROUNDING * magnitude(row[name])
        for tail, row in rows.items()
        if tail != name
    )
