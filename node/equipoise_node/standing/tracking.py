"""The member that `equipoise serve` runs: it tracks the mean of the readings, and publishes it."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from equipoise_node.algorithm import Algorithm
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.readings import Reading
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.lockstep import LockStep
from equipoise_node.standing.member import Member, Stand
from equipoise_node.standing.rule import Rule
from equipoise_node.standing.sensing import Sensing
from equipoise_node.standing.tracker import Vector


class Tracking(Member):
    def __init__(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
        sensor: Callable[[], Reading | None],
        records: Sequence[Record] | None = None,
    ) -> None:
        """`sensor` gives the newest reading, or None if there is none since it was last asked.

        `records` is what its journal holds, if it has one.
        """
        super().__init__(name, catalogue, config, identity)
        self._sensing = Sensing(self, config, sensor, records)
        self.rule: Rule = LockStep(self, self._sensing.sense, 0)
        self._last: Vector | None = None
        """What the rule before this one took the mean to be."""
        self._publish_at = 0.0

    def standing(self) -> Stand:
        return Stand((self.rule.iteration,), (self.rule.iteration,))

    def with_news(self, pulse: s.Pulse, now: float) -> s.Pulse:
        role = f"--length {self.config.length}"
        return pulse._replace(role=role, unheard=self.rule.unheard(now))

    def invited(self, epoch: Epoch, now: float) -> None:
        kind = LockStep if epoch.invite.is_mixed else FreeRunning
        if type(self.rule) is not kind:
            self._last = self.rule.belief(now).estimate
            self.rule = kind(self, self._sensing.sense, self.rule.iteration)
        self.rule.invited(epoch, now)

    def began(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        for earlier in list(self.epochs.values())[:-1]:
            self.drop(earlier)
        self._last = None
        self.rule.iteration = max(self.rule.iteration, epoch.first[0])
        self.rule.began(epoch, begin, now)

    def on_news(self, topic: Topic, piece: s.Piece, now: float) -> None:
        self.rule.on_news(topic.writer, piece, now)

    def advance(self, now: float) -> None:
        self.rule.advance(now)
        self.wake_at(max(self._publish_by, now))

    def on_time(self, now: float) -> None:
        """It steps only now, so that an agent that was frozen has read its backlog first."""
        iteration = self.rule.iteration
        self.rule.on_time(now)
        if now >= (self._publish_at if self.rule.iteration > iteration else self._publish_by):
            following = self._publish_at + self.config.publish_every
            self._publish_at = following if following > now else now + self.config.publish_every
            self.publish(Topic(STANDING, "estimate", self.name), s.Plain(self._estimate(now)))
        super().on_time(now)

    def report(self, now: float) -> s.Report:
        report, estimate = super().report(now), self._estimate(now)
        problem = report.problem or self.rule.problem or self._sensing.reading.problem
        return report._replace(estimate=estimate, problem=problem)

    @property
    def _publish_by(self) -> float:
        """An estimate waits for a step that is soon due, which saves waking twice."""
        period = self.config.period
        return self._publish_at + (period if period <= self.config.publish_every else 0)

    def _estimate(self, now: float) -> bytes:
        own = self._sensing.sense(now)
        estimate, bounds, is_stale = self.rule.belief(now)
        estimate = estimate or self._last or own
        low = high = age = None
        if bounds:
            estimate = estimate or bounds.low
            # The readings may have moved on. Wider bounds are still true, and hold the estimate.
            low = list(map(min, bounds.low, estimate))
            high = list(map(max, bounds.high, estimate))
            age = now - bounds.since
        invite = self.in_force.invite if self.in_force else None
        document = {
            "format": 1,
            "estimate": _spelled(estimate),
            "low": _spelled(low),
            "high": _spelled(high),
            "age": age,
            "agents": invite.size if invite else 1,
            "epoch": invite.epoch if invite else 0,
            "iteration": self.rule.iteration,
            "stale": is_stale,
        }
        return json.dumps(document).encode()


def _spelled(vector: Vector | None) -> Any:
    return vector[0] if vector and len(vector) == 1 else vector
