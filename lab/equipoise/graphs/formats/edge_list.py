"""Edge lists, with the conventions of SNAP, KONECT, Gephi and NetworkX."""

import re
from collections import Counter
from contextlib import suppress
from operator import attrgetter

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.ends import find_roles
from equipoise.graphs.formats.header import Header, find_header
from equipoise.graphs.formats.syntax import attributes_in
from equipoise.graphs.limits import MAX_EDGES, Unreadable, check_size, shown
from equipoise.graphs.numerals import (
    INFINITE,
    NO_VALUE,
    all_numbers,
    as_integer,
    exact,
    is_number,
    parse_count,
)
from equipoise.graphs.tables.columns import columns_of, flag_for
from equipoise.graphs.tables.decimals import Decimals, doubt_split
from equipoise.graphs.tables.table import BLANK, Row, Table
from equipoise.graphs.tables.titles import COST, INDEX, SUMMARY, says, word
from equipoise.graphs.topology import Weight

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+", re.IGNORECASE)
_KONECT_SIZE = re.compile(r"%\s*([0-9]+)\s+([0-9]+)\s+([0-9]+)")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*([0-9]+)\s+Edges:\s*([0-9]+)", re.IGNORECASE)
_UNDIRECTED = re.compile(r"[#%/\s]+(?:an?\s+)?undirected\b", re.IGNORECASE)
_SAVETXT = re.compile(r"[0-9]\.[0-9]{6,}e\+[0-9]{2}")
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
    count = table.count_rows(len(above) + MAX_EDGES + 1) - len(above)
    check_size(vertices=header.vertices, edges=count)
    _remark_on_header(header, above, draft)
    if header.doubt and not announces_edges(table):
        draft.doubts.append(header.doubt)
    reader = _RowReader(table, header, draft)
    reader.read_all()
    if not reader.bipartite:
        first = 1 if declared or "0" not in draft.vertices else 0
        draft.add_numbered(declared or header.vertices, first=first)


