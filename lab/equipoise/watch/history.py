"""What the chart draws: a sample for each second, in bounded memory."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from equipoise.report.layout import Array
from equipoise.serving.ailments import Row
from equipoise.watch.agents import Agent, number_of
from equipoise.watch.logs import Logs

SAMPLES = 300
MOST_BYTES = 80_000_000
"""With many agents and quantities, the history is shorter."""
_CHARTED_NUMBERS = 4
"""Of a reading that is a vector."""


class Chart(NamedTuple):
    name: str
    """Of a quantity, or of what programs log."""
    number: int = 0


class Sample(NamedTuple):
    time: float
    components: Array
    charts: tuple[Chart, ...]
    cells: Array
    """By chart and agent: estimate, low, high and stale, or a logged number. NaN is unknown."""

    def rows(self, chart: Chart | None) -> Array:
        """For each agent its component, and then its cells."""
        if chart not in self.charts:
            return self.components[:, None]
        return np.column_stack([self.components, self.cells[self.charts.index(chart)]])


def of_estimates(now: float, agents: Mapping[str, Agent], quantities: Sequence[str]) -> Sample:
    estimates = [each.estimates for each in agents.values()]
    length = max((len(x["estimate"] or ()) for own in estimates for x in own.values()), default=0)
    numbers = range(np.clip(length, 1, _CHARTED_NUMBERS))
    charts = tuple(Chart(quantity, number) for quantity in quantities for number in numbers)
    cells = [[_cells(own.get(name, {}), number) for own in estimates] for name, number in charts]
    return Sample(now, _components(agents), charts, np.array(cells, dtype=float))


def of_logs(now: float, agents: Mapping[str, Agent], logs: Logs) -> Sample:
    rows = [logs.row(name, is_online=each.online) for name, each in agents.items()]
    cells = np.array(rows, ndmin=2).T[:, :, None]
    return Sample(now, _components(agents), tuple(map(Chart, logs.names)), cells)


def extended(samples: Sequence[Sample], newest: Sample) -> tuple[Sample, ...]:
    kept, size = [newest], newest.cells.nbytes
    for sample in reversed(samples[1 - SAMPLES :]):
        size += sample.cells.nbytes
        if size > MOST_BYTES:
            break
        kept.append(sample)
    return tuple(reversed(kept))


def carried_over(samples: Sequence[Sample], were: list[str], are: list[str]) -> Sequence[Sample]:
    """With the agents of a graph that may have been applied since."""
    if were == are:
        return samples
    places = {name: i for i, name in enumerate(were)}
    order = [places.get(name, -1) for name in are]
    moved: list[Sample] = []
    for time, components, charts, cells in reversed(samples):
        padded = np.pad(cells, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        moved.append(Sample(time, np.append(components, np.nan)[order], charts, padded[:, order]))
        if len(moved) * moved[-1].cells.nbytes > MOST_BYTES:
            break
    return moved[::-1]


def _cells(said: Row, number: int) -> list[float | None]:
    figures = [number_of(said, field, number) for field in ("estimate", "low", "high")]
    return [*figures, said.get("stale")]


def _components(agents: Mapping[str, Agent]) -> Array:
    return np.array([each.component for each in agents.values()], dtype=float)
