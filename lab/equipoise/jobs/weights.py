"""The stage in which the agents find their weights."""

from fractions import Fraction
from typing import Any

from equipoise.check.claim import regularity_bound
from equipoise.errors import InputError
from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.jobs.settings import Settings
from equipoise.jobs.stage import Outputs, Stage, largest
from equipoise.wording import listing
from equipoise_node.algorithm import Algorithm, Links, declared_parameters, stages_of
from equipoise_node.algorithms import catalogue

_FOR_SOME = ("regularity", "self_loops")
"""The options that a built-in algorithm takes only if it declares them."""


class Weights(Stage):
    name = "weights"

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings, wanted = settings, settings.algorithm
        if isinstance(wanted, str):
            try:
                self.algorithm = catalogue.load_algorithm(wanted)
            except catalogue.LoadError as error:
                raise InputError(str(error)) from None
            self.label = catalogue.short_name(wanted)
        elif isinstance(wanted, type) and issubclass(wanted, Algorithm):
            self.label, self.algorithm = wanted.__name__, wanted
            self.unsendable = "a class cannot be sent to another process; name it as FILE.py:Class"
        else:
            raise InputError(f"the algorithm must be a name or an Algorithm class, not {wanted!r}")
        if self.label in catalogue.BUILT_IN:
            self._refuse_idle_options()
        else:
            self.user_code = {"algorithm": str(wanted)}
            self._refuse_mistakes()

    @property
    def may_add_loops(self) -> bool:
        return self.algorithm.adds_loops or self._settings.self_loops

    def starting_weights(self, topology: Topology) -> dict[Edge, Weight]:
        if self._settings.initial_weights:
            return dict(topology.edges)
        return dict.fromkeys(topology.edges, 1)

    def parameters(self, topology: Topology) -> dict[str, Any]:
        settings, bound = self._settings, regularity_bound(topology)
        return {
            "ties": settings.ties,
            "self_loops": settings.self_loops,
            "regularity": settings.regularity or bound,
            "regularity_bound": bound,
        }

    def question(self, topology: Topology) -> dict[str, Any]:
        aims = self._settings.regularity or "regularity" in declared_parameters(self.algorithm)
        regularity = self.parameters(topology)["regularity"] if aims else None
        return {
            "goal": self.algorithm.goal,
            "may_add_loops": self.may_add_loops,
            "regularity": regularity if isinstance(regularity, int) else None,
            "whole_start": not any(w % 1 for w in self.starting_weights(topology).values()),
        }

    def answer(self, outputs: Outputs) -> dict[str, Any]:
        return {"regularity": largest(outputs, "regularity", Fraction)}

    def _refuse_idle_options(self) -> None:
        for name in self._settings.changed().keys() & _FOR_SOME:
            takers = [n for n, each in catalogue.BUILT_IN.items() if name in each.parameters]
            if self.label not in takers:
                flag = Settings.declared()[name].flag
                raise InputError(f"{flag} is for {listing(sorted(takers))}, not {self.label}")

    def _refuse_mistakes(self) -> None:
        name, goal, stages = self.label, self.algorithm.goal, stages_of(self.algorithm)
        if goal not in ("balanced", "doubly-stochastic", "values"):
            raise InputError(
                f"{name}: a goal is balanced, doubly-stochastic or values, not {goal!r}"
            )
        if not all(isinstance(stage.links, Links) for stage in stages):
            raise InputError(f"{name}: `links` is Links.ONE_WAY or Links.MIRROR, not text")
        if not stages:
            raise InputError(f"{name} is a Sequence with no `stages`")
