"""Calls the roll of a standing network every second, and keeps a bounded memory of the answers.

It is a pure machine. What it knows is in `view`, which is replaced and never changed, so that the
threads of the web server need no lock.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from equipoise.graphs.topology import Edge, Weight
from equipoise.report.layout import Array
from equipoise.serving.status import checked_weights, estimate_of
from equipoise.supervision.observer import Observer
from equipoise.watch.epochs import Epoch, with_news
from equipoise.watch.logs import Logs
from equipoise_node.protocol.messages import Message
from equipoise_node.protocol.standing import Census, Plain, Report
from equipoise_node.protocol.topics import WATCHING, Topic

SAMPLES = 300
CHARTED_NUMBERS = 4
"""Of a reading that is a vector."""

_BEAT_SECONDS = 0.25
_BEATS = 4
"""From one roll call to the next. The coordinator alone is asked in each."""
_FRESH_BEATS = 5 * _BEATS
"""Silence is counted in beats, so that a watcher that was itself held up blames nobody."""


class Agent(NamedTuple):
    online: bool
    component: int | None
    remark: str
    estimate: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    iterating: bool | None = False
    """None for a program, which does not say."""


class Sample(NamedTuple):
    time: float
    rows: Array
    """For each agent its component, and then estimate, low and high by number, or what its
    program has logged by name. NaN is unknown."""


class View(NamedTuple):
    time: float = 0.0
    census: Census | None = None
    """The last one, however old."""
    has_coordinator: bool = False
    agents: Mapping[str, Agent] = {}
    weights: Mapping[Edge, Weight] = {}
    doubts: tuple[str, ...] = ("no epoch yet",)
    """What keeps the weights from being verified."""
    samples: tuple[Sample, ...] = ()
    epochs: tuple[Epoch, ...] = ()
    logged: tuple[str, ...] | None = None
    """The names of the samples' numbers, if the agents are programs."""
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
        agents = {
            name: _agent(reports.get(name), places.get(name), lost.get(name))
            for name in census.wanted.vertices
        }
        weights, doubts = before.weights, before.doubts
        evidence = census._replace(round=0), {v: (x.run, x.weights) for v, x in reports.items()}
        if evidence != self._checked:  # exact sums are too dear to take every second
            weights, found = checked_weights(census, reports)
            self._checked, doubts = evidence, tuple(found)
        logs, were_programs = self._logs, before.logged is not None
        logs.keep_only(agents)
        are_programs = not any(x.estimate for x in reports.values()) if reports else were_programs
        rows = _logged_rows(agents, logs) if are_programs else _rows(agents)
        earlier = _carried_over(before, agents) if are_programs == were_programs else ()
        samples = (*earlier[1 - SAMPLES :], Sample(now, rows))
        is_fresh = self._census_at > oldest
        view = View(now, census, is_fresh, agents, weights, doubts, samples, self._epochs)
        logged = tuple(logs.names) if are_programs else None
        self.view = view._replace(logged=logged, omits_names=logs.is_full)


def _agent(report: Report | None, component: int | None, lost: str | None) -> Agent:
    if report is None:
        return Agent(False, None, lost or "it does not answer")
    said = estimate_of(report, None)
    remarks = ["its estimate is stale" if said["stale"] else "", said["problem"]]
    estimate, low, high = (_vector(said[key]) for key in ("estimate", "low", "high"))
    remark = "; ".join(filter(None, remarks))
    iterating = None if said["stale"] is None else not said["stale"]
    return Agent(True, component, remark, estimate, low, high, iterating)


def _vector(said: Any) -> tuple[float, ...]:
    numbers = said if isinstance(said, list) else [said]
    try:
        return tuple(map(float, numbers)) if all(map(math.isfinite, numbers)) else ()
    except (TypeError, OverflowError):
        return ()


def _rows(agents: Mapping[str, Agent]) -> Array:
    length = min(CHARTED_NUMBERS, max((len(each.estimate) for each in agents.values()), default=0))
    rows = np.full((len(agents), 1 + 3 * length), np.nan)
    for row, each in zip(rows, agents.values(), strict=True):
        row[0] = np.nan if each.component is None else each.component
        for column, vector in enumerate((each.estimate, each.low, each.high), 1):
            row[column::3][: len(vector)] = vector[:length]
    return rows


def _logged_rows(agents: Mapping[str, Agent], logs: Logs) -> Array:
    rows = np.full((len(agents), 1 + len(logs.names)), np.nan)
    for row, (name, each) in zip(rows, agents.items(), strict=True):
        row[0] = np.nan if each.component is None else each.component
        row[1:] = logs.row(name, is_online=each.online)
    return rows


def _carried_over(before: View, agents: Mapping[str, Agent]) -> tuple[Sample, ...]:
    """The samples so far, with the rows of a graph that may have been applied since."""
    if list(before.agents) == list(agents):
        return before.samples
    places = {name: i for i, name in enumerate(before.agents)}
    order = [places.get(name, -1) for name in agents]
    return tuple(
        Sample(time, np.vstack([rows, np.full(rows.shape[1], np.nan)])[order])
        for time, rows in before.samples
    )
