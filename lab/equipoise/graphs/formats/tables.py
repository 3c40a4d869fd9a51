"""What a table with no mark of its own is: an edge list, a matrix, lists, or too doubtful."""

import re
from collections.abc import Mapping
from itertools import pairwise

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import named_part
from equipoise.graphs.formats.adjacency import (
    GAPS,
    ZERO,
    Layout,
    find_layout,
    is_hollow,
    read_adjacency_matrix,
    read_layout,
    shape_doubt,
)
from equipoise.graphs.formats.adjacency_list import announces_lists, could_be_lists, read_lists
from equipoise.graphs.formats.crosstab import is_crosstab, read_crosstab
from equipoise.graphs.formats.edge_list import announces_edges, read_edge_table
from equipoise.graphs.formats.header import Header, find_header, is_weight
from equipoise.graphs.formats.matrix_market import read_matrix_market
from equipoise.graphs.limits import MAX_EDGES, Unreadable
from equipoise.graphs.numerals import TRUTH, all_numbers, is_number
from equipoise.graphs.tables.columns import columns_of, is_index, overlap
from equipoise.graphs.tables.table import MAX_TITLE_ROWS, SAMPLE_ROWS, Table
from equipoise.graphs.tables.text import TextTable
from equipoise.graphs.tables.titles import end_titles, weight_title

_EDGES_NAME = re.compile(r"edge|\.el$|\.ncol$|^out\.")
_MATRIX_NAME = re.compile(r"adj|matrix")
_WHOLE = re.compile(r"[0-9]+(?:[.,]0*)?|[0-9]\.[0-9]+[eE]\+[0-9]+")
_FRACTION = re.compile(r"0?[.,][0-9]+|[0-9.,]+[eE]-[0-9]+|[0-9]+/[0-9]+")
_BIT = re.compile(r"[01](?:[.,]0*)?(?:[eE]\+0+)?")


def _read_matrix(table: Table, draft: Draft) -> None:
    ragged = table.sample and is_crosstab(table) and not find_layout(table)
    (read_crosstab if ragged else read_adjacency_matrix)(table, draft)


TABLE_READERS = {"edgelist": read_edge_table, "matrix": _read_matrix, "adjlist": read_lists}


def read_sheets(sheets: Mapping[str, Table], draft: Draft, file_name: str) -> None:
    """The sheet that is named, or else the one that looks most like a graph."""
    if draft.reading.sheet is not None:
        fitting = [named_part(sheets, draft.reading.sheet, "sheet")]
    else:
        scores = {name: _likeness(table) for name, table in sheets.items()}
        ranked = sorted(sheets, key=lambda name: -scores[name])
        fitting = [name for name in ranked if scores[name]] or ranked
    read_table(draft.choose(sheets, fitting, "sheet", "--sheet"), draft, file_name)


def _likeness(table: Table) -> int:
    if any(end_titles(row.cells) for row in table.sample[: MAX_TITLE_ROWS + 1]):
        return 2
    if (layout := find_layout(table)) and layout.side > 2:
        return 2
    columns = columns_of(table, (), table.sample)[:10]
    return any(overlap(one.cells, other.cells) for one, other in pairwise(columns))


def read_table(table: Table, draft: Draft, file_name: str = "") -> None:
    """The options decide, or the content. Where that cannot, the file's name may."""
    reading = draft.reading
    if reading.format in TABLE_READERS:
        return TABLE_READERS[reading.format](table, draft)
    if not table.sample or announces_edges(table) or reading.columns or reading.header:
        return read_edge_table(table, draft)
    if announces_lists(table):
        return read_lists(table, draft)
    layout, header = find_layout(table), find_header(table, reading)
    says_edges = bool(_EDGES_NAME.search(file_name))
    verdict = _is_matrix(layout, header) if layout else False
    if layout and verdict is None:
        verdict = bool(_MATRIX_NAME.search(file_name))
        if verdict == says_edges:
            shape = f"{layout.side} rows of {layout.side} numbers"
            raise _ambiguous(f"{shape} could be a matrix or an edge list", "matrix")
    elif layout and not (says_edges if not verdict else _MATRIX_NAME.search(file_name)):
        _doubt_shape(layout, draft, is_matrix=bool(verdict))
    if layout and verdict:
        return read_layout(table, layout, draft)
    if not header.ends and is_crosstab(table):
        return read_crosstab(table, draft)
    if isinstance(table, TextTable) and not header.titles and _begins_with_size(table):
        if all(len(row.cells) == 2 for row in table.sample[1:]):
            return read_matrix_market(table.text, draft)
        if not says_edges:
            raise _ambiguous("the first row could be an edge or a matrix's size", "mtx")
    if not header.ends and not says_edges:
        if could_be_lists(table) and _prefers_lists(table, draft):
            return read_lists(table, draft)
        _refuse_doubtful_columns(table, header)
    return read_edge_table(table, draft)


def _prefers_lists(table: Table, draft: Draft) -> bool:
    """Of rows that could be lists of neighbours. It doubts unless no other reading fits."""
    rows = [row.cells for row in table.sample]
    widths = {len(cells) for cells in rows}
    weighted = 1 not in widths and all(is_weight(cells[2]) for cells in rows if len(cells) > 2)
    closed = {cell for cells in rows for cell in cells} <= {cells[0] for cells in rows}
    if not weighted and (closed or len(rows) == SAMPLE_ROWS):
        return True
    lists = not weighted or (widths != {3} and not any(cells[0] in cells[1:] for cells in rows))
    readings = ["a vertex and its neighbours", "an edge" + " and its weight" * weighted]
    taken, other = readings if lists else readings[::-1]
    draft.doubts.append(
        f"each row was read as {taken}, but may be {other}; "
        "say --format adjlist or --format edgelist"
    )
    return lists


