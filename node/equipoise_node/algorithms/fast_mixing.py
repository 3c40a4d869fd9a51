"""Exact doubly stochastic weights on which averaging is quick."""

from equipoise_node.algorithm import Inbox, Outbox, Sequence, View
from equipoise_node.algorithms.push_relabel import UNREACHED, Node, Phase, PushRelabel
from equipoise_node.algorithms.self_loop_addition import TopUp
from equipoise_node.algorithms.sweeps import REGULARITY, Sweeps
from equipoise_node.algorithms.tree_balancing import TreeBalancing

ROUNDING_ROUNDS = 1500


class Rounding(PushRelabel):
    """Load-pushing from the swept weights, which makes their sums exact.

    Left alone it would flatten a bottleneck edge to 1/C, and slow averaging down thousands of
    times. So an edge keeps half its swept weight, unless that strands some load.
    """

    remembers = ("last_round",)

    def __init__(self, view: View) -> None:
        super().__init__(view, free_loop=False)
        self.aim_at(REGULARITY)
        self.last_round = 0
        # A run that an earlier release began must be replayed as it went.
        self.hubs_share = bool(view.parameters.get("hubs_share"))

    def start(self) -> Outbox:
        self.last_round = self.round + ROUNDING_ROUNDS
        return super().start()

    def step(self, inbox: Inbox) -> Outbox:
        if self.round < self.last_round:
            return super().step(inbox)
        self.receive(inbox)
        self.outgoing.update(self.source.weights)
        return Outbox()

    def next_phase(self) -> Outbox:
        if self.round >= self.last_round:
            self.wants_phase = False
            return Outbox()
        if self.phase is Phase.INTRODUCTION:
            self.floors = {name: weight // 2 or 1 for name, weight in self.target.weights.items()}
        if self.phase is Phase.WAVE:
            if self.target.height == UNREACHED:
                self.floors = {name: 7 * floor // 10 or 1 for name, floor in self.floors.items()}
            self.begin_pushing()
        else:
            self.begin_wave()
        return self.send()

    def choose(self, node: Node, tied: list[str]) -> str:
        """The heaviest edge, which a push distorts least."""
        return max(tied, key=node.weights.__getitem__)

    def send(self) -> Outbox:
        has_load = self.source.load > 0 or self.target.load > 0
        self.wants_phase = has_load or self.phase is Phase.INTRODUCTION
        return super().send()


class Remainder(TreeBalancing):
    """Balances whatever rounding had no time for, which is usually nothing."""

    counts_steps = False
    remembers = ()


class FastMixing(Sequence):
    """Sweep, round to a common denominator, and settle any remainder along trees and in loops.

    The last two stages change nothing once rounding has finished. They are what bounds the whole
    by 1,580 + 3D rounds on every graph.
    """

    goal = "doubly-stochastic"
    always_loops = True
    stages = (Sweeps, Rounding, Remainder, TopUp)
