"""The usual weights for undirected graphs, as a baseline."""

from fractions import Fraction

from equipoise_node.algorithm import Algorithm, Inbox, Outbox, View


class Metropolis(Algorithm):
    """A two-way link weighs 1 / (1 + the larger of its ends' degrees), and the loop takes the rest.

    Degrees count two-way links alone. A one-way edge gets no weight, which the checker refuses.

    Xiao, Boyd and Lall, "A scheme for robust distributed sensor fusion based on average
    consensus", 2005.
    """

    goal = "doubly-stochastic"
    adds_loops = always_loops = True
    remembers = ()

    def __init__(self, view: View) -> None:
        super().__init__(view)
        heard = set(self.in_neighbours)
        self._partners = [v for v in self.out_neighbours if v in heard]

    def start(self) -> Outbox:
        self.outgoing = {self.name: 1}
        return Outbox(dict.fromkeys(self._partners, len(self._partners)))

    def step(self, inbox: Inbox) -> Outbox:
        for v, degree in inbox.forward.items():
            self.outgoing[v] = Fraction(1, 1 + max(degree, len(self._partners)))
            self.outgoing[self.name] -= self.outgoing[v]
        return Outbox()
