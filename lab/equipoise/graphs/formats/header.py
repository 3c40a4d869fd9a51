"""Where the data of an edge list begins: below its title, its header or its counts."""

from collections.abc import Iterable, Sequence
from enum import Enum
from itertools import chain
from typing import NamedTuple

from equipoise.graphs.limits import MAX_EDGES, MAX_VERTICES, Unreadable, shown
from equipoise.graphs.numerals import NO_VALUE, all_numbers, is_entry, is_number
from equipoise.graphs.options import Reading, parts
from equipoise.graphs.tables.columns import Column, columns_of, is_index, overlap, titled_row
from equipoise.graphs.tables.table import BLANK, MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import VERTEX, as_head, as_tail, end_titles, says, stem, word

_Odds = Enum("_Odds", "NONE SLIGHT LIKELY SURE")
"""That a row is no edge. The two in the middle are doubts."""


class Header(NamedTuple):
    start: int
    """The data begins on this line or after it."""
    titles: Sequence[str] = ()
    """One for each column, or none."""
    vertices: int = 0
    """How many a line of counts declares."""
    remark: str = ""
    doubt: str = ""

    @property
    def ends(self) -> tuple[int, int] | None:
        """The columns that known words call the ends, which make this surely an edge list."""
        return end_titles(self.titles) if self.titles else None


def find_header(table: Table, reading: Reading) -> Header:
    header = _titled(table, reading) or _guessed(table, reading)
    body = [row for row in table.sample if row.line >= header.start]
    if header.titles and len(body) > 2 and _gives_units(table, body[0], body[1:]):
        return header._replace(start=body[1].line)
    return header


def _titled(table: Table, reading: Reading) -> Header | None:
    """The header that an option, the source or known titles leave no doubt of."""
    rows, wanted = table.sample, parts(reading.columns)
    if wanted and (row := titled_row(table, wanted, "--columns")):
        return _fitted(table, row) or Header(row.line + 1, row.cells)
    if table.titled:
        return Header(rows[0].line + 1, rows[0].cells)
    if reading.header == "no" or table.titled is False:
        return Header(rows[0].line)
    for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        header = _fitted(table, row) if end_titles(row.cells) else None
        if header and (reading.header or _is_header(header, rows[:at], _below(table, row))):
            return header
    return None


def _guessed(table: Table, reading: Reading) -> Header:
    # Columns that are named by number are judged as if the table had no others.
    rows, places = table.sample, [int(each) - 1 - table.margin for each in parts(reading.columns)]
    seen = [_narrowed(row, places) for row in rows] if places else rows
    at = 0
    while at < min(MAX_TITLE_ROWS, len(rows) - 1) and _is_no_edge(table, seen[at], seen[at + 1 :]):
        at += 1
    if at and (header := _fitted(table, rows[at - 1])):
        return header
    top, *below = rows[at:]
    cells = table.split("".join(table.comments[-1:]).lstrip("#%/ \t"))
    # Prose has `from` and `to` as well, but hardly ever side by side.
    if len(cells) == len(top.cells) and (ends := end_titles(cells)) and abs(ends[0] - ends[1]) == 1:
        return Header(top.line, cells)
    if below and len(top.cells) == len(below[0].cells) == 1:  # Each count may have its own line.
        both = Row(below[0].line, top.cells + below[0].cells)
        if size := _counted_vertices(table, both, below[1:]):
            remark = f"lines {top.line} and {both.line} give the sizes"
            return Header(both.line + 1, (), size, remark)
    return _first_row(table, top, below, reading)


def _gives_units(table: Table, row: Row, below: Sequence[Row]) -> bool:
    """Whether it has text above numbers, and nothing that comes again."""
    columns = columns_of(table, (), below)[:50]
    if set(row.cells[:50]).intersection(chain(*(column.filled for column in columns))) - {"-"}:
        return False
    above = (column.cell(row.cells) for column in columns if column.numeric)
    units = (not (is_weight(cell) or NO_VALUE.fullmatch(cell) or cell == "?") for cell in above)
    return any(units) and not any(map(is_number, row.cells))


def _ends(rows: Iterable[Row]) -> set[str]:
    return {name for row in rows for name in row.cells[:2]}


def _narrowed(row: Row, places: Sequence[int]) -> Row:
    cells = [row.cells[at] for at in places if 0 <= at < len(row.cells)]
    return Row(row.line, cells or row.cells[:1])


