"""One question at a time, for a caller who does not need all of `analyze`.

Each function takes a NetworkX graph, a matrix or the path of a file.
"""

from equipoise.check.evidence import explain_no
from equipoise.errors import NoWeightsError
from equipoise.graphs.load import labels_of, load_graph
from equipoise.theory.analysis import regular_at, unbalanceable, valid_regularity
from equipoise.theory.blocking import support
from equipoise.theory.labels import Labels, Pair
from equipoise.theory.regular import least_regular


def is_balanceable(graph: object) -> bool:
    """Can positive weights make every agent's in-weight equal its out-weight?"""
    return principal_cardinality(graph) is not None


def is_doubly_stochasticable(graph: object) -> bool:
    """Can positive weights on these edges alone make every row and column sum to 1?"""
    return ds_character(graph) is not None


def ds_character(graph: object) -> int | None:
    """ds(G): the fewest permutations that generate the graph, or None if none do."""
    least = support(load_graph(graph)).ds
    return least.regularity if least else None


def principal_cardinality(graph: object) -> int | None:
    """p(G): the fewest unions of disjoint cycles that generate the graph, or None if none do."""
    topology = load_graph(graph)
    return None if unbalanceable(topology) else least_regular(topology, self_loops=True).regularity


def regular_weights(graph: object, regularity: int) -> dict[Pair, int]:
    """Whole, positive weights whose every row and column sums to `regularity`.

    Raises NoWeightsError, with the reason, if there are none.
    """
    asked = valid_regularity(regularity)
    topology = load_graph(graph)
    weights, evidence = regular_at(topology, support(topology), asked)
    if weights is None:
        raise NoWeightsError(explain_no(topology, evidence or {}))
    return Labels(labels_of(graph)).weights(weights)
