"""Where the data of an edge list begins: below its title, its header or its counts."""

from collections.abc import Sequence
from typing import NamedTuple

from equipoise.graphs.limits import MAX_EDGES, MAX_VERTICES, Unreadable, shown
from equipoise.graphs.numerals import all_numbers, is_entry, is_number
from equipoise.graphs.options import Reading, parts
from equipoise.graphs.tables.columns import columns_of, is_index, overlap, titled_row
from equipoise.graphs.tables.table import BLANK, MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import VERTEX, as_head, as_tail, end_titles, says, stem, word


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

    # Columns that are named by number are judged as if the table had no others.
    places = [int(each) - 1 - table.margin for each in wanted]
    seen = [_narrowed(row, places) for row in rows] if places else rows
    at = 0
    while at < min(MAX_TITLE_ROWS, len(rows) - 1) and _is_no_edge(table, seen[at], seen[at + 1 :]):
        at += 1
    if at and (header := _fitted(table, rows[at - 1])):
        return header
    if table.comments:
        cells = table.split(table.comments[-1].lstrip("#%/ \t"))
        # Prose has `from` and `to` as well, but hardly ever side by side.
        ends = end_titles(cells) if len(cells) == len(rows[at].cells) else None
        if ends and abs(ends[0] - ends[1]) == 1:
            return Header(rows[at].line, cells)
    top, *below = rows[at:]
    if below and len(top.cells) == len(below[0].cells) == 1:  # Each count may have its own line.
        both = Row(below[0].line, top.cells + below[0].cells)
        if size := _counted_vertices(table, both, below[1:]):
            return Header(
                both.line + 1, (), size, f"lines {top.line} and {both.line} give the sizes"
            )
    return _first_row(table, top, below, reading)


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
    ends = header.ends or ()
    names = {row.cells[at] for row in body for at in ends if at < len(row.cells)}
    titles = [header.titles[at] for at in ends]
    edges_above = [row.cells for row in above if _could_be_edge(row.cells)]
    if len(header.titles) > 2:
        cells = {cell for row in (*above, *body) for cell in row.cells}
        are_names = bool(titles and stem(*titles)) and cells.issuperset(header.titles)
        return bool(titles) and not (are_names or _could_be_edge(header.titles))
    if names.intersection(titles):
        return False
    # Two words above it may be a title, or the edges of which this row is one more.
    taken = names.union(titles)
    if edges_above and (len(edges_above) > 1 or not body or len(titles[0]) == 1):
        return False
    if any(taken.intersection(cells[:2]) or all_numbers(cells) for cells in edges_above):
        return False
    shared = stem(*titles)
    return not (shared and (edges_above or any(name.startswith(shared) for name in names)))


