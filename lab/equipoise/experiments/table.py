"""The results: a tidy row for each run, and the medians and spread over the seeds."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import NamedTuple

import numpy as np

from equipoise.experiments.experiment import FORMAT, Faults, Trial
from equipoise.experiments.store import Outcome
from equipoise.graphs.export import spreadsheet_text

Done = list[tuple[Trial, Outcome]]

_COLUMNS = (
    "graph", "n", "edges", "algorithm", "faults", "fault_parameter", "fault_value", "seed",
    "backend", *(field.name for field in fields(Outcome)), "run", "format",
)  # fmt: skip


class Spread(NamedTuple):
    least: float
    lower_quartile: float
    median: float
    upper_quartile: float
    most: float


@dataclass(frozen=True)
class Cell:
    """The runs that differ by their seed alone."""

    graph: str
    n: int
    is_generated: bool
    algorithm: str
    faults: Faults
    outcomes: list[Outcome]

    @property
    def verified(self) -> int:
        return sum(outcome.verified for outcome in self.outcomes)

    @property
    def statuses(self) -> Counter[str]:
        return Counter(outcome.status for outcome in self.outcomes)

    def spread(self, measure: str) -> Spread | None:
        """Over the verified runs: one that broke early, or hit a limit, must not pass for quick."""
        if measure == "verified":
            return Spread(*[self.verified / len(self.outcomes)] * 5)
        values = [getattr(outcome, measure) for outcome in self.outcomes if outcome.verified]
        if not (values := [value for value in values if value is not None]):
            return None
        return Spread(*np.percentile(values, [0, 25, 50, 75, 100]).tolist())


def cells(done: Done) -> list[Cell]:
    found: dict[object, Cell] = {}
    for trial, outcome in done:
        graph, algorithm, faults = trial.graph, trial.algorithm.label, trial.faults
        n = len(graph.topology.vertices)
        empty = Cell(graph.label, n, graph.is_generated, algorithm, faults, [])
        key = graph.label, n, algorithm, faults.label, faults.value
        found.setdefault(key, empty).outcomes.append(outcome)
    return list(found.values())


def results_csv(done: Done) -> bytes:
    rows = (
        [
            trial.graph.label,
            len(trial.graph.topology.vertices),
            len(trial.graph.topology.links),
            trial.algorithm.label,
            trial.faults.label,
            trial.faults.parameter,
            trial.faults.value,
            trial.seed,
            trial.algorithm.settings.backend,
            *asdict(outcome).values(),
            f"runs/{trial.id}",
            FORMAT,
        ]
        for trial, outcome in done
    )
    text = ",".join(_COLUMNS) + "\n" + "".join(map(_line, rows))
    return text.encode(errors="backslashreplace")


def _line(row: Iterable[object]) -> str:
    """Text is always quoted: where the separator is a semicolon, `a;=1+1` would else split."""
    cells = []
    for value in row:
        if isinstance(value, str):
            cells.append('"' + spreadsheet_text(value).replace('"', '""') + '"')
        else:
            cells.append("" if value is None else str(value).lower())
    return ",".join(cells) + "\n"
