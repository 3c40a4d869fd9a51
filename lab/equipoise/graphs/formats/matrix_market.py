"""Matrix Market. SciPy's reader would round the weights, and refuses a file with no banner."""

import re
from collections.abc import Iterator
from decimal import Decimal

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.native import MATRIX_MARKET_MARK, unquote
from equipoise.graphs.formats.syntax import filled_lines
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import exact, number, parse_count
from equipoise.graphs.topology import Weight

BANNER = re.compile(r"%+\s*MatrixMarket\b", re.IGNORECASE)

_VERTEX = re.compile(r'% vertex ([0-9]+) (".*")')
_WORDS = {
    *("matrix", "coordinate", "array", "real", "double", "integer", "unsigned-integer"),
    *("complex", "pattern", "general", "symmetric", "skew-symmetric", "hermitian"),
    *("asymmetric", "unsymmetric"),
}


def read_matrix_market(text: str, draft: Draft) -> None:
    draft.kind = "Matrix Market"
    lines = filled_lines(text, draft)
    kind, labels, size = _header(lines)
    dense = "array" in kind
    side, claimed = _size(size, dense=dense)
    skew = "skew-symmetric" in kind
    mirrored = skew or bool(kind & {"symmetric", "hermitian"})
    in_triangle = side * (side - 1 if skew else side + 1) // 2
    expected = claimed[0] if claimed else in_triangle if mirrored else side * side
    places = ((u, v) for v in range(side) for u in range(v + skew if mirrored else 0, side))
    draft.add_numbered(side)

    count = 0
    for count, cells in enumerate((line.split() for line in lines if line[0] not in "%#"), 1):
        if count > expected:
            raise Unreadable(f"more entries than the {expected:,} that the header declares")
        if dense:
            tail, head = (str(index + 1) for index in next(places))
        else:
            tail, head = _ends(cells, side)
        weight = _value(cells if dense else cells[2:], kind)
        if weight != 0 or not dense:
            draft.add_edge(tail, head, weight, directed=skew or not mirrored)
            if skew:
                draft.add_edge(head, tail, -(1 if weight is None else weight))
    if count < expected:
        raise Unreadable(f"the file ends after {count:,} of its {expected:,} entries")
    if not kind:
        draft.remarks.append("no banner, so taken as a general matrix")
    if "complex" in kind:
        draft.remarks.append("complex entries weigh their modulus")
    if labels:
        draft.use_labels(labels)


def _header(lines: Iterator[str]) -> tuple[set[str], dict[str, str], list[str]]:
    """The banner's words, the vertices' names if we wrote the file, and the size line."""
    kind: set[str] = set()
    labels: dict[str, str] = {}
    ours = False
    for line in lines:
        if not kind and (banner := BANNER.match(line)):
            kind = set(line[banner.end() :].lower().split())
            if unknown := kind - _WORDS:
                raise Unreadable(f"the banner has the unknown word {shown(min(unknown))}")
        elif ours and (vertex := _VERTEX.fullmatch(line)):
            labels[vertex[1]] = unquote(vertex[2])
        elif line[0] not in "%#":
            return kind, labels, line.split()
        ours = ours or line == MATRIX_MARKET_MARK
    raise Unreadable("the line with the matrix's size is missing")


def _size(cells: list[str], *, dense: bool) -> tuple[int, list[int]]:
    """The number of rows, and that of the entries unless the matrix is dense."""
    if len(cells) != (2 if dense else 3):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise Unreadable(f"expected the numbers of {wanted}, not {shown(' '.join(cells))}")
    side, width, *claimed = (parse_count(cell, "the size") for cell in cells)
    check_size(vertices=max(side, width), edges=sum(claimed))
    if side != width:
        raise Unreadable(f"an adjacency matrix is square, but this is {side} × {width}")
    return side, claimed


def _ends(cells: list[str], side: int) -> tuple[str, str]:
    if len(cells) < 2:
        raise Unreadable(f"an entry needs a row and a column, not only {shown(cells[0])}")
    return _index(cells[0], side), _index(cells[1], side)


def _index(cell: str, side: int) -> str:
    index = parse_count(cell, "the index")
    if not 1 <= index <= side:
        raise Unreadable(f"the index {shown(cell)} is not between 1 and {side}")
    return str(index)


def _value(cells: list[str], kind: set[str]) -> Weight | None:
    # Public collections label files "pattern" that have values all the same.
    if not cells and (not kind or "pattern" in kind):
        return None
    wanted = 2 if "complex" in kind else 1
    if len(cells) != wanted:
        raise Unreadable(f"this entry has {len(cells)} values, not {wanted}")
    if wanted == 1:
        return number(cells[0], "the entry")
    square = sum(number(cell, "the entry") ** 2 for cell in cells)
    return exact((Decimal(square.numerator) / square.denominator).sqrt())
