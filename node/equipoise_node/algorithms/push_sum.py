"""The mean over one-way links, with no weights to find."""

from collections.abc import Iterable

from equipoise_node.algorithm import Lie, View
from equipoise_node.algorithms.method import Heard, Method, Vector, added

_LEAST_MASS = 1e-290
"""Loss drains the mass. Below this the ratio has no digits left, so the last one stands."""


class PushSum(Method):
    """Each agent shares a mass and a vector equally among itself and its out-neighbours.

    The totals never change, so each agent's ratio of the two tends to the mean. A lost message
    takes its share out of the totals, and the agents then agree on something else.

    Kempe, Dobra and Gehrke, "Gossip-based computation of aggregate information", 2003.
    """

    needs_weights = False
    promises = ("range", "tolerance")
    remembers = ("ratio", "share")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.ratio: Vector = self.state
        self.share: Vector = ()
        self.pool([(1.0, *self.ratio)])
        self.state = self.share

    def update(self, heard: Heard) -> None:
        self.pool([self.share, *heard.values()])
        self.state = self.share

    def pool(self, shares: Iterable[Vector]) -> None:
        """Add up these shares, each a mass and then a vector, and divide the sum anew."""
        mass, *vector = total = [added(column) for column in zip(*shares, strict=True)]
        if mass > _LEAST_MASS:
            self.ratio = tuple([x / mass for x in vector])
        self.share = tuple([x / (len(self.out_neighbours) + 1) for x in total])

    def estimate(self) -> Vector:
        return self.ratio

    def false_state(self, lie: Lie) -> Vector:
        mass, *vector = self.state
        return (mass, *(mass * lie(x / mass) if mass else x for x in vector))
