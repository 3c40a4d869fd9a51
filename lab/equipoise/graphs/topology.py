"""The one form that a graph has inside the lab, whatever it was read from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from equipoise_node.protocol.names import in_order

Edge = tuple[str, str]
Weight = int | Fraction


def magnitude(weight: Weight) -> Weight:
    """`abs`, whose result mypy would not know for a Weight."""
    return weight if weight >= 0 else -weight


@dataclass(frozen=True)
class Topology:
    """A digraph whose vertices are text. Build it with `of`, which puts it in natural order."""

    vertices: tuple[str, ...]
    edges: Mapping[Edge, Weight]
    """Each edge, loops included, with the weight that the input gave it (1 if none, never 0)."""

    @classmethod
    def of(cls, edges: Mapping[Edge, Weight], vertices: Iterable[str] = ()) -> "Topology":
        """The graph of these edges, and of any further vertices that no edge touches."""
        names = in_order({*vertices, *(end for edge in edges for end in edge)})
        rank = {name: index for index, name in enumerate(names)}
        order = sorted(edges, key=lambda edge: (rank[edge[0]], rank[edge[1]]))
        return cls(names, {edge: edges[edge] for edge in order})

    def restricted_to(self, vertices: Iterable[str]) -> "Topology":
        """The subgraph that these vertices induce."""
        kept = set(vertices)
        return Topology(
            tuple(name for name in self.vertices if name in kept),
            {(u, v): w for (u, v), w in self.edges.items() if u in kept and v in kept},
        )

    @cached_property
    def links(self) -> tuple[Edge, ...]:
        """The edges that are not loops."""
        return tuple((u, v) for u, v in self.edges if u != v)

    @property
    def successors(self) -> tuple[tuple[int, ...], ...]:
        """The heads of each vertex's edges, by their position in `vertices`."""
        index = {name: i for i, name in enumerate(self.vertices)}
        rows: list[list[int]] = [[] for _ in index]
        for u, v in self.edges:
            rows[index[u]].append(index[v])
        return tuple(map(tuple, rows))

    @cached_property
    def components(self) -> tuple[tuple[str, ...], ...]:
        """The strongly connected components, largest first; equal sizes in natural order."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_edges_from(self.links)
        label = {
            name: index
            for index, component in enumerate(nx.strongly_connected_components(graph))
            for name in component
        }
        groups: dict[int, list[str]] = {}
        for name in self.vertices:
            groups.setdefault(label[name], []).append(name)
        return tuple(sorted(map(tuple, groups.values()), key=len, reverse=True))
