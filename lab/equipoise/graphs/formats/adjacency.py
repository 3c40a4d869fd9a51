"""Adjacency matrices as tables, with labels on the rows, the columns, both or neither."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import all_numbers, is_entry
from equipoise.graphs.tables.columns import is_index
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.table import MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import SUMMARY, as_head, says
from equipoise.graphs.topology import Weight

ZERO = re.compile(r"0+(?:[.,]0*)?(?:[eE]\+0+)?")
GAPS = ("", "-", "–", "—", ".", "NA", "NaN", "nan")
# Under matching labels, a link may be ticked, and a missing one struck out.
_TICKS = dict.fromkeys("xX✓✔TYy", 1) | dict.fromkeys((*"FNn", *GAPS), 0)


class Layout(NamedTuple):
    title: Sequence[Row]
    body: Sequence[Row]
    """The first rows of entries."""
    side: int
    column_labels: list[str] | None = None
    row_labels: bool = False
    matching: bool = False
    """Whether rows and columns carry the same labels, which no edge list does by chance."""

    def entries(self) -> list[list[str]]:
        return [row.cells[self.row_labels :] for row in self.body]


def find_layout(table: Table) -> Layout | None:
    """How the table is a square matrix, if it has the shape of one."""
    rows = table.sample
    if rows[0].cells == [str(len(rows) - 1)] == [str(len(rows[-1].cells))]:
        sized = Layout(rows[:1], rows[1:], len(rows) - 1)  # The number of vertices comes first.
        return sized if _fits(table, sized) else None
    for at, (_, cells, _) in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        title, below = rows[:at], rows[at + 1 :]
        for layout in _candidates(title, rows[at:]):
            if _fits(table, layout):
                return layout
        # An empty corner and the same words on both sides: a matrix, even if a damaged one.
        shared = {row.cells[0] for row in below}.intersection(cells[1:])
        if not cells[0] and not all_numbers(shared - {""}):
            return Layout(title, below, len(cells) - 1, cells[1:], True, True)
        if not _is_title(cells, len(rows[-1].cells)):
            break
    return None


def _is_title(cells: list[str], width: int) -> bool:
    if not cells[0] or is_entry(cells[0]):
        return False
    if len(cells) == 1:
        return True
    # Two words above a narrow table could be an edge, and words with numbers a labelled row.
    return not _all_entries(cells[1:]) and (width > 3 or not _all_entries(cells[2:]))


def read_adjacency_matrix(table: Table, draft: Draft) -> None:
    if not table.sample:
        raise Unreadable("it is empty but for comments")
    # With no layout that fits, the likeliest is read, to fail at the row that is wrong.
    bare = Layout([], table.sample, len(table.sample[0].cells))
    read_layout(table, find_layout(table) or next(_candidates([], table.sample), bare), draft)


def read_layout(table: Table, layout: Layout, draft: Draft) -> None:
    draft.kind = "an adjacency matrix (row → column)"
    draft.remarks += [f"line {row.line} skipped as a title" for row in layout.title]
    check_size(vertices=layout.side)
    heads = _column_names(table, layout, draft)
    if layout.matching and (corner := table.sample[len(layout.title)].cells[0]) not in heads:
        doubt_corner(corner, draft)
    sample = {cell for cells in layout.entries()[:50] for cell in cells}
    decimals = Decimals(table, sample, draft)
    marks = dict.fromkeys(GAPS if layout.matching else ("",), 0) | {"0": 0, "0.0": 0}
    if layout.matching and sample <= _TICKS.keys():
        marks |= _TICKS
    tails: set[str] = set()
    for at, row in enumerate(_rows(table, layout)):
        draft.line, entries = row.line, row.cells[layout.row_labels :]
        if at == layout.side:
            raise Unreadable(f"a matrix with {layout.side} columns has too many rows")
        # Only a labelled table shows its width, so only there can entries be left blank.
        if len(entries) > layout.side or (len(entries) < layout.side and not layout.matching):
            raise Unreadable(f"this row has {len(entries)} entries, not {layout.side}")
        tail = row.cells[0] if layout.row_labels else heads[at]
        if tail in tails:
            raise Unreadable(f"two rows have the label {shown(tail)}")
        tails.add(tail)
        draft.add_vertex(tail)
        for head, cell in zip(heads, entries, strict=False):
            if weight := marks[cell] if cell in marks else decimals.entry(cell, "the entry"):
                draft.add_edge(tail, head, weight)
    if len(tails) < layout.side:
        raise Unreadable(f"the matrix ends after {len(tails)} of its {layout.side} rows")
    drop_margins(heads[-1], draft)


def drop_margins(last: str, draft: Draft) -> None:
    """A last column such as `Total` is no vertex if it adds up each row, nor is its row."""
    if not says(SUMMARY, last) or len(draft.vertices) < 3:
        return
    rest: dict[str, Weight] = dict.fromkeys(draft.vertices, 0)
    for (tail, head), weight in draft.edges.items():
        rest[tail] += -weight if head == last else weight
    if any(rest.values()):
        if not draft.reading.format:
            draft.doubts.append(
                f"{shown(last)} was read as a vertex, but may sum up the others; remove it, "
                "or confirm with --format matrix"
            )
        return
    draft.vertices.discard(last)
    draft.edges = {edge: weight for edge, weight in draft.edges.items() if last not in edge}
    draft.remarks.append(f"the sums under {shown(last)} skipped")


def doubt_corner(corner: str, draft: Draft) -> None:
    """A corner such as `receiver` or `to/from` titles the rows first."""
    if not draft.reading.format and as_head(re.split(r"[\\/|]", corner)[0]) > 3:
        draft.doubts.append(
            f"edges were read from row to column, but {shown(corner)} may say that the rows "
            "receive; transpose the matrix, or confirm with --format matrix"
        )


def _column_names(table: Table, layout: Layout, draft: Draft) -> list[str]:
    labels = layout.column_labels
    if labels and len(set(labels)) < len(labels):
        raise Unreadable("two columns have the same label")
    if not layout.row_labels:
        return labels or [str(at) for at in range(layout.side)]
    own = [row.cells[0] for row in islice(_rows(table, layout), layout.side)]
    if labels and set(own) & set(labels):
        if strangers := set(own) - set(labels):
            raise Unreadable(f"the row {shown(min(strangers))} has no column of that label")
        return labels
    if labels:
        draft.remarks.append("the columns' labels differ from the rows', whose order they take")
    return own


def _rows(table: Table, layout: Layout) -> Iterator[Row]:
    labels = set(layout.column_labels or ())
    start = layout.body[0].line if layout.body else table.sample[-1].line + 1
    first = max((row.line + 1 for row in table.sample if row.line < start), default=0)
    return (row for row in table.rows(first) if not row.commented or row.cells[0] in labels)


def _candidates(title: Sequence[Row], rows: Sequence[Row]) -> Iterator[Layout]:
    top, below = rows[0].cells, rows[1:]
    firsts = {row.cells[0] for row in below}
    corner = not is_entry(top[0])
    if corner and below and firsts <= set(top[1:]):
        yield Layout(title, below, len(top) - 1, top[1:], True, True)
    cornerless = all(len(row.cells) == len(top) + 1 for row in below)
    if below and cornerless and firsts <= set(top) and (corner or len(top) > 2):
        yield Layout(title, below, len(top), top, True, True)
    if not top[0] and not _all_entries(top[1:]):
        yield Layout(title, below, len(top) - 1, top[1:], True)
    if _all_entries(top):
        yield Layout(title, rows, len(top))
    elif corner and top[0] and len(top) > 1 and _all_entries(top[1:]):
        yield Layout(title, rows, len(top) - 1, None, True)
    counting = ([str(at + base) for at in range(len(top))] for base in (0, 1))
    hollow = len(top) > 2 and all(map(is_index, top)) and is_hollow([row.cells for row in below])
    if top[0] and (not _all_entries(top) or top in counting or hollow):
        yield Layout(title, below, len(top), top)
        yield Layout(title, below, len(top), top, True)


def is_hollow(entries: Sequence[list[str]]) -> bool:
    """Whether the diagonal is zero, as in the matrix of a graph without loops."""
    return all(ZERO.fullmatch("".join(row[at : at + 1])) for at, row in enumerate(entries))


def shape_doubt(side: int, *, is_matrix: bool) -> str:
    taken, other = ("a matrix", f"{side} edges") if is_matrix else (f"{side} edges", "a matrix")
    return (
        f"{side} rows of {side} numbers were read as {taken}, but may be {other}; "
        "say --format matrix or --format edgelist"
    )


def _all_entries(cells: Iterable[str]) -> bool:
    return all(map(is_entry, cells))


def _fits(table: Table, layout: Layout) -> bool:
    if (
        not layout.body
        or sum(1 for _ in islice(_rows(table, layout), layout.side + 1)) != layout.side
    ):
        return False
    return all(
        (layout.matching or len(cells) == layout.side)
        and _all_entries(set(cells) - {*(_TICKS if layout.matching else [""])})
        for cells in layout.entries()[:50]
    )
