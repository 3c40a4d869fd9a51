"""Edge lists, with the conventions of SNAP, KONECT, Gephi and NetworkX."""

import re
from contextlib import suppress

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.ends import find_roles
from equipoise.graphs.formats.header import Header, find_header
from equipoise.graphs.formats.syntax import attribute_weight
from equipoise.graphs.limits import MAX_EDGES, Unreadable, check_size, shown
from equipoise.graphs.numerals import NO_VALUE, all_numbers, as_integer, parse_count
from equipoise.graphs.tables.columns import columns_of
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.table import BLANK, Row, Table
from equipoise.graphs.tables.titles import COST, says, word
from equipoise.graphs.topology import Weight
from equipoise.wording import counted

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+", re.IGNORECASE)
_KONECT_SIZE = re.compile(r"%\s*([0-9]+)\s+([0-9]+)\s+([0-9]+)")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*([0-9]+)\s+Edges:\s*([0-9]+)", re.IGNORECASE)
_UNDIRECTED = re.compile(r"[#%/\s]+(?:an?\s+)?undirected\b", re.IGNORECASE)
_SAVETXT = re.compile(r"[0-9]\.[0-9]{6,}e\+[0-9]{2}")
_INFINITE = re.compile(r"\+?(?:inf|infinite|infinity|∞)", re.IGNORECASE)
# Gephi's column and its value, then those of a plain flag.
_BOTH_WAYS = {"type": ("undirected", "mutual"), "directed": ("false", "no", "0")}


def announces_edges(table: Table) -> bool:
    """Whether the comments are those of KONECT or SNAP."""
    return any(_KONECT.match(line) or _SNAP_SIZE.match(line) for line in table.comments)


