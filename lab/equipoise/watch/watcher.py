"""Calls the roll of a standing network every second, and keeps a bounded memory of the answers.

It is a pure machine. What it knows is in `view`, which is replaced and never changed, so that the
threads of the web server need no lock.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from equipoise.graphs.topology import Edge, Weight
from equipoise.serving.status import checked_weights
from equipoise.supervision.observer import Observer
from equipoise.watch import history
from equipoise.watch.agents import Agent, offline, online
from equipoise.watch.epochs import Epoch, with_news
from equipoise.watch.logs import Logs
from equipoise_node.protocol.messages import Message
from equipoise_node.protocol.standing import Census, Plain, Report
from equipoise_node.protocol.topics import WATCHING, Topic

MOST_QUANTITIES = 64
"""On the page. The metrics have all."""

_BEAT_SECONDS = 0.25
_BEATS = 4
"""From one roll call to the next. The coordinator alone is asked in each."""
_FRESH_BEATS = 5 * _BEATS
"""Silence is counted in beats, so that a watcher that was itself held up blames nobody."""


class View(NamedTuple):
    time: float = 0.0
    census: Census | None = None
    """The last one, however old."""
    has_coordinator: bool = False
    agents: Mapping[str, Agent] = {}
    weights: Mapping[Edge, Weight] = {}
    doubts: tuple[str, ...] = ("no epoch yet",)
    """What keeps the weights from being verified."""
    samples: tuple[history.Sample, ...] = ()
    epochs: tuple[Epoch, ...] = ()
    logged: tuple[str, ...] | None = None
    """The names in the logs, if the agents are programs."""
    quantities: tuple[str, ...] = ("",)
    """The one with no name is "". Beside others, it counts only while it has an estimate."""
    omits_names: bool = False


class Watcher(Observer):
    run = WATCHING

    def __init__(self) -> None:
        super().__init__()
        self.view = View()
        self._census_at = 0
        self._reported_at: dict[str, int] = {}
        self._epochs: tuple[Epoch, ...] = ()
        self._logs = Logs()
        self._checked: object = None
        self._beats, self._beat_at = 0, -math.inf

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        super().receive(topic, message, now)
        if type(message) is Census:
            self._epochs = with_news(self._epochs, message, now)
            self._census_at = self._beats
        elif type(message) is Report:
            self._reported_at[topic.agent] = self._beats
        elif type(message) is Plain and topic.agent in self.view.agents:
            self._logs.take(topic.agent, message.payload, now, len(self.view.agents))

    def on_time(self, now: float) -> None:
        if now >= self._beat_at:
            self._beat_at, self._beats = now + _BEAT_SECONDS, self._beats + 1
            self.ask_coordinator()
            if self._beats % _BEATS == 2:
                self.ask_agents(self.census.wanted.vertices if self.census else ())
            elif self._beats % _BEATS == 0:
                self._take_stock(now)
        self.wake_at(self._beat_at)

    def _take_stock(self, now: float) -> None:
        census, before = self.census, self.view
        if census is None:
            self.view = View(now)
            return
        lost, oldest = dict(census.lost), self._beats - _FRESH_BEATS
        self._reported_at = {v: at for v, at in self._reported_at.items() if at > oldest}
        self.reports = {v: self.reports[v] for v in self._reported_at}
        reports = {v: report for v, report in self.reports.items() if v not in lost}
        places = {v: i for i, each in enumerate(census.components) for v in each.agents}
        agents = {v: offline(lost.get(v) or "it does not answer") for v in census.wanted.vertices}
        agents |= {v: online(x, places.get(v), agents) for v, x in reports.items() if v in agents}
        weights, doubts = before.weights, before.doubts
        evidence = census._replace(round=0), {v: (x.run, x.weights) for v, x in reports.items()}
        if evidence != self._checked:  # exact sums are too dear to take every second
            weights, found = checked_weights(census, reports)
            self._checked, doubts = evidence, tuple(found)
        logs, were_programs = self._logs, before.logged is not None
        logs.keep_only(agents)
        are_programs = not any(x.estimate for x in reports.values()) if reports else were_programs
        quantities = _quantities(agents) if reports else before.quantities
        if are_programs:
            sample = history.of_logs(now, agents, logs)
        else:
            sample = history.of_estimates(now, agents, quantities[:MOST_QUANTITIES])
        earlier = before.samples if are_programs == were_programs else ()
        carried = history.carried_over(earlier, list(before.agents), list(agents))
        self.view = View(
            time=now,
            census=census,
            has_coordinator=self._census_at > oldest,
            agents=agents,
            weights=weights,
            doubts=doubts,
            samples=history.extended(carried, sample),
            epochs=self._epochs,
            logged=tuple(logs.names) if are_programs else None,
            quantities=quantities,
            omits_names=logs.is_full if are_programs else len(quantities) > MOST_QUANTITIES,
        )


def _quantities(agents: Mapping[str, Agent]) -> tuple[str, ...]:
    named = dict.fromkeys(name for each in agents.values() for name in each.row["quantities"])
    if named and not any(each.row["estimate"] for each in agents.values()):
        return tuple(named)
    return ("", *named)
