"""The mean over one-way links, with no weights to find."""

from collections.abc import Collection
from typing import ClassVar

from equipoise_node.algorithm import Lie, View
from equipoise_node.algorithms.method import Heard, Method
from equipoise_node.algorithms.vectors import Vector, as_vector, each, total

_LEAST_MASS = 1e-290
"""Loss drains the mass. Below this the ratio has no digits left, so the last one stands."""


class PushSum(Method):
    """Each agent shares a mass and a vector equally among itself and its out-neighbours.

    The totals never change, so each agent's ratio of the two tends to the mean. A lost message
    takes its share out of the totals, and the agents then agree on something else.

    Kempe, Dobra and Gehrke, "Gossip-based computation of aggregate information", 2003.
    """

    needs_weights = False
    promises: ClassVar[Collection[str]] = ("range", "tolerance")
    remembers: ClassVar[Collection[str]] = ("ratio", "share")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.ratio: Vector = self.state
        self.share: Vector = ()
        self.pool([(1.0,) + self.ratio])  # noqa: RUF005 (unpacking would make a tuple of a long vector)
        self.state = self.share

    def update(self, heard: Heard) -> None:
        self.pool([self.share, *heard.values()])
        self.state = self.share

    def pool(self, shares: list[Vector]) -> None:
        """Add up these shares, each a mass and then a vector, and divide the sum anew."""
        held = total(shares)
        if (mass := held[0]) > _LEAST_MASS:
            self.ratio = each(lambda x: x / mass, held[1:])
        self.share = each(lambda x: x / (len(self.out_neighbours) + 1), held)

    def estimate(self) -> Vector:
        return self.ratio

    def false_state(self, lie: Lie) -> Vector:
        mass, *vector = self.state
        return self.state[:1] + as_vector([mass * lie(x / mass) if mass else x for x in vector])
