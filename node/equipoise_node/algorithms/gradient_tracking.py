"""Minimisation of a sum of smooth convex functions, on doubly stochastic weights."""

from equipoise_node.algorithm import View
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.method import Heard
from equipoise_node.algorithms.vectors import Vector, each


class GradientTracking(Descent):
    """x ← Σ a·x − step·y, and y ← Σ a·y + ∇f(new x) − ∇f(old x), with y starting at ∇f(x).

    The mean of the y is always the mean of the gradients. The state is x and y, end to end.

    Nedić, Olshevsky and Shi, "Achieving geometric convergence for distributed optimization over
    time-varying graphs", 2017.
    """

    remembers = ("_slope",)

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._slope = self.gradient(self.state)
        self.state += self._slope

    def update(self, heard: Heard) -> None:
        mixed, n = self.mix(heard), len(self._slope)
        x = each(lambda m, y: m - self.step_size * y, mixed[:n], self.residual())
        slope = self.gradient(x)
        y = each(lambda m, new, old: m + new - old, mixed[n:], slope, self._slope)
        self.state, self._slope = x + y, slope

    def estimate(self) -> Vector:
        return self.state[: len(self._slope)]

    def residual(self) -> Vector:
        return self.state[len(self._slope) :]
