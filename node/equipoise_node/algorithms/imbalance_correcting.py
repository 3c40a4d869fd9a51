"""The paper's balancer for one-way links."""

from collections.abc import Collection
from typing import ClassVar

from equipoise_node.algorithm import Algorithm, Inbox, Outbox, View, Weight


class ImbalanceCorrecting(Algorithm):
    """An agent that receives more than it sends adds the difference to its lightest out-edge.

    It ends from any positive weights, but may take exponentially many steps.
    Gharesifard and Cortés, section 4.1.
    """

    counts_steps = True
    remembers: ClassVar[Collection[str]] = ("incoming",)
    advice = (
        "This balancer can take exponentially many steps. Try --algorithm tree-balancing, "
        "or topology-flooding if links are strictly one-way."
    )

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.incoming: dict[str, Weight] = {}

    @property
    def imbalance(self) -> Weight:
        """In-weight minus out-weight. A loop adds to both, so it is left out."""
        return sum(self.incoming.values()) - sum(
            map(self.outgoing.__getitem__, self.out_neighbours)
        )

    def start(self) -> Outbox:
        return Outbox(forward={name: self.outgoing[name] for name in self.out_neighbours})

    def step(self, inbox: Inbox) -> Outbox:
        self.incoming.update(inbox.forward)
        surplus = self.imbalance
        if surplus <= 0:
            return Outbox()
        least = min(map(self.outgoing.__getitem__, self.out_neighbours))
        lightest = self.break_tie([v for v in self.out_neighbours if self.outgoing[v] == least])
        self.outgoing[lightest] += surplus
        return Outbox(forward={lightest: self.outgoing[lightest]})
