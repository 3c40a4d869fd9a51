"""What a table with no mark of its own is: an edge list, a matrix, lists, or too doubtful."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, pairwise

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import named_part
from equipoise.graphs.formats.adjacency import (
    ZERO,
    Layout,
    find_layout,
    is_hollow,
    read_layout,
    shape_doubt,
)
from equipoise.graphs.formats.adjacency_list import announces_lists, could_be_lists, read_lists
from equipoise.graphs.formats.crosstab import Crosstab, find_crosstab, read_crosstab
from equipoise.graphs.formats.edge_list import announces_edges, read_edge_table
from equipoise.graphs.formats.header import Header, find_header, is_weight
from equipoise.graphs.formats.matrix_market import read_matrix_market
from equipoise.graphs.limits import MAX_EDGES, Unreadable
from equipoise.graphs.numerals import INFINITE, TRUTH, all_numbers, is_entry, is_number
from equipoise.graphs.tables.columns import columns_of, is_index, overlap
from equipoise.graphs.tables.table import MAX_TITLE_ROWS, SAMPLE_ROWS, Table
from equipoise.graphs.tables.text import TextTable
from equipoise.graphs.tables.titles import are_kin, end_titles, weight_title

_EDGES_NAME = re.compile(r"edge|\.el$|\.ncol$|^out\.")
_MATRIX_NAME = re.compile(r"adj|matrix")
_WHOLE = re.compile(r"[0-9]+(?:[.,]0*)?|[0-9]\.[0-9]+[eE]\+[0-9]+")
_FRACTION = re.compile(r"0?[.,][0-9]+|[0-9.,]+[eE]-[0-9]+|[0-9]+/[0-9]+")
_BIT = re.compile(r"[01](?:[.,]0*)?(?:[eE]\+0+)?")


def _read_matrix(table: Table, draft: Draft) -> None:
    if not table.sample:
        raise Unreadable("it is empty but for comments")
    if crosstab := find_crosstab(table):
        return read_crosstab(table, crosstab, draft)
    return read_layout(table, find_layout(table), draft)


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
    if find_crosstab(table) or ((layout := find_layout(table)) and layout.side > 2):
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
    if crosstab := find_crosstab(table):
        _doubt_numbered(crosstab, file_name, draft)
        return read_crosstab(table, crosstab, draft)
    layout, header = find_layout(table), find_header(table, reading)
    if layout and _prefers_matrix(layout, header, file_name, draft):
        return read_layout(table, layout, draft)
    says_edges = _EDGES_NAME.search(file_name)
    if isinstance(table, TextTable) and not header.titles and _begins_with_size(table):
        if all(len(row.cells) == 2 for row in table.sample[1:]):
            return read_matrix_market(table.text, draft)
        if not says_edges:
            raise _ambiguous("the first row could be an edge or a matrix's size", "mtx")
    if not header.ends and not says_edges:
        if could_be_lists(table) and _prefers_lists(table, draft):
            return read_lists(table, draft)
        _refuse_damaged_matrix(table, header)
    return read_edge_table(table, draft)


def _doubt_numbered(crosstab: Crosstab, file_name: str, draft: Draft) -> None:
    """pandas numbers the rows and the columns of a few untitled edges as it does a matrix's."""
    side = len(crosstab.heads)
    layout = Layout((), crosstab.body, side, crosstab.heads, True)
    is_square = [len(cells) for cells in layout.entries()] == [side] * side
    if is_square and not _MATRIX_NAME.search(file_name) and _fits_both(layout, is_matrix=True):
        draft.doubts.append(shape_doubt(side, is_matrix=True))


def _prefers_matrix(layout: Layout, header: Header, file_name: str, draft: Draft) -> bool:
    """Of a square table. It doubts or refuses if a few edges would fit as well."""
    says_edges, says_matrix = (bool(kind.search(file_name)) for kind in (_EDGES_NAME, _MATRIX_NAME))
    verdict = False if _is_titled_as_edges(layout, header) else _is_matrix(layout)
    if verdict is None:
        if says_matrix == says_edges:
            shape = f"{layout.side} rows of {layout.side} numbers"
            raise _ambiguous(f"{shape} could be a matrix or an edge list", "matrix")
        return says_matrix
    if not (says_matrix if verdict else says_edges) and _fits_both(layout, is_matrix=verdict):
        draft.doubts.append(shape_doubt(layout.side, is_matrix=verdict))
    return verdict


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


