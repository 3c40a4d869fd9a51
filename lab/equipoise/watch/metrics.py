"""The newest view, as Prometheus gauges. What is unknown is left out, and never given as 0."""

from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from equipoise.watch.watcher import View

MOST_NUMBERS = 16
"""Of a reading that is a vector. Each costs Prometheus three series for each agent."""

_OF_READINGS = {
    "estimate": ("estimate", "An agent's estimate of the mean of its component."),
    "low": ("estimate_low", "Its lower bound on that mean."),
    "high": ("estimate_high", "Its upper bound on that mean."),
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
        up = _gauge("agent_up", "Whether an agent answers, and is not lost.")
        iterating = _gauge("agent_iterating", "Whether it is online and its estimate is not stale.")
        for name, agent in agents.items():
            up.add_sample(up.name, {"agent": name}, agent.online)
            if agent.iterating is not None:
                iterating.add_sample(iterating.name, {"agent": name}, agent.iterating)
        yield from (up, iterating)
        for field, words in _OF_READINGS.items():
            family = _gauge(*words)
            for name, agent in agents.items():
                vector = getattr(agent, field)
                for number, value in enumerate(vector[:MOST_NUMBERS], 1):
                    which = {"number": str(number)} if len(vector) > 1 else {}
                    family.add_sample(family.name, {"agent": name, **which}, value)
            yield family


def _gauge(name: str, words: str, value: float | None = None) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"equipoise_{name}", words, value)
