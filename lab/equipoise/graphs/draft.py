"""A graph while it is being read. Every reader fills one, so the rules are the same for all."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from unicodedata import normalize

from equipoise.graphs.findings import Findings
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import NO_VALUE, exact
from equipoise.graphs.options import Reading, parts
from equipoise.graphs.topology import Edge, Weight
from equipoise.wording import arrow, counted, one_line
from equipoise_node.protocol.names import MAX_NAME_LENGTH

_PUNCTUATION = " .,:;'\"()[]{}"
_TORN = re.compile(r"[(\[{][^)\]}]+")
_SEPARATORS = re.compile(r"[,;|\t] ?")


class Draft(Findings):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self.kind = "a graph"
        """What the input turned out to be, as the note words it."""
        self.line: int | None = None
        """Where the reader is, for an error that does not know."""
        self.vertices: set[str] = set()
        self.edges: dict[Edge, Weight] = {}
        self.unmeasured: set[Edge] = set()
        """The edges for which the input gives no weight."""
        self.zeros: set[Edge] = set()
        """The links that are listed with the weight zero."""
        self.zero_may_link = ""
        """Why a weight of zero need not mean "no link" here, if there is a reason."""
        self.costs = False
        """Whether a lighter edge is a better one."""
        self.typed_by_hand = False
        """Whether nothing but the spelling of names says which vertices there are."""
        self.has_columns = False
        """Whether the reader has heeded `--columns`."""
        missing = reading.missing_weight
        self.missing = 1 if missing is None else exact(missing, "--missing-weight")
        self._two_way: set[Edge] = set()
        self._repeated = self._zeros = self._undirected = self._declarations = 0
        self._declared: set[str] = set()

    def add_vertex(self, name: str) -> None:
        if name not in self.vertices:
            _check_name(name)
            self.vertices.add(name)
            check_size(vertices=len(self.vertices))

    def declare(self, name: str) -> None:
        """Add a vertex in a format that should list each one once."""
        self.add_vertex(name)
        self._declared.add(name)
        self._declarations += 1

    def add_numbered(self, count: int, *, first: int = 1) -> None:
        """Add the vertices that a header counts, unless the edges number theirs another way."""
        names = {str(number) for number in range(first, first + count)}
        if self.vertices <= names:
            self.vertices = names

    def weight_titles(self, *usual: str) -> tuple[str, ...]:
        """The attributes that may hold an edge's weight, in lower case and the best first."""
        self.has_columns = True
        if self.reading.unweighted:
            return ()
        chosen = parts(self.reading.columns)
        return tuple(title.lower() for title in chosen[2:]) if chosen else usual

    def add_edge(
        self, tail: str, head: str, weight: Weight | None = None, *, directed: bool = True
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
                self._two_way.add((tail, head))
                is_new |= self._put((head, tail), weight, measured)
            self._repeated += not is_new
        else:
            self._zeros += 1
            if tail != head:
                self.zeros.add((tail, head))
        # What is dropped counts too, so that the limit also bounds the time spent reading.
        check_size(edges=len(self.edges) + self._repeated + self._zeros)

    def use_labels(self, labels: Mapping[str, str]) -> None:
        """Call vertices by their labels. Those that would share a name get `#` and their id."""
        names = {key: labels.get(key) or key for key in self.vertices}
        uses = Counter(names.values())
        shared = [key for key, name in names.items() if uses[name] > 1]
        names.update({key: f"{names[key]}#{key}" for key in shared})
        if len(set(names.values())) < len(names) or any(
            len(name) > MAX_NAME_LENGTH for name in names.values()
        ):
            self.remarks.append("vertices go by their ids, as the labels make no usable names")
            return
        if shared:
            self.remarks.append(f"{len(shared):,} vertices that share a label are named label#id")
        for name in names.values():
            _check_name(name)
        self.vertices = set(names.values())
        self.edges = {(names[u], names[v]): weight for (u, v), weight in self.edges.items()}
        for edges in (self.unmeasured, self.zeros, self._two_way):
            renamed = {(names[u], names[v]) for u, v in edges}
            edges.clear()
            edges.update(renamed)

    def finish(self) -> None:
        """Remark on whatever the user would not expect from counting the input's lines."""
        self.zeros -= self.edges.keys()
        undeclared = len(self.vertices) - len(self._declared) if self._declared else 0
        tallies = (
            (self._declarations - len(self._declared), "repeated node", "merged"),
            (undeclared, "undeclared node", "added"),
            (self._undirected, "undirected link", "counted both ways"),
            (self._repeated, "duplicate edge", "merged, keeping the largest weight"),
            (self._zeros, "edge", "of weight zero dropped"),
        )
        self.remarks += [f"{counted(n, noun)} {fate}" for n, noun, fate in tallies if n]
        if self.zeros and self.zero_may_link:
            self.doubts.append(
                f"{counted(len(self.zeros), 'link')} of weight zero dropped, such as "
                f"{example(self.zeros)}, but {self.zero_may_link}; --unweighted keeps every link"
            )
        self._doubt_directions()
        self._doubt_names()

    def _put(self, edge: Edge, weight: Weight, measured: bool) -> bool:
        known = self.edges.get(edge)
        if known is None or weight > known:
            self.edges[edge] = weight
            (self.unmeasured.discard if measured else self.unmeasured.add)(edge)
        return known is None

    def _doubt_directions(self) -> None:
        """Whoever lists many links once in each direction means something by listing one once."""
        links = {(u, v) for u, v in self._two_way if u != v}
        added = {(v, u) for u, v in links} - links
        if added and len(links) >= 2 * len(added) and not self.reading.undirected:
            self.doubts.append(
                f"{counted(len(added), 'edge')}, such as {example(added)}, added since links count "
                "both ways here, but the other links are listed once in each direction; "
                "say --directed or --undirected"
            )

    def _doubt_names(self) -> None:
        """Names that may be slips stay as spelled. One that only sends or only hears is suspect."""
        for names, remark in _odd_names(self.vertices):
            sound = {u for u, _ in self.edges} & {v for _, v in self.edges}
            told = self.reading.columns or self.reading.format
            unsure = self.typed_by_hand or (self._declared and not names <= self._declared)
            if unsure and not told and not sound.issuperset(names):
                self.doubts.append(f"{remark}; mend the file, or name its --format to confirm this")
            else:
                self.remarks.append(remark)


def example(edges: set[Edge]) -> str:
    return one_line(arrow(min(edges)))


def _odd_names(names: set[str]) -> Iterator[tuple[set[str], str]]:
    ordered = sorted(names)
    if blank := next(filter(NO_VALUE.fullmatch, ordered), None):
        yield {blank}, f"{shown(blank)} is taken for a vertex's name, not for a missing value"
    pieces = ((name, _SEPARATORS.split(name)) for name in ordered)
    if joined := next((name for name, each in pieces if each[1:] and names.issuperset(each)), None):
        yield {joined}, f"{shown(joined)} is taken for one vertex's name, not for several"
    if torn := next(filter(_TORN.fullmatch, ordered), None):
        yield {torn}, f"{shown(torn)} is taken for a vertex's name, though its bracket stays open"
    seen: dict[str, str] = {}
    for name in ordered:
        loose = normalize("NFKC", name).casefold().strip().removesuffix(".0")
        loose = loose.strip(_PUNCTUATION) or loose
        if (twin := seen.setdefault(loose, name)) != name:
            yield (
                {twin, name},
                f"{shown(twin)} and {shown(name)} look alike but are different vertices",
            )
            return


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
