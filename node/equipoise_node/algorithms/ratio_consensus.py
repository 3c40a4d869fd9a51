"""Push-sum that loses nothing when messages are lost or late."""

from operator import add, sub

from equipoise_node.algorithm import View
from equipoise_node.algorithms.method import Heard
from equipoise_node.algorithms.push_sum import PushSum
from equipoise_node.algorithms.vectors import Vector, each

_CAUTION = 100
"""Shares that wait on an edge are older than any agent's, and no flood sees their ratios."""


class RatioConsensus(PushSum):
    """An agent sends the running sum of all its shares, and the reader takes what is new in it.

    So whichever message arrives next makes up for all that did not.

    Hadjicostis, Vaidya and Domínguez-García, "Robust distributed average consensus via exchange
    of running sums", 2016.
    """

    promises = ("tolerance",)
    remembers = ("taken",)

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.taken = dict.fromkeys(self.in_neighbours, each(sub, self.share, self.share))

    def update(self, heard: Heard) -> None:
        new = [each(sub, total, self.taken[u]) for u, total in heard.items()]
        self.taken.update(heard)
        self.pool([self.share, *new])
        self.state = each(add, self.state, self.share)

    def error(self, low: Vector, high: Vector) -> float:
        return super().error(low, high) * (1 if self.view.reliable else _CAUTION)
