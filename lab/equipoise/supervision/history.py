"""Folds the agents' traces into the run's history: exact where it is short, thinned where long."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from equipoise.graphs.topology import Edge, Weight, magnitude
from equipoise.supervision.epoch import Epoch
from equipoise_node.protocol.messages import Entry
from equipoise_node.protocol.values import unpack

MOST_POINTS = 5000
MOST_FRAMES = 2000
MOST_CELLS = 400_000
"""Weights and messages, over all frames. They count as many times as weights take 64-bit words."""
MOST_POINT_WORDS = 10 * MOST_POINTS
MOST_SAMPLES = 200_000
"""Numbers, over all samples."""

Samples = dict[str, list[tuple[int, Any]]]


@dataclass
class Frame:
    """What changed up to and including `round`, and the messages of that round alone."""

    round: int
    weights: dict[Edge, Weight] = field(default_factory=dict)
    forward: list[Edge] = field(default_factory=list)
    reverse: list[Edge] = field(default_factory=list)

    @property
    def cells(self) -> int:
        return len(self.weights) + len(self.forward) + len(self.reverse)


@dataclass
class Point:
    """The rounds up to and including `round`, since the point before."""

    round: int
    imbalance: Weight
    messages: int = 0
    faults: Counter[int] = field(default_factory=Counter)


class History:
    def __init__(self, epochs: Sequence[Epoch], rounds: int, *, for_curve: bool = False) -> None:
        self._most_samples = MOST_SAMPLES * (20 if for_curve else 1)
        self.imbalance: list[Weight] = []
        """V before the first step and after each, on the last topology."""
        self.points: list[Point] = []
        self.point_stride = max(1, math.ceil(rounds / MOST_POINTS))
        self.frames: list[Frame] = []
        self.frame_stride = 1
        self.samples: Samples = {}
        """What each agent's algorithm sampled, with the round, on the last topology."""
        self._weights: dict[Edge, Weight] = {}
        self._cells = 0
        self._words = 1
        """The length of the longest weight so far. Exact fractions can grow in every round."""
        for epoch in epochs:
            self._fold(epoch)

    def _fold(self, epoch: Epoch) -> None:
        self._surplus: dict[str, Weight] = dict.fromkeys(epoch.topology.vertices, 0)
        self._total: Weight = 0
        self._heads: dict[str, list[Edge]] = {name: [] for name in self._surplus}
        self._tails: dict[str, list[Edge]] = {name: [] for name in self._surplus}
        for edge in epoch.topology.links:
            self._heads[edge[0]].append(edge)
            self._tails[edge[1]].append(edge)
        self._samplers = {
            name: _Sampler(self._most_samples // len(self._surplus)) for name in self._surplus
        }

        gone, self._weights = dict.fromkeys(self._weights, 0), {}
        for edge, weight in epoch.starting_weights.items():
            self._set(edge, weight)
        self.imbalance = [self._total]
        opening = Frame(epoch.first_round if self.frames else 0, {**gone, **epoch.starting_weights})
        self._add(opening, Point(opening.round, self._total))
        by_round = itertools.groupby(epoch.entries(), key=lambda item: item[1].round)
        rounds: Iterable[tuple[int, list[tuple[str, Entry]]]]
        rounds = ((round, list(entries)) for round, entries in by_round)
        if epoch.messages:  # a round may then have messages, and no entry
            listed = dict(rounds)
            rounds = ((round, listed.get(round, [])) for round in epoch.messages)
        for round, entries in rounds:
            self._fold_round(round, entries, epoch.messages.get(round, 0))
        self.samples = {name: taken for name, s in self._samplers.items() if (taken := s.taken())}

    def _fold_round(self, round: int, entries: list[tuple[str, Entry]], messages: int) -> None:
        frame, point, before = Frame(round), Point(round, 0), self._total
        fired: list[int] = []
        for agent, entry in entries:
            if entry.weights:
                for head, weight in unpack(entry.weights).items():
                    frame.weights[agent, head] = weight
                    self._set((agent, head), weight)
            if entry.forward:
                frame.forward += _chosen(self._heads[agent], entry.forward)
            if entry.reverse:
                frame.reverse += _chosen(self._tails[agent], entry.reverse)
            if entry.faults:
                fired += entry.faults
            if entry.sample:
                self._samplers[agent].add(round, entry.sample)
        if any(entry.is_step for _, entry in entries):
            if len(self.imbalance) == 1:
                self.imbalance = [before]
            self.imbalance.append(self._total)
        point.faults.update(fired)
        point.imbalance = self._total
        point.messages = messages + len(frame.forward) + len(frame.reverse)
        self._add(frame, point)

    def _set(self, edge: Edge, weight: Weight) -> None:
        change = weight - self._weights.get(edge, 0)
        self._weights[edge] = weight
        bits = weight.numerator.bit_length() + weight.denominator.bit_length()
        self._words = max(self._words, 1 + bits // 64)
        u, v = edge
        if u != v:
            surplus = self._surplus
            before = magnitude(surplus[u]) + magnitude(surplus[v])
            surplus[u] -= change
            surplus[v] += change
            self._total += magnitude(surplus[u]) + magnitude(surplus[v]) - before

    def _add(self, frame: Frame, point: Point) -> None:
        self._append_point(point)
        while len(self.points) > max(8, MOST_POINT_WORDS // self._words):
            points, self.points = self.points, []
            self.point_stride *= 2
            for earlier in points:
                self._append_point(earlier)
        self._append_frame(frame)
        most_cells = MOST_CELLS // self._words
        while len(self.frames) > (8 if self._cells > most_cells else MOST_FRAMES):
            frames, self.frames, self._cells = self.frames, [], 0
            self.frame_stride *= 2
            for each in frames:
                self._append_frame(each)

    def _append_point(self, point: Point) -> None:
        if self.points and _same_bucket(self.points[-1].round, point.round, self.point_stride):
            earlier = self.points.pop()
            point.messages += earlier.messages
            point.faults += earlier.faults
        self.points.append(point)

    def _append_frame(self, frame: Frame) -> None:
        if self.frames and _same_bucket(self.frames[-1].round, frame.round, self.frame_stride):
            earlier = self.frames.pop()
            self._cells -= earlier.cells
            earlier.weights.update(frame.weights)
            frame.weights = earlier.weights
        self.frames.append(frame)
        self._cells += frame.cells


class _Sampler:
    """Keeps every sample, then every second, and so on, to stay in bounds; and always the last."""

    def __init__(self, most_numbers: int) -> None:
        self._most_bytes = 9 * most_numbers
        self._kept: list[tuple[int, bytes]] = []
        self._last: list[tuple[int, bytes]] = []
        self._seen, self._stride = 0, 1

    def add(self, round: int, sample: bytes) -> None:
        self._last = [(round, sample)]
        if self._seen % self._stride == 0:
            self._kept.append(self._last.pop())
            if len(self._kept) > max(8, self._most_bytes // len(sample)):
                self._last = self._kept[-1:] if len(self._kept) % 2 == 0 else []
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._seen += 1

    def taken(self) -> list[tuple[int, Any]]:
        return [(round, unpack(sample)) for round, sample in self._kept + self._last]


def _same_bucket(earlier: int, later: int, stride: int) -> bool:
    return (earlier - 1) // stride == (later - 1) // stride


def _chosen(edges: list[Edge], mask: bytes) -> list[Edge]:
    bits = int.from_bytes(mask, "little")
    if bits.bit_count() == len(edges):
        return edges
    return [edge for index, edge in enumerate(edges) if bits >> index & 1]
