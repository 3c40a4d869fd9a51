"""Goldberg and Tarjan's push-relabel, spread over the agents, for C-regular integer weights.

Each agent plays two nodes of a bipartite network. Its source is its row, with the load
C - out-weight. Its target is its column, with the load in-weight - C. Loads sum to zero, and a
negative one is a deficit. A source pushes load by raising an out-edge, without limit. A target
pushes it back by lowering an in-edge, as far as that edge's floor.

After a phase that introduces the weights, two kinds of phase alternate:

- A wave spreads from the deficits and gives each node its height: the number of pushes that part
  it from a deficit. Load that the wave misses can never get to one.
- Load is pushed downhill, and nodes rise when they must, for twice as long as the wave took.
  Sources and targets act in alternate rounds. So no two neighbours act at once, and the run is
  one that the sequential algorithm could have made.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from enum import Enum
from math import ceil
from typing import ClassVar

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, View

UNREACHED = 2**31 - 1
_HUB = 32
"""A node with so many edges is a hub."""

Message = tuple[int, int, int]
"""The load pushed, the sender's height, and the sender's signal."""


class Phase(Enum):
    INTRODUCTION = "introduction"
    WAVE = "wave"
    PUSH = "push"


class Node:
    """A source or a target."""

    def __init__(self, weights: dict[str, int], load: int) -> None:
        self.weights = weights
        """Its edges, by the agent at the other end."""
        self.load = load
        self.height = UNREACHED
        self.heights: dict[str, int] = {}
        """The heights that its neighbours have announced since the last wave began."""
        self.pushed: dict[str, int] = {}
        """This turn's pushes."""
        self.has_news = False
        """Whether this turn's messages go to all its neighbours."""
        self.looped: Message | None = None
        """What it sent along the agent's own loop. That takes a round, like any other edge."""

    def move_to(self, height: int) -> None:
        if height != self.height:
            self.height, self.has_news = min(height, UNREACHED), True

    def push(self, neighbour: str, amount: int, sign: int) -> None:
        self.weights[neighbour] += sign * amount
        self.load -= amount
        self.pushed[neighbour] = self.pushed.get(neighbour, 0) + amount

    def receive(self, mail: Mapping[str, Message], sign: int) -> None:
        for neighbour, (amount, height, _) in mail.items():
            if amount:
                self.weights[neighbour] += sign * amount
                self.load += amount
            if height != UNREACHED:
                self.heights[neighbour] = height
            else:
                self.heights.pop(neighbour, None)

    def send(self, own_name: str, signal: int) -> dict[str, Message]:
        mail = dict.fromkeys(self.weights, (0, self.height, signal)) if self.has_news else {}
        for neighbour, amount in self.pushed.items():
            mail[neighbour] = (amount, self.height, signal)
        self.pushed, self.has_news = {}, False
        self.looped = mail.pop(own_name, None)
        return mail