def read_edge_table(table: Table, draft: Draft) -> None:
    draft.kind = "an edge list"
    declared = _declared_vertices(table)
    if not table.sample:
        raise Unreadable("it is empty but for comments (quote a name that begins with # or %)")
    header = find_header(table, draft.reading)
    above = [row for row in table.sample if row.line < header.start]
    check_size(
        vertices=header.vertices, edges=table.count_rows(len(above) + MAX_EDGES + 1) - len(above)
    )
    titles = [row for row in above if not (header.vertices and all_numbers(row.cells))]
    if header.titles and titles and titles[-1].cells[-1] == header.titles[-1]:
        titles.pop()
    draft.remarks += [f"line {row.line} skipped as a title" for row in titles]
    draft.remarks += filter(None, [header.remark])
    if header.doubt and not announces_edges(table):
        draft.doubts.append(header.doubt)
    draft.typed_by_hand = True
    reader = _RowReader(table, header, draft)
    commented = []
    # Files that were joined repeat their header, but `0,1` may also be an edge.
    repeated = None if all_numbers(header.titles) else header.titles
    for row in table.rows():
        if row.commented:
            if reader.last_end < len(row.cells) <= reader.width:
                commented.append(row)
                check_size(edges=len(commented))
        elif row.line >= header.start and row.cells != repeated:
            reader.read(row)
    draft.line = None
    reader.read_commented(commented)
    reader.finish()
    if not reader.bipartite:
        draft.add_numbered(
            declared or header.vertices, first=int(bool(declared) or "0" not in draft.vertices)
        )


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
    def __init__(self, table: Table, header: Header, draft: Draft) -> None:
        self._table, self._header, self._draft = table, header, draft
        body = [row for row in table.sample if row.line >= header.start]
        columns = columns_of(table, [*header.titles, "", ""][: max(len(header.titles), 2)], body)
        plain = announces_edges(table) and not header.titles
        self._tail, self._head, self._weights = tail, head, weight = find_roles(
            columns, draft, plain=plain
        )
        self.last_end = max(tail.at, head.at)
        if not header.titles and not weight and len(columns) == 2 and not draft.reading.columns:
            # The rows that have a weight may all come after the sample.
            self._weights = weight = columns_of(table, ["", "", ""], [])[2]
        elif header.titles or (tail.at, head.at) != (0, 1):
            remark = f"edges run from column {tail} to {head}"
            if weight:
                remark += f", with weights from {weight}"
            elif any(each.title for each in columns if each not in (tail, head)):
                remark += ", and no other column is taken for a weight"
            draft.remarks.append(remark)
        cells = (weight.bare(cell) for cell in weight.filled if cell[0] != "{") if weight else ()
        self._decimals = Decimals(table, cells, draft)
        draft.costs = bool(weight and says(COST, weight.title))
        # NumPy's savetxt spells the vertex 1 as 1.000000000000000000e+00.
        self._floats = all(map(_SAVETXT.fullmatch, tail.cells + head.cells))
        konect = _KONECT.match(table.comments[0]) if table.comments else None
        kind = konect[1].lower() if konect else "asym"
        self.bipartite = kind == "bip"
        self._directed = kind == "asym" and not any(map(_UNDIRECTED.match, table.comments))
        self._flags = [
            (at, _BOTH_WAYS[word(title)])
            for at, title in enumerate(header.titles)
            if word(title) in _BOTH_WAYS
        ]
        # Without a header, columns past the weight must be in every row: else they are more
        # likely neighbours, words of a name, or halves of a decimal.
        widths = [len(row.cells) for row in body]
        regular = (
            max(widths, default=0) if konect or draft.reading.columns else min(widths, default=0)
        )
        self.width = len(header.titles) or max(self.last_end + 2, regular)
        self._weighted = self._unweighted = self._infinite = 0
        self._no_value = ""

    def read(self, row: Row) -> None:
        cells = row.cells
        self._draft.line = row.line
        if len(cells) <= self.last_end:
            raise Unreadable(
                f"an edge needs two vertices, but the row is only {self._show(row)}; if each row "
                "is a vertex and its neighbours, say --format adjlist"
            )
        attributes = cells[-1].startswith("{") and len(cells) > 2
        if len(cells) - attributes > self.width:
            raise Unreadable(
                f"{len(cells)} columns in {self._show(row)}, where at most {self.width} fit; quote "
                "a name or number that holds the separator, or say --format or --columns"
            )
        tail, head = cells[self._tail.at], cells[self._head.at]
        if self._floats:
            tail, head = as_integer(tail), as_integer(head)
        if self.bipartite:
            tail, head = f"left-{tail}", f"right-{head}"
        cell = cells[self._weights.at] if self._weights and self._weights.at < len(cells) else ""
        if self._draft.costs and _INFINITE.fullmatch(cell):
            self._infinite += 1
            self._draft.add_vertex(tail)
            return self._draft.add_vertex(head)
        weight = self._weight(cell)
        self._weighted += weight is not None
        self._unweighted += weight is None
        directed = self._directed and not any(
            at < len(cells) and cells[at].lower() in values for at, values in self._flags
        )
        return self._draft.add_edge(tail, head, weight, directed=directed)

    def read_commented(self, rows: list[Row]) -> None:
        """Take a line such as `#,a` for an edge if `#` is a vertex elsewhere."""
        taken = doubtful = 0
        for row in rows:
            if self.last_end != 1 or row.cells[0] not in self._draft.vertices:
                doubtful += self._table.separator != BLANK and row.line >= self._header.start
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
        draft = self._draft
        if self._weighted and self._unweighted:
            rows = counted(self._unweighted, "row")
            draft.remarks.append(f"weight {draft.missing} for {rows} with none")
        if self._no_value and draft.reading.missing_weight is None:
            draft.doubts.append(
                f"a link with the weight {shown(self._no_value)} was read as an edge of weight 1, "
                "but may be no link; say --missing-weight 1 or --missing-weight 0"
            )
        if self._infinite:
            draft.remarks.append(f"{counted(self._infinite, 'link')} of infinite cost dropped")
        if not self._header.titles and self.width > self.last_end + 2:
            draft.remarks.append("further columns ignored")

    def _weight(self, cell: str) -> Weight | None:
        if not cell or not self._weights or self._draft.reading.unweighted:
            return None
        if cell.startswith("{"):
            return attribute_weight(cell, self._draft)
        if self._weights.title and NO_VALUE.fullmatch(cell):
            self._no_value = cell
            return None
        try:
            return self._decimals.entry(self._weights.bare(cell))
        except Unreadable as error:
            hint = "; --columns or --unweighted leaves that column out" * ("is not a" in str(error))
            raise Unreadable(f"{error}{hint}") from None

    def _show(self, row: Row) -> str:
        return shown((self._table.separator or BLANK).join(row.cells))
