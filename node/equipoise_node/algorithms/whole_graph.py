"""Doubly stochastic weights for an agent that knows its whole component.

Sinkhorn sweeps, then push-relabel to make the sums exact, as in `fast_mixing` but in one process.
Node i is the row of agent i and node n + i is its column. Only integers are used, so agents on
different processors agree to the last digit.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from equipoise_node.algorithms.sweeps import ONE, REGULARITY, loop_share

SWEEPS = 40

Graph = tuple[tuple[str, tuple[str, ...]], ...]
"""Each agent, with the ends of its out-edges."""


class Network:
    """The bipartite network of rows and columns, with a weight and a floor on each edge."""

    def __init__(self, size: int, weights: Mapping[tuple[int, int], int]) -> None:
        self.size = size
        self.edges = list(weights)
        self.weights = list(weights.values())
        self.floors = [1] * len(weights)
        self.incident: list[list[tuple[int, int]]] = [[] for _ in range(2 * size)]
        """Each node's edges, with the node at the other end."""
        for edge, (u, v) in enumerate(self.edges):
            self.incident[u].append((edge, size + v))
            self.incident[size + v].append((edge, u))

    def scale(self, nodes: range, total: int) -> None:
        for node in nodes:
            present = self.total(node)
            for edge, _ in self.incident[node]:
                self.weights[edge] = self.weights[edge] * total // present or 1

    def total(self, node: int) -> int:
        return sum(self.weights[edge] for edge, _ in self.incident[node])

    def sweep(self) -> None:
        rows, columns = range(self.size), range(self.size, 2 * self.size)
        for _ in range(SWEEPS):
            self.scale(rows, ONE)
            self.scale(columns, ONE)
        self.scale(rows, REGULARITY)
        self.floors = [weight // 2 or 1 for weight in self.weights]

    def make_regular(self) -> bool:
        """Make every row and column sum to `REGULARITY`, if any positive integers do."""
        loads = [
            (REGULARITY - self.total(node)) * (1 if node < self.size else -1)
            for node in range(2 * self.size)
        ]
        while any(loads):
            heights = self.wave(loads)
            stranded = any(load > 0 and node not in heights for node, load in enumerate(loads))
            if stranded and not self.lower_floors(heights):
                return False
            for node in reversed(heights):
                if loads[node] > 0:
                    self.push_downhill(node, heights, loads)
        return True

    def wave(self, loads: list[int]) -> dict[int, int]:
        """The nodes that can push to a deficit, with their distances, nearest first."""
        queue = [node for node, load in enumerate(loads) if load < 0]
        heights = dict.fromkeys(queue, 0)
        for node in queue:
            for edge, other in self.incident[node]:
                if other not in heights and (
                    other < self.size or self.weights[edge] > self.floors[edge]
                ):
                    heights[other] = heights[node] + 1
                    queue.append(other)
        return heights

    def lower_floors(self, heights: Mapping[int, int]) -> bool:
        """Give way where the wave did not reach. False if all those floors are already at 1."""
        lowered = False
        for edge, (_, v) in enumerate(self.edges):
            if self.size + v not in heights and self.floors[edge] > 1:
                self.floors[edge], lowered = 7 * self.floors[edge] // 10, True
        return lowered

    def push_downhill(self, node: int, heights: Mapping[int, int], loads: list[int]) -> None:
        downhill = [
            pair for pair in self.incident[node] if heights.get(pair[1]) == heights[node] - 1
        ]
        for edge, other in sorted(downhill, key=lambda pair: -self.weights[pair[0]]):
            amount = loads[node]
            if node < self.size:
                self.weights[edge] += amount
            else:
                amount = min(amount, self.weights[edge] - self.floors[edge])
                self.weights[edge] -= amount
            loads[node] -= amount
            loads[other] += amount


# Simulated agents share a process, and all of a component's ask the same question.
@lru_cache(maxsize=8)
def doubly_stochastic_rows(
    graph: Graph, always_loop: bool
) -> tuple[Mapping[str, Mapping[str, Fraction]], int]:
    """Each agent's row, and the common denominator. Loops are added only if they must be.

    The graph is strongly connected and has fewer edges than `REGULARITY`, which is therefore above
    the paper's bound: if any doubly stochastic weights exist, some have that denominator.
    """
    names = [name for name, _ in graph]
    index = {name: position for position, name in enumerate(names)}
    weights = {(index[u], index[v]): ONE for u, ends in graph for v in ends}
    bare = Network(len(names), dict.fromkeys(weights, 1))
    if always_loop or not bare.make_regular():
        for node in range(len(names)):
            degrees = len(bare.incident[len(names) + node]), len(bare.incident[node])
            weights[node, node] = int(ONE * loop_share(*degrees))
    network = Network(len(names), weights)
    network.sweep()
    network.make_regular()
    rows: dict[str, dict[str, Fraction]] = {name: {} for name in names}
    for (u, v), weight in zip(network.edges, network.weights, strict=True):
        rows[names[u]][names[v]] = Fraction(weight, REGULARITY)
    return rows, REGULARITY