def looks_plain(text: str) -> bool:
    """Whether the text is so regular a table that a misleading suffix can be ignored."""
    try:
        rows = [row.cells for row in TextTable(text).sample]
    except Unreadable:
        return False
    return (
        len(rows) > 1
        and len({len(cells) for cells in rows}) == 1
        and len(rows[0]) > 1
        and all(all_numbers(cells[2:]) for cells in rows[1:])
        and not any(set(cell) & set("<>[]{}") for cells in rows for cell in cells)
    )


def _is_matrix(layout: Layout, header: Header) -> bool | None:
    """Whether a table with the shape of a matrix is one. None if it could as well be edges."""
    if layout.matching:  # labels without a single entry are an edge list with short rows
        return layout.side > 2 or any(set(cells) - set(GAPS) for cells in layout.entries())
    side, entries = layout.side, layout.entries()[:50]
    if weight_title([title for title in layout.column_labels or () if len(title) > 2]) is not None:
        return False
    if named := header.ends:
        # `Source` and `Target` settle it, but V1, V2, V3 or i, j, k, l may label a matrix.
        title = header.titles[named[0]]
        if not (title[-1].isdigit() or (len(title) == 1 and side > 3)):
            return False
    ends = [cell for row in entries for cell in row[:2]]
    bits = all(_BIT.fullmatch(cell) or cell.lower() in TRUTH for row in entries for cell in row)
    if side < 3:
        labelled = layout.row_labels or layout.column_labels or layout.title
        if side == 1 or labelled or sorted(entries) == [["0", "1"], ["1", "0"]]:
            return False
        return None if bits or _are_shares(ends) else False
    if side > 4 or bits or layout.row_labels:
        # As edges, rows of zeros and ones would have no more than two vertices.
        return True
    if not all(map(_WHOLE.fullmatch, ends)):
        return True if _are_shares(ends) else None
    if [row[0] for row in entries] == list("0123") and not is_hollow(entries):
        return None  # The first column may be an index.
    zeros = sum(bool(ZERO.fullmatch(cell)) for row in entries for cell in row)
    return True if side == 4 and zeros > 2 else None


def _doubt_shape(layout: Layout, draft: Draft, *, is_matrix: bool) -> None:
    """A few edges between numbered vertices make a square, and a small square makes a few edges."""
    entries, labels = layout.entries(), layout.column_labels
    if not 2 <= layout.side <= 4 or any(len(row) < layout.side for row in entries):
        return
    ends = [(u, v) for u, v, *_ in entries]
    if is_matrix:
        unnamed = not layout.row_labels or all(is_index(row.cells[0]) for row in layout.body)
        linked = all(u != v and _WHOLE.fullmatch(u) and _WHOLE.fullmatch(v) for u, v in ends)
        plausible = unnamed and linked and len(set(ends)) == len(ends) and not is_hollow(entries)
    else:
        same = all(_BIT.fullmatch(cell) for pair in ends for cell in pair)
        plausible = is_hollow(entries) and not (labels or same)
    if plausible:
        draft.doubts.append(shape_doubt(layout.side, is_matrix=is_matrix))


def _are_shares(cells: list[str]) -> bool:
    """Whether these are numbers from 0 to 1, as weights are and vertices' names are not."""
    return all(_BIT.fullmatch(cell) or _FRACTION.fullmatch(cell) for cell in cells)


def _begins_with_size(table: Table) -> bool:
    """Whether the first row is `n n m`, and m rows of indices up to n follow."""
    first = table.sample[0].cells
    if len(first) != 3 or first[0] != first[1] or not all(map(is_index, first)):
        return False
    side, count = int(first[0]), int(first[2])
    indices = (cell for row in table.sample[1:] for cell in row.cells[:2])
    if count < 2 or not all(is_index(cell) and 1 <= int(cell) <= side for cell in indices):
        return False
    return table.count_rows(min(count, MAX_EDGES) + 2) == count + 1


def _refuse_doubtful_columns(table: Table, header: Header) -> None:
    body = [row for row in table.sample if row.line >= header.start]
    indexed = bool(header.titles) and not header.titles[0]
    rows = [row.cells[indexed:] for row in body]
    if not rows or not all(len(cells) > 1 for cells in rows):
        return
    width = min(map(len, rows))
    numeric = all(all_numbers(cells[1:]) for cells in rows[:50])
    ends = [cell for cells in rows for cell in cells[not is_number(cells[0]) : 2]]
    shares = len(rows) > 2 and max(map(len, rows)) > 2 and _are_shares(ends)
    titled = any(not is_number(title) for title in header.titles if title)
    if numeric and (shares or (width > 4 and not (titled and len(rows) > width + 1))):
        raise _ambiguous("this looks like a matrix, but it is not square", "matrix")
    if width == len(rows) > 3 and not numeric and sum(cells.count("0") for cells in rows) > 2:
        raise _ambiguous("this looks like a matrix, but not every entry is a number", "matrix")
    if table.separator == "," and width == 4 and not header.titles:
        wholes = {cells[2] for cells in rows}
        if wholes in ({"0"}, {"0", "1"}) and all(cells[3].isdigit() for cells in rows):
            raise Unreadable(
                "the last two columns could be one weight with a decimal comma; write 0.5 for "
                "0,5, or say --format edgelist",
                body[0].line,
            )


def _ambiguous(doubt: str, other: str) -> Unreadable:
    return Unreadable(f"ambiguous: {doubt}; say --format {other} or --format edgelist")
