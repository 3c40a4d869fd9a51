"""Bounds on the mean that are always true, whatever has become of the tracker's letters.

Each agent freezes its r, p and e, at any moment. From its in-neighbours' frozen potentials it makes
y and c again. With balanced weights these sum to Σr and to the number of agents n, however far
apart the moments are. With ε = y − e · c, the mean of the r is Σ(e · c + ε) / n. So it lies within

    middle ± (1 + 2 · max(0, −least c)) · (greatest e − least e) / 2,    plus an extreme of ε,

where middle is halfway between the extremes of e. The agents flood those extremes. An agent's
*level* is how far its extremes reach, and is one more than the least of its in-neighbours'. Every
letter repeats an agent's whole part, so none needs to be sent again.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from equipoise_node.standing.tracker import COUNT, MASS, Frame, Vector

_ROUNDING = 2**-51
_TINY = 5e-324
EXTREMES = 7
"""Of each channel."""
_WILD = 16
"""Averages that are this many times further apart than the readings had better start afresh."""


class Outcome(NamedTuple):
    """What a snapshot comes to. It is the same at every agent."""

    low: Vector | None
    high: Vector | None
    """None if nobody has a reading."""
    frame: Frame
    """The highest that any agent was in."""
    shift: Vector | None
    """By how much all shift their potentials, to keep them small. None if they are wild."""


class Part(NamedTuple):
    """An agent's part in the snapshot of this `number` in the epoch `run`."""

    run: str
    number: int
    level: int
    potential: Vector
    frame: Frame
    extremes: Vector
    """The greatest e, −e, ε, −ε, r, −r and p, one after another. In the place of the mass's ε
    stands c."""
    before: Outcome | None
    """Of the snapshot before, for an out-neighbour that has yet to conclude that."""


class Snapshot:
    def __init__(
        self, part: Part, reading: Vector, average: Vector, began_at: float, now: float
    ) -> None:
        self.part = part
        self.began_at = began_at
        """No agent froze for it before this time."""
        self.frozen_at = now
        self._reading, self._average = reading, average

    def outcome_in(self, part: Part) -> Outcome | None:
        """An in-neighbour that has gone on to the next snapshot tells how this one came out."""
        is_next = (part.run, part.number) == (self.part.run, self.part.number + 1)
        return part.before if is_next else None

    def advance(
        self, incoming: Mapping[str, float], heard: Mapping[str, Part], diameter: int
    ) -> Outcome | None:
        """Take in the newest part of each in-neighbour. Returns the outcome, once it is known."""
        own, parts = self.part, {}
        for writer in incoming:
            part = heard.get(writer)
            if part is None or (part.run, part.number) != (own.run, own.number):
                return None
            parts[writer] = part
        level = 1 + min((part.level for part in parts.values()), default=diameter)
        if level <= own.level:
            return None
        extremes = own.extremes or self._own_extremes(incoming, parts)
        others = [part.extremes for part in parts.values() if part.level]
        if others:
            extremes = list(map(max, extremes, *others))
        frame = max([own.frame, *(part.frame for part in parts.values())])
        self.part = own._replace(level=level, frame=frame, extremes=extremes)
        return _concluded(extremes, frame) if level > diameter else None

    def _own_extremes(self, incoming: Mapping[str, float], parts: Mapping[str, Part]) -> Vector:
        r, e, own = self._reading, self._average, self.part.potential
        y, sizes = r, [abs(x) for x in r]
        for writer, weight in incoming.items():
            flows = [weight * (q - p) for q, p in zip(parts[writer].potential, own, strict=True)]
            y = [x + flow for x, flow in zip(y, flows, strict=True)]
            sizes = [x + abs(flow) for x, flow in zip(sizes, flows, strict=True)]
        # Each of a sum's operations rounds once; so the exact ε is within `slack` of ours.
        factors = [0.0, *e[COUNT:]]
        rest = [x - factor * y[MASS] for x, factor in zip(y, factors, strict=True)]
        slack = [
            (len(incoming) + 5) * (_ROUNDING * (size + abs(factor) * sizes[MASS]) + _TINY)
            for size, factor in zip(sizes, factors, strict=True)
        ]
        known = len(r) if r[COUNT] else COUNT + 1
        unknown = [-math.inf] * (len(r) - known)
        return [
            *e,
            *(-x for x in e),
            *(x + error for x, error in zip(rest, slack, strict=True)),
            *(error - x for x, error in zip(rest, slack, strict=True)),
            *r[:known],
            *unknown,
            *(-x for x in r[:known]),
            *unknown,
            *own,
        ]


def _concluded(extremes: Vector, frame: Frame) -> Outcome:
    width = len(extremes) // EXTREMES
    e_high, e_low, rest_high, rest_low, r_high, r_low, p_high = (
        [sign * x for x in extremes[place * width : (place + 1) * width]]
        for place, sign in enumerate((1, -1, 1, -1, 1, -1, 1))
    )
    is_wild = False
    for i in range(COUNT, width):
        read = [r_low[i], r_high[i]] if r_high[COUNT] else []
        read += [] if r_low[COUNT] else [0.0]  # as a relay does
        least, most = min(read), max(read)
        allowed = _WILD * (most - least) + 2**-40 * max(-least, most)
        is_wild |= max(e_high[i], most) - min(e_low[i], least) > allowed
    shift = None if is_wild else p_high
    if not r_high[COUNT]:
        return Outcome(None, None, frame, shift)
    reach, ends = 1 + 2 * max(0.0, -rest_low[MASS]), []
    for i in range(COUNT, width):
        middle, half = (e_high[i] + e_low[i]) / 2, reach * (e_high[i] - e_low[i]) / 2
        sizes = reach * (abs(e_high[i]) + abs(e_low[i])) + abs(rest_high[i]) + abs(rest_low[i])
        half += 2 * _ROUNDING * sizes + 4 * reach * _TINY
        ends.append((middle - half + rest_low[i], middle + half + rest_high[i]))
    counts, *sums = ends
    if r_low[COUNT]:
        counts = (1.0, 1.0)
    low, high = list(r_low[COUNT + 1 :]), list(r_high[COUNT + 1 :])
    if counts[0] > 0:
        for i, totals in enumerate(sums):
            ratios = [total / count for total in totals for count in counts]
            low[i] = max(low[i], math.nextafter(min(ratios), -math.inf))
            high[i] = min(high[i], math.nextafter(max(ratios), math.inf))
    return Outcome(low, high, frame, shift)
