"""The result of a run, for Python programs and as JSON."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from equipoise.errors import NoWeightsError
from equipoise.graphs.topology import Edge, Weight

if TYPE_CHECKING:
    import networkx as nx
    from numpy.typing import NDArray

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """It has the fields of `run --json`. Where they name agents, they use the caller's vertices."""

    algorithm: str
    backend: str
    status: str
    """`balanced`, `doubly-stochastic`, `averaged`, `infeasible`, `unfinished` or `invalid`."""
    verified: bool = False
    checked: list[str] = field(default_factory=list)
    """The properties that the checker verified."""
    reason: str | None = None
    evidence: Mapping[str, Any] | None = None
    """What proves that an `infeasible` is right."""
    regularity: Fraction | None = None
    steps: int = 0
    imbalance: list[Fraction] = field(default_factory=list)
    rounds: int = 0
    messages: int = 0
    seconds: Mapping[str, float] = field(default_factory=dict)
    faults: Mapping[str, int] = field(default_factory=dict)
    spectral_gap: float | None = None
    mixing_iterations: int | None = None
    """The iterations that averaging needs to shrink its error a millionfold. None is never."""
    method: str | None = None
    iterations: int | None = None
    within_tolerance: bool | None = None
    """Whether the checker found the values accurate. Fixed `iterations` may fall short."""
    warnings: list[str] = field(default_factory=list)
    folder: Path | None = None
    format: int = FORMAT

    _vertices: tuple[str, ...] = ()
    _weights: Mapping[Edge, Weight] | None = None
    _values: Mapping[str, tuple[float, ...]] | None = None
    _gradients: Mapping[str, tuple[float, ...]] | None = None
    _agents: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    _samples: Mapping[str, list[tuple[int, Any]]] = field(default_factory=dict, compare=False)
    _labels: Mapping[str, Hashable] = field(default_factory=dict)

    def __repr__(self) -> str:
        verdict = self.reason or f"{self.rounds} rounds, {self.messages} messages"
        return f"<Result of {self.algorithm}: {self.status}; {verdict}>"

    @property
    def vertices(self) -> list[Any]:
        """The agents at the end of the run, in natural order: the order of `to_numpy`."""
        return [self._label(name) for name in self._vertices]

    @cached_property
    def weights(self) -> dict[tuple[Any, Any], Fraction]:
        """The weight of each edge (u, v). Raises NoWeightsError, with the reason, if none exist."""
        if self._weights is None:
            raise NoWeightsError(self.reason or f"{self.algorithm} finds no weights")
        label = self._label
        return {(label(u), label(v)): Fraction(w) for (u, v), w in self._weights.items()}

    @cached_property
    def values(self) -> dict[Any, Any]:
        """What each agent ended with, after averaging or minimising: a number, or a tuple."""
        if self._values is None:
            raise NoWeightsError(self.reason or "this run averaged no values")
        return {self._label(name): _unwrapped(vector) for name, vector in self._values.items()}

    @property
    def agents(self) -> dict[Any, Mapping[str, Any]]:
        return {self._label(name): facts for name, facts in self._agents.items()}

    def to_numpy(self) -> "NDArray[Any]":
        """Floats. Entry (i, j) is the edge from `vertices[i]` to `vertices[j]`."""
        import numpy as np

        index = {vertex: i for i, vertex in enumerate(self.vertices)}
        matrix = np.zeros((len(index), len(index)))
        for (u, v), weight in self.weights.items():
            matrix[index[u], index[v]] = weight
        return matrix

    def to_networkx(self) -> "nx.DiGraph":
        """Each edge has its exact `weight`."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((u, v, weight) for (u, v), weight in self.weights.items())
        return graph

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints, with text for vertices and for exact numbers."""
        weights = self._weights
        document: dict[str, Any] = {
            "format": self.format,
            "algorithm": self.algorithm,
            "backend": self.backend,
            "status": self.status,
            "verified": self.verified,
            "checked": self.checked,
            "reason": self.reason,
            "evidence": self.evidence,
            "weights": None if weights is None else [[*e, str(w)] for e, w in weights.items()],
            "regularity": None if self.regularity is None else str(self.regularity),
            "spectral_gap": self.spectral_gap,
            "mixing_iterations": self.mixing_iterations,
            "steps": self.steps,
            "imbalance": [str(value) for value in self.imbalance],
            "rounds": self.rounds,
            "messages": self.messages,
            "seconds": dict(self.seconds),
            "faults": dict(self.faults),
            "agents": dict(self._agents),
            "warnings": self.warnings,
        }
        if self._values is not None:
            document["values"] = {name: _unwrapped(v) for name, v in self._values.items()}
            document["method"] = self.method
            document["iterations"] = self.iterations
            document["within_tolerance"] = self.within_tolerance
        if self._gradients is not None:
            document["gradients"] = {name: _unwrapped(g) for name, g in self._gradients.items()}
        return document

    def _label(self, name: str) -> Hashable:
        return self._labels.get(name, name)


def _unwrapped(vector: tuple[float, ...]) -> float | tuple[float, ...]:
    return vector[0] if len(vector) == 1 else vector
