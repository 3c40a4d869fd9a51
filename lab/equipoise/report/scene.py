"""The drawing of a graph, as geometry that the pages and the saved figure all use."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import chain, islice, product
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from equipoise.graphs.topology import Edge, Weight
from equipoise.report.layout import Array, place
from equipoise.report.record import Record
from equipoise.report.style import plain

WIDTH, HEIGHT = 1000, 640
MOST_AGENTS = 2500
MOST_EDGES = 6000
LABELLED_AGENTS = 80
LABELLED_EDGES = 40

_TIDY_AGENTS, _TIDY_EDGES = 40, 120
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_TURNS = np.radians(sorted(range(-165, 181, 15), key=abs))
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_DOTS = np.linspace(0, 1, 50)
_HALF_LABEL = np.array([1.1, 0.4])
"""Half the width and height of a weight, in radii."""
_CLEARANCE = 7


class _Taken:
    """Dots on all that has been drawn. A large drawing keeps none, and so takes first choices."""

    def __init__(self, *, is_kept: bool) -> None:
        self.is_kept = is_kept
        self._dots = np.empty((0, 2))

    def add(self, dots: Array) -> None:
        if self.is_kept:
            self._dots = np.vstack([self._dots, dots])

    def take_freest(self, shapes: Sequence[Array], but: Array | None = None) -> int:
        """The first of the shapes that cover the fewest dots, `but` for those, and fit the page."""
        if not self.is_kept:
            return 0
        covered = []
        for shape in shapes:
            count = _covered(self._dots, shape) - (0 if but is None else _covered(but, shape))
            covered.append(count + 5 * ((shape < 0) | (shape > (WIDTH, HEIGHT))).sum())
        best = int(np.argmin(covered))
        self.add(shapes[best])
        return best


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

        curves = {(u, v): self._curve(u, v, (v, u) in everything) for u, v in self.edges if u != v}
        self._taken = _Taken(is_kept=len(agents) <= _TIDY_AGENTS and len(kept) <= _TIDY_EDGES)
        self._taken.add(_filled(np.array([WIDTH - 25, 50]), np.array([25, 50])))  # zoom buttons
        for point in self.points:
            self._taken.add(point + self.radius * _DIRECTIONS)
        for curve in curves.values():
            self._taken.add(_along(curve, _DOTS))
        self.name_sides = list(map(self._name_side, agents))
        """Where a long name stands, as the signs of x and y from its agent."""

        outward = np.zeros_like(self.points)
        for u, v in links:
            along = _unit(self.points[v] - self.points[u])
            outward[u] -= along
            outward[v] += along
        curves |= {(u, v): self._loop(u, outward[index[u]]) for u, v in self.edges if u == v}
        self.curves = [curves[edge] for edge in self.edges]
        """For each edge, the four points of a Bézier curve that ends where its arrow starts."""
        self.label_points = list(map(self._label_point, self.edges, self.curves))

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
            "nameSides": self.name_sides,
            "edges": [[self.index[u], self.index[v]] for u, v in self.edges],
            "added": [i for i, edge in enumerate(self.edges) if edge not in given],
            "curves": [curve.round(1).ravel().tolist() for curve in self.curves],
            "labelPoints": [point.round(1).tolist() for point in self.label_points],
        }

    def _name_side(self, name: str) -> tuple[int, int]:
        if len(name) <= 3:
            return _SIDES[0]
        half = self.radius * np.array([0.18 * len(plain(name, 64)), 0.35])
        gaps = [1.1 * self.radius * _unit(np.array(side)) + side * half for side in _SIDES]
        centres = self.points[self.index[name]] + gaps
        return _SIDES[self._taken.take_freest([_filled(centre, half) for centre in centres])]

    def _loop(self, name: str, outward: Array) -> Array:
        """Away from the neighbours, or as near to that as there is room for it and its label."""
        out, point = _unit(outward), self.points[self.index[name]]
        loops, shapes = [], []
        for x, y in _DIRECTIONS if self._taken.is_kept else _DIRECTIONS[:1]:
            way = x * out + y * _normal(out)
            left, right = _unit(way + 0.55 * _normal(way)), _unit(way - 0.55 * _normal(way))
            reach = [left, 3.5 * left, 3.5 * right, (1 + self.arrow / self.radius) * right]
            loops.append(loop := point + self.radius * np.array(reach))
            label = _filled(self._beyond(name, loop), self.radius * _HALF_LABEL)
            shapes.append(np.vstack([_along(loop, _DOTS[6:]), label]))
        best: Array = loops[self._taken.take_freest(shapes)]
        return best

    def _beyond(self, name: str, loop: Array) -> Array:
        tip = _along(loop, [0.5])[0]
        spot: Array = tip + self.radius * _unit(tip - self.points[self.index[name]]) * (1.25, 0.55)
        return spot

    def _label_point(self, edge: Edge, curve: Array) -> Array:
        """Beyond a loop; on any other edge, as near the middle as keeps clear of the rest."""
        if edge[0] == edge[1]:
            return self._beyond(edge[0], curve)
        spots = _along(curve, [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74])
        if not self._taken.is_kept:
            return np.array(spots[0])
        labels = [_filled(spot, self.radius * _HALF_LABEL) for spot in spots]
        return np.array(spots[self._taken.take_freest(labels, but=_along(curve, _DOTS))])

    def _curve(self, u: str, v: str, two_way: bool) -> Array:
        start, end, radius = self.points[self.index[u]], self.points[self.index[v]], self.radius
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


def _covered(dots: Array, shape: Array) -> int:
    is_near = (dots > shape.min(axis=0) - _CLEARANCE) & (dots < shape.max(axis=0) + _CLEARANCE)
    return int((cdist(dots[is_near.all(axis=1)], shape).min(axis=1) < _CLEARANCE).sum())


def _filled(centre: Array, half: Array) -> Array:
    """Dots all over a box."""
    across, down = (np.linspace(-side, side, 2 + int(side / 4)) for side in half)
    dots: Array = centre + np.array(list(product(across, down)))
    return dots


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
