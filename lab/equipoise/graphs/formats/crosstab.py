"""Cross tables: labelled matrices in which a vertex may lack its row or its column."""

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.adjacency import GAPS, doubt_corner, drop_margins
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import all_numbers, is_entry
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.table import Table
from equipoise.graphs.tables.titles import as_head, as_tail


def is_crosstab(table: Table) -> bool:
    """Whether the labels on top are largely those down the side, with only numbers between."""
    (corner, *heads), *rows = (row.cells for row in table.sample)
    tails = {cells[0] for cells in rows}
    shared = tails.intersection(heads)
    if len(heads) < 2 or len(tails) < len(rows) or 2 * len(shared) < max(len(tails), len(heads)):
        return False
    # Numbers along the top could be the rest of an edge, unless the corner is a title.
    labelled = not any(map(is_entry, heads)) or max(as_tail(corner), as_head(corner)) > 3
    entries = {cell for cells in rows[:50] for cell in cells[1:]}.difference(GAPS)
    return labelled and all_numbers(entries) and bool(entries)


def read_crosstab(table: Table, draft: Draft) -> None:
    draft.kind = "a cross table (row → column)"
    top = table.sample[0]
    corner, *heads = top.cells
    doubt_corner(corner, draft)
    decimals = Decimals(
        table, (cell for row in table.sample[1:50] for cell in row.cells[1:]), draft
    )
    for head in heads:
        draft.add_vertex(head)
    for draft.line, (tail, *entries), commented in table.rows(top.line + 1):
        if commented:
            continue
        if len(entries) > len(heads):
            raise Unreadable(f"the row {shown(tail)} has {len(entries)} entries, not {len(heads)}")
        draft.add_vertex(tail)
        for head, cell in zip(heads, entries, strict=False):
            if cell not in GAPS and (weight := decimals.parse(cell, "the entry")):
                draft.add_edge(tail, head, weight)
    drop_margins(heads[-1], draft)
