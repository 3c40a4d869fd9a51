"""An algorithm with one active agent in each round: a token that goes round a ring."""

from equipoise_node import Algorithm, Inbox, Outbox


class Relay(Algorithm):
    hops = 3000

    def start(self) -> Outbox:
        return Outbox({self.out_neighbours[0]: 1} if self.name == "1" else {})

    def step(self, inbox: Inbox) -> Outbox:
        return Outbox({self.out_neighbours[0]: self.round} if self.round < self.hops else {})


class LongRelay(Relay):
    hops = 100_000
