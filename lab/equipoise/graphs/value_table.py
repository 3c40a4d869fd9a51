"""The values in a table. The graph's own vertices show where they stand, and which way round."""

from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple
from unicodedata import normalize

from equipoise.graphs.findings import Findings
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import all_numbers, as_integer, is_number
from equipoise.graphs.options import parts
from equipoise.graphs.tables import titles as words
from equipoise.graphs.tables.cells import check_cells
from equipoise.graphs.tables.columns import (
    Column,
    columns_of,
    flag_for,
    is_index,
    picked,
    titled_row,
)
from equipoise.graphs.tables.decimals import QUOTE, Decimals, doubt_split
from equipoise.graphs.tables.table import BLANK, MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import says
from equipoise.graphs.topology import Weight
from equipoise.graphs.value_columns import FLAG, find_value_columns
from equipoise_node.protocol.names import in_order


class Entry(NamedTuple):
    line: int | None
    name: str
    numbers: Sequence[Weight | float]


class Vertices:
    """The graph's vertices, the dropped ones too, under each spelling that a file may have."""

    def __init__(self, wanted: Collection[str], dropped: Collection[str], *, partial: bool) -> None:
        self.partial = partial
        """Whether a file may give values for only some."""
        self.wanted = set(wanted)
        self.all = in_order({*wanted, *dropped})
        # An accent may be one character or two, depending on the system that saved the file.
        self._names = {normalize(form, name): name for name in self.all for form in ("NFC", "NFD")}
        self._names |= {as_integer(name): name for name in self.all}
        self._names |= {name: name for name in self.all}

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and (cell in self._names or as_integer(cell) in self._names)

    def name(self, cell: str) -> str:
        return self._names.get(cell) or self._names.get(as_integer(cell), cell)

    def among(self, cells: Sequence[str]) -> int:
        return len({self.name(cell) for cell in cells if cell in self})


def table_entries(table: Table, known: Vertices, findings: Findings) -> Iterator[Entry]:
    if not table.sample and not any(row.cells[0] in known for row in table.rows()):
        raise Unreadable("it is empty but for comments")
    wanted = parts(findings.reading.value_columns) if table.sample else []
    upright = table if wanted else _upright(table, known, findings)
    return _Reader(upright, wanted, known, findings).entries()


class _Reader:
    def __init__(
        self, table: Table, wanted: list[str], known: Vertices, findings: Findings
    ) -> None:
        self._table, self._wanted, self._known, self._findings = table, wanted, known, findings
        rows, titled = table.sample, titled_row(table, wanted, FLAG) if wanted else None
        above = [row for row in rows if row.line <= titled.line] if titled else _above(table, known)
        findings.remarks += [f"line {r.line} skipped as a title or header" for r in above if r.line]
        self._start = above[-1].line + 1 if above else 0
        header = titled or max(above[::-1], key=_as_header, default=None)
        self._titles = _titles(table, header, rows[len(above) :])
        self._header = header.cells if header and self._titles and table.titled is None else None
        body = [row for row in rows[len(above) :] if not self._is_summary(row.cells[0])]
        self._find_columns(body)

    def _find_columns(self, body: Sequence[Row]) -> None:
        table, known, findings = self._table, self._known, self._findings
        columns = columns_of(table, self._titles, body) or columns_of(table, ["", ""], [])
        self._key: Column | None = None
        self._values, self._width = columns, len(columns)
        if self._wanted:
            self._key, *self._values = picked(columns, self._wanted, FLAG)
        elif _in_order(table, columns, known):
            self._places = _places(len(body), known, findings)
        else:
            self._key, self._values = find_value_columns(columns, known, findings)
            doubt_split(table, self._values, flag_for(FLAG, [self._key, *self._values]), findings)
        for each in self._values:
            if len(each.units) == 1:
                findings.remarks.append(f"the unit {shown(*each.units)} in column {each} left out")
        cells = (each.bare(cell) for each in self._values for cell in each.filled)
        self._decimals = Decimals(table, cells, findings)

    def entries(self) -> Iterator[Entry]:
        known, key = self._known, self._key
        for line, cells, commented in self._table.rows(self._start):
            is_data = not commented or (cells[0] in known and cells[1:] and all_numbers(cells[1:]))
            if not is_data or (key and cells == self._header):
                continue
            name = known.name(key.cell(cells)) if key else next(self._places, "")
            if self._is_summary(name or cells[0]):
                self._findings.remarks.append(f"line {line} skipped as a summary")
                continue
            try:
                yield Entry(line, name, self._numbers(name, cells))
            except Unreadable as error:
                hint = f"; {FLAG} picks the columns" if self._width > 2 and not self._wanted else ""
                raise Unreadable(f"{error}{hint}", line) from None

    def _is_summary(self, name: str) -> bool:
        return name not in self._known and says(words.SUMMARY, name)

    def _numbers(self, name: str, cells: list[str]) -> list[Weight]:
        if 0 < len(self._titles) < len(cells) and self._table.separator == ",":
            width = len(self._titles)
            raise Unreadable(f"{len(cells)} columns, where the header has {width}; {QUOTE}")
        if name not in self._known.wanted:
            return []
        given = [each.bare(cells[each.at]) for each in self._values if each.at < len(cells)]
        given += [] if self._wanted else cells[self._width :]
        return [self._decimals.parse(cell, f"for {shown(name)}, the value") for cell in given]


