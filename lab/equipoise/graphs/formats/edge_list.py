"""Edge lists, with the conventions of SNAP, KONECT, Gephi and NetworkX; and adjacency lists."""

import re
from contextlib import suppress

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.columns import Columns, find_columns
from equipoise.graphs.limits import MAX_EDGES, Unreadable, check_size, shown
from equipoise.graphs.numerals import parse_count, parse_number
from equipoise.graphs.table import BLANK, Decimals, Row, Table, word
from equipoise.graphs.topology import Weight
from equipoise.wording import counted

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+", re.IGNORECASE)
_KONECT_SIZE = re.compile(r"%\s*([0-9]+)\s+([0-9]+)\s+([0-9]+)")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*([0-9]+)\s+Edges:\s*([0-9]+)", re.IGNORECASE)
_UNDIRECTED = re.compile(r"[#%/\s]+(?:an?\s+)?undirected\b", re.IGNORECASE)
_WEIGHT_ENTRY = re.compile(
    r"""['"]weight['"]\s*:\s*(?:Fraction\((-?\d+), (\d+)\)|(?:[\w.]+\()?['"]?([^,})'"]*))""",
    re.IGNORECASE,
)
# Gephi's column and its value, then those of a plain flag.
_BOTH_WAYS = {"type": ("undirected", "mutual"), "directed": ("false", "no", "0")}


def announces_edges(table: Table) -> bool:
    """Whether the comments are those of KONECT or SNAP."""
    return any(_KONECT.match(line) or _SNAP_SIZE.match(line) for line in table.comments)


def read_edge_list(text: str, draft: Draft) -> None:
    read_edge_table(Table(text), draft)


def read_edge_table(table: Table, draft: Draft) -> None:
    draft.kind = "an edge list"
    declared = _declared_vertices(table)
    if not table.sample:
        raise Unreadable("it is empty but for comments (quote a name that begins with # or %)")
    columns = find_columns(table)
    above = sum(row.line < columns.start for row in table.sample)
    check_size(edges=table.count_rows(above + MAX_EDGES + 1) - above)
    draft.remarks += columns.remarks
    reader = _RowReader(table, columns, draft)
    commented = []
    for row in table.rows():
        if row.commented:
            if max(columns.tail, columns.head) < len(row.cells) <= reader.width:
                commented.append(row)
                check_size(edges=len(commented))
        elif row.line >= columns.start and row.cells != columns.header:
            reader.read(row)
    draft.line = None
    reader.read_commented(commented)
    reader.finish()
    if not reader.bipartite:
        draft.add_numbered(declared)


def read_adjacency_list(text: str, draft: Draft) -> None:
    """Each row is a vertex, then its out-neighbours."""
    draft.kind = "an adjacency list"
    for draft.line, (tail, *heads), commented in Table(text).rows():
        if not commented:
            tail = tail.removesuffix(":")
            draft.add_vertex(tail)
            for head in heads:
                draft.add_edge(tail, head)


def _declared_vertices(table: Table) -> int:
    """How many vertices KONECT's header declares. SNAP's count is only held to the limits."""
    declared = 0
    for line in table.comments:
        if found := _SNAP_SIZE.match(line):
            vertices, edges = (parse_count(each, "the size") for each in found.groups())
            check_size(vertices=vertices, edges=edges)
        elif (found := _KONECT_SIZE.fullmatch(line)) and _KONECT.match(table.comments[0]):
            edges, declared, _ = (parse_count(each, "the size") for each in found.groups())
            check_size(vertices=declared, edges=edges)
    return declared


class _RowReader:
    def __init__(self, table: Table, columns: Columns, draft: Draft) -> None:
        self._table, self._columns, self._draft = table, columns, draft
        body = [row.cells for row in table.sample if row.line >= columns.start]
        at = columns.weight
        weights = (cells[at] for cells in body if at is not None and at < len(cells))
        self._decimals = Decimals(table, (cell for cell in weights if cell[:1] != "{"))
        konect = _KONECT.match(table.comments[0]) if table.comments else None
        kind = konect[1].lower() if konect else "asym"
        self.bipartite = kind == "bip"
        self._directed = kind == "asym" and not any(map(_UNDIRECTED.match, table.comments))
        self._flags = [
            (at, _BOTH_WAYS[word(title)])
            for at, title in enumerate(columns.header)
            if word(title) in _BOTH_WAYS
        ]
        # Without a header, columns past the weight must be in every row: else they are more
        # likely neighbours, words of a name, or halves of a decimal.
        widths = [len(cells) for cells in body]
        regular = max(widths) if konect else min(widths, default=0)
        self.width = len(columns.header) or max(columns.head + 2, regular)
        self._weighted = self._unweighted = 0

    def read(self, row: Row) -> None:
        columns, cells = self._columns, row.cells
        self._draft.line = row.line
        if len(cells) <= max(columns.tail, columns.head):
            raise Unreadable(f"an edge needs two vertices, but the row is only {self._show(row)}")
        attributes = cells[-1].startswith("{") and len(cells) > 2
        if len(cells) - attributes > self.width:
            raise Unreadable(
                f"{len(cells)} columns in {self._show(row)}, where at most {self.width} fit; quote "
                "a name or number that holds the separator, or name the format with --format"
            )
        tail, head = cells[columns.tail], cells[columns.head]
        if self.bipartite:
            tail, head = f"left-{tail}", f"right-{head}"
        weight = self._weight(cells)
        self._weighted += weight is not None
        self._unweighted += weight is None
        directed = self._directed and not any(
            at < len(cells) and cells[at].lower() in values for at, values in self._flags
        )
        self._draft.add_edge(tail, head, 1 if weight is None else weight, directed=directed)

    def read_commented(self, rows: list[Row]) -> None:
        """Take a line such as `#,a` for an edge if `#` is a vertex elsewhere."""
        taken = doubtful = 0
        for row in rows:
            if (
                self._columns.tail + self._columns.head != 1
                or row.cells[0] not in self._draft.vertices
            ):
                doubtful += self._table.separator != BLANK and row.line >= self._columns.start
                continue
            with suppress(Unreadable):
                self.read(row)
                taken += 1
        if taken:
            self._draft.remarks.append(
                f"{counted(taken, 'line')} read as an edge of a known vertex, not as a comment"
            )
        if doubtful:
            self._draft.remarks.append(f"{counted(doubtful, 'row')} skipped as commented out")

    def finish(self) -> None:
        if self._weighted and self._unweighted:
            self._draft.remarks.append(f"weight 1 for {counted(self._unweighted, 'row')} with none")
        if not self._columns.header and self.width > self._columns.head + 2:
            self._draft.remarks.append("columns after the weight ignored")

    def _weight(self, cells: list[str]) -> Weight | None:
        at = self._columns.weight
        if at is None or at >= len(cells) or not cells[at]:
            return None
        if not cells[at].startswith("{"):
            return self._decimals.parse(cells[at])
        if not cells[at].rstrip(" \t,;").endswith("}"):
            raise Unreadable(f"the attributes {shown(cells[at])} lack their closing brace")
        found = _WEIGHT_ENTRY.search(cells[at])
        return found and parse_number(f"{found[1]}/{found[2]}" if found[1] else found[3])

    def _show(self, row: Row) -> str:
        return shown(self._table.separator.join(row.cells))
