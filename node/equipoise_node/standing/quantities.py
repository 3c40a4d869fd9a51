"""How quantities become the tracker's channels, and how its averages become estimates again.

After the mass, the channels come in *ratios*: a count, and then the sum of each of a reading's
numbers. Every quantity has one ratio. If any of its sources has a weight, it has a second, in which
the sum of the weights stands for the count. An agent with no reading gives zeros, and so relays.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from equipoise_node.standing.tracker import MASS, Vector

UNNAMED = ""
Weighed = Sequence[tuple[float, Vector]]
"""An agent's readings of one quantity, each after its weight."""

_MEMORY = 4
"""Steps, for what a count usually is."""


class Place(NamedTuple):
    """The first channels of a quantity's ratios. Without weights they are the same."""

    plain: int
    weighted: int


class Holding(NamedTuple):
    """What an agent puts in. Each vector has every channel."""

    channels: Vector
    least: Vector
    most: Vector
    """For a count, that count. For a sum, the extremes of the readings in it."""


class Figures(NamedTuple):
    mean: Vector
    sum: Vector
    readings: int


class Layout:
    def __init__(self, length: int, named: Iterable[str] = (), weighted: Sequence[str] = ()):
        self.stride, self.width = 1 + length, MASS + 1
        self.places: dict[str, Place] = {}
        for quantity in (UNNAMED, *named):
            second = self.width + (self.stride if quantity in weighted else 0)
            self.places[quantity] = Place(self.width, second)
            self.width = second + self.stride

    def sums(self, count: int) -> slice:
        """The other channels of the ratio that begins with this one."""
        return slice(count + 1, count + self.stride)

    def holding(self, readings: Mapping[str, Weighed]) -> Holding:
        channels, least, most, length = [1.0], [1.0], [1.0], self.stride - 1
        for quantity, place in self.places.items():
            own = readings.get(quantity, ())
            columns = list(zip(*(vector for _, vector in own), strict=True))
            lows = list(map(min, columns)) or [math.inf] * length
            highs = list(map(max, columns)) or [-math.inf] * length
            channels += _totals([(1.0, vector) for _, vector in own], length)
            least += [float(len(own)), *lows]
            most += [float(len(own)), *highs]
            if place.weighted != place.plain:
                channels += _totals(own, length)
                weight = channels[place.weighted]  # it has been rounded
                least += [math.nextafter(weight, 0.0), *lows]
                most += [weight and math.nextafter(weight, math.inf), *highs]
        return Holding(channels, least, most)


class Ratios:
    """A ratio says nothing while its count is small, or has just fallen far, as where a reading
    went. Then the last estimate is held. If it is only the sum of the weights that has fallen, the
    plain mean stands in.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._held: dict[str, tuple[Vector, int, int]] = {}
        """The tracker's average, how many agents that was over, and the ratio that is the mean."""
        self._usual = {count: 0.0 for place in layout.places.values() for count in place}

    def update(self, average: Vector, size: int) -> None:
        usual = self._usual
        for quantity, (plain, weighted) in self._layout.places.items():
            if average[plain] > 0.5 / size and average[plain] > usual[plain] / 2:
                chosen = weighted if average[weighted] > usual[weighted] / 2 else plain
                self._held[quantity] = average, size, chosen
        for count, before in usual.items():
            usual[count] += (max(average[count], 0.0) - before) / _MEMORY

    def forget(self, quantity: str) -> None:
        self._held.pop(quantity, None)

    def figures(self, quantity: str, count: int | None) -> Figures | None:
        """`count` is the number of readings, if that is known better than the tracker knows it."""
        if quantity not in self._held:
            return None
        (average, size, chosen), layout = self._held[quantity], self._layout
        plain = layout.places[quantity].plain
        return figures_of(
            [x / average[chosen] for x in average[layout.sums(chosen)]],
            [x / average[plain] for x in average[layout.sums(plain)]],
            count or average[plain] * size,
        )


def figures_of(mean: Vector, plain_mean: Vector, count: float) -> Figures:
    readings = max(1, round(count))
    return Figures(mean, [x * readings for x in plain_mean], readings)


def own_figures(own: Weighed) -> Figures | None:
    """Of one agent's readings alone."""
    if len(own) < 2:
        return Figures(own[0][1], own[0][1], 1) if own else None
    length = len(own[0][1])
    weight, *sums = _totals(own, length)
    plain = _totals([(1.0, vector) for _, vector in own], length)
    return Figures([x / weight for x in sums], plain[1:], len(own))


def _totals(own: Weighed, length: int) -> list[float]:
    """A ratio's channels. Each is rounded only once, which the bounds allow for."""
    if not own:
        return [0.0] * (1 + length)
    if len(own) == 1:
        weight, vector = own[0]
        return [weight, *(weight * x for x in vector)]
    rows = [[Fraction(weight) * Fraction(x) for x in (1.0, *vector)] for weight, vector in own]
    return [float(sum(column)) for column in zip(*rows, strict=True)]