def _as_header(row: Row) -> tuple[bool, bool]:
    """The last row above the data is the header, unless it only gives the units."""
    worded = sum(bool(words.word(cell)) for cell in row.cells) > 1
    return worded and any(says(words.VERTEX, cell) for cell in row.cells), worded


def _upright(table: Table, known: Vertices, findings: Findings) -> Table:
    """The table with a row for each vertex, if it has a column for each."""
    if len(table.sample) == 1 and not known.partial:
        line, cells, _ = table.sample[0]
        if 1 < len(cells) == len(known.all) and all_numbers(cells):
            return Table((Row(line, [cell]) for cell in cells), titled=False)
    if not (top := _row_of_vertices(table, known)):
        return table
    first = next(at for at, cell in enumerate(top.cells) if cell in known)
    rows = _rows_beside(table, top, table.sample[0].line if table.titled or first else top.line)
    lines = [list(cells) for cells in zip_longest(top.cells, *rows, fillvalue="")]
    findings.remarks.append("each column is a vertex")
    key = "" if first and _is_labels(top.cells[first:]) else "vertex"
    titles = [key, *_names_of_rows(lines[first - 1] if first else [], len(rows), findings)]
    body = [cells for cells in lines[first:] if cells[0] in known or not _is_aside(cells)]
    turned = Table([Row(0, titles), *(Row(top.line + 1, cells) for cells in body)], titled=True)
    turned.separator = table.separator
    return turned


def _row_of_vertices(table: Table, known: Vertices) -> Row | None:
    """A row at the top that names more vertices than any column does."""
    if len(table.sample) < 2:
        return None
    # An index 0, 1, 2 along the top counts for less than any other row.
    tops = table.sample[: MAX_TITLE_ROWS + 1]
    top = max(tops, key=lambda row: (known.among(row.cells), not _is_labels(row.cells[1:])))
    columns = columns_of(table, (), table.sample[bool(table.titled) :])[:50]
    needed = 1 if known.partial else len(known.wanted) / 2
    if known.among(top.cells) <= max(needed, *(known.among(each.cells) for each in columns)):
        return None
    below = [row.cells for row in table.sample if row.line > top.line]
    if set(map(len, below)) == {len(top.cells) + 1}:
        labels = Column(0, "", [cells[0] for cells in below], 1)
        if labels.counts or labels.cells in (["0"], ["1"]) or not labels.numeric:
            return Row(top.line, ["", *top.cells])  # R gives the index no title at all.
    return top


def _rows_beside(table: Table, top: Row, start: int) -> list[list[str]]:
    rows, width = [], len(top.cells)
    for line, cells, commented in table.rows(start):
        fits = len(cells) == width and not _is_labels(cells[1:])
        if not commented and (line > top.line or (line < top.line and fits)):
            if any(map(is_number, cells[width:])):
                raise Unreadable(f"{len(cells)} columns, where the header has {width}", line)
            rows.append(cells)
            check_cells(len(rows) * max(len(cells), width))
    return rows


def _names_of_rows(left: list[str], count: int, findings: Findings) -> list[str]:
    """The column to the left of the vertices names the rows, unless it has times or an index."""
    if left and not _is_aside(left, text=False):
        return left[1:]
    if left and count > 1 and Column(0, left[0], left[1:], 1).is_time:
        findings.doubts.append(
            f"each vertex was given a vector of {count} numbers, one for each time, but "
            "only one time may be meant; keep only that row"
        )
    return [f"x{at}" for at in range(count)]


