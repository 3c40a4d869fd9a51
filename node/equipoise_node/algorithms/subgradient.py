"""Minimisation of a sum of convex functions that need not be smooth."""

from equipoise_node.algorithm import View
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.method import Heard
from equipoise_node.algorithms.vectors import Vector, each


class Subgradient(Descent):
    """x ← Σ a·x − step / (k + 1)^decay · ∇f(x), in iteration k from 0.

    A step that shrinks reaches the minimum slowly. With `decay` 0 the agents settle near it.

    Nedić and Ozdaglar, "Distributed subgradient methods for multi-agent optimization", 2009.
    """

    parameters = {"decay": 0.5}  # noqa: RUF012
    remembers = ("slope", "drift")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.slope = self.drift = self.gradient(self.state)

    def update(self, heard: Heard) -> None:
        step = self.step_size / (self.iterations + 1) ** self.view.parameters["decay"]
        before, mixed = self.state, self.mix(heard)
        self.state = each(lambda m, g: m - step * g, mixed, self.slope)
        self.slope = self.gradient(self.state)
        # Mixing keeps the mean, so these pulls cancel, and leave the mean gradient.
        self.drift = each(lambda g, x, m: g + (x - m) / step, self.slope, before, mixed)

    def residual(self) -> Vector:
        return self.drift
