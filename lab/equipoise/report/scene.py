"""The drawing of a graph, as geometry that the pages and the saved figure all use."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np

from equipoise.graphs.topology import Edge, Weight
from equipoise.report.layout import Array, place
from equipoise.report.record import Record
from equipoise.report.style import plain

WIDTH, HEIGHT = 1000, 640
MOST_AGENTS = 2500
MOST_EDGES = 6000
LABELLED_AGENTS = 80
LABELLED_EDGES = 40


class Geometry:
    def __init__(
        self,
        agents: Sequence[str],
        everything: Collection[Edge],
        weights: Callable[[], Mapping[Edge, Weight]] = dict,
        marked: Collection[Edge] = (),
    ) -> None:
        """If the edges among `agents` are too many, the `marked` and the heaviest are kept."""
        self.agents = agents
        self.index = index = {name: i for i, name in enumerate(agents)}
        within = [(u, v) for u, v in everything if u in index and v in index]
        kept = within if len(within) <= MOST_EDGES else _chosen_edges(within, weights(), marked)
        self.edges = sorted(kept, key=lambda e: (index[e[0]], index[e[1]]))

        self.radius = min(26.0, 105 / math.sqrt(len(self.agents)))
        margin = self.radius * np.array([4.9, 3.6]) + 4  # room for a loop and its label
        box = np.array([WIDTH, HEIGHT]) - 2 * margin
        links = [(index[u], index[v]) for u, v in within if u != v]
        self.points = margin + place(len(self.agents), links, box, 4.2 * self.radius)

        self._outward = np.zeros_like(self.points)
        for u, v in links:
            along = _unit(self.points[v] - self.points[u])
            self._outward[u] -= along
            self._outward[v] += along
        self.curves = [self._curve(u, v, (v, u) in everything) for u, v in self.edges]
        """For each edge, the four points of a Bézier curve that ends where its arrow starts."""
        self.label_points = self._label_points()

    @property
    def arrow(self) -> float:
        """The length of an arrowhead."""
        return 0.62 * self.radius

    def for_script(self, given: Collection[Edge]) -> dict[str, Any]:
        """What stage.js needs. An edge that was not `given` shows only while it has a weight."""
        return {
            "size": [WIDTH, HEIGHT],
            "radius": self.radius,
            "arrow": self.arrow,
            "labelled": {"agents": LABELLED_AGENTS, "edges": LABELLED_EDGES},
            "agents": [plain(name, 64) for name in self.agents],
            "points": self.points.round(1).tolist(),
            "edges": [[self.index[u], self.index[v]] for u, v in self.edges],
            "added": [i for i, edge in enumerate(self.edges) if edge not in given],
            "curves": [curve.round(1).ravel().tolist() for curve in self.curves],
            "labelPoints": [point.round(1).tolist() for point in self.label_points],
        }

    def _label_points(self) -> list[Array]:
        """Beyond a loop; on any other edge, as near the middle as keeps clear of the others."""
        points = [_along(curve, [0.5])[0] for curve in self.curves]
        few = len(self.edges) <= LABELLED_EDGES
        dotted = [_along(curve, np.linspace(0, 1, 40)) for curve in self.curves if few]
        for i, (u, v) in enumerate(self.edges):
            if u == v:
                outward = _unit(points[i] - self.points[self.index[u]])
                points[i] = points[i] + self.radius * outward * (1.25, 0.55)
            elif few:
                others = np.vstack([self.points, *dotted[:i], *dotted[i + 1 :]])
                spots = _along(self.curves[i], [0.5, 0.42, 0.58, 0.34, 0.66])
                room = np.linalg.norm(spots[:, None] - others, axis=2).min(axis=1)
                points[i] = spots[np.minimum(room, 1.5 * self.radius).argmax()]
        return points

    def _curve(self, u: str, v: str, two_way: bool) -> Array:
        start, end, radius = self.points[self.index[u]], self.points[self.index[v]], self.radius
        if u == v:
            out = _unit(self._outward[self.index[u]])
            left, right = _unit(out + 0.55 * _normal(out)), _unit(out - 0.55 * _normal(out))
            reach = [left, 3.5 * left, 3.5 * right, (1 + self.arrow / radius) * right]
            loop: Array = start + radius * np.array(reach)
            return loop
        bend = min(0.16 * math.dist(start, end), 1.7 * radius) if two_way else 0
        middle = (start + end) / 2 + bend * _normal(_unit(end - start))
        start = start + radius * _unit(middle - start)
        end = end + (radius + self.arrow) * _unit(middle - end)
        return np.array([start, (start + 2 * middle) / 3, (end + 2 * middle) / 3, end])


class Scene(Geometry):
    def __init__(self, record: Record) -> None:
        graph = record.run.graph
        everything = dict.fromkeys(chain(graph.edges, *(f.weights for f in record.trace.frames)))
        marked = {*record.blamed_edges, *(e for event in record.trace.events for e in event.edges)}
        super().__init__(_chosen_agents(record), everything, record.weights_after, marked)
        self.omitted = len(graph.vertices) - len(self.agents), len(everything) - len(self.edges)


def _chosen_agents(record: Record) -> list[str]:
    """All, or a connected part around whoever is at fault."""
    graph = record.run.graph
    if len(graph.vertices) <= MOST_AGENTS:
        return list(graph.vertices)
    whole = nx.Graph(graph.links)
    whole.add_nodes_from(graph.vertices)
    seeds = [*chain(*record.blamed_edges), *record.blamed_agents] or [graph.components[0][0]]
    near = dict.fromkeys(chain(seeds, *nx.bfs_layers(whole, list(dict.fromkeys(seeds)))))
    kept = set(islice(near, MOST_AGENTS))
    return [name for name in graph.vertices if name in kept]


def _chosen_edges(
    edges: list[Edge], weights: Mapping[Edge, Weight], marked: Collection[Edge]
) -> list[Edge]:
    """The marked ones, and then each agent's heaviest, second heaviest, and so on."""
    taken: Counter[str] = Counter()
    rank = {}
    for edge in sorted(edges, key=lambda edge: weights.get(edge, 0), reverse=True):
        taken[edge[0]] += 1
        rank[edge] = 0 if edge in marked else taken[edge[0]]
    return sorted(edges, key=rank.__getitem__)[:MOST_EDGES]


def _along(curve: Array, shares: Any) -> Array:
    t = np.array(shares)[:, None]
    points: Array = (
        np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ curve
    )
    return points


def _unit(vector: Array) -> Array:
    length = math.hypot(*vector)
    return vector / length if length > 1e-6 else np.array([0.0, -1.0])


def _normal(vector: Array) -> Array:
    return np.array([-vector[1], vector[0]])