def _could_be_edge(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(cells[:2]) and (len(cells) == 2 or is_weight(cells[2]))


def is_weight(cell: str) -> bool:
    return not cell or is_entry(cell) or cell.startswith("{")


def _is_no_edge(table: Table, row: Row, below: Sequence[Row]) -> bool:
    """Whether a row at the top is a title, or a header in words that we do not know."""
    cells = row.cells
    columns = columns_of(table, (), [later for later in below if len(later.cells) > 1])[:50]
    if not cells[0]:
        return len(cells) > 2 and bool(columns) and columns[0].distinct and columns[0].numeric
    data = [later.cells for later in below if _could_be_edge(later.cells)]
    names = {name for later in data for name in later[:2]}
    if is_number(cells[0]) or names.intersection(cells[:2]):
        return False
    if len(cells) == 2 and word(cells[1]) == "weight":
        raise Unreadable("the header has a column for only one end of each edge", row.line)
    if not _could_be_edge(cells):
        recurs = any(cell in column.filled for column in columns for cell in cells[:50])
        timed = any(column.is_time for column in columns_of(table, (), [row])[:50])
        return bool(data) or (len(below) > 1 and bool(columns) and not (recurs or timed))
    # Words above nothing but numbered vertices.
    last = below[-max(len(below) - 1, 1) :]
    numbered = all_numbers(name for later in last for name in later.cells[:2])
    titles = not is_number(cells[1]) and not all_numbers(cells[2:] or ["-"])
    return numbered and len(data) > 1 and titles


def _first_row(table: Table, row: Row, below: Sequence[Row], reading: Reading) -> Header:
    """A first row that has the shape of an edge may be the sizes, or a header all the same."""
    as_edge, as_header = Header(row.line), Header(row.line + 1, row.cells)
    if size := _counted_vertices(table, row, below):
        as_header = Header(row.line + 1, (), size, f"line {row.line} gives the sizes")
    if reading.header or not below:
        return as_header if reading.header else as_edge
    cells, first = row.cells, below[0].cells
    names = {name for later in below for name in later.cells[:2]}
    strangers = [name for name in cells[:2] if name not in names]
    if size:
        if len(cells) == 1:
            return as_header
        if not strangers and _closes_the_graph(row, below):
            return as_edge
        # It takes more to believe that the number of edges comes first.
        strange = len(strangers) > (size != int(cells[0]))
        what, likely = "the numbers of vertices and edges", strange or len(first) > 2
    elif cells == list(map(str, range(len(first)))) and (
        table.separator != BLANK or not any(map(is_number, names))
    ):
        # These are the titles that pandas gives to columns that have none.
        if not any(map(is_number, names)):
            return as_header
        order = [list(map(int, r.cells[:2])) for r in below if all(map(is_index, r.cells[:2]))]
        weights = [later.cells[2] for later in below if len(later.cells) > 2]
        repeated = bool(order) and order == sorted(order) and order[0] <= [0, 1]
        if not (strangers or weights or repeated):
            return as_edge
        what, likely = "a header", bool(weights) and not any(map(is_index, weights))
    elif len(strangers) == 2 and (
        len(cells) == 2 or (not any(map(is_number, names)) and all_numbers(cells))
    ):
        roles = [_is_end_title(name) for name in (*cells, *first)]
        if all(roles[:2]) and not any(roles[2:]) and min(map(len, cells)) > 1:
            return as_header
        pairs = [later.cells[:2] for later in below if len(later.cells) > 1]
        if not pairs or overlap(*zip(*pairs, strict=True)) < 0.5:
            return as_edge
        what, likely = "a header, as neither name comes again", False
    else:
        return as_edge
    taken, other = (what, "an edge") if likely else ("an edge", what)
    return (as_header if likely else as_edge)._replace(
        remark="",
        doubt=f"line {row.line}, {shown(' '.join(cells))}, was read as {taken}, but may be "
        f"{other}; say --header yes or --header no",
    )


def _closes_the_graph(row: Row, below: Sequence[Row]) -> bool:
    """Whether it takes this row, as an edge, for every vertex to both send and hear."""
    tails, heads = (["".join(each.cells[at : at + 1]) for each in (row, *below)] for at in (0, 1))
    return overlap(tails, heads) == 1 > overlap(tails[1:], heads[1:])


def _is_end_title(name: str) -> bool:
    return bool(as_tail(name) or as_head(name)) or says(VERTEX, name)


def _counted_vertices(table: Table, row: Row, below: Sequence[Row]) -> int:
    """The number of vertices, if the row gives that, the number of edges, or both. Else 0."""
    if len(below) < 2 or len(row.cells) > 2 or not all(map(is_index, row.cells)):
        return 0
    if len(below[0].cells) < 2:
        return 0
    above = sum(each.line <= row.line for each in table.sample)
    counts = [int(cell) for cell in row.cells]
    edges = table.count_rows(above + min(max(counts), MAX_EDGES) + 1) - above
    names = {name for later in below for name in later.cells[:2]}
    numbered = all(map(is_index, names))
    least = max(len(names), *map(int, names)) if numbered else len(names)
    if len(counts) == 1:
        return len(names) if counts[0] == edges else counts[0] * (least <= counts[0] <= 2 * least)
    fits = (n for n, m in (counts, counts[::-1]) if m == edges and least <= n <= MAX_VERTICES)
    return next((n for n in fits if n <= 2 * least), 0)
