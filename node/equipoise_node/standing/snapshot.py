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

from equipoise_node.standing.quantities import Holding
from equipoise_node.standing.tracker import MASS, Frame, Vector

_ROUNDING = 2**-51
_TINY = 5e-324
EXTREMES = 7
"""Of each channel."""
_WILD = 16
"""Averages that are this many times further apart than the readings had better start afresh."""


class Outcome(NamedTuple):
    """What a snapshot comes to. It is the same at every agent. Each vector has every channel."""

    low: Vector
    high: Vector
    """Bounds on the mean of each count, and on the ratio of each sum to its count."""
    least: Vector
    most: Vector
    """As in a `Holding`, over all agents."""
    frame: Frame
    """The highest that any agent was in."""
    shift: Vector
    """By how much all shift their potentials, to keep them small."""
    fresh: Vector
    """Empty, unless a ratio is wild. See `Tracker.start_afresh`."""


class Part(NamedTuple):
    """An agent's part in the snapshot of this `number` in the epoch `run`."""

    run: str
    number: int
    level: int
    potential: Vector
    frame: Frame
    extremes: Vector
    """The greatest e, −e, ε, −ε, `most`, −`least` and p, one after another. In the place of the
    mass's ε stands c."""
    before: Outcome | None
    """Of the snapshot before, for an out-neighbour that has yet to conclude that."""


class Snapshot:
    def __init__(
        self, part: Part, holding: Holding, average: Vector, began_at: float, now: float
    ) -> None:
        self.part = part
        self.began_at = began_at
        """No agent froze for it before this time."""
        self.frozen_at = now
        self._holding, self._average = holding, average

    def outcome_in(self, part: Part) -> Outcome | None:
        """An in-neighbour that has gone on to the next snapshot tells how this one came out."""
        is_next = (part.run, part.number) == (self.part.run, self.part.number + 1)
        return part.before if is_next else None

    def advance(
        self, incoming: Mapping[str, float], heard: Mapping[str, Part], stride: int, diameter: int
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
        return _concluded(extremes, frame, stride) if level > diameter else None

    def _own_extremes(self, incoming: Mapping[str, float], parts: Mapping[str, Part]) -> Vector:
        (r, least, most), e, own = self._holding, self._average, self.part.potential
        y, sizes = r, [abs(x) for x in r]
        for writer, weight in incoming.items():
            flows = [weight * (q - p) for q, p in zip(parts[writer].potential, own, strict=True)]
            y = [x + flow for x, flow in zip(y, flows, strict=True)]
            sizes = [x + abs(flow) for x, flow in zip(sizes, flows, strict=True)]
        # Each of a sum's operations rounds once; so the exact ε is within `slack` of ours.
        factors = [0.0, *e[MASS + 1 :]]
        rest = [x - factor * y[MASS] for x, factor in zip(y, factors, strict=True)]
        slack = [
            (len(incoming) + 5) * (_ROUNDING * (size + abs(factor) * sizes[MASS]) + _TINY)
            for size, factor in zip(sizes, factors, strict=True)
        ]
        return [
            *e,
            *(-x for x in e),
            *(x + error for x, error in zip(rest, slack, strict=True)),
            *(error - x for x, error in zip(rest, slack, strict=True)),
            *most,
            *(-x for x in least),
            *own,
        ]


def _concluded(extremes: Vector, frame: Frame, stride: int) -> Outcome:
    width = len(extremes) // EXTREMES
    e_high, e_low, rest_high, rest_low, most, least, p_high = (
        [sign * x for x in extremes[place * width : (place + 1) * width]]
        for place, sign in enumerate((1, -1, 1, -1, 1, -1, 1))
    )
    reach = 1 + 2 * max(0.0, -rest_low[MASS])

    def ends(i: int) -> tuple[float, float]:
        """Bounds on the mean of a channel."""
        middle, half = (e_high[i] + e_low[i]) / 2, reach * (e_high[i] - e_low[i]) / 2
        sizes = reach * (abs(e_high[i]) + abs(e_low[i])) + abs(rest_high[i]) + abs(rest_low[i])
        half += 2 * _ROUNDING * sizes + 4 * reach * _TINY
        return middle - half + rest_low[i], middle + half + rest_high[i]

    def span(count: int, i: int) -> tuple[float, float]:
        """What an agent can have put into a channel."""
        if i == count or not most[count]:
            return least[count], most[count]
        products = [n * x for n in (least[count], most[count]) for x in (least[i], most[i])]
        return min(products), max(products)

    def is_wild(count: int, i: int) -> bool:
        lowest, highest = span(count, i)
        allowed = _WILD * (highest - lowest) + 2**-40 * max(-lowest, highest)
        return max(e_high[i], highest) - min(e_low[i], lowest) > allowed

    low, high = list(least), list(most)
    fresh: list[float] = []
    for count in range(MASS + 1, width, stride):
        sums = range(count + 1, count + stride)
        if any(is_wild(count, i) for i in sums):
            fresh = fresh or [math.nan] * width
            fresh[count : count + stride] = [sum(span(count, i)) / 2 for i in (count, *sums)]
        fewest, greatest = ends(count)
        counts = max(fewest, least[count]), min(greatest, most[count])
        low[count], high[count] = counts
        for i in sums if min(counts) > 0 else ():
            ratios = [total / n for total in ends(i) for n in counts]
            low[i] = max(low[i], math.nextafter(min(ratios), -math.inf))
            high[i] = min(high[i], math.nextafter(max(ratios), math.inf))
    return Outcome(low, high, least, most, frame, p_high, fresh)
