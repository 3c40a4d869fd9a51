"""Matrices whose rows and columns are matched by their labels, as in a pivot table.

A label that only one side has must be accounted for. It heads remarks or sums, which are skipped,
or it is a vertex that only sends or only hears.
"""

from collections.abc import Sequence
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import quoted
from equipoise.graphs.formats.adjacency import (
    ZERO,
    Matrix,
    diagonal_mark,
    doubt_orientation,
    is_hollow,
    tops,
)
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import is_entry
from equipoise.graphs.tables.table import SAMPLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import INDEX, SUMMARY, as_head, as_tail, end_titles, says

_GAPS = dict.fromkeys(("", "-", "–", "—", ".", "NA", "NaN", "nan"), 0)
# A link may be ticked, and a missing one struck out.
_TICKS = dict.fromkeys("xX✓✔TYy", 1) | dict.fromkeys("FNn", 0) | _GAPS


class Crosstab(NamedTuple):
    title: Sequence[Row]
    top: Row
    """It has a cell for the corner, even if the file leaves that out."""
    body: Sequence[Row]
    key: int
    """The column of the rows' labels."""

    def label(self, cells: Sequence[str]) -> str:
        return "".join(cells[self.key : self.key + 1])

    def entries(self, cells: list[str]) -> list[str]:
        return cells[: self.key] + cells[self.key + 1 :]

    @property
    def corner(self) -> str:
        return self.label(self.top.cells)

    @property
    def heads(self) -> list[str]:
        return self.entries(self.top.cells)


def find_crosstab(table: Table) -> Crosstab | None:
    rows = table.sample
    for at in tops(rows):
        top, body = rows[at], rows[at + 1 :]
        width = len(top.cells)
        placings = [(top, key) for key in sorted({0, 1, width - 1, width})]
        lacks_corner = all(len(row.cells) == width + 1 for row in body)
        if lacks_corner:
            placings.insert(0, (Row(top.line, ["", *top.cells]), 0))
        crosstabs = (Crosstab(rows[:at], header, body, key) for header, key in placings)
        could_be_sizes = lacks_corner and width < 3 and is_entry(top.cells[0])
        if could_be_sizes and not is_hollow([row.cells[1:] for row in body]):
            continue
        if found := next(filter(_fits, crosstabs), None):
            return found
    return None


def _fits(crosstab: Crosstab) -> bool:
    """Whether the labels on top are largely those down the side, with entries between."""
    corner, tails = crosstab.corner, [crosstab.label(row.cells) for row in crosstab.body]
    shared = set(tails) & set(crosstab.heads) - {""}
    if is_entry(corner) or len(shared) < (2 if corner else 1):
        return False
    if (crosstab.key and shared <= _TICKS.keys()) or not _labels_agree(crosstab, tails, shared):
        return False
    between = [
        cell
        for tail, row in zip(tails, crosstab.body[:50], strict=False)
        for head, cell in zip(crosstab.heads, crosstab.entries(row.cells), strict=False)
        if {tail, head} <= shared and cell not in _GAPS
    ]
    wrong = sum(not (is_entry(cell) or cell in _TICKS) for cell in between)
    return 2 * wrong < len(between) if between else len(shared) > 2 or not corner


def _labels_agree(crosstab: Crosstab, tails: list[str], shared: set[str]) -> bool:
    corner, heads = crosstab.corner, crosstab.heads
    if sorted(tails) == sorted(heads) or len(tails) == SAMPLE_ROWS <= len(shared):
        return True
    if corner and end_titles(crosstab.top.cells) and len(shared) < 3:
        return False
    # Numbers along the top could be the rest of an edge, or the titles that pandas gives.
    if any(map(is_entry, set(tails) ^ set(heads))) and max(as_tail(corner), as_head(corner)) < 3:
        return False
    return len(set(tails)) == len(tails) and 2 * len(shared) >= max(len(tails), len(heads))


def read_crosstab(table: Table, crosstab: Crosstab, draft: Draft) -> None:
    labels = crosstab.heads
    check_size(vertices=len(labels))
    rows = [
        (row.line, crosstab.label(row.cells), crosstab.entries(row.cells))
        for row in table.rows(crosstab.top.line + 1)
        if not row.commented or row.cells[0] in labels
    ]
    shared = {tail for _, tail, _ in rows}.intersection(labels) - {""}
    strangers = _strangers(rows, labels, shared)
    skipped = {label for label, cells in strangers.items() if _is_aside(label, cells)}
    places = {label: at for at, label in enumerate(labels)}
    kept = [at for at, label in enumerate(labels) if label not in skipped]
    body = [row for row in rows if row[1] not in skipped]
    sample = [_at(kept, cells) for *_, cells in body[:50]]
    matrix = Matrix(table, crosstab.title, _at(kept, labels), sample, draft)
    matrix.marks |= _TICKS if matrix.cells <= _TICKS.keys() else _GAPS
    own = (_at([places[tail]], cells) for _, tail, cells in body if tail in shared)
    matrix.diagonal = diagonal_mark(list(map("".join, own)))
    for draft.line, tail, cells in body:
        if any(map(is_entry, cells[len(labels) :])):
            raise Unreadable(f"this row has {len(cells)} entries, not {len(labels)}")
        matrix.add_row(tail, _at(kept, cells))
    if crosstab.corner not in shared:
        doubt_orientation(crosstab.corner, draft)
    if skipped:
        draft.remarks.append(f"the sums or remarks under {quoted(sorted(skipped))} skipped")
    # Whatever is no vertex would stand beside the matrix, or below it.
    for label in sorted({*labels, body[-1][1]} - shared - skipped):
        _account_for(label, strangers[label], crosstab, draft)


def _strangers(
    rows: Sequence[tuple[int, str, list[str]]], labels: list[str], shared: set[str]
) -> dict[str, list[str]]:
    """The cells under each label that only one side has."""
    lines = {tail: cells for _, tail, cells in rows if tail not in shared}
    for at, label in enumerate(labels):
        if label not in shared:
            lines[label] = ["".join(cells[at : at + 1]) for *_, cells in rows]
    return lines


def _is_aside(label: str, cells: list[str]) -> bool:
    """Whether the label heads sums, a count of the rows, or words."""
    if not label or says(SUMMARY, label) or (len(label) > 1 and says(INDEX, label)):
        return True
    return not any(map(is_entry, cells)) and (not any(cells) or not set(cells) <= _TICKS.keys())


def _account_for(label: str, cells: list[str], crosstab: Crosstab, draft: Draft) -> None:
    """A pivot table may lack a vertex's row or column. Other data would leave no gap in it."""
    is_pivot = as_tail(crosstab.corner) or as_head(crosstab.corner)
    is_full = len(cells) > 2 and not any(cell in _GAPS or ZERO.fullmatch(cell) for cell in cells)
    if (is_full or not is_pivot) and not (draft.reading.format or draft.doubts):
        draft.doubts.append(
            f"{shown(label)} was read as a vertex, but lacks its row or its column, so the matrix "
            "may be cut short or hold other data; mend it, or confirm with --format matrix"
        )


def _at(places: list[int], cells: list[str]) -> list[str]:
    return [cells[at] for at in places if at < len(cells)]
