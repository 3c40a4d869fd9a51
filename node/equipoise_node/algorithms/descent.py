"""What the methods share that minimise a sum of functions, one to an agent."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from equipoise_node.algorithm import CannotContinue, View
from equipoise_node.algorithms.method import Method, Vector, as_vector

Gradient = Callable[[Vector, Any], Iterable[float]]

_FAR_OUT = 1e30
"""Beyond this an overflow is no agent's fault: the method has diverged."""


class Descent(Method):
    """A method for `minimise`. Its `state` begins at the starting point."""

    _function: ClassVar[Gradient]
    remembers = ()

    @classmethod
    def of(cls, gradient: Gradient) -> type["Descent"]:
        return type(cls.__name__, (cls,), {"_function": staticmethod(gradient), "remembers": ()})

    def __init__(self, view: View) -> None:
        super().__init__(view._replace(data=view.parameters["start"]))
        self.view = view
        self.step_size: float = view.parameters["step_size"]

    def gradient(self, point: Iterable[float]) -> Vector:
        """Of this agent's own function."""
        x = tuple(point)
        slope = tuple(map(float, type(self)._function(x, self.view.data)))
        if len(slope) != len(x):
            raise ValueError(f"the gradient has {len(slope)} numbers, but x has {len(x)}")
        if not all(map(math.isfinite, slope)) and all(abs(each) < _FAR_OUT for each in x):
            bad = next(each for each in slope if not math.isfinite(each))
            raise CannotContinue(
                f"its gradient holds {bad} after {self.iterations} iterations, at x = {x!r:.80}; "
                "check its data, and the step_size if that point is far off"
            )
        return slope

    def residual(self) -> Vector:
        """A vector that tends to zero, and whose mean over the agents is their mean gradient.

        The agents stop when they agree and every residual is zero, both to within the tolerance.
        A method that has none needs a fixed number of iterations.
        """
        raise NotImplementedError

    def watched(self) -> Vector:
        return (*super().watched(), *self.residual())

    def error(self, low: Vector, high: Vector) -> float:
        n = len(low) // 2
        return max(*map(abs, low[n:] + high[n:]), super().error(low[:n], high[:n]))

    def finish(self) -> None:
        super().finish()
        self.output["gradient"] = self.gradient(as_vector(self.estimate()))
