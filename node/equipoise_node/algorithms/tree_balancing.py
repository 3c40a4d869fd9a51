"""Balanced weights in a number of rounds that is linear in the diameter."""

from collections.abc import Collection
from hashlib import sha256
from typing import ClassVar

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, View, Weight
from equipoise_node.algorithms.flooding import MaxFlood


class TreeBalancing(Algorithm):
    """Elect a root; send each surplus to it, and draw each deficit from it, by shortest paths.

    The election is flooded both ways, which leaves every agent with its next hop towards the root
    and its last hop from it. Imbalances sum to zero, so the root ends up balanced too.
    It takes at most 2D + 3 rounds, and no edge gains more than the initial V.
    """

    links = Links.MIRROR
    counts_steps = True
    remembers: ClassVar[Collection[str]] = ("from_root", "to_root", "imbalance")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        # Names often rise along a path, where each agent would hear of a better candidate in
        # every round. In hashed order it changes its mind about log n times.
        candidate = sha256(self.name.encode()).digest()[:4] + self.name.encode()
        self.from_root = MaxFlood(candidate)
        self.to_root = MaxFlood(candidate)
        self.imbalance: Weight = -sum(self.outgoing[v] for v in self.out_neighbours)
        self.wants_phase = True

    def start(self) -> Outbox:
        return Outbox(
            forward={v: (self.outgoing[v], self.from_root.value) for v in self.out_neighbours},
            reverse=self.to_root.tell(self.in_neighbours),
        )

    def step(self, inbox: Inbox) -> Outbox:
        if self.wants_phase:
            return self.elect(inbox)
        for neighbour, drawn in inbox.reverse.items():
            self.outgoing[neighbour] += drawn
        self.imbalance += sum(inbox.forward.values()) - sum(inbox.reverse.values())
        return self.pass_on()

    def elect(self, inbox: Inbox) -> Outbox:
        """A forward message is a candidate, with the edge's weight the first time and then 0."""
        outbox = Outbox()
        self.imbalance += sum(weight for weight, _ in inbox.forward.values())
        if self.from_root.hear({u: candidate for u, (_, candidate) in inbox.forward.items()}):
            outbox.forward = dict.fromkeys(self.out_neighbours, (0, self.from_root.value))
        if self.to_root.hear(inbox.reverse):
            outbox.reverse = self.to_root.tell(self.in_neighbours)
        return outbox

    def next_phase(self) -> Outbox:
        self.wants_phase = False
        return self.pass_on()

    def pass_on(self) -> Outbox:
        """Move the imbalance one hop closer to the root, which has no hops and keeps its own."""
        imbalance, onward, backward = self.imbalance, self.to_root.source, self.from_root.source
        if imbalance > 0 and onward is not None:
            self.imbalance = 0
            self.outgoing[onward] += imbalance
            return Outbox(forward={onward: imbalance})
        if imbalance < 0 and backward is not None:
            self.imbalance = 0
            return Outbox(reverse={backward: -imbalance})
        return Outbox()
