"""What the methods share that minimise a sum of functions, one to an agent."""

import math
from collections.abc import Collection, Iterable
from typing import ClassVar

from equipoise_node.algorithm import CannotContinue, View
from equipoise_node.algorithms.gradients import Gradient, bound
from equipoise_node.algorithms.method import Method
from equipoise_node.algorithms.vectors import Vector, as_vector, largest
from equipoise_node.floats import Floats

_FAR_OUT = 1e30
"""Beyond this an overflow is no agent's fault: the method has diverged."""


class Descent(Method):
    """A method for `minimise`. Its `state` begins at the starting point."""

    _function: ClassVar[Gradient]
    remembers: ClassVar[Collection[str]] = ()
    made_anew = ("_gradient",)

    @classmethod
    def of(cls, gradient: Gradient) -> type["Descent"]:
        return type(cls.__name__, (cls,), {"_function": staticmethod(gradient), "remembers": ()})

    def __init__(self, view: View) -> None:
        super().__init__(view._replace(data=view.parameters["start"]))
        self.view = view
        self.step_size: float = view.parameters["step_size"]
        self._gradient = bound(type(self)._function, view.data)
        self._length = len(self.state)

    def gradient(self, point: Iterable[float]) -> Vector:
        """Of this agent's own function."""
        slope = self._gradient(x := as_vector(point))
        if len(slope) != len(x):
            raise ValueError(f"the gradient has {len(slope)} numbers, but x has {len(x)}")
        if largest(slope) == math.inf and largest(x) < _FAR_OUT:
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
        """Of a long residual only the size, so that the ranges fit in one message."""
        residual = as_vector(self.residual())
        return super().watched() + ((largest(residual),) if type(residual) is Floats else residual)

    def error(self, low: Vector, high: Vector) -> float:
        n = self._length
        return max(largest(low[n:] + high[n:]), super().error(low[:n], high[:n]))

    def finish(self) -> None:
        super().finish()
        self.output["gradient"] = self.gradient(self.estimate())
