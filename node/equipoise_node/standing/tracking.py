"""The member that `equipoise serve` runs: it tracks the mean of the readings, and publishes it."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from equipoise_node.algorithm import Algorithm
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.readings import Reading
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.standing.member import Epoch, Member
from equipoise_node.standing.tracker import Tracker, Vector

_STALL_SECONDS = 1.0
_QUIET_SECONDS = 60.0
"""A sensor must be well for this long before the same problem is logged again."""


class Tracking(Member):
    def __init__(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
        sensor: Callable[[], Reading | None],
    ) -> None:
        """`sensor` gives the newest reading, or None if there is none since it was last asked."""
        super().__init__(name, catalogue, config, identity)
        self.tracker = Tracker(config.length)
        self.iteration = 0
        self._sensor = sensor
        self._reading = Reading(config.first_reading)
        self._read_at: float | None = None
        self._logged: dict[str, float] = {}
        self._misfit = ""
        self._write_at = self._publish_at = 0.0
        self._stepped_at = -math.inf

    def standing(self) -> tuple[s.Position, s.Position, bool]:
        return (self.iteration,), (self.iteration,), False

    def invited(self, invite: s.Invite, now: float) -> None:
        self.tracker.low = self.tracker.high = None
        self._stepped_at, self._misfit = -math.inf, ""

    def began(self, epoch: Epoch, continues: bool, now: float) -> None:
        self.epochs, self.iteration = {epoch.run: epoch}, epoch.first[0]
        if epoch.weights:
            self.tracker.begin(
                {u: float(weight) for u, weight in epoch.weights.column.items()},
                size=epoch.invite.size,
                diameter=epoch.invite.diameter,
                gain=self.gain,
                continues=continues,
            )

    def advance(self, now: float) -> None:
        epoch = self.latest
        if epoch and epoch.first and epoch.weights and not self._misfit:
            self._step(epoch, now)
            stream = epoch.stream
            if stream.written == stream.taken and now >= self._write_at and stream.has_room(now):
                # Keep to the period on average, but never make up for a stall.
                self._write_at = max(self._write_at + self.config.period, now)
                self.round += 1
                stream.write(pack(self.tracker.letter()), now)
                self._step(epoch, now)
            if stream.written == stream.taken and stream.has_room(now):
                self.wake_at(self._write_at)
        if now >= self._publish_at:
            self._publish_at = now + self.config.publish_every
            self.publish(Topic(STANDING, "estimate", self.name), s.Plain(self._estimate(now)))
        self.wake_at(self._publish_at)

    def report(self, now: float) -> s.Report:
        report, estimate = super().report(now), self._estimate(now)
        problem = report.problem or self._misfit or self._reading.problem
        return report._replace(estimate=estimate, problem=problem)

    def _step(self, epoch: Epoch, now: float) -> None:
        if (mail := epoch.stream.take()) is None:
            return
        try:
            letters = {writer: unpack(b"".join(pieces)) for writer, pieces in mail.items()}
            self.tracker.step(self._sense(now), letters)
        except (ValueError, TypeError):
            self._misfit = "a neighbour's numbers do not fit its own; deploy all with one --length"
            self.note(self._misfit)
            return
        self.iteration += 1
        self._stepped_at = now

    def _sense(self, now: float) -> Vector | None:
        if (news := self._sensor()) or self._read_at is None:
            self._reading, self._read_at = news or self._reading, now
        stale = self.config.stale
        if stale is not None and self._reading.vector and now > self._read_at + stale:
            self._reading = Reading(None, f"its last reading is more than {stale:g} s old")
        if problem := self._reading.problem:
            if now > self._logged.pop(problem, -math.inf) + _QUIET_SECONDS:
                self.note(f"it has no reading, and relays: {problem}")
            self._logged = dict([*self._logged.items(), (problem, now)][-16:])
        return self._reading.vector

    def _estimate(self, now: float) -> bytes:
        tracker, invite, own = self.tracker, self.latest and self.latest.invite, self._sense(now)

        def spelled(vector: Vector | None) -> Any:
            return vector[0] if vector and len(vector) == 1 else vector

        document = {
            "format": 1,
            "estimate": spelled(tracker.estimate or own),
            "low": spelled(tracker.low),
            "high": spelled(tracker.high),
            "agents": invite.size if invite else 1,
            "epoch": invite.epoch if invite else 0,
            "iteration": self.iteration,
            "stale": now > self._stepped_at + 2 * self.config.period + _STALL_SECONDS,
        }
        return json.dumps(document).encode()
