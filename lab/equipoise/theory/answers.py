"""What `analyze` returns, and its JSON form."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from typing import Any

from equipoise.errors import NoWeightsError
from equipoise.theory.labels import Pair

FORMAT = 1
CycleSet = list[list[list[Hashable]]]


@dataclass(frozen=True)
class Component:
    """A strongly connected component, taken by itself."""

    first_vertex: Hashable
    vertices: int
    edges: int
    doubly_stochasticable: bool
    ds: int | None
    p: int


@dataclass(frozen=True)
class Analysis:
    """The theory's answers for one graph, in the caller's own vertices. All are verified."""

    vertices: int
    edges: int
    """Distinct edges that are not loops."""
    self_loops: int
    strongly_connected: bool
    components: int
    balanceable: bool
    doubly_stochasticable: bool
    ds: int | None
    """The least regularity. None if the graph is not doubly stochasticable."""
    ds_bounds: tuple[int, int] | None
    p: int | None
    """The least regularity if loops may be added. None if the graph is not balanceable."""
    blocking_edges: list[Pair] = field(repr=False)
    """The edges that no doubly stochastic matrix on this graph can use."""
    doubly_stochasticable_with_zeros: bool
    """Whether weights exist that may be zero and still leave the graph strongly connected."""
    periodic: bool | None
    """Whether weights without added loops keep averaging from settling. None if unbalanceable."""
    mending_loops: list[Hashable] | None = field(repr=False)
    """A few agents whose loops make it doubly stochasticable. None if no loops would."""
    largest_components: list[Component] = field(repr=False)
    """If there are several components, up to ten that have more than one agent."""
    evidence: dict[str, dict[str, Any]] = field(repr=False)
    """The proof of each "no", and that `ds` and `p` are least, by the name of the answer."""
    reasons: dict[str, str] = field(repr=False)
    """Each piece of evidence as a sentence."""
    whole_weights: dict[str, dict[Pair, int]] = field(repr=False)
    """The proof of each "yes": regular weights for `ds`, `p`, `with_zeros` and `regular`."""
    regularity: int | None = None
    regular: bool | None = None
    """Whether weights of the `regularity` that was asked for exist."""
    ds_cycle_set: CycleSet | None = field(default=None, repr=False)
    principal_cycle_set: CycleSet | None = field(default=None, repr=False)
    cycles: bool = field(default=False, repr=False)
    """Whether the cycle sets were asked for."""
    warnings: list[str] = field(default_factory=list, repr=False)
    """The doubts about how the graph was read."""

    def doubly_stochastic_weights(self, *, self_loops: bool = False) -> dict[Pair, Fraction]:
        """Weights with the least common denominator. Raises NoWeightsError, with the reason."""
        answer, regularity = ("p", self.p) if self_loops else ("ds", self.ds)
        if regularity is None:
            raise NoWeightsError(self.why_not)
        whole = self.whole_weights[answer]
        return {edge: Fraction(weight, regularity) for edge, weight in whole.items()}

    @property
    def why_not(self) -> str | None:
        """Why the graph is not doubly stochasticable, in a sentence. None if it is."""
        return self.reasons.get("balanceable") or self.reasons.get("doubly_stochasticable")

    def to_json(self, *, weights: bool = False) -> dict[str, Any]:
        """What `equipoise analyze --json` prints, given a graph whose vertices are text."""
        omitted = {"cycles", "whole_weights"}
        if not self.cycles:
            omitted |= {"ds_cycle_set", "principal_cycle_set"}
        if self.regularity is None:
            omitted |= {"regularity", "regular"}
        document: dict[str, Any] = {"format": FORMAT}
        document |= {f.name: getattr(self, f.name) for f in fields(self) if f.name not in omitted}
        document["blocking_edges"] = [list(edge) for edge in self.blocking_edges]
        document["ds_bounds"] = self.ds_bounds and list(self.ds_bounds)
        document["largest_components"] = [asdict(each) for each in self.largest_components]
        if weights:
            document["whole_weights"] = {
                answer: weight_rows(whole) for answer, whole in self.whole_weights.items()
            }
        return document


def weight_rows(weights: Mapping[Pair, int]) -> list[list[Hashable]]:
    return [[u, v, str(weight)] for (u, v), weight in weights.items()]
