"""A graph while it is being read. Every reader fills one, so the rules are the same for all."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from unicodedata import normalize

from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.topology import Edge, Weight
from equipoise.wording import counted
from equipoise_node.protocol.names import MAX_NAME_LENGTH

_NO_VALUE = re.compile(r"NA|nan|NaN|[nN]/[aA]|null|NULL|None|#N/A|#[A-Z/0]+[!?]")


class Draft:
    def __init__(self) -> None:
        self.kind = "a graph"
        """What the input turned out to be, as the note words it."""
        self.line: int | None = None
        """Where the reader is, for an error that does not know."""
        self.vertices: set[str] = set()
        self.edges: dict[Edge, Weight] = {}
        self.remarks: list[str] = []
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

    def add_edge(self, tail: str, head: str, weight: Weight = 1, *, directed: bool = True) -> None:
        """Zero is no edge, though its ends are vertices. A repeated edge keeps its largest weight.

        Unlike the first or the last, the largest does not depend on the order of lines. Unlike
        the sum, it cannot cancel, nor lift two poor links over a minimum weight.
        """
        self.add_vertex(tail)
        self.add_vertex(head)
        if weight:
            is_new = self._put((tail, head), weight)
            if not directed:
                self._undirected += 1
                is_new |= self._put((head, tail), weight)
            self._repeated += not is_new
        else:
            self._zeros += 1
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

    def changes(self) -> list[str]:
        """Whatever the user would not expect from counting the input's lines."""
        undeclared = len(self.vertices) - len(self._declared) if self._declared else 0
        tallies = (
            (self._declarations - len(self._declared), "repeated node", "merged"),
            (undeclared, "undeclared node", "added"),
            (self._undirected, "undirected link", "counted both ways"),
            (self._repeated, "duplicate edge", "merged, keeping the largest weight"),
            (self._zeros, "edge", "of weight zero dropped"),
        )
        counts = [f"{counted(n, noun)} {fate}" for n, noun, fate in tallies if n]
        return [*self.remarks, *counts, *_doubts(self.vertices)]

    def _put(self, edge: Edge, weight: Weight) -> bool:
        known = self.edges.get(edge)
        if known is None or weight > known:
            self.edges[edge] = weight
        return known is None


def _doubts(names: set[str]) -> Iterator[str]:
    """Warnings of names that may be slips. They stay as spelled, since they may also be meant."""
    ordered = sorted(names)
    if blank := next(filter(_NO_VALUE.fullmatch, ordered), None):
        yield f"{shown(blank)} is taken for a vertex's name, not for a missing value"
    seen: dict[str, str] = {}
    for name in ordered:
        loose = normalize("NFKC", name).casefold().strip().removesuffix(".0").removesuffix(".")
        if (twin := seen.setdefault(loose, name)) != name:
            yield f"{shown(twin)} and {shown(name)} look alike but are different vertices"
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