def _below(table: Table, row: Row) -> list[Row]:
    return [later for later in table.sample if later.line > row.line and later.cells != row.cells]


def _fitted(table: Table, row: Row) -> Header | None:
    """The row as the header of those below it, if it has their shape."""
    titles, body = row.cells, _below(table, row)
    widths = [len(later.cells) for later in body] or [len(titles)]
    if len(titles) > 1 and min(widths) == len(titles) + 1 and _has_row_names(table, body):
        titles = ["", *titles]
    if len(titles) < 2 or (table.separator == BLANK and len(titles) > max(widths) + 1):
        return None
    return Header(row.line + 1, titles) if max(end_titles(titles) or (1,)) < max(widths) else None


def _has_row_names(table: Table, body: Sequence[Row]) -> bool:
    """Whether the column that a header leaves out is an index, rather than a weight."""
    first, second, third = ([row.cells[at] for row in body] for at in range(3))
    shifted = len(body[0].cells) > 3 or overlap(second, third) > overlap(first, second)
    named = table.quoted or not all_numbers(third) or (first[0] == "0" and shifted)
    return named and all(map(is_index, first)) and len(set(first)) == len(first)


def _is_header(header: Header, above: Sequence[Row], body: Sequence[Row]) -> bool:
    """Whether a row such as `u v` or `node1 node2` is a header, and not an edge."""
    titles = [header.titles[at] for at in header.ends or ()]
    shared = stem(*titles) if titles else ""
    if len(header.titles) > 2:
        cells = {cell for row in (*above, *body) for cell in row.cells}
        are_names = shared and cells.issuperset(header.titles)
        return bool(titles) and not (are_names or _could_be_edge(header.titles))
    if (names := _ends(body)).intersection(titles):
        return False
    if not (edges := [row for row in above if _could_be_edge(row.cells)]):
        return not (shared and any(name.startswith(shared) for name in names))
    # Two words above it may be a title, or the edges of which this row is one more.
    is_edge = names.union(titles) & _ends(edges) or all_numbers(edges[0].cells)
    return len(edges) == 1 and bool(body) and len(titles[0]) > 1 and not (is_edge or shared)


