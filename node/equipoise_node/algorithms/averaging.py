"""Average consensus on doubly stochastic weights."""

from equipoise_node.algorithms.method import Heard, Method


class Averaging(Method):
    """x(v) ← Σ a(u, v)·x(u), over the agent itself and its in-neighbours.

    The weights out of an agent sum to 1, so the mean never moves. It lies between the least and
    the greatest value, so once those are within the tolerance, every agent is that near the mean.

    Xiao and Boyd, "Fast linear iterations for distributed averaging", 2004.
    """

    promises = ("range", "mean-kept", "tolerance")
    remembers = ()

    def update(self, heard: Heard) -> None:
        self.state = self.mix(heard)
