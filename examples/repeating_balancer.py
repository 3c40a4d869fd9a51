"""A balancer that keeps working when messages are lost for good.

    equipoise run GRAPH --algorithm examples/repeating_balancer.py:RepeatingBalancer

It follows the imbalance-correcting rule, but repeats its current weights after each change.
Weights only rise, so an agent that has missed some news underestimates its surplus, and never
corrects too much.
"""

from equipoise_node import Algorithm, Inbox, Outbox, View

REPEATS = 40
"""With half of all messages lost, a given change goes unheard once in 2**40 times."""


class RepeatingBalancer(Algorithm):
    counts_steps = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.incoming = {}
        self.repeats_left = REPEATS

    def start(self) -> Outbox:
        return self.repeat()

    def step(self, inbox: Inbox) -> Outbox:
        self.incoming.update(inbox.forward)
        surplus = sum(self.incoming.values()) - sum(self.outgoing[v] for v in self.out_neighbours)
        if surplus > 0:
            self.outgoing[min(self.out_neighbours, key=self.outgoing.get)] += surplus
            self.repeats_left = REPEATS
        return self.repeat()

    def repeat(self) -> Outbox:
        if not self.repeats_left:
            return Outbox()
        self.repeats_left -= 1
        return Outbox(forward={v: self.outgoing[v] for v in self.out_neighbours}, again=True)
