"""The paper's way to doubly stochastic weights over one-way links."""

from fractions import Fraction

from equipoise_node.algorithm import Algorithm, Inbox, Outbox, Sequence, View
from equipoise_node.algorithms.flooding import MaxFlood
from equipoise_node.algorithms.imbalance_correcting import ImbalanceCorrecting


class Balance(ImbalanceCorrecting):
    """The same rule, for a user who wants doubly stochastic weights in the end."""

    remembers = ()
    advice = (
        "Its balancer can take exponentially many steps. Try --algorithm fast-mixing, "
        "or topology-flooding if links are strictly one-way."
    )


class TopUp(Algorithm):
    """Given balanced weights, agree on the largest out-weight C, loop the rest, and divide by C."""

    goal = "doubly-stochastic"
    adds_loops = True
    remembers = ("largest",)

    def __init__(self, view: View) -> None:
        super().__init__(view)
        # An agent without any edge still needs a loop.
        self.largest = MaxFlood(sum(self.outgoing.values()) or 1)

    def start(self) -> Outbox:
        return Outbox(forward=self.largest.tell(self.out_neighbours))

    def step(self, inbox: Inbox) -> Outbox:
        return self.start() if self.largest.hear(inbox.forward) else Outbox()

    def finish(self) -> None:
        regularity = self.output["regularity"] = self.largest.value
        if missing := regularity - sum(self.outgoing.values()):
            self.outgoing[self.name] = self.outgoing.get(self.name, 0) + missing
        self.outgoing = {v: Fraction(weight, regularity) for v, weight in self.outgoing.items()}


class SelfLoopAddition(Sequence):
    """Balance, then top up with self-loops. Gharesifard and Cortés, section 5.1."""

    goal = "doubly-stochastic"
    stages = (Balance, TopUp)
