"""Average consensus on doubly stochastic weights."""

from equipoise_node.algorithm import View
from equipoise_node.algorithms.mixing_rounds import MixingRounds, Vector


class Averaging(MixingRounds):
    """Each agent replaces its vector by the weighted mean of its own and its in-neighbours'.

    The weights out of an agent sum to 1, so the mean never moves. It lies between the least and
    the greatest value, so once those are within the tolerance, every agent is that near the mean.
    """

    remembers = ()

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.state = tuple(map(float, view.data))

    @property
    def value(self) -> Vector:
        return self.state

    def advance(self, mixed: Vector) -> None:
        self.state = mixed

    def watched(self) -> Vector:
        return self.state

    def error(self, low: Vector, high: Vector) -> float:
        return max(b - a for a, b in zip(low, high, strict=True))
