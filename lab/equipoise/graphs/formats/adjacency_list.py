"""Adjacency lists: a vertex and its out-neighbours on one row, or on several as NetworkX writes."""

import re
from collections.abc import Sequence

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import attributes_in
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import is_number, parse_count
from equipoise.graphs.tables.columns import is_index
from equipoise.graphs.tables.table import SAMPLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import NEIGHBOURS, end_titles, says

_OWNER = re.compile(r"[^:]+:")
_NAME = re.compile(r"""[^\s,;|\[\]{}'"]+""")
_NETWORKX = re.compile(r"#\s*GMT \w{3} \w{3} ")


def announces_lists(table: Table) -> bool:
    """Whether colons, NetworkX's comment or its counts of neighbours leave no other reading."""
    rows = table.sample
    marked = any(map(_NETWORKX.match, table.comments)) or _is_multiline(rows)
    return marked or _has_list_cells(rows) or all(_OWNER.fullmatch(row.cells[0]) for row in rows)


def _has_list_cells(rows: Sequence[Row]) -> bool:
    """Whether each vertex has one row, with its neighbours in one cell, as in `a,"b,c"`."""
    owners = {row.cells[0] for row in rows}
    if len(owners) < len(rows) or any(len(row.cells) > 2 for row in rows):
        return False
    lists = (_heads(row.cells[-1], owners) for row in rows)
    return any(len(heads) > 1 and owners.issuperset(heads) for heads in lists)


def _heads(cell: str, owners: set[str]) -> list[str]:
    """The names in a cell. It is one name, unless its pieces are vertices and the whole is not."""
    pieces = _NAME.findall(cell)
    return (
        pieces if cell not in owners and (owners.intersection(pieces) or cell == "[]") else [cell]
    )


def could_be_lists(table: Table) -> bool:
    """Whether each vertex has one row, in which it names others that have theirs."""
    rows = [row.cells for row in table.sample]
    owners, heads = {cells[0] for cells in rows}, {head for cells in rows for head in cells[1:]}
    if len(owners) < len(rows) or max(map(len, rows)) < 3 or "" in heads | owners:
        return False
    if any(len(set(cells[1:])) < len(cells) - 1 for cells in rows):
        return False
    if len({len(cells) for cells in rows}) == 1:
        return heads <= owners and not any(cells[0] in cells[1:] for cells in rows)
    # A vertex that only hears may have been given no row, and a long file's rows are not all here.
    strangers = heads - owners
    alike = all(map(is_index, owners | heads)) or not any(map(is_number, strangers))
    few = 4 * len(strangers) <= len(heads) or len(rows) == SAMPLE_ROWS
    return alike and few and bool(set(rows[0]) & heads or set(rows[0][1:]) & owners)


def read_lists(table: Table, draft: Draft) -> None:
    draft.kind, draft.format, draft.typed_by_hand = "an adjacency list", "adjlist", True
    multiline, left, tail = _is_multiline(table.sample), 0, ""
    owners, start = {row.cells[0].removesuffix(":") for row in table.sample}, 0
    for top in table.sample[:1]:
        if draft.reading.header == "yes" or _is_header(top.cells, table.sample[1:]):
            draft.remarks.append(f"line {top.line} skipped as a header")
            start = top.line + 1
    for draft.line, (first, *rest), commented in table.rows(start):
        if commented:
            continue
        if left:
            left -= 1
            draft.add_link(tail, first, attributes_in(rest[-1]) if rest else {}, ["weight"])
            continue
        draft.add_vertex(tail := first.removesuffix(":"))
        if multiline:
            left = parse_count(" ".join(rest), "the number of neighbours")
        else:
            for cell in rest[rest[:1] == [":"] :]:
                for head in _heads(cell if tail == first else cell.rstrip(",;"), owners):
                    draft.add_edge(tail, head)
    if left:
        raise Unreadable(f"the file ends before the last neighbour of {shown(tail)}")


def _is_header(cells: list[str], below: Sequence[Row]) -> bool:
    if len(cells) == 2 and end_titles(cells):
        names = {name for row in below for cell in row.cells for name in _NAME.findall(cell)}
        return not any(cell.removesuffix(":") in names or f"{cell}:" in names for cell in cells)
    return len(cells) > 1 and says(NEIGHBOURS, cells[1])


def _is_multiline(rows: Sequence[Row]) -> bool:
    """Whether `a 2` is followed by two rows such as `b {}`, and so on."""
    left = listed = 0
    for _, cells, _ in rows:
        if left and (len(cells) == 1 or (len(cells) == 2 and cells[1].startswith("{"))):
            left, listed = left - 1, listed + 1
        elif not left and len(cells) == 2 and is_index(cells[1]):
            left = int(cells[1])
        else:
            return False
    return listed > 1 or any(row.cells[-1].startswith("{") for row in rows)
