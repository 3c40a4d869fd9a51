"""A run is a list of stages: finding weights, and then perhaps a task that uses them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

from equipoise.graphs.topology import Topology
from equipoise_node.algorithm import Algorithm

Outputs = Mapping[str, Mapping[str, Any]]
"""Each agent's `output`, at the end of the run."""


class Stage:
    """The lab's side of a stage. The agents' side is its algorithm."""

    name: ClassVar[str]
    """What `equipoise.check.claim` knows its check by."""
    needs: ClassVar[str | None] = None
    """The goal that the stage before must have."""

    label: str
    """What the agents know the algorithm by."""
    algorithm: type[Algorithm]

    def __init__(self) -> None:
        self.user_code: dict[str, str] = {}
        """What agents must load when they start, by the flag of `equipoise-node` that does it."""
        self.unsendable = ""
        """If it holds an object that only this process has: what to do instead."""

    def parameters(self, topology: Topology) -> dict[str, Any]:
        """Its share of `view.parameters`."""
        return {}

    def question(self, topology: Topology) -> dict[str, Any]:
        """Its fields of the checker's Question."""
        raise NotImplementedError

    def answer(self, outputs: Outputs) -> dict[str, Any]:
        """Its fields of the checker's Answer."""
        raise NotImplementedError


def largest(outputs: Outputs, key: str, kind: type) -> Any:
    """Of the exact numbers under this key. Separate components may each have their own."""
    given = [output[key] for output in outputs.values() if type(output.get(key)) in (int, Fraction)]
    return kind(max(given)) if given else None
