"""The stage in which the agents find their weights."""

from fractions import Fraction
from typing import Any

from equipoise.check.claim import regularity_bound
from equipoise.errors import InputError
from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.jobs.settings import Settings
from equipoise.jobs.stage import Outputs, Stage, largest
from equipoise.wording import listing
from equipoise_node.algorithm import declared_parameters
from equipoise_node.algorithms import catalogue

_FOR_SOME = ("regularity", "self_loops")
"""The options that a built-in algorithm takes only if it declares them."""


class Weights(Stage):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self.choose(settings.algorithm, catalogue.WEIGHTS, "algorithm")
        if not self.user_code:
            self._refuse_idle_options()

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
            "hubs_share": True,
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
