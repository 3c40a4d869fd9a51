"""The way back from the lab's text names to the caller's own vertices."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from equipoise.graphs.topology import Edge

Pair = tuple[Hashable, Hashable]
T = TypeVar("T")


@dataclass(frozen=True)
class Labels:
    own: Mapping[str, Hashable]
    """The caller's vertices by name. A name that is missing stands for itself."""

    def vertex(self, name: str) -> Hashable:
        return self.own.get(name, name)

    def vertices(self, names: Iterable[str]) -> list[Hashable]:
        return [self.vertex(name) for name in names]

    def edges(self, edges: Iterable[Edge]) -> list[Pair]:
        return [(self.vertex(u), self.vertex(v)) for u, v in edges]

    def weights(self, weights: Mapping[Edge, T]) -> dict[Pair, T]:
        return dict(zip(self.edges(weights), weights.values(), strict=True))

    def evidence(self, evidence: Mapping[str, Any]) -> dict[str, Any]:
        translated = {
            field: self.vertices(value) if isinstance(value, list) else value
            for field, value in evidence.items()
        }
        if "agent" in evidence:
            translated["agent"] = self.vertex(evidence["agent"])
        return translated
