"""A graph while it is being read. Every reader fills one, so the rules are the same for all."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from equipoise.graphs.findings import Findings
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import exact
from equipoise.graphs.options import Reading, parts
from equipoise.graphs.topology import Edge, Weight
from equipoise.wording import arrow, one_line
from equipoise_node.protocol.names import MAX_NAME_LENGTH

_MOST_CELLS, _SHORT_CELL = 1000, 5
"""Past so many different cells, a column's long ones are no longer kept. Flags are short."""


class Draft(Findings):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.format = "edgelist"
        self.kind = "a graph"
        """What the input turned out to be, as the note words it."""
        self.line: int | None = None
        """Where the reader is, for an error that does not know."""
        self.vertices: set[str] = set()
        self.edges: dict[Edge, Weight] = {}
        self.declared: set[str] = set()
        self.unmeasured: set[Edge] = set()
        """The edges for which the input gives no weight."""
        self.two_way: set[Edge] = set()
        """The links that count both ways, as they are listed."""
        self.zeros: set[Edge] = set()
        """The links that are listed with the weight zero."""
        self.infinite: set[Edge] = set()
        """The links that are listed with an infinite cost."""
        self.zero_may_link = ""
        """Why a weight of zero need not mean "no link" here, if there is a reason."""
        self.costs = False
        """Whether a lighter edge is a better one."""
        self.typed_by_hand = False
        """Whether nothing but the spelling of names says which vertices there are."""
        self.columns: list[str] = []
        """How `--columns` would name what was read. It is empty where that does not apply."""
        self.fields: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """What the edges hold beside their ends, by title."""
        missing = reading.missing_weight
        self.missing = 1 if missing is None else exact(missing, "--missing-weight")
        given = {"--min-weight": reading.min_weight, "--max-weight": reading.max_weight}
        self.bounds = {flag: exact(each, flag) for flag, each in given.items() if each is not None}
        self.chosen = parts(reading.columns)
        self.listed = 0
        """How many links have gone into `fields`."""
        self._repeated = self._zeros = self._undirected = self._declarations = 0

    def add_vertex(self, name: str) -> None:
        if name not in self.vertices:
            _check_name(name)
            self.vertices.add(name)
            check_size(vertices=len(self.vertices))

    def declare(self, name: str) -> None:
        """Add a vertex in a format that should list each one once."""
        self.add_vertex(name)
        self.declared.add(name)
        self._declarations += 1

    def add_numbered(self, count: int, *, first: int = 1) -> None:
        """Add the vertices that a header counts, unless the edges number theirs another way."""
        names = {str(number) for number in range(first, first + count)}
        if self.vertices <= names:
            self.vertices = names

    def add_link(
        self,
        tail: str,
        head: str,
        fields: Mapping[str, object],
        usual: Sequence[str],
        *,
        directed: bool = True,
    ) -> None:
        """An edge with attributes, titled in lower case. Its weight is the first `usual` one."""
        self.columns = self.columns or ["source", "target"]
        titles = [title.lower() for title in self.chosen[2:]] if self.chosen else usual
        weight = None
        for title in () if self.reading.unweighted else titles:
            if (value := fields.get(title)) is not None and str(value):
                plain = value.replace(",", ".") if isinstance(value, str) else value
                weight = exact(plain, f"on the edge {example({(tail, head)})}, the weight")
                self.columns[2:] = [title]
                break
        self.add_edge(tail, head, weight, fields.items(), directed=directed)

    def add_edge(
        self,
        tail: str,
        head: str,
        weight: Weight | None = None,
        fields: Iterable[tuple[str, object]] = (),
        *,
        directed: bool = True,
    ) -> None:
        """Zero is no edge, though its ends are vertices. A repeated edge keeps its largest weight.

        Unlike the first or the last, the largest does not depend on the order of lines. Unlike
        the sum, it cannot cancel, nor lift two poor links over a minimum weight.
        """
        self.add_vertex(tail)
        self.add_vertex(head)
        measured = weight is not None and not self.reading.unweighted
        if weight is None or not measured:
            weight = 1 if self.reading.unweighted else self.missing
        if weight:
            is_new = self._put((tail, head), weight, measured)
            if self.reading.undirected or not (directed or self.reading.directed):
                self._undirected += 1
                self.two_way.add((tail, head))
                is_new |= self._put((head, tail), weight, measured)
            self._repeated += not is_new
            if not self.bounds or self._admits(weight):
                self.listed += 1
                self._tally(fields)
        else:
            self._zeros += 1
            if tail != head:
                self.zeros.add((tail, head))
        # What is dropped counts too, so that the limit also bounds the time spent reading.
        check_size(edges=len(self.edges) + self._repeated + self._zeros)

    def _admits(self, weight: Weight) -> bool:
        """Whether an edge of this weight passes the thresholds."""
        least = self.bounds.get("--min-weight", weight)
        return least <= weight <= self.bounds.get("--max-weight", weight)

    def use_labels(self, labels: Mapping[str, str]) -> None:
        """Call vertices by their labels. Those that would share a name get `#` and their id."""
        names = {key: labels.get(key) or key for key in self.vertices}
        uses = Counter(names.values())
        shared = [key for key, name in names.items() if uses[name] > 1]
        names.update({key: f"{names[key]}#{key}" for key in shared})
        longest = max(map(len, names.values()), default=0)
        if len(set(names.values())) < len(names) or longest > MAX_NAME_LENGTH:
            self.remarks.append("vertices go by their ids, as the labels make no usable names")
            return
        if shared:
            self.remarks.append(f"{len(shared):,} vertices that share a label are named label#id")
        for name in names.values():
            _check_name(name)
        self.vertices = set(names.values())
        self.edges = {(names[u], names[v]): weight for (u, v), weight in self.edges.items()}
        self.declared = {names[key] for key in self.declared}
        for edges in (self.unmeasured, self.zeros, self.two_way):
            renamed = {(names[u], names[v]) for u, v in edges}
            edges.clear()
            edges.update(renamed)

    def finish(self) -> None:
        """Remark on whatever the user would not expect from counting the input's lines."""
        self.zeros -= self.edges.keys()
        self.tell(self._declarations - len(self.declared), "repeated node", "merged")
        if self.declared:
            self.tell(len(self.vertices - self.declared), "undeclared node", "added")
        self.tell(self._undirected, "undirected link", "counted both ways")
        self.tell(self._repeated, "duplicate edge", "merged, keeping the largest weight")
        self.tell(self._zeros, "edge", "of weight zero dropped")
        self.tell(len(self.infinite), "link", "of infinite cost dropped")

    def _put(self, edge: Edge, weight: Weight, measured: bool) -> bool:
        known = self.edges.get(edge)
        if known is None or weight > known:
            self.edges[edge] = weight
            (self.unmeasured.discard if measured else self.unmeasured.add)(edge)
        return known is None

    def _tally(self, fields: Iterable[tuple[str, object]]) -> None:
        for title, value in fields:
            if title == "properties" and isinstance(value, dict):  # as in NetJSON and GeoJSON
                self._tally((f"{title}.{key}", each) for key, each in value.items())
            elif isinstance(value, str | bool) and (cell := str(value)):
                cells = self.fields[title]
                if len(cells) < _MOST_CELLS or len(cell.rstrip("0")) <= _SHORT_CELL:
                    cells[cell] += 1


def example(edges: set[Edge]) -> str:
    return one_line(arrow(min(edges)))


def _check_name(name: str) -> None:
    if not name:
        raise Unreadable("a vertex has an empty name")
    if len(name) > MAX_NAME_LENGTH:
        raise Unreadable(
            f"the name {shown(name)} is longer than the limit of {MAX_NAME_LENGTH} characters"
        )
    try:
        name.encode()
    except UnicodeEncodeError:
        raise Unreadable(f"the name {shown(name)} is not valid Unicode") from None
