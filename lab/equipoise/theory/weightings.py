"""Weights made from a graph's cycles, and what can be made of given weights."""

from collections import Counter
from collections.abc import Hashable, Mapping
from fractions import Fraction
from itertools import islice, pairwise
from math import lcm
from numbers import Rational
from typing import Protocol

import networkx as nx

from equipoise.check.evidence import explain_no
from equipoise.check.structure import check_decomposition
from equipoise.check.weights import check_weights
from equipoise.errors import InputError, NoWeightsError
from equipoise.graphs.load import labels_of, load_graph
from equipoise.graphs.topology import Edge, Weight
from equipoise.theory.analysis import unbalanceable
from equipoise.theory.checking import insist
from equipoise.theory.labels import Labels, Pair
from equipoise.theory.permutations import peel

MAX_CYCLES = 10_000


class Weighted(Protocol):
    """Anything that holds weights, such as the result of a run."""

    @property
    def weights(self) -> Mapping[Pair, Weight]: ...


def all_cycles_weights(graph: object, *, max_cycles: int = MAX_CYCLES) -> dict[Pair, int]:
    """The centralised baseline (Hooi-Tong, 1970): an edge weighs the number of cycles through it.

    Raises NoWeightsError if the graph is not balanceable. There can be exponentially many
    cycles, so it raises InputError if there are more than `max_cycles`.
    """
    topology = load_graph(graph)
    if evidence := unbalanceable(topology):
        raise NoWeightsError(explain_no(topology, evidence))
    counts: Counter[Edge] = Counter()
    # Each ear of a strongly connected graph closes a new cycle, so this many are certain.
    certain = len(topology.edges) - len(topology.vertices) + len(topology.components)
    cycles = nx.simple_cycles(nx.DiGraph(list(topology.edges)))
    if certain <= max_cycles:
        for cycle in islice(cycles, min(max_cycles, 2**62)):
            counts.update(pairwise([*cycle, cycle[0]]))
    if certain > max_cycles or next(cycles, None):
        raise InputError(
            f"the graph has more than {max_cycles:,} cycles, too many for the all-cycles "
            "baseline; raise --max-cycles, or balance it with a distributed algorithm"
        )
    weights = {edge: counts[edge] for edge in topology.edges}
    insist(check_weights(topology, weights, goal="balanced", may_add_loops=False))
    return Labels(labels_of(graph)).weights(weights)


def row_normalize(weights: Mapping[Pair, Weight] | Weighted) -> dict[Pair, Fraction]:
    """The paper's map φ: each weight divided by the sum of its row.

    Balanced weights on a strongly connected graph become doubly stochastic exactly when all
    their rows have the same sum.
    """
    exact, labels = _exact(weights)
    sums = _sums(exact, 0)
    for name in labels.own:
        if name not in sums:
            raise InputError(f"agent {labels.vertex(name)} has no out-weight to divide by")
    return labels.weights({edge: weight / sums[edge[0]] for edge, weight in exact.items()})


def birkhoff(
    weights: Mapping[Pair, Weight] | Weighted,
) -> list[tuple[Fraction, dict[Hashable, Hashable]]]:
    """Doubly stochastic weights as a convex combination of permutations, exactly.

    Each term is a share and a mapping from every agent to its successor. Weights whose rows and
    columns all sum to some other C give shares that sum to C. Any others raise InputError.
    """
    exact, labels = _exact(weights)
    names = list(labels.own)
    rows, columns = _sums(exact, 0), _sums(exact, 1)
    for line, sums in (("row", rows), ("column", columns)):
        for name in names:
            if sums.get(name, 0) != rows.get(names[0], 0):
                raise InputError(
                    f"the weights are not doubly stochastic: the {line} of agent "
                    f"{labels.vertex(name)} sums to {sums.get(name, 0)}, but the row of agent "
                    f"{labels.vertex(names[0])} to {rows.get(names[0], 0)}"
                )
    scale = lcm(*{weight.denominator for weight in exact.values()})
    whole = {edge: int(weight * scale) for edge, weight in exact.items()}
    terms = peel(names, whole)
    insist(check_decomposition(whole, terms))
    return [(Fraction(share, scale), dict(labels.edges(each.items()))) for share, each in terms]


def _exact(source: Mapping[Pair, Weight] | Weighted) -> tuple[dict[Edge, Fraction], Labels]:
    """The positive weights, between agents that are named by number."""
    weights = source if isinstance(source, Mapping) else getattr(source, "weights", None)
    if not isinstance(weights, Mapping):
        raise InputError("weights are a mapping from (from, to) to a number, or a run's result")
    names: dict[Hashable, str] = {}
    exact = {}
    for edge, weight in weights.items():
        if not isinstance(edge, tuple) or len(edge) != 2:
            raise InputError(f"the key {edge!r} of the weights is not a pair (from, to)")
        if not isinstance(weight, Rational) or int(weight.numerator) < 0:
            raise InputError(
                f"the weight of {edge[0]}→{edge[1]} is {weight!r}, "
                "but must be an int or a Fraction, and not negative"
            )
        u, v = (names.setdefault(end, str(len(names))) for end in edge)
        if weight:
            exact[u, v] = Fraction(int(weight.numerator), int(weight.denominator))
    if not exact:
        raise InputError("there is no positive weight")
    return exact, Labels({name: vertex for vertex, name in names.items()})


def _sums(weights: Mapping[Edge, Fraction], end: int) -> dict[str, Fraction]:
    sums: dict[str, Fraction] = {}
    for edge, weight in weights.items():
        sums[edge[end]] = sums.get(edge[end], 0) + weight
    return sums
