"""The writing end of an agent's edges. It publishes as a fault would have it: not at all, twice,
damaged or late."""

import heapq
import itertools

from equipoise_node.edge.injector import UNHARMED, Fate
from equipoise_node.protocol.machine import Machine, Publish
from equipoise_node.protocol.messages import Block, Message
from equipoise_node.protocol.topics import Topic


class Writer:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._delayed: list[tuple[float, int, Publish]] = []
        self._serial = itertools.count()
        self.blocks: dict[int, tuple[tuple[str, ...], float]] = {}

    def send(self, topic: Topic, message: Message, fate: Fate, now: float) -> None:
        publication = Publish(topic, message, fate.flip)
        if fate is UNHARMED:
            self._machine.effects.append(publication)
        elif not fate.delay:
            self._machine.effects += [publication] * fate.copies
        else:
            for _ in range(fate.copies):
                due = self._machine.wake_at(now + fate.delay)
                heapq.heappush(self._delayed, (due, next(self._serial), publication))

    def on_block(self, block: Block, now: float) -> None:
        self.blocks.setdefault(block.entry, (block.neighbours, now + block.seconds))

    def blocked(self, now: float) -> dict[str, int]:
        """The neighbours that a timed partition now cuts off, each with that fault's entry."""
        if not self.blocks:
            return {}
        return {
            name: entry
            for entry, (names, until) in self.blocks.items()
            if now < until
            for name in names
        }

    def on_time(self, now: float) -> None:
        while self._delayed and self._delayed[0][0] <= now:
            self._machine.effects.append(heapq.heappop(self._delayed)[2])
        if self._delayed:
            self._machine.wake_at(self._delayed[0][0])
