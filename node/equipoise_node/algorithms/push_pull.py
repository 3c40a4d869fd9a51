"""Minimisation over one-way links, with no weights to find."""

from equipoise_node.algorithm import View
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.method import Heard
from equipoise_node.algorithms.vectors import Vector, each, total


class PushPull(Descent):
    """x ← R(x − step·y), and y ← Cy + ∇f(new x) − ∇f(old x), with y starting at ∇f(x).

    R takes the plain mean of what an agent hears, and C shares y equally among those who hear it.
    So the sum of the y is always the sum of the gradients.

    Pu, Shi, Xu and Nedić, "Push-pull gradient methods for distributed optimization in
    networks", 2021.
    """

    needs_weights = False
    remembers = ("x", "y", "slope")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.x: Vector = self.state
        self.y = self.slope = self.gradient(self.x)
        self._offer()

    def update(self, heard: Heard) -> None:
        sums = total([self.state, *heard.values()])
        n, old = len(self.x), self.slope
        self.x = each(lambda s: s / (len(heard) + 1), sums[:n])
        self.slope = self.gradient(self.x)
        self.y = each(lambda s, g, h: s + g - h, sums[n:], self.slope, old)
        self._offer()

    def _offer(self) -> None:
        stepped = each(lambda x, y: x - self.step_size * y, self.x, self.y)
        self.state = stepped + each(lambda y: y / (len(self.out_neighbours) + 1), self.y)

    def estimate(self) -> Vector:
        return self.x

    def residual(self) -> Vector:
        return self.y
