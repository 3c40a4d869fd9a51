"""Distributed minimisation of a sum of smooth convex functions, one to an agent."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from equipoise_node.algorithm import CannotContinue, View
from equipoise_node.algorithms.mixing_rounds import MixingRounds, Vector

Gradient = Callable[[Vector, Any], Iterable[float]]

_FAR_OUT = 1e30
"""Beyond this an overflow is no agent's fault: the method has diverged."""


class GradientTracking(MixingRounds):
    """x ← Σ a·x − step·y, and y ← Σ a·y + ∇f(new x) − ∇f(old x), with y starting at ∇f(x).

    The mean of the y is always the mean of the gradients. The agents stop when their x agree and
    every y is zero, both to within the tolerance. The state is x and y, end to end.
    """

    gradient: ClassVar[Gradient]
    remembers = ("_slope",)

    @classmethod
    def of(cls, gradient: Gradient) -> type["GradientTracking"]:
        return type(cls.__name__, (cls,), {"gradient": staticmethod(gradient), "remembers": ()})

    def __init__(self, view: View) -> None:
        super().__init__(view)
        x = tuple(map(float, view.parameters["start"]))
        self._length = len(x)
        self._slope = self._slope_at(x)
        self.state = x + self._slope

    @property
    def value(self) -> Vector:
        return self.state[: self._length]

    def advance(self, mixed: Vector) -> None:
        step, n = self.view.parameters["step_size"], self._length
        x = tuple(m - step * y for m, y in zip(mixed[:n], self.state[n:], strict=True))
        slope = self._slope_at(x)
        y = tuple(m + new - old for m, new, old in zip(mixed[n:], slope, self._slope, strict=True))
        self.state, self._slope = x + y, slope

    def watched(self) -> Vector:
        return self.state

    def error(self, low: Vector, high: Vector) -> float:
        n = self._length
        disagreement = max(b - a for a, b in zip(low[:n], high[:n], strict=True))
        return max(*map(abs, low[n:] + high[n:]), disagreement)

    def finish(self) -> None:
        super().finish()
        self.output["gradient"] = self._slope

    def _slope_at(self, x: Vector) -> Vector:
        slope = tuple(map(float, type(self).gradient(x, self.view.data)))
        if len(slope) != len(x):
            raise ValueError(f"the gradient has {len(slope)} numbers, but x has {len(x)}")
        if not all(map(math.isfinite, slope)) and all(abs(each) < _FAR_OUT for each in x):
            bad = next(each for each in slope if not math.isfinite(each))
            raise CannotContinue(
                f"its gradient holds {bad} after {self.iterations} iterations, at x = {x!r:.80}; "
                "check its data, and the step_size if that point is far off"
            )
        return slope
