"""The newest view, as Prometheus gauges. What is unknown is left out, and never given as 0."""

from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from equipoise.serving.ailments import Row, late_edges
from equipoise.watch.watcher import View

_OF_VECTORS = {
    "estimate": ("estimate", "An agent's estimate of the mean of its component."),
    "low": ("estimate_low", "Its lower bound on that mean."),
    "high": ("estimate_high", "Its upper bound on that mean."),
    "sum": ("sum_of_readings", "Its estimate of the sum of its component's readings."),
    "min": ("min_of_readings", "The least of those readings."),
    "max": ("max_of_readings", "The greatest of those readings."),
}
_OF_QUANTITIES = {
    "count": ("count_of_readings", "Its estimate of how many readings there are."),
    "stale": ("estimate_stale", "Whether its estimate no longer follows the readings."),
}
_OF_READINGS = {
    "age": ("reading_age_seconds", "Since an agent's last good reading came."),
    "missing": ("reading_missing_seconds", "For how long it has lacked a reading."),
}


class Metrics(Collector):
    def __init__(self, view: Callable[[], View]) -> None:
        self._view = view

    def collect(self) -> Iterator[GaugeMetricFamily]:
        view = self._view()
        census, agents = view.census, view.agents
        online = sum(each.online for each in agents.values())
        yield _gauge("coordinator_up", "Whether the coordinator answers.", view.has_coordinator)
        yield _gauge("agents_online", "Agents that answer, and are not lost.", online)
        if census is None:
            return
        yield _gauge("agents_wanted", "Agents in the wanted graph.", len(agents))
        yield _gauge("epoch", "The number of the epoch.", census.epoch)
        yield _gauge("components", "Components of the live graph.", len(census.components))
        yield _gauge("silent_edges", "Edges that do not deliver.", len(census.silent))
        yield _gauge("weights_verified", "Whether all weights pass the check.", not view.doubts)
        yield from _of_agents(view)
        yield from _of_estimates(view)
        if view.logged is None:  # most programs never ask for a reading
            yield from _of_readings(view)


def _of_agents(view: View) -> Iterator[GaugeMetricFamily]:
    up = _gauge("agent_up", "Whether an agent answers, and is not lost.")
    iterating = _gauge("agent_iterating", "Whether it is online and its estimate is not stale.")
    pace = _gauge("agent_steps_per_second", "The steps a second that it has lately made.")
    for name, agent in view.agents.items():
        labels, stale = {"agent": name}, agent.row["stale"] if agent.online else True
        _add(up, labels, agent.online)
        _add(iterating, labels, None if stale is None else not stale)
        _add(pace, labels, agent.row["pace"])
    late = _gauge("edge_late_seconds", "By how much an edge's letters are late, while they are.")
    for (u, v), seconds in late_edges({v: x.row for v, x in view.agents.items()}).items():
        _add(late, {"from": u, "to": v}, seconds)
    yield from (up, iterating, pace, late)


def _of_estimates(view: View) -> Iterator[GaugeMetricFamily]:
    estimates = [
        (_labels(name, quantity), said)
        for name, agent in view.agents.items()
        for quantity, said in agent.estimates.items()
        if quantity or "" in view.quantities
    ]
    for field, words in _OF_VECTORS.items():
        family = _gauge(*words)
        for labels, said in estimates:
            vector = said[field] or ()
            for number, value in enumerate(vector, 1):
                _add(family, labels | {"number": str(number)} if len(vector) > 1 else labels, value)
        yield family
    for field, words in _OF_QUANTITIES.items():
        family = _gauge(*words)
        for labels, said in estimates:
            _add(family, labels, said[field])
        yield family


def _of_readings(view: View) -> Iterator[GaugeMetricFamily]:
    for field, words in _OF_READINGS.items():
        family = _gauge(*words)
        for name, agent in view.agents.items():
            for quantity, seconds in _longest(agent.row["readings"], field).items():
                _add(family, _labels(name, quantity), seconds)
        yield family


def _longest(readings: list[Row], field: str) -> dict[str, float]:
    """By quantity, for an agent may have several sources of one."""
    longest: dict[str, float] = {}
    for each in readings:
        if each[field] is not None:
            longest[each["quantity"]] = max(each[field], longest.get(each["quantity"], 0))
    return longest


def _labels(agent: str, quantity: str) -> dict[str, str]:
    return {"agent": agent, "quantity": quantity} if quantity else {"agent": agent}


def _add(family: GaugeMetricFamily, labels: dict[str, str], value: float | None) -> None:
    if value is not None:
        family.add_sample(family.name, labels, value)


def _gauge(name: str, words: str, value: float | None = None) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"equipoise_{name}", words, value)