def _remark_on_header(header: Header, above: list[Row], draft: Draft) -> None:
    for line, cells, _ in above:
        is_header = header.titles and cells[-1] == header.titles[-1]
        if not is_header and not (header.vertices and all_numbers(cells)):
            draft.remarks.append(f"line {line} skipped as a title")
    draft.remarks += filter(None, [header.remark])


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
        self._find_columns(body)
        tail, head, weight = self._tail, self._head, self._weights
        self._last_end = max(tail.at, head.at)
        self._uses = Counter(tail.cells + head.cells)
        cells = (weight.bare(cell) for cell in weight.filled if cell[0] != "{") if weight else ()
        self._decimals = Decimals(table, cells, draft)
        # NumPy's savetxt spells the vertex 1 as 1.000000000000000000e+00.
        self._floats = all(map(_SAVETXT.fullmatch, self._uses))
        konect = _KONECT.match("".join(table.comments[:1]))
        kind = konect[1].lower() if konect else "asym"
        self.bipartite = kind == "bip"
        self._directed = kind == "asym" and not any(map(_UNDIRECTED.match, table.comments))
        # Without a header, columns past the weight must be in every row: else they are more
        # likely neighbours, words of a name, or halves of a decimal.
        widths = [len(row.cells) for row in body] or [0]
        regular = max(widths) if konect or draft.chosen else min(widths)
        self._width = len(header.titles) or max(self._last_end + 2, regular)
        self._weighted = self._unweighted = self._merged = 0
        self._no_value = self._above = ""

    def _find_columns(self, body: list[Row]) -> None:
        table, titles, draft = self._table, self._header.titles, self._draft
        columns = columns_of(table, [*titles, "", ""][: max(len(titles), 2)], body)
        plain = announces_edges(table) and not titles
        self._tail, self._head, self._weights = roles = find_roles(columns, draft, plain=plain)
        tail, head, weight = roles
        draft.columns = [each.name for each in roles if each]
        draft.costs, draft.typed_by_hand = bool(weight and says(COST, weight.title)), not plain
        indexes = [each for each in columns[: tail.at] if each.distinct and says(INDEX, each.title)]
        self._others = [] if plain else [e for e in columns if e not in (tail, head, *indexes)]
        self._flags = [each for each in columns if word(each.title) in _BOTH_WAYS]
        if not titles and len(columns) == 2 and not draft.chosen:
            # The rows that have a weight may all come after the sample.
            self._weights = columns_of(table, ["", "", ""], [])[2]
        elif titles or (tail.at, head.at) != (0, 1):
            weights = f"with weights from {weight}" if weight else "and no column is a weight"
            draft.remarks.append(f"edges run from column {tail} to {head}, {weights}")
        if weight and not (plain or draft.chosen):
            doubt_split(table, columns[weight.at :][:2], flag_for("--columns", roles), draft)

    def read_all(self) -> None:
        commented = []
        # Files that were joined repeat their header, but `0,1` may also be an edge.
        repeated = None if all_numbers(self._header.titles) else self._header.titles
        for row in self._table.rows():
            if row.commented:
                if self._last_end < len(row.cells) <= self._width:
                    commented.append(row)
                    check_size(edges=len(commented))
            elif row.line >= self._header.start and row.cells != repeated:
                self._read(row)
        self._read_commented(commented)
        self._finish()

    def _read(self, row: Row) -> None:
        cells, draft = row.cells, self._draft
        draft.line = row.line
        tail, head = self._tail.cell(cells), self._head.cell(cells)
        if tail not in draft.vertices and self._is_summary(cells, tail, head):
            return draft.remarks.append(f"line {row.line} skipped as a summary")
        attributes = cells[-1].startswith("{") and len(cells) > 2
        self._check_width(row, len(cells) - attributes)
        tail, head = self._names(tail, head)
        cell = self._weights.cell(cells) if self._weights else ""
        if draft.costs and INFINITE.fullmatch(cell):
            draft.infinite.add((tail, head))
            draft.add_vertex(tail)
            return draft.add_vertex(head)
        fields = {each.name: each.cell(cells) for each in self._others}
        two_way = (each.cell(cells).lower() in _BOTH_WAYS[word(each.title)] for each in self._flags)
        directed = self._directed and not any(two_way)
        if cell.startswith("{"):
            fields = attributes_in(cell)
            given = fields.pop("weight", "")
            weight = exact(given) if given and not draft.reading.unweighted else None
        else:
            weight = self._weight(cell)
        return draft.add_edge(tail, head, weight, fields.items(), directed=directed)

    def _is_summary(self, cells: list[str], tail: str, head: str) -> bool:
        """Whether the row names no vertex, and has no ends or begins with a word like `Total`."""
        if not self._draft.edges or head in self._draft.vertices:
            return False
        if len(cells) > self._last_end and not tail + head:
            return True
        alone = all(self._uses[name] <= (tail, head).count(name) for name in (tail, head) if name)
        # `Total,Shell,40` is an edge.
        names = [end for end in (tail, head) if not (is_number(end) or says(SUMMARY, end))]
        return alone and not any(names) and says(SUMMARY, next(filter(None, cells)))

    def _check_width(self, row: Row, count: int) -> None:
        if len(row.cells) <= self._last_end:
            raise Unreadable(
                f"an edge needs two vertices, but the row is only {self._show(row)}; if each row "
                "is a vertex and its neighbours, say --format adjlist"
            )
        if count > self._width:
            raise Unreadable(
                f"{len(row.cells)} columns in {self._show(row)}, where at most {self._width} fit; "
                "quote a name or number that holds the separator, or say --format or --columns"
            )

    def _names(self, tail: str, head: str) -> tuple[str, str]:
        """Where the first end is written once for all its rows, a gap stands for the one above."""
        ends, first = [tail, head], min(self._tail, self._head, key=attrgetter("at"))
        at = first is self._head
        if not ends[at] and len(set(first.filled)) == len(first.filled) > 1:
            ends[at], self._merged = self._above, self._merged + 1
        self._above = ends[at]
        tail, head = map(as_integer, ends) if self._floats else ends
        return (f"left-{tail}", f"right-{head}") if self.bipartite else (tail, head)

    def _read_commented(self, rows: list[Row]) -> None:
        """Take a line such as `#,a` for an edge if `#` is a vertex elsewhere."""
        taken = doubtful = 0
        for row in rows:
            if self._last_end != 1 or row.cells[0] not in self._draft.vertices:
                doubtful += self._table.separator != BLANK and row.line >= self._header.start
                continue
            with suppress(Unreadable):
                self._read(row)
                taken += 1
        self._draft.tell(taken, "line", "read as an edge of a known vertex, not as a comment")
        self._draft.tell(doubtful, "row", "skipped as commented out")

    def _finish(self) -> None:
        draft = self._draft
        draft.tell(self._merged, "empty cell", "taken as merged with the name above")
        if self._weighted:
            draft.tell(self._unweighted, "row", f"with no weight given the weight {draft.missing}")
        if self._no_value and draft.reading.missing_weight is None:
            draft.doubts.append(
                f"a link with the weight {shown(self._no_value)} was read as an edge of weight 1, "
                "but may be no link; say --missing-weight 1 or --missing-weight 0"
            )
        if not self._header.titles and self._width > self._last_end + 2:
            draft.remarks.append("further columns ignored")

    def _weight(self, cell: str) -> Weight | None:
        if self._weights and self._weights.title and NO_VALUE.fullmatch(cell):
            self._no_value, cell = cell, ""
        if not cell or not self._weights or self._draft.reading.unweighted:
            self._unweighted += 1
            return None
        self._weighted += 1
        try:
            return self._decimals.entry(self._weights.bare(cell))
        except Unreadable as error:
            hint = "; --columns or --unweighted leaves that column out"
            raise Unreadable(f"{error}{hint if 'is not a' in str(error) else ''}") from None

    def _show(self, row: Row) -> str:
        return shown((self._table.separator or BLANK).join(row.cells))
