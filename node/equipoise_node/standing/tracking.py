"""The member that `equipoise serve` runs: it tracks the mean of the readings, and publishes it."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

from equipoise_node.algorithm import Algorithm
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.readings import Sensor
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.standing.details import fitted, with_details
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.lockstep import LockStep
from equipoise_node.standing.member import Member, Stand
from equipoise_node.standing.quantities import UNNAMED, Figures, Layout, own_figures
from equipoise_node.standing.rule import Belief, Rule
from equipoise_node.standing.sensing import Sensing
from equipoise_node.standing.tracker import spelled

_BRIEF = 60
_FURTHER = ("min", "max", "sum")
"""The fields of an estimate that give way to a broker's limit."""


class Tracking(Member):
    def __init__(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
        sensor: Sensor,
        records: Sequence[Record] | None = None,
    ) -> None:
        """`records` is what its journal holds, if it has one."""
        super().__init__(name, catalogue, config, identity)
        self.sensing = Sensing(self, config, sensor, records)
        self.rule: Rule = LockStep(self, self.sensing.mean, 0)
        self._layout = Layout(config.length, config.quantities, config.weighted)
        self._role = _role(config)
        self._last: dict[str, Figures | None] = {}
        """What the rule before this one believed."""
        self._publish_at = 0.0

    def standing(self) -> Stand:
        return Stand((self.rule.iteration,), (self.rule.iteration,))

    def with_news(self, pulse: s.Pulse, now: float) -> s.Pulse:
        return pulse._replace(role=self._role, unheard=self.rule.unheard(now))

    def invited(self, epoch: Epoch, now: float) -> None:
        rule, is_mixed = self.rule, epoch.invite.is_mixed
        if isinstance(rule, LockStep) != is_mixed:
            self._last = {each: rule.belief(now, each).figures for each in self._layout.places}
            if is_mixed:
                self.rule = LockStep(self, self.sensing.mean, rule.iteration)
            else:
                self.rule = FreeRunning(self, self._layout, self.sensing.readings, rule.iteration)
        self.rule.invited(epoch, now)

    def began(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        for earlier in list(self.epochs.values())[:-1]:
            self.drop(earlier)
        self._last = {}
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
            for quantity, estimate in self._estimates(now).items():
                topic = Topic(STANDING, "estimate", self.name, quantity=quantity)
                self.publish(topic, s.Plain(fitted(estimate, self.config, _FURTHER)))
        super().on_time(now)

    def report(self, now: float) -> s.Report:
        report, estimates = super().report(now), self._estimates(now)
        estimate = fitted(estimates.pop(UNNAMED), self.config, _FURTHER)
        report = report._replace(estimate=estimate, problem=report.problem or self.rule.problem)
        return with_details(report, self.config, self.sensing, self.rule, estimates, now)

    @property
    def _publish_by(self) -> float:
        """An estimate waits for a step that is soon due, which saves waking twice."""
        period = self.config.period
        return self._publish_at + (period if period <= self.config.publish_every else 0)

    def _estimates(self, now: float) -> dict[str, dict[str, Any]]:
        readings, estimates = self.sensing.readings(now), {}
        for quantity in self._layout.places:
            belief = self.rule.belief(now, quantity)
            figures = belief.figures or self._last.get(quantity)
            figures = figures or own_figures(readings.get(quantity, ()))
            estimates[quantity] = self._document(belief._replace(figures=figures), now)
        return estimates

    def _document(self, belief: Belief, now: float) -> dict[str, Any]:
        figures, bounds, is_stale = belief
        count: int | None
        estimate, total, count = figures or (None, None, 0)
        low = high = age = None
        if bounds:
            estimate, count = estimate or bounds.low, count or None
            # The readings may have moved on. Wider bounds are still true, and hold the estimate.
            low = list(map(min, bounds.low, estimate))
            high = list(map(max, bounds.high, estimate))
            age = now - bounds.since
        invite = self.in_force.invite if self.in_force else None
        return {
            "format": 1,
            "estimate": spelled(estimate),
            "low": spelled(low),
            "high": spelled(high),
            "age": age,
            "agents": invite.size if invite else 1,
            "epoch": invite.epoch if invite else 0,
            "iteration": self.rule.iteration,
            "stale": is_stale,
            "sum": spelled(total),
            "count": count,
            "min": spelled(bounds.least if bounds else None),
            "max": spelled(bounds.most if bounds else None),
        }


def _role(config: AgentConfig) -> str:
    """All that the channels depend on. It is in every pulse, so it must be short."""
    words = [f"--length {config.length}"]
    if config.quantities:
        words.append(f"--quantities {_in_brief(config.quantities)}")
    if config.weighted:
        words.append(f"and weights on {_in_brief([x or 'its reading' for x in config.weighted])}")
    return " ".join(words)


def _in_brief(names: Sequence[str]) -> str:
    text = ",".join(names)
    if len(text) <= _BRIEF:
        return text
    return f"{text[:_BRIEF]}… ({len(names)} in all, {sha256(text.encode()).hexdigest()[:8]})"
