"""An experiment, once its file has been checked: the runs to make, and what tells them apart."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Settings
from equipoise_node.algorithms.catalogue import short_name

FORMAT = 1

MEASURES = {
    "verified": "share of runs with a verified answer",
    "rounds": "rounds",
    "steps": "steps",
    "messages": "messages",
    "resends": "messages sent again",
    "turn_seconds": "seconds that a turn takes",
    "seconds": "seconds",
    "mixing_iterations": "iterations that averaging then needs",
}
"""The columns that a report can compare, and their axes' labels."""


@dataclass(frozen=True)
class Graph:
    label: str
    topology: Topology
    is_generated: bool

    @cached_property
    def digest(self) -> str:
        edges = [[u, v, str(weight)] for (u, v), weight in self.topology.edges.items()]
        return _digest([self.topology.vertices, edges])


class Algorithm(NamedTuple):
    label: str
    settings: Settings
    code: str
    """A digest of the user's file, if the algorithm is in one."""


class Faults(NamedTuple):
    label: str
    document: dict[str, Any] | None = None
    """What a fault file would hold."""
    parameter: str | None = None
    """What the setting sweeps, such as `drop probability`."""
    value: float | None = None


@dataclass(frozen=True)
class Trial:
    graph: Graph
    algorithm: Algorithm
    faults: Faults
    seed: int

    @property
    def settings(self) -> Settings:
        return replace(self.algorithm.settings, seed=self.seed, faults=self.faults.document)

    @cached_property
    def id(self) -> str:
        """From what the run depends on, not from labels, folders or its place in the file.

        So an experiment can be moved, renamed or extended, and keep the runs that it has.
        """
        options = self.settings.changed("run", "swept", "place", "broker")
        options["algorithm"] = short_name(str(self.settings.algorithm))
        return _digest([self.graph.digest, self.algorithm.code, options])


@dataclass(frozen=True, kw_only=True)
class Experiment:
    title: str
    description: str
    text: str
    """The file itself, to show in the report."""
    settings: Settings
    """What all its runs start from."""
    max_seconds: float | None
    measures: list[str]
    trials: list[Trial]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
