"""Asks a deployment's services who is there. It disturbs no run."""

import math
from collections.abc import Sequence

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Foreign, Hello, Message, RollCall
from equipoise_node.protocol.topics import STANDING, Topic

_REPEAT_SECONDS = 0.5


class Caller(Machine):
    def __init__(self, agents: Sequence[str], seconds: float) -> None:
        super().__init__()
        self.answers: dict[str, set[Hello | Foreign]] = {name: set() for name in ("", *agents)}
        """By agent, with "" for the coordinator. Two answers mean that it runs twice."""
        self.finished = False
        self._seconds = seconds
        self._give_up_at = math.inf

    def connected(self, now: float) -> None:
        self._give_up_at = min(self._give_up_at, now + self._seconds)
        self.on_time(now)

    def on_time(self, now: float) -> None:
        silent = [name for name, answers in self.answers.items() if not answers]
        self.finished = not silent or now >= self._give_up_at
        for name in silent:
            self.publish(Topic(STANDING, "input" if name else "request", name), RollCall())
        self.wake_at(now + _REPEAT_SECONDS)

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if topic.agent in self.answers:
            if isinstance(message, Hello):
                self.answers[topic.agent].add(message._replace(rival="", busy=0))
            elif isinstance(message, Foreign):
                self.answers[topic.agent].add(message)
