"""Adjacency matrices whose rows stand in the order of their columns: bare, or with some labels."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import INFINITE, is_entry
from equipoise.graphs.tables.columns import is_index
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.table import MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import as_head, as_tail, tokens
from equipoise.graphs.topology import Weight

ZERO = re.compile(r"0+(?:[.,]0*)?(?:[eE]\+0+)?")
_ROWS_RECEIVE = re.compile(
    r"\brows?\b(?:(?!col)[^,;]){0,20}\b(?:rx|receiv|listen|hears?\b|dest|target)"
    r"|\b(?:rx|receiver|listener|destination|target)s?\W+(?:in |on |the )*rows?\b",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    title: Sequence[Row]
    body: Sequence[Row]
    """The first rows of entries."""
    side: int
    column_labels: list[str] | None = None
    row_labels: bool = False

    def entries(self) -> list[list[str]]:
        return [row.cells[self.row_labels :] for row in self.body]


def find_layout(table: Table) -> Layout | None:
    """How the table is a square matrix, if it has the shape of one."""
    rows = table.sample
    if rows[0].cells == [str(len(rows) - 1)] == [str(len(rows[-1].cells))]:
        sized = Layout(rows[:1], rows[1:], len(rows) - 1)  # The number of vertices comes first.
        return sized if _fits(table, sized) else None
    layouts = (each for at in tops(rows) for each in _candidates(rows[:at], rows[at:]))
    return next((layout for layout in layouts if _fits(table, layout)), None)


def tops(rows: Sequence[Row]) -> Iterator[int]:
    """Where a matrix may begin: at the first row, or below any title."""
    for at, (_, cells, _) in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        yield at
        # Two words above a narrow table could be an edge, and words with numbers a labelled row.
        is_wide = len(rows[-1].cells) > 3
        worded = not _all_entries(cells[1:]) and (is_wide or not _all_entries(cells[2:]))
        if is_entry(cells[0]) or not (worded or len(cells) == 1):
            return


def read_layout(table: Table, layout: Layout | None, draft: Draft) -> None:
    """With no layout that fits, the likeliest is read, to fail at the row that is wrong."""
    bare = Layout([], table.sample, len(table.sample[0].cells))
    layout = layout or next(_candidates([], table.sample), bare)
    check_size(vertices=layout.side)
    tails = [row.cells[0] for row in islice(_rows(table, layout), layout.side)]
    heads = layout.column_labels or [str(at) for at in range(layout.side)]
    if layout.row_labels and layout.column_labels:
        draft.remarks.append("the columns' labels differ from the rows', whose order they take")
        doubt_orientation(tails[0], draft)
    heads = tails if layout.row_labels else heads
    matrix = Matrix(table, layout.title, heads, layout.entries()[:50], draft)
    matrix.diagonal = diagonal_mark(_diagonal(layout.entries()))
    for at, (draft.line, cells, _) in enumerate(_rows(table, layout)):
        entries = cells[layout.row_labels :]
        if at == layout.side:
            raise Unreadable(f"a matrix with {layout.side} columns has too many rows")
        if len(entries) != layout.side:
            raise Unreadable(f"this row has {len(entries)} entries, not {layout.side}")
        matrix.add_row(heads[at], entries)
    if len(matrix.tails) < layout.side:
        raise Unreadable(f"the matrix ends after {len(matrix.tails)} of its {layout.side} rows")


class Matrix:
    """Turns rows of entries into edges. `sample` has the first rows."""

    def __init__(
        self,
        table: Table,
        title: Sequence[Row],
        heads: Sequence[str],
        sample: Sequence[list[str]],
        draft: Draft,
    ) -> None:
        draft.kind, draft.format = "an adjacency matrix (row → column)", "matrix"
        draft.remarks += [f"line {row.line} skipped as a title" for row in title]
        if len(set(heads)) < len(heads):
            raise Unreadable(f"the label {shown(Counter(heads).most_common(1)[0][0])} comes twice")
        for line in (*table.comments, *(" ".join(row.cells) for row in title)):
            doubt_orientation(line, draft, is_title=True)
        self.cells = {cell for cells in sample for cell in cells}
        self.marks: dict[str, int] = dict.fromkeys(("", "0", "0.0"), 0)
        """The weights of the cells that need no parsing."""
        self.diagonal = ""
        """What strikes out the whole diagonal, such as `X`, if anything does."""
        self.tails: set[str] = set()
        self._heads, self._draft = heads, draft
        for head in heads:
            draft.add_vertex(head)
        self._decimals = Decimals(table, self.cells, draft)

    def add_row(self, tail: str, entries: Sequence[str]) -> None:
        if tail in self.tails:
            raise Unreadable(f"two rows have the label {shown(tail)}")
        self.tails.add(tail)
        self._draft.add_vertex(tail)
        for head, cell in zip(self._heads, entries, strict=False):
            if cell in self.marks:
                weight: Weight = self.marks[cell]
            elif INFINITE.fullmatch(cell) or (head == tail and cell == self.diagonal):
                weight = 0
                if (remark := f"{shown(cell)} read as no link") not in self._draft.remarks:
                    self._draft.remarks.append(remark)
            else:
                weight = self._decimals.entry(cell, "the entry")
            if weight:
                self._draft.add_edge(tail, head, weight)


def doubt_orientation(text: str, draft: Draft, *, is_title: bool = False) -> None:
    """A corner such as `rx` or `to/from` titles the rows first. Above the columns, `tx` says so."""
    named = (token for token in tokens(text) if len(token) > 1)
    role = next(filter(None, (as_head(token) - as_tail(token) for token in named)), 0)
    if is_title:
        receive = _ROWS_RECEIVE.search(text) or (text.startswith(" ") and role < 0)
    else:
        receive = role > 0 or as_head(text) > 3
    if receive and not draft.reading.format:
        draft.doubts.append(
            f"edges were read from row to column, but {shown(text.strip())} may say that the rows "
            "receive; transpose the matrix, or confirm with --format matrix"
        )


def is_hollow(entries: Sequence[list[str]]) -> bool:
    """Whether the diagonal is zero, as in the matrix of a graph without loops."""
    diagonal = _diagonal(entries)
    return all(map(ZERO.fullmatch, diagonal)) or bool(diagonal_mark(diagonal))


def shape_doubt(side: int, *, is_matrix: bool) -> str:
    taken, other = ("a matrix", f"{side} edges") if is_matrix else (f"{side} edges", "a matrix")
    return (
        f"{side} rows of {side} numbers were read as {taken}, but may be {other}; "
        "say --format matrix or --format edgelist"
    )


def diagonal_mark(cells: Sequence[str]) -> str:
    return cells[0] if len(cells) > 2 and len(set(cells)) == 1 and not is_entry(cells[0]) else ""


def _diagonal(entries: Iterable[list[str]], left: int = 0) -> list[str]:
    return ["".join(row[at : at + 1]) for at, row in enumerate(entries, left)]


def _rows(table: Table, layout: Layout) -> Iterator[Row]:
    start = layout.body[0].line if layout.body else table.sample[-1].line + 1
    return (row for row in table.rows(start) if not row.commented)


def _candidates(title: Sequence[Row], rows: Sequence[Row]) -> Iterator[Layout]:
    top, below = rows[0].cells, rows[1:]
    if not top[0] and not _all_entries(top[1:]):
        yield Layout(title, below, len(top) - 1, top[1:], True)
    cells = [row.cells for row in rows]
    if _all_entries(top) or diagonal_mark(_diagonal(cells)):
        yield Layout(title, rows, len(top))
    is_label = top[0] and not is_entry(top[0]) and top[1:]
    if is_label and (_all_entries(top[1:]) or diagonal_mark(_diagonal(cells, 1))):
        yield Layout(title, rows, len(top) - 1, None, True)
    counting = ([str(at + base) for at in range(len(top))] for base in (0, 1))
    hollow = len(top) > 2 and all(map(is_index, top)) and is_hollow(cells[1:])
    if top[0] and (not _all_entries(top) or top in counting or hollow):
        yield Layout(title, below, len(top), top)
        yield Layout(title, below, len(top), top, True)


def _all_entries(cells: Iterable[str]) -> bool:
    return all(map(is_entry, cells))


def _fits(table: Table, layout: Layout) -> bool:
    count = sum(1 for _ in islice(_rows(table, layout), layout.side + 1))
    entries = layout.entries()[:50]
    cells = set().union(*entries) - {"", diagonal_mark(_diagonal(entries))}
    return count == layout.side and set(map(len, entries)) == {count} and _all_entries(cells)