def _is_titled_as_edges(layout: Layout, header: Header) -> bool:
    titles = layout.column_labels or header.titles
    if weight_title([title for title in titles if len(title) > 2]) is not None:
        return True
    entries = layout.entries() if layout.column_labels else []
    if entries and _has_ends(titles, entries) and not is_hollow(entries):
        return True
    # `Source` and `Target` settle it, but V1, V2, V3 or i, j, k, l may label a matrix.
    title = header.titles[header.ends[0]] if header.ends else ""
    return bool(title) and not (title[-1].isdigit() or (len(title) == 1 and layout.side > 3))


def _has_ends(titles: Sequence[str], rows: list[list[str]]) -> bool:
    """Whether just two titles are such as `fbus` and `tbus`, above numbered vertices."""
    places = [at for at, pair in enumerate(pairwise(titles)) if are_kin(*pair)]
    ends = [cells[at : at + 2] for at in places for cells in rows]
    are_links = all(len(set(pair)) == 2 and all(map(is_index, pair)) for pair in ends)
    return len(places) == 1 and are_links and len(set(chain(*ends))) > 2


def _is_matrix(layout: Layout) -> bool | None:
    """Whether a table with the shape of a matrix is one. None if it could as well be edges."""
    side, entries = layout.side, layout.entries()[:50]
    ends = [cell for row in entries for cell in row[:2]]
    bits = all(_BIT.fullmatch(cell) or cell.lower() in TRUTH for cell in chain(*entries))
    are_names = all(map(_WHOLE.fullmatch, ends))
    if side > 1 and is_hollow(entries) and all_numbers(ends) and not are_names:
        return True
    if side < 3:
        labelled = layout.row_labels or layout.column_labels or layout.title
        is_open = side == 2 and not labelled and sorted(entries) != [["0", "1"], ["1", "0"]]
        return None if is_open and (bits or _are_shares(ends)) else False
    if side > 4 or bits or layout.row_labels or not all(map(is_entry, filter(None, ends))):
        return True  # As edges, rows of zeros and ones would have no more than two vertices.
    if not are_names:
        return _are_shares(ends) or any(map(INFINITE.fullmatch, ends)) or None
    return _is_sparse_square(entries) or None


def _is_sparse_square(entries: list[list[str]]) -> bool:
    """Whether four rows have more zeros than edges would, even with an index at their left."""
    indexed = [row[0] for row in entries] == list("0123") and not is_hollow(entries)
    zeros = list(filter(ZERO.fullmatch, chain(*entries)))
    return len(entries) == 4 and len(zeros) > 2 and not indexed


def _fits_both(layout: Layout, *, is_matrix: bool) -> bool:
    """A few edges between numbered vertices make a square, and a small square makes a few edges."""
    if not 2 <= layout.side <= 4:
        return False
    entries = layout.entries()
    ends = [(u, v) for u, v, *_ in entries]
    if not is_matrix:
        bits = all(map(_BIT.fullmatch, chain(*ends)))
        return is_hollow(entries) and not (layout.column_labels or bits)
    unnamed = not layout.row_labels or all(is_index(row.cells[0]) for row in layout.body)
    linked = all(u != v for u, v in ends) and all(map(_WHOLE.fullmatch, chain(*ends)))
    return unnamed and linked and len(set(ends)) == len(ends) and not is_hollow(entries)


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


def _refuse_damaged_matrix(table: Table, header: Header) -> None:
    indexed = bool(header.titles) and not header.titles[0]
    rows = [row.cells[indexed:] for row in table.sample if row.line >= header.start]
    if (width := min(map(len, rows), default=0)) < 2 or _has_ends(header.titles[indexed:], rows):
        return
    if not all(all_numbers(cells[1:]) for cells in rows[:50]):
        if width == len(rows) > 3 and list(chain(*rows)).count("0") > 2:
            raise _ambiguous("this looks like a matrix, but not every entry is a number", "matrix")
        return
    ends = [cell for cells in rows for cell in cells[not is_number(cells[0]) : 2]]
    shares = len(rows) > 2 and max(map(len, rows)) > 2 and _are_shares(ends)
    titled = not all_numbers(filter(None, header.titles))
    if shares or (width > 4 and not (titled and len(rows) > width + 1)):
        raise _ambiguous("this looks like a matrix, but it is not square", "matrix")


def _ambiguous(doubt: str, other: str) -> Unreadable:
    return Unreadable(f"ambiguous: {doubt}; say --format {other} or --format edgelist")
