"""Tracks the mean of readings that change, and waits for nobody.

Each agent keeps a potential p, and sends it along its out-edges. On a timer of its own, from its
reading r and the newest potential q that it has from each in-neighbour, it makes

    y = r + Σ a(u, me) · (q(u) − p),    and then    p ← p + gain · y.

The weights are balanced, so the differences cancel over the component and every y tends to the
mean of the r. Late and lost letters distort y. But they distort alike the y of one more channel,
the mass, whose reading is 1 everywhere. So an agent's average e follows the ratio of y to that c:

    e ← e + (y − e · c) · c / (c² + 1/4),    while c > 0.

The plain ratio would blow up while a silent neighbour drains the mass. Such an edge is soon left
out, and until the weights are repaired e tends to a weighted mean of the readings.

Only the differences between potentials count, and those of two parts that have been apart do not
fit. So potentials are measured in a *frame*, which an agent replaces whenever it gives an edge up.
Letters in another frame are offset to go on from where the last one left off, and an agent shifts
its own potentials into any higher frame that it hears. Thus parts merge with no jolt.
"""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from operator import add, sub
from typing import Any, NamedTuple

from equipoise_node.protocol.states import moved

Vector = Sequence[float]
MASS = 0
"""The first channel. `quantities.py` says what the others are."""

_SILENT_GAPS = 10
"""So many of its usual gaps make an edge silent. With five, loss would keep it from settling."""
_LEAST_GAP = 0.05
"""In seconds. Below this, a gap says more about the scheduler than about the edge."""
_LEAST_FRESH = 1.0
_MEMORY = 8
"""Letters, for what is usual on an edge."""
_MOST_MASS = 2**12
"""Snapshots keep the potentials small. Without them, a new frame does once they are so large."""


class Frame(NamedTuple):
    generation: int
    shifts: int
    origin: str


class State(Enum):
    IDLE = "it is left out, and its next letter will be taken as level with this agent"
    LIVE = "its newest potential is in use"


_MOVES = {State.IDLE: {State.LIVE}, State.LIVE: {State.IDLE}}


class Edge:
    """An in-edge."""

    def __init__(self, weight: float, now: float) -> None:
        self.weight = weight
        self.state = State.IDLE
        self.heard_at = now
        self.gap = 0.0
        """The usual seconds between two letters."""
        self.stride = 1.0
        """The usual mass between two letters that are taken in."""
        self.news: tuple[Frame, Vector | None] | None = None
        """The newest letter, until it is taken in."""
        self.frame = Frame(0, 0, "")
        """Of the last that was. The rest is in this agent's frame."""
        self.held: Vector = ()
        self.offset: Vector = ()
        """What the letter said, less `held`."""
        self.lead: Vector = ()
        """By how much `held` was ahead of this agent's potential when it came."""

    def move(self, state: State) -> None:
        self.state = moved(_MOVES, self.state, state)

    def limit(self, interval: float) -> float:
        """The seconds of silence after which it is left out."""
        gap = self.gap if self.gap > interval else interval  # `max` is slow, and this is hot
        return _SILENT_GAPS * (gap if gap > _LEAST_GAP else _LEAST_GAP)


