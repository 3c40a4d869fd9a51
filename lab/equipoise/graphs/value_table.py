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
from equipoise.graphs.tables.columns import Column, columns_of, is_index, picked, titled_row
from equipoise.graphs.tables.decimals import Decimals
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
    if not wanted:
        table = _upright(table, known, findings)
    titled = titled_row(table, wanted, FLAG) if wanted else None
    rows = table.sample
    above = [row for row in rows if row.line <= titled.line] if titled else _above(table, known)
    body, header = rows[len(above) :], titled or max(above[::-1], key=_as_header, default=None)
    titles = _titles(table, header, body)
    findings.remarks += [f"line {r.line} skipped as a title or header" for r in above if r.line]
    body = [row for row in body if row.cells[0] in known or not says(words.SUMMARY, row.cells[0])]
    columns = columns_of(table, titles, body) or columns_of(table, ["", ""], [])
    key: Column | None
    if wanted:
        key, *values = picked(columns, wanted, FLAG)
    else:
        key, values = find_value_columns(
            columns, known, findings, in_order=_in_order(table, columns, known)
        )
    findings.remarks += [
        f"the unit {shown(*each.units)} in column {each} left out"
        for each in values
        if len(each.units) == 1
    ]
    decimals = Decimals(
        table, (each.bare(cell) for each in values for cell in each.filled), findings
    )
    places = _places(len(body), known, findings) if key is None else iter(())
    for line, cells, commented in table.rows(above[-1].line + 1 if above else 0):
        if commented and not (cells[0] in known and cells[1:] and all_numbers(cells[1:])):
            continue
        if titles and header and cells == header.cells and table.titled is None and key:
            continue
        name = known.name("".join(cells[key.at :][:1])) if key else next(places, "")
        if name not in known and says(words.SUMMARY, name or cells[0]):
            findings.remarks.append(f"line {line} skipped as a summary")
            continue
        try:
            if titles and len(cells) > len(titles) and table.separator == ",":
                raise Unreadable(f"{len(cells)} columns, where the header has {len(titles)}")
            given = [each.bare(cells[each.at]) for each in values if each.at < len(cells)]
            given += [] if wanted else cells[len(columns) :]
            what = f"for {shown(name)}, the value"
            numbers = [decimals.parse(cell, what) for cell in given if name in known.wanted]
        except Unreadable as error:
            hint = f"; {FLAG} picks the columns" * (len(columns) > 2 and not wanted)
            raise Unreadable(f"{error}{hint}", line) from None
        yield Entry(line, name, numbers)


def _as_header(row: Row) -> tuple[bool, bool]:
    """The last row above the data is the header, unless it only gives the units."""
    worded = sum(bool(words.word(cell)) for cell in row.cells) > 1
    return worded and any(says(words.VERTEX, cell) for cell in row.cells), worded


def _upright(table: Table, known: Vertices, findings: Findings) -> Table:
    """The table with a row for each vertex, if it has a column for each."""
    tops = table.sample[: MAX_TITLE_ROWS + 1]
    if not tops:
        return table
    line, cells, _ = tops[0]
    if len(tops) == 1 < len(cells) == len(known.all) and all_numbers(cells) and not known.partial:
        return Table((Row(line, [cell]) for cell in cells), titled=False)
    # An index 0, 1, 2 along the top counts for less than any other row.
    top = max(tops, key=lambda row: (known.among(row.cells), not _is_labels(row.cells[1:])))
    across = known.among(top.cells)
    columns = columns_of(table, (), table.sample[bool(table.titled) :])[:50]
    down = max((known.among(each.cells) for each in columns), default=0)
    enough = across > 1 if known.partial else 2 * across > len(known.wanted)
    if across <= down or not enough or len(table.sample) < 2:
        return table
    below = [row.cells for row in table.sample if row.line > top.line]
    if below and all(len(cells) == len(top.cells) + 1 for cells in below):
        labels = Column(0, "", [cells[0] for cells in below], 1)
        if labels.counts or labels.cells in (["0"], ["1"]) or not labels.numeric:
            top = Row(top.line, ["", *top.cells])  # R gives the index no title at all.
    rows = [top.cells]
    first = next(at for at, cell in enumerate(top.cells) if cell in known)
    for row in table.rows(tops[0].line if table.titled or first else top.line):
        beside = len(row.cells) == len(top.cells) and not _is_labels(row.cells[1:])
        if not row.commented and (row.line > top.line or (row.line < top.line and beside)):
            if any(map(is_number, row.cells[len(top.cells) :])):
                cause = f"{len(row.cells)} columns, where the header has {len(top.cells)}"
                raise Unreadable(cause, row.line)
            rows.append(row.cells)
            check_cells(len(rows) * max(len(row.cells), len(top.cells)))
    lines = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    body = [cells for cells in lines[first:] if cells[0] in known or not _is_aside(cells)]
    findings.remarks.append("each column is a vertex")
    # Labels on the left name the rows, unless they are times or an index.
    titles = [
        "" if first and _is_labels(top.cells[first:]) else "vertex",
        *(f"x{at}" for at in range(len(rows) - 1)),
    ]
    if first and not _is_aside(lines[first - 1], text=False):
        titles[1:] = lines[first - 1][1:]
    elif (
        first and len(rows) > 2 and Column(0, lines[first - 1][0], lines[first - 1][1:], 1).is_time
    ):
        findings.doubts.append(
            f"each vertex was given a vector of {len(rows) - 1} numbers, one for each time, but "
            "only one time may be meant; keep only that row"
        )
    turned = Table([Row(0, titles), *(Row(top.line + 1, cells) for cells in body)], titled=True)
    turned.separator = table.separator
    return turned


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
    if first in known:
        # A vertex may be called `node`; then the header is the row that would repeat it.
        return not (titled and repeated) or any(map(is_number, rest))
    if titled and (not first or words.word(first)):
        return False
    named = any(cell in known for cell in rest[: 1 + 8 * any(map(is_number, rest))])
    return is_number(first) or (
        (bool(rest) and (all_numbers(rest) or named)) and not (spare and _is_labels(rest))
    )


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
    rows = (
        table.count_rows(len(known.all) + MAX_TITLE_ROWS + 1)
        - len(table.sample)
        + len(columns[0].cells)
    )
    if rows not in (len(known.all), len(known.wanted)) or not all(each.numeric for each in columns):
        return False
    first = columns[0]
    if len(columns) == 1:
        return not table.separator or known.among(first.cells) < len(first.cells)
    if any(
        says(words.VERTEX, each.title) or known.among(each.cells) == len(each.cells)
        for each in columns
    ):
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
