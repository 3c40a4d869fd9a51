"""Matrices whose rows and columns are matched by their labels, as in a pivot table.

A label that only one side has must be accounted for. It heads remarks or sums, which are skipped,
or it is a vertex that only sends or only hears.
"""

from collections.abc import Sequence
from typing import NamedTuple

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import quoted
from equipoise.graphs.formats.adjacency import Matrix, doubt_orientation, tops
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import is_entry
from equipoise.graphs.tables.table import SAMPLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import SUMMARY, as_head, as_tail, end_titles, says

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
    def is_pivot(self) -> bool:
        """Whether the corner names an end of an edge."""
        corner = self.label(self.top.cells)
        return bool(as_tail(corner) or as_head(corner))


def find_crosstab(table: Table) -> Crosstab | None:
    rows = table.sample
    for at in tops(rows):
        top, body = rows[at], rows[at + 1 :]
        width = len(top.cells)
        placings = [(top, key) for key in sorted({0, 1, width - 1, width})]
        if all(len(row.cells) == width + 1 for row in body) and (
            width > 2 or not is_entry(top.cells[0])
        ):
            placings.insert(0, (Row(top.line, ["", *top.cells]), 0))
        crosstabs = (Crosstab(rows[:at], header, body, key) for header, key in placings)
        if found := next(filter(_fits, crosstabs), None):
            return found
    return None


def _fits(crosstab: Crosstab) -> bool:
    """Whether the labels on top are largely those down the side, with entries between."""
    corner, heads = crosstab.label(crosstab.top.cells), crosstab.entries(crosstab.top.cells)
    tails = [crosstab.label(row.cells) for row in crosstab.body]
    shared, strangers = set(tails) & set(heads) - {""}, set(tails) ^ set(heads)
    is_whole = len(tails) == SAMPLE_ROWS <= len(shared) or (
        len(tails) == len(heads) and not strangers
    )
    if (
        is_entry(corner)
        or len(shared) < (2 if corner else 1)
        or (crosstab.key and not shared - _TICKS.keys())
    ):
        return False
    if not is_whole:
        # Numbers along the top could be the rest of an edge, or the titles that pandas gives.
        numbered = any(map(is_entry, strangers)) and not max(as_tail(corner), as_head(corner)) > 3
        many = len(set(tails)) == len(tails) and 2 * len(shared) >= max(len(tails), len(heads))
        if numbered or not many or (corner and end_titles(crosstab.top.cells) and len(shared) < 3):
            return False
    between = [
        cell
        for tail, row in zip(tails, crosstab.body[:50], strict=False)
        for head, cell in zip(heads, crosstab.entries(row.cells), strict=False)
        if {tail, head} <= shared and cell not in _GAPS
    ]
    wrong = sum(not (is_entry(cell) or cell in _TICKS) for cell in between)
    return 2 * wrong < len(between) or (not between and (len(shared) > 2 or not corner))


def read_crosstab(table: Table, crosstab: Crosstab, draft: Draft) -> None:
    corner, labels = crosstab.label(crosstab.top.cells), crosstab.entries(crosstab.top.cells)
    check_size(vertices=len(labels))
    rows = [
        (row.line, crosstab.label(row.cells), crosstab.entries(row.cells))
        for row in table.rows(crosstab.top.line + 1)
        if not row.commented or row.cells[0] in labels
    ]
    shared = {tail for _, tail, _ in rows}.intersection(labels) - {""}
    skipped = _asides(rows, labels, shared)
    places = [at for at, label in enumerate(labels) if label not in skipped]
    heads = [labels[at] for at in places]
    body = [(line, tail, cells) for line, tail, cells in rows if tail not in skipped]
    sample = [_at(places, cells) for *_, cells in body[:50]]
    matrix = Matrix(table, crosstab.title, heads, sample, draft)
    matrix.marks |= _TICKS if matrix.cells <= _TICKS.keys() else _GAPS
    for draft.line, tail, cells in body:
        if any(map(is_entry, cells[len(labels) :])):
            raise Unreadable(f"this row has {len(cells)} entries, not {len(labels)}")
        matrix.add_row(tail, _at(places, cells))
    for head in heads:
        draft.add_vertex(head)
    if corner not in shared:
        doubt_orientation(corner, draft)
    if skipped:
        draft.remarks.append(f"the sums or remarks under {quoted(sorted(skipped))} skipped")
    strangers = sorted({*heads, body[-1][1]} - shared)
    if strangers and not (crosstab.is_pivot or draft.reading.format):
        draft.doubts.append(
            f"{shown(strangers[0])} was read as a vertex, but has no row or no column, so the matrix "
            "may be cut short or hold other data; mend it, or confirm with --format matrix"
        )


def _asides(
    rows: Sequence[tuple[int, str, list[str]]], labels: list[str], shared: set[str]
) -> set[str]:
    """The labels that only one side has, and that head sums or words."""
    lines = {tail: cells for _, tail, cells in rows if tail not in shared}
    for at, label in enumerate(labels):
        if label not in shared:
            lines[label] = [cell for *_, cells in rows for cell in cells[at : at + 1]]
    return {
        label
        for label, cells in lines.items()
        if not label or says(SUMMARY, label) or _are_words(cells)
    }


def _are_words(cells: list[str]) -> bool:
    return not any(map(is_entry, cells)) and (not any(cells) or not set(cells) <= _TICKS.keys())


def _at(places: list[int], cells: list[str]) -> list[str]:
    return [cells[at] for at in places if at < len(cells)]