class PushRelabel(Algorithm):
    """The machinery. A subclass sets C and the floors, and decides what follows each phase."""

    links = Links.MIRROR
    hubs_share = False
    remembers: ClassVar[Collection[str]] = (
        "floors", "source", "target", "regularity", "phase", "phase_start", "deadline", "signal",
    )  # fmt: skip

    def __init__(self, view: View, *, free_loop: bool) -> None:
        """With `free_loop`, an agent that has no loop gets one that may weigh nothing."""
        super().__init__(view)
        row = {name: ceil(weight) for name, weight in view.weights.items()}
        self.floors = dict.fromkeys(self.in_neighbours, 1)
        """The least that each in-edge may weigh."""
        if self.name in row or free_loop:
            self.floors[self.name] = int(self.name in row)
            row.setdefault(self.name, 0)
        self.source = Node(row, load=-sum(row.values()))
        self.target = Node(dict.fromkeys(self.floors, 0), load=0)
        self.regularity = 0
        self.phase = Phase.INTRODUCTION
        self.phase_start = 0
        self.deadline = 0
        self.signal = 0
        """Flooded within each phase: when it ends, a whole component knows the largest."""
        self.wants_phase = True

    def aim_at(self, regularity: int) -> None:
        """Change C and keep the weights."""
        self.source.load += regularity - self.regularity
        self.target.load -= regularity - self.regularity
        self.regularity = regularity

    def raise_signal(self, signal: int) -> None:
        if signal > self.signal:
            self.signal, self.source.has_news = signal, True

    def start(self) -> Outbox:
        self.source.pushed = dict(self.source.weights)
        return self.send()

    def begin_wave(self) -> None:
        self.phase, self.phase_start, self.signal = Phase.WAVE, self.round, 0
        for node in self.source, self.target:
            node.height, node.heights = UNREACHED, {}
            if node.load < 0:
                node.move_to(0)

    def begin_pushing(self) -> None:
        self.deadline = self.round + 2 * (self.round - self.phase_start)
        self.phase, self.phase_start, self.signal = Phase.PUSH, self.round, 0
        self.discharge_source()

    def receive(self, inbox: Inbox) -> None:
        self.target.receive(self.with_loop(inbox.forward, self.source), +1)
        self.source.receive(self.with_loop(inbox.reverse, self.target), -1)
        for _, _, signal in inbox.forward.values():
            if signal > self.signal:
                self.raise_signal(signal)

    def step(self, inbox: Inbox) -> Outbox:
        self.receive(inbox)
        if self.phase is Phase.WAVE:
            self.spread_wave()
        elif self.phase is Phase.PUSH and self.round <= self.deadline and not self.signal:
            if (self.round - self.phase_start) % 2:
                self.discharge_target()
            else:
                self.discharge_source()
        return self.send()

    def with_loop(self, mail: Mapping[str, Message], sender: Node) -> Mapping[str, Message]:
        return mail if sender.looped is None else {**mail, self.name: sender.looped}

    def spread_wave(self) -> None:
        if self.source.height == UNREACHED and self.source.heights:
            self.source.move_to(min(self.source.heights.values()) + 1)
        if self.target.height == UNREACHED and (outlets := self.outlets()):
            self.target.move_to(min(self.target.heights[name] for name in outlets) + 1)

    def outlets(self) -> list[str]:
        """The sources that have a height, and that this target can push back to."""
        heights, weights = self.target.heights, self.target.weights
        return [
            name for name, floor in self.floors.items() if name in heights and weights[name] > floor
        ]

    def lowest(self, node: Node, neighbours: Iterable[str]) -> list[str]:
        """The neighbours to push to next. The node rises above them."""
        heights = {name: node.heights[name] for name in neighbours}
        least = min(heights.values())
        node.move_to(least + 1)
        return [name for name, height in heights.items() if height == least]

    def choose(self, node: Node, tied: list[str]) -> str:
        """Pick one of several neighbours that are equally low."""
        return self.break_tie(tied)

    def shares(self, node: Node, tied: list[str]) -> Iterator[tuple[str, int]]:
        """What to offer to neighbours that are equally low, for as long as the node has load.

        A hub that offered all to one of them would take rounds in proportion to its degree.
        """
        if not self.hubs_share or len(node.weights) < _HUB:
            tied = [self.choose(node, tied)] if node.load > 0 else []
        load, total = node.load, sum(node.weights[name] for name in tied)
        for name in tied:
            share = load if len(tied) == 1 else -(-load * node.weights[name] // total)
            if node.load > 0:
                yield name, min(share, node.load)

    def discharge_source(self) -> None:
        source = self.source
        if source.load <= 0:
            return
        if not source.heights:
            source.move_to(UNREACHED)
            return
        tied = self.lowest(source, filter(source.heights.__contains__, source.weights))
        for receiver, share in self.shares(source, tied):
            source.push(receiver, share, +1)

    def discharge_target(self) -> None:
        target = self.target
        while target.load > 0 and (outlets := self.outlets()):
            for receiver, share in self.shares(target, self.lowest(target, outlets)):
                slack = target.weights[receiver] - self.floors[receiver]
                target.push(receiver, min(share, slack), -1)
        if target.load > 0:
            target.move_to(UNREACHED)

    def send(self) -> Outbox:
        if self.source.pushed or self.phase is Phase.PUSH:
            self.outgoing.update(self.source.weights)
        forward = self.source.send(self.name, self.signal)
        reverse = self.target.send(self.name, 0)
        target_is_due = (
            self.phase is Phase.PUSH and self.round == self.phase_start and self.target.load > 0
        )
        looped = self.source.looped is not None or self.target.looped is not None
        return Outbox(forward, reverse, again=target_is_due or looped)