def _could_be_edge(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(cells[:2]) and (len(cells) == 2 or is_weight(cells[2]))


def is_weight(cell: str) -> bool:
    return not cell or is_entry(cell) or cell.startswith("{")


def _is_no_edge(table: Table, row: Row, below: Sequence[Row]) -> bool:
    """Whether a row at the top is a title, or a header in words that we do not know."""
    cells = row.cells
    columns = columns_of(table, (), [later for later in below if len(later.cells) > 1])[:50]
    if not cells[0]:
        return len(cells) > 2 and any(each.distinct and each.numeric for each in columns[:1])
    data = [later for later in below if _could_be_edge(later.cells)]
    if is_number(cells[0]) or _ends(data).intersection(cells[:2]):
        return False
    if list(map(word, cells[1:])) == ["weight"]:
        raise Unreadable("the header has a column for only one end of each edge", row.line)
    if not _could_be_edge(cells):
        return bool(data) or (len(below) > 1 and _is_unlike(table, row, columns))
    # Words above nothing but numbered vertices.
    titles = not is_number(cells[1]) and not all_numbers(cells[2:] or ["-"])
    return titles and len(data) > 1 and all_numbers(_ends(below[1:]))


def _is_unlike(table: Table, row: Row, columns: Sequence[Column]) -> bool:
    recurs = any(cell in column.filled for column in columns for cell in row.cells[:50])
    timed = any(column.is_time for column in columns_of(table, (), [row])[:50])
    return bool(columns) and not (recurs or timed)


def _first_row(table: Table, row: Row, below: Sequence[Row], reading: Reading) -> Header:
    """A first row that has the shape of an edge may be the sizes, or a header all the same."""
    as_edge, as_header, what = Header(row.line), Header(row.line + 1, row.cells), "a header"
    if size := _counted_vertices(table, row, below):
        as_header = Header(row.line + 1, (), size, f"line {row.line} gives the sizes")
    if reading.header or not below:
        return as_header if reading.header else as_edge
    if size:
        odds, what = _odds_of_sizes(row, below, size), "the numbers of vertices and edges"
    elif _may_number_columns(table, row, below):
        odds = _odds_of_numbered_titles(row, below)
    else:
        odds, what = _odds_of_titles(row, below), "a header, as neither name comes again"
    header = as_header if odds in (_Odds.SURE, _Odds.LIKELY) else as_edge
    if odds in (_Odds.SURE, _Odds.NONE):
        return header
    taken, other = (what, "an edge") if header is as_header else ("an edge", what)
    return header._replace(
        remark="",
        doubt=f"line {row.line}, {shown(' '.join(row.cells))}, was read as {taken}, but may be "
        f"{other}; say --header yes or --header no",
    )


def _strangers(row: Row, below: Sequence[Row]) -> int:
    names = _ends(below)
    return sum(name not in names for name in row.cells[:2])


def _odds_of_sizes(row: Row, below: Sequence[Row], size: int) -> _Odds:
    if len(row.cells) == 1:
        return _Odds.SURE
    if not (strangers := _strangers(row, below)) and _closes_the_graph(row, below):
        return _Odds.NONE
    # It takes more to believe that the number of edges comes first.
    is_strange = strangers > (0 if size == int(row.cells[0]) else 1)
    return _Odds.LIKELY if is_strange or len(below[0].cells) > 2 else _Odds.SLIGHT


def _may_number_columns(table: Table, row: Row, below: Sequence[Row]) -> bool:
    """Whether these could be the titles that pandas gives to columns that have none."""
    counts = row.cells == list(map(str, range(len(below[0].cells))))
    return counts and (table.separator != BLANK or not any(map(is_number, _ends(below))))


def _odds_of_numbered_titles(row: Row, below: Sequence[Row]) -> _Odds:
    if not any(map(is_number, _ends(below))):
        return _Odds.SURE
    weights = [later.cells[2] for later in below if len(later.cells) > 2]
    if _strangers(row, below) == 2 or (weights and not any(map(is_index, weights))):
        return _Odds.LIKELY
    order = [list(map(int, r.cells[:2])) for r in below if all(map(is_index, r.cells[:2]))]
    is_repeated = bool(order) and order == sorted(order) and order[0] <= [0, 1]
    return _Odds.SLIGHT if weights or is_repeated or _strangers(row, below) else _Odds.NONE


def _odds_of_titles(row: Row, below: Sequence[Row]) -> _Odds:
    numbers_over_words = all_numbers(row.cells) and not any(map(is_number, _ends(below)))
    if _strangers(row, below) < 2 or not (len(row.cells) == 2 or numbers_over_words):
        return _Odds.NONE
    roles = [_is_end_title(name) for name in (*row.cells, *below[0].cells)]
    if all(roles[:2]) and not any(roles[2:]) and min(map(len, row.cells)) > 1:
        return _Odds.SURE
    pairs = [later.cells[:2] for later in below if len(later.cells) > 1]
    return _Odds.SLIGHT if pairs and overlap(*zip(*pairs, strict=True)) >= 0.5 else _Odds.NONE


def _closes_the_graph(row: Row, below: Sequence[Row]) -> bool:
    """Whether it takes this row, as an edge, for every vertex to both send and hear."""
    tails, heads = (["".join(each.cells[at : at + 1]) for each in (row, *below)] for at in (0, 1))
    return overlap(tails, heads) == 1 > overlap(tails[1:], heads[1:])


def _is_end_title(name: str) -> bool:
    return bool(as_tail(name) or as_head(name)) or says(VERTEX, name)


def _counted_vertices(table: Table, row: Row, below: Sequence[Row]) -> int:
    """The number of vertices, if the row gives that, the number of edges, or both. Else 0."""
    if len(below) < 2 or len(below[0].cells) < 2:
        return 0
    if len(row.cells) > 2 or not all(map(is_index, row.cells)):
        return 0
    above = sum(each.line <= row.line for each in table.sample)
    counts = [int(cell) for cell in row.cells]
    edges = table.count_rows(above + min(max(counts), MAX_EDGES) + 1) - above
    names = _ends(below)
    numbered = all(map(is_index, names))
    least = max(len(names), *map(int, names)) if numbered else len(names)
    if len(counts) == 1:
        return len(names) if counts[0] == edges else counts[0] * (least <= counts[0] <= 2 * least)
    fits = (n for n, m in (counts, counts[::-1]) if m == edges and least <= n <= MAX_VERTICES)
    return next((n for n in fits if n <= 2 * least), 0)
