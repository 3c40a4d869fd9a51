"""The paper's balancer for links that also carry messages backwards."""

from equipoise_node.algorithm import Inbox, Links, Outbox, View, Weight
from equipoise_node.algorithms.imbalance_correcting import ImbalanceCorrecting


class MirrorImbalanceCorrecting(ImbalanceCorrecting):
    """An agent adds its surplus to the edge towards the out-neighbour of least imbalance.

    One of the paper's steps takes two rounds: agents report changed imbalances to their
    in-neighbours, and then correct their own. Gharesifard and Cortés, section 4.2.
    """

    links = Links.MIRROR
    remembers = ("first_round", "reported", "imbalances", "last_chosen")
    advice = "This balancer can take exponentially many steps. Try --algorithm tree-balancing."

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.first_round = 0
        self.reported: Weight = 0
        self.imbalances: dict[str, Weight] = dict.fromkeys(self.out_neighbours, 0)
        self.last_chosen = dict.fromkeys(self.out_neighbours, 0)

    def start(self) -> Outbox:
        self.first_round = self.round
        return super().start()

    def step(self, inbox: Inbox) -> Outbox:
        self.incoming.update(inbox.forward)
        self.imbalances.update(inbox.reverse)
        return self.report() if (self.round - self.first_round) % 2 else self.correct()

    def report(self) -> Outbox:
        imbalance = self.imbalance
        listeners = self.in_neighbours if imbalance != self.reported else ()
        self.reported = imbalance
        return Outbox(reverse=dict.fromkeys(listeners, imbalance), again=imbalance > 0)

    def correct(self) -> Outbox:
        if self.reported <= 0:
            return Outbox()
        # The fair-decision rule: among the neediest, whoever has waited longest. Without it a
        # surplus can circle for ever.
        rank = {v: (self.imbalances[v], self.last_chosen[v]) for v in self.out_neighbours}
        best = min(rank.values())
        chosen = self.break_tie([v for v in self.out_neighbours if rank[v] == best])
        self.last_chosen[chosen] = self.round
        self.outgoing[chosen] += self.reported
        return Outbox(forward={chosen: self.outgoing[chosen]}, again=True)
