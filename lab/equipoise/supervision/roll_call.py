"""Asks a deployment's services who is there, and how a standing network stands."""

import math
from collections.abc import Sequence

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Block, Blocked, Foreign, Hello, Message, RollCall
from equipoise_node.protocol.standing import UNHEARD, Census, Ended, Report, Want
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.protocol.values import pack

_REPEAT_SECONDS = 0.5
_OBSERVE_SECONDS = 0.1
_SECONDS_EACH = 0.001
_NO_ROW = pack(None)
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
        self._give_up_at = self._ends_at = math.inf
        self._repeat_at = -math.inf

    def connected(self, now: float) -> None:
        self._give_up_at = min(self._give_up_at, now + max(self._seconds, _REPEAT_SECONDS))
        self._ends_at = min(self._ends_at, now + _REPEAT_SECONDS)
        self.on_time(now)

    def on_time(self, now: float) -> None:
        silent = awaited = {name for name, answers in self.answers.items() if not answers}
        if census := self.census:
            silent |= self._outdated(census)
            lost = dict(census.lost)  # nobody waits for an agent that is known to be lost
            awaited = silent.intersection(["", *census.wanted.vertices]) - lost.keys()
            if awaited or not census.is_healed or UNHEARD in lost.values():
                awaited.add("")
                silent.add("")
        # The first answers may come from one of two twins, so it listens for a while in any case.
        self.finished = (not awaited and now >= self._ends_at) or now >= self._give_up_at
        if now < self._repeat_at:
            silent &= {""} if self.census else set()
        else:
            self._repeat_at = now + _REPEAT_SECONDS
        for name in silent:
            self.publish(Topic(STANDING, "input", name) if name else _TO_COORDINATOR, RollCall())
        self.wake_at(now + _pause(self.census))

    def _outdated(self, census: Census) -> set[str]:
        """The agents that have not reported the weights of their present epoch."""
        outdated = {*census.wanted.vertices} - self.reports.keys()
        for component in census.components if census.is_healed else ():
            for name in self.reports.keys() & component.agents:
                report = self.reports[name]
                has_row = report.weights != _NO_ROW or bool(component.failure)
                if report.run != component.run or not has_row:
                    outdated.add(name)
        return outdated

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if isinstance(message, Census):
            self.census = message
            for name in message.wanted.vertices:
                self.answers.setdefault(name, set())
            # At once, since a graph that moves may have another epoch by the next turn.
            for name in self._outdated(message) & self.reports.keys() - dict(message.lost).keys():
                self.publish(Topic(STANDING, "input", name), RollCall())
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
        self._unsafe: tuple[int, Want] | None = None
        """The term in which a graph was taken that may not have reached the standbys."""

    def connected(self, now: float) -> None:
        self.on_time(now)

    def on_time(self, now: float) -> None:
        self.publish(_TO_COORDINATOR, self.want or Ended(self.ended))
        for (name, _), block in self.blocks.items():
            self.publish(Topic(STANDING, "input", name), block)
        self.wake_at(now + _pause(self.census))

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if isinstance(message, Census):
            self._on_census(message)
        elif isinstance(message, Blocked):
            self.blocks.pop((topic.agent, message.entry), None)

    def _on_census(self, census: Census) -> None:
        """A coordinator that was frozen may take a graph before it learns that another acts."""
        self.census = census
        term = census.coordinators[0].term if census.coordinators else 0
        if self.want:
            if census.wanted == self.want:
                self._unsafe, self.want = (term, census.wanted), None
        elif self._unsafe:
            taken_in, want = self._unsafe
            if census.wanted != want and term > taken_in:
                self.want = want
            if census.wanted != want or census.settled:
                self._unsafe = None


def _pause(census: Census | None) -> float:
    """Between two requests for a census. One of many agents is dear."""
    return max(_OBSERVE_SECONDS, _SECONDS_EACH * len(census.wanted.vertices) if census else 0)
