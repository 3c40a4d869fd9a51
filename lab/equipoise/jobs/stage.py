"""A run is a list of stages: finding weights, and then perhaps a task that uses them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from equipoise.errors import InputError, reraised
from equipoise.graphs.topology import Topology
from equipoise_node.algorithm import Algorithm, Links, stages_of
from equipoise_node.algorithms import catalogue

Outputs = Mapping[str, Mapping[str, Any]]
"""Each agent's `output`, at the end of the run."""


class Stage:
    """The lab's side of a stage. The agents' side is its algorithm."""

    title: str
    """What the user knows the algorithm by."""
    label: str
    """What the agents know the algorithm by."""
    algorithm: type[Algorithm]

    def __init__(self) -> None:
        self.user_code: dict[str, str] = {}
        """What agents must load when they start, by the flag of `equipoise-node` that does it."""
        self.unsendable = ""
        """If it holds an object that only this process has: what to do instead."""

    def choose(self, wanted: object, built_in: Mapping[str, type[Algorithm]], what: str) -> None:
        """Take the algorithm that has this name, or is in this file, or is this class."""
        if isinstance(wanted, str):
            with reraised(catalogue.LoadError):
                self.algorithm = built_in.get(wanted) or catalogue.load_algorithm(wanted)
            self.title = self.label = catalogue.short_name(wanted)
            if wanted in built_in:
                return
        elif isinstance(wanted, type) and issubclass(wanted, Algorithm):
            self.title = self.label = wanted.__name__
            self.algorithm = wanted
            self.unsendable = "a class cannot be sent to another process; name it as FILE.py:Class"
        else:
            raise InputError(f"the {what} must be a name or an Algorithm class, not {wanted!r}")
        self.user_code["algorithm"] = str(wanted)
        name, goal, stages = self.title, self.algorithm.goal, stages_of(self.algorithm)
        if goal not in ("balanced", "doubly-stochastic", "values"):
            raise InputError(
                f"{name}: a goal is balanced, doubly-stochastic or values, not {goal!r}"
            )
        if not all(isinstance(stage.links, Links) for stage in stages):
            raise InputError(f"{name}: `links` is Links.ONE_WAY or Links.MIRROR, not text")
        if not stages:
            raise InputError(f"{name} is a Sequence with no `stages`")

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
