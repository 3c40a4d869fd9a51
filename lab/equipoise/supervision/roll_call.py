"""Asks a deployment's services who is there, and how a standing network stands."""

import math
from collections.abc import Sequence

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Block, Blocked, Foreign, Hello, Message, RollCall
from equipoise_node.protocol.standing import UNHEARD, Census, Ended, Report, Want
from equipoise_node.protocol.topics import STANDING, Topic

_REPEAT_SECONDS = 0.5
_OBSERVE_SECONDS = 0.1
_TO_COORDINATOR = Topic(STANDING, "request")


class Caller(Machine):
    """Asks everyone once, or until a standing network has started or healed."""

    def __init__(self, agents: Sequence[str], seconds: float) -> None:
        super().__init__()
        self.answers: dict[str, set[Hello | Foreign]] = {name: set() for name in ("", *agents)}
        """By agent, with "" for the coordinator. Two answers mean that it runs twice."""
        self.census: Census | None = None
        self.reports: dict[str, Report] = {}
        self.finished = False
        self._seconds = seconds
        self._give_up_at = math.inf

    def connected(self, now: float) -> None:
        self._give_up_at = min(self._give_up_at, now + self._seconds)
        self.on_time(now)

    def on_time(self, now: float) -> None:
        silent = {name for name, answers in self.answers.items() if not answers}
        awaited = silent
        if census := self.census:  # nobody waits for an agent that is known to be lost
            runs = {name: each.run for each in census.components for name in each.agents}
            silent |= {*census.wanted.vertices} - self.reports.keys()
            if not census.settled or UNHEARD in dict(census.lost).values():
                silent.add("")
            else:
                said = self.reports.items()
                silent |= {name for name, each in said if each.run != runs.get(name, each.run)}
            awaited = silent.intersection(["", *census.wanted.vertices]) - dict(census.lost).keys()
            silent |= {""} if awaited else set()
        self.finished = not awaited or now >= self._give_up_at
        for name in silent:
            self.publish(Topic(STANDING, "input", name) if name else _TO_COORDINATOR, RollCall())
        self.wake_at(now + _REPEAT_SECONDS)

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if isinstance(message, Census):
            self.census = message
            for name in message.wanted.vertices:
                self.answers.setdefault(name, set())
        elif isinstance(message, Report):
            self.reports[topic.agent] = message
        elif topic.agent in self.answers:
            if isinstance(message, Hello):
                self.answers[topic.agent].add(message._replace(rival="", busy=0))
            elif isinstance(message, Foreign):
                self.answers[topic.agent].add(message)


class Observer(Machine):
    """Keeps asking the coordinator of a standing network, and repeats orders until they are met."""

    def __init__(self) -> None:
        super().__init__()
        self.census: Census | None = None
        self.want: Want | None = None
        """A graph to apply. None again once the coordinator has it."""
        self.ended: tuple[str, ...] = ()
        """The agents whose programs are known to have ended."""
        self.blocks: dict[tuple[str, int], Block] = {}
        """By agent and fault, until that agent has answered."""

    def connected(self, now: float) -> None:
        self.on_time(now)

    def on_time(self, now: float) -> None:
        self.publish(_TO_COORDINATOR, self.want or Ended(self.ended))
        for (name, _), block in self.blocks.items():
            self.publish(Topic(STANDING, "input", name), block)
        self.wake_at(now + _OBSERVE_SECONDS)

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if isinstance(message, Census):
            self.census = message
            self.want = None if message.wanted == self.want else self.want
        elif isinstance(message, Blocked):
            self.blocks.pop((topic.agent, message.entry), None)