def _is_aside(cells: list[str], *, text: bool = True) -> bool:
    """Whether a column beside those of the vertices holds times, an index or plain text."""
    column = Column(0, cells[0], cells[1:], 1)
    numbered = says(words.INDEX, column.title) and column.numeric
    return column.is_time or numbered or (text and not column.numeric)


def _is_labels(cells: Sequence[str]) -> bool:
    """Whether these are the titles that pandas gives to columns that have none."""
    return list(cells) == list(map(str, range(len(cells))))


def _above(table: Table, known: Vertices) -> Sequence[Row]:
    """The titles and the header: rows at the top that are no vertex with its numbers."""
    rows = table.sample
    if table.titled is not None:
        return rows[: table.titled]
    count = 0
    while count < min(len(rows), MAX_TITLE_ROWS) and not _is_data(table, rows[count:], known):
        count += 1
    return rows[:count]


def _is_data(table: Table, rows: Sequence[Row], known: Vertices) -> bool:
    """Whether the first of these rows is meant as data, right or wrong."""
    first, *rest = cells = rows[0].cells
    repeated = any(row.cells[0] == first for row in rows[1:])
    spare = table.count_rows(len(known.all) + 2) > len(known.all)
    if _is_labels(cells) and spare and (first not in known or repeated or not rest):
        return table.separator == BLANK and bool(rest)
    titled = says(words.ROW_NAMES, first) or says(words.VERTEX, first)
    has_number = any(map(is_number, rest))
    if first in known:
        # A vertex may be called `node`; then the header is the row that would repeat it.
        return has_number or not (titled and repeated)
    if is_number(first):
        return True
    is_title = titled and (words.word(first) or not (first or repeated))
    if is_title or not rest or (spare and _is_labels(rest)):
        return False
    return all_numbers(rest) or bool(known.among(rest[:20] if has_number else rest[:1]))


def _titles(table: Table, header: Row | None, body: Sequence[Row]) -> list[str]:
    """A title for each column, or none if the row above the data does not fit it."""
    if not header or not body:
        return []
    cells, width = header.cells, max(len(row.cells) for row in body)
    counted = all(is_index(row.cells[0]) for row in body)
    named = any(says(words.VERTEX, cell) for cell in cells)
    by_r = table.quoted and (counted or named or table.separator == BLANK)
    printed = table.separator == BLANK and _is_labels([row.cells[0] for row in body])
    if len(cells) == width - 1 and (by_r or printed):
        return ["", *cells]  # R gives the index no title at all, nor does pandas when it prints.
    fits = len(cells) == width if table.separator == BLANK else len(cells) > 1
    return cells if fits or table.titled else []


def _in_order(table: Table, columns: Sequence[Column], known: Vertices) -> bool:
    """Whether the table is bare numbers with a row for each vertex, as NumPy saves an array."""
    first = columns[0]
    above = len(table.sample) - len(first.cells)
    rows = table.count_rows(len(known.all) + MAX_TITLE_ROWS + 1) - above
    if rows not in (len(known.all), len(known.wanted)) or not all(each.numeric for each in columns):
        return False
    if len(columns) == 1:
        return not table.separator or known.among(first.cells) < len(first.cells)
    if any(says(words.VERTEX, e.title) or known.among(e.cells) == len(e.cells) for e in columns):
        return False
    # Whole numbers in the first column are vertices, if the wrong ones.
    whole = first.distinct and all(is_index(as_integer(cell)) for cell in first.cells)
    return not whole or not (table.separator or 2 * known.among(first.cells) > len(first.cells))


def _places(rows: int, known: Vertices, findings: Findings) -> Iterator[str]:
    names = in_order(known.wanted) if rows == len(known.wanted) else known.all
    span = f"{shown(names[0])} to {shown(names[-1])}"
    if any(list(names) == [str(at + base) for at in range(len(names))] for base in (0, 1)):
        findings.remarks.append(f"the rows are the vertices {span}, in order")
    else:
        findings.doubts.append(
            f"no column names the vertices, so the rows were taken for {span} in natural order, "
            f"but they may be in another; add such a column, and name it in {FLAG}"
        )
    return iter(names)