class Tracker:
    def __init__(self, width: int, instance: str, gain: float) -> None:
        self.zero: Vector = (0.0,) * width
        self.potential: Vector = self.zero
        self.average: Vector | None = None
        """Of each channel, over all agents."""
        self.frame = Frame(0, 0, instance)
        self.edges: dict[str, Edge] = {}
        self.interval = 0.0
        """The seconds between two steps."""
        self.follows_until = -math.inf
        """Without another letter, it no longer follows the others' readings after this time."""
        self._instance, self._gain = instance, gain
        self._lowest = Frame(0, 0, "")
        self._fresh: Vector = ()
        """Potentials in a lower frame are wild in the channels that have a number here."""

    def weigh(self, incoming: Mapping[str, float], now: float) -> None:
        """From now on these are its in-edges."""
        self.edges = {u: self.edges.get(u) or Edge(weight, now) for u, weight in incoming.items()}
        for writer, weight in incoming.items():
            self.edges[writer].weight = weight

    def hear(self, writer: str, frame: Frame, potential: Vector | None, now: float) -> None:
        """A writer that hears nobody sends no potential."""
        if edge := self.edges.get(writer):
            gap = min(now - edge.heard_at, edge.limit(self.interval))
            edge.gap += (gap - edge.gap) / _MEMORY
            edge.heard_at, edge.news = now, (frame, potential)
            if potential is not None:
                lasts = max(edge.limit(self.interval), _LEAST_FRESH)
                self.follows_until = max(self.follows_until, now + lasts)

    def hears_anybody(self, now: float) -> bool:
        edges = self.edges.values()
        return not edges or any(now <= e.heard_at + e.limit(self.interval) for e in edges)

    def step(self, reading: Vector, now: float) -> None:
        """`reading` has every channel."""
        if abs(self.potential[MASS]) > _MOST_MASS:
            self.begin_frame()
        self.take_in(now)
        own, y, is_following = self.potential, reading, not self.edges
        for edge in self.edges.values():
            if edge.state is State.LIVE:
                a, is_following = edge.weight, True
                y = [x + a * (q - p) for x, q, p in zip(y, edge.held, own, strict=True)]
        self.potential = [p + self._gain * x for p, x in zip(own, y, strict=True)]
        c = y[MASS]
        if self.average is None or not self.edges:
            self.average = reading
        elif is_following and c > 0:
            share = c / (c * c + 0.25)
            self.average = [e + (x - e * c) * share for e, x in zip(self.average, y, strict=True)]

    def take_in(self, now: float) -> None:
        """The letters that have come. They wait for this, so that a backlog counts as one."""
        for edge in self.edges.values():
            self._attend(edge, now)

    def begin_frame(self, above: Frame | None = None) -> None:
        generation = max(self.frame, above or self.frame).generation
        self.shift(self.potential, Frame(generation + 1, 0, self._instance))

    def shift(self, amount: Vector, frame: Frame) -> None:
        """Take this much off every potential. That changes no y."""
        assert frame > self.frame, "frames only rise"
        self.frame = frame
        self.potential = _difference(self.potential, amount)
        for edge in self.edges.values():
            if edge.state is State.LIVE:
                edge.held = _difference(edge.held, amount)
                edge.offset = _sum(edge.offset, amount)

    def start_afresh(self, fresh: Vector, reading: Vector) -> None:
        """A wild reading would take long to fade from the potentials, and cost their accuracy.

        Each channel with a number in `fresh` goes on as if all agents had always read that. Those
        with NaN notice nothing. The frame must be a new one.
        """
        self._lowest, self._fresh = self.frame, fresh
        self.potential = self._renewed(self.potential)
        channels = zip(self.average or reading, reading, fresh, strict=True)
        self.average = [e if math.isnan(number) else r for e, r, number in channels]
        for edge in self.edges.values():
            if edge.state is State.LIVE:
                edge.held, edge.lead = self._renewed(edge.held), self._renewed(edge.lead)
                edge.offset = self._renewed(edge.offset)

    def _renewed(self, vector: Vector) -> Vector:
        pairs = zip(vector, self._fresh, strict=True)
        return [x if math.isnan(fresh) else fresh * vector[MASS] for x, fresh in pairs]

    def _attend(self, edge: Edge, now: float) -> None:
        frame, potential = edge.news or (edge.frame, None)
        has_ended = edge.news is not None and potential is None
        edge.news = None
        if has_ended or now > edge.heard_at + edge.limit(self.interval):
            if edge.state is State.LIVE:
                edge.move(State.IDLE)
                self.begin_frame()
        elif potential is not None:
            potential = self._renewed(potential) if frame < self._lowest else potential
            self._take_in(edge, frame, potential)

    def _take_in(self, edge: Edge, frame: Frame, potential: Vector) -> None:
        goes_on = edge.state is State.LIVE and frame == edge.frame
        if goes_on and self._is_surge(edge, potential):
            goes_on = False
            if frame == self.frame:
                self.begin_frame()
        if edge.state is State.IDLE:
            edge.move(State.LIVE)
            edge.lead = self.zero
        if frame == self.frame:
            edge.held = potential
        elif goes_on:
            edge.held = _difference(potential, edge.offset)
        else:
            edge.held = _sum(self.potential, edge.lead)
        edge.frame, edge.offset = frame, _difference(potential, edge.held)
        if frame > self.frame:
            self.shift(_difference(edge.held, potential), frame)
            edge.held, edge.offset = potential, self.zero
        edge.lead = _difference(edge.held, self.potential)

    def _is_surge(self, edge: Edge, potential: Vector) -> bool:
        """Whether more has come at once than the edge is ever waited for, as after a freeze.

        That backlog is about old readings, and would outweigh the present ones.
        """
        mass = potential[MASS] - edge.offset[MASS] - edge.held[MASS]
        most = edge.stride * edge.limit(self.interval) / max(edge.gap, self.interval)
        edge.stride = max(1.0, edge.stride + (min(mass, most) - edge.stride) / _MEMORY)
        return mass > most


def spelled(vector: Vector | None) -> Any:
    """For JSON: a single number is no array."""
    return vector[0] if vector and len(vector) == 1 else vector or None


def _sum(first: Vector, second: Vector) -> Vector:
    return list(map(add, first, second))


def _difference(first: Vector, second: Vector) -> Vector:
    return list(map(sub, first, second))
