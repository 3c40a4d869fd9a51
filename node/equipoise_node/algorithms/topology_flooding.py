"""Doubly stochastic weights over one-way links, in a number of rounds that is the diameter."""

from typing import ClassVar

from equipoise_node.algorithm import Algorithm, Inbox, Outbox, View
from equipoise_node.algorithms.whole_graph import doubly_stochastic_rows


class TopologyFlooding(Algorithm):
    """Flood the edges. Each agent then solves the same problem, and keeps its own row.

    A component gets self-loops only if no weights exist without them, or `--self-loops` asks.
    This is the one algorithm whose agents learn, and store, their whole component.
    """

    goal = "doubly-stochastic"
    adds_loops = True
    parameters: ClassVar = {"self_loops": False}
    remembers = ("known",)
    max_links: ClassVar[int] = 6000
    """Every edge crosses every edge, so traffic grows with the square of their number."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.known = {self.name: tuple(view.weights)}
        """The ends of each agent's out-edges."""

    def start(self) -> Outbox:
        own_row = dict(self.known)
        return Outbox(forward=dict.fromkeys(self.out_neighbours, own_row))

    def step(self, inbox: Inbox) -> Outbox:
        news = {
            name: ends
            for rows in inbox.forward.values()
            for name, ends in rows.items()
            if name not in self.known
        }
        self.known.update(news)
        return Outbox(forward=dict.fromkeys(self.out_neighbours if news else (), news))

    def finish(self) -> None:
        if any(end not in self.known for ends in self.known.values() for end in ends):
            return  # Best-effort delivery lost a part of the graph. The check will fail.
        rows, self.output["regularity"] = doubly_stochastic_rows(
            tuple(sorted(self.known.items())), bool(self.view.parameters.get("self_loops"))
        )
        self.outgoing = dict(rows[self.name])
