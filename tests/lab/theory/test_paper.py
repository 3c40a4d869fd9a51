"""The paper's sections 2 and 3, result by result, under the paper's own titles.

B. Gharesifard and J. Cortés, "Distributed strategies for generating weight-balanced and doubly
stochastic digraphs". Sections 4 and 5 are about the algorithms, and are tested with them.
"""

import random
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from equipoise import theory
from equipoise.errors import NoWeightsError
from tests.support import EXAMPLES


def example(name):
    return nx.read_edgelist(EXAMPLES / f"{name}.edges", create_using=nx.DiGraph, nodetype=int)


@cache
def analysed(strong):
    """Seeded random graphs, some with loops, each with its analysis."""
    rng, found = random.Random(strong), []
    while len(found) < 80:
        size, density = rng.randint(2, 6), rng.uniform(0.2, 0.8)
        graph = nx.gnp_random_graph(size, density, seed=rng, directed=True)
        graph.add_edges_from((u, u) for u in range(size) if rng.random() < 0.15)
        if nx.is_strongly_connected(graph) or not strong:
            found.append((graph, theory.analyze(graph, cycles=True)))
    return found


def stochasticable():
    found = [(graph, analysis) for graph, analysis in analysed(True) if analysis.ds]
    assert 20 < len(found) < 70
    return found


def edges_of(cycles):
    return [edge for cycle in cycles for edge in pairwise([*cycle, cycle[0]])]


def union(elements):
    return Counter(edge for cycles in elements for edge in edges_of(cycles))


def sums(weights, end):
    total = Counter()
    for edge, weight in weights.items():
        total[edge[end]] += weight
    return total


def balanced(weights):
    return sums(weights, 0) == sums(weights, 1)


def regular(weights, regularity):
    return balanced(weights) and set(sums(weights, 0).values()) == {regularity}


def real_weights_exist(graph, *, stochastic):
    """By linear programming, which knows nothing of cycles: weights ≥ 1, and sums free to scale."""
    rows = np.array([[u == name for u, _ in graph.edges] + [-1] for name in graph], dtype=float)
    columns = np.array([[v == name for _, v in graph.edges] + [-1] for name in graph], dtype=float)
    equations = np.vstack([rows, columns]) if stochastic else rows - columns
    costs = np.ones(equations.shape[1])
    return linprog(costs, A_eq=equations, b_eq=np.zeros(len(equations)), bounds=(1, None)).success


# Section 2: mathematical preliminaries


def test_lemma_cycles_and_permutation_matrices():
    seen = set()
    for graph, analysis in analysed(True):
        for cycles in analysis.principal_cycle_set:
            matrix = np.zeros((len(graph), len(graph)))
            matrix[tuple(zip(*edges_of(cycles), strict=True))] = 1
            is_permutation = np.array_equal(matrix @ matrix.T, np.eye(len(graph)))
            assert is_permutation == (sum(map(len, cycles)) == len(graph))
            seen.add(is_permutation)
    assert seen == {True, False}


def test_theorem_of_hooi_tong_a_union_of_balanceable_parts_is_balanceable():
    for (first, _), (second, _) in pairwise(analysed(True)[:20]):
        assert theory.is_balanceable(nx.compose(first, nx.relabel_nodes(second, lambda u: u + 2)))


def test_theorem_of_hooi_tong_balanceable_iff_on_cycles_iff_strongly_semiconnected():
    for graph, analysis in analysed(False):
        on_cycles = set(edges_of(nx.simple_cycles(graph))) == set(graph.edges)
        semiconnected = all(u in nx.descendants(graph, v) for u, v in graph.edges if u != v)
        assert analysis.balanceable == on_cycles == semiconnected
        assert analysis.balanceable == real_weights_exist(graph, stochastic=False)
    assert {analysis.balanceable for _, analysis in analysed(False)} == {True, False}


def test_the_weighted_union_of_all_cycles_is_balanced():
    assert theory.all_cycles_weights(example("four-agents")) == {
        (1, 2): 2, (2, 3): 2, (3, 1): 1, (3, 4): 1, (4, 1): 1
    }  # fmt: skip
    for graph, _ in analysed(True):
        assert balanced(theory.all_cycles_weights(graph))


def test_lemma_weight_balancing_via_principal_cycle_sets():
    for graph, analysis in analysed(True):
        weights = union(analysis.principal_cycle_set)
        assert len(analysis.principal_cycle_set) == analysis.p
        assert set(weights) == set(graph.edges)
        assert balanced(weights)


# Section 3: when does a digraph admit a doubly stochastic weight assignment?


def test_figure_1_is_balanceable_but_its_third_weight_must_be_zero():
    analysis = theory.analyze(example("four-agents"))
    assert (analysis.balanceable, analysis.doubly_stochasticable, analysis.p) == (True, False, 2)
    assert analysis.blocking_edges == [(3, 1)]
    assert analysis.doubly_stochasticable_with_zeros


def test_a_doubly_stochasticable_digraph_has_no_isolated_vertex():
    graph = example("two-regular")
    graph.add_node(6)
    assert theory.is_balanceable(graph)
    assert not theory.is_doubly_stochasticable(graph)


def test_lemma_strongly_connected_components_of_a_doubly_stochasticable_digraph():
    for (first, one), (second, other) in pairwise(analysed(True)[:30]):
        both = theory.analyze(nx.disjoint_union(first, second))
        assert both.ds == (max(one.ds, other.ds) if one.ds and other.ds else None)
        assert {(c.ds, c.p) for c in both.largest_components} == {(a.ds, a.p) for a in (one, other)}


def test_theorem_weight_balanced_and_doubly_stochasticable_digraphs():
    seen = set()
    for graph, analysis in analysed(True):
        for weights in (theory.all_cycles_weights(graph), analysis.whole_weights["p"]):
            equal_rows = len(set(sums(weights, 0).values())) == 1
            assert regular(theory.row_normalize(weights), 1) == equal_rows
            seen.add(equal_rows)
    assert seen == {True, False}


def test_corollary_self_loop_addition_makes_a_digraph_doubly_stochasticable():
    for graph, analysis in analysed(True):
        mended = nx.DiGraph([*graph.edges, *((u, u) for u in analysis.mending_loops)])
        assert real_weights_exist(mended, stochastic=True)


@pytest.mark.parametrize(("degree", "size"), [(1, 2), (2, 7), (3, 10), (4, 9), (7, 30)])
def test_corollary_undirected_regular_graphs(degree, size):
    assert theory.ds_character(nx.random_regular_graph(degree, size, seed=1)) == degree


def test_proposition_sufficient_condition_for_doubly_stochasticability():
    rng = random.Random(0)
    for count in range(1, 12):
        graph = nx.DiGraph(e for _ in range(count) for e in enumerate(rng.sample(range(15), 15)))
        assert theory.principal_cardinality(graph) <= theory.ds_character(graph) <= count


def test_proposition_necessary_condition_for_doubly_stochasticability():
    for graph, analysis in stochasticable():
        weights = theory.row_normalize(theory.regular_weights(graph, 101))
        terms = theory.birkhoff(weights)
        assert len(terms) >= analysis.ds
        assert sum(share for share, _ in terms) == 1
        for (u, v), weight in weights.items():
            assert sum(share for share, successor in terms if successor[u] == v) == weight


def test_corollary_necessary_and_sufficient_condition_for_doubly_stochasticability():
    for graph, analysis in stochasticable():
        assert len(analysis.ds_cycle_set) == analysis.ds
        assert set(union(analysis.ds_cycle_set)) == set(graph.edges)
        assert regular(union(analysis.ds_cycle_set), analysis.ds)


def test_example_weight_balanceable_not_doubly_stochasticable_digraph():
    analysis = theory.analyze(example("five-agents"))
    assert (analysis.balanceable, analysis.ds, analysis.p) == (True, None, 4)
    assert analysis.blocking_edges == [(2, 3), (4, 1), (4, 3)]  # the paper's α₂, α₅ and α₆


def test_example_doubly_stochasticable_digraph():
    graph = example("two-regular")
    analysis = theory.analyze(graph, cycles=True)
    only = [[[1, 2, 3, 4, 5]], [[1, 2, 3, 5, 4]]]
    assert sorted(analysis.ds_cycle_set) == sorted(analysis.principal_cycle_set) == only
    assert analysis.whole_weights["ds"] == dict.fromkeys(graph.edges, 1) | {(1, 2): 2, (2, 3): 2}
    other = {(1, 2): 3, (2, 3): 3, (3, 4): 2, (3, 5): 1, (4, 1): 2, (4, 5): 2, (5, 1): 1, (5, 4): 2}
    assert balanced(other)
    assert not regular(theory.row_normalize(other), 1)


def test_proposition_weight_assignments_with_some_zero_entries():
    for graph, analysis in analysed(True):
        if any(len(cycle) == len(graph) for cycle in nx.simple_cycles(graph)):
            assert analysis.doubly_stochasticable_with_zeros
    # The condition is not necessary: the Petersen graph has no cycle through every vertex.
    assert theory.analyze(nx.petersen_graph()).doubly_stochasticable_with_zeros


def test_lemma_rational_weight_assignments():
    for graph, analysis in analysed(False) + analysed(True):
        assert analysis.doubly_stochasticable == real_weights_exist(graph, stochastic=True)
    for _, analysis in stochasticable():
        weights = analysis.doubly_stochastic_weights()
        assert regular(weights, 1)
        assert {type(weight) for weight in weights.values()} == {Fraction}


def test_proposition_properties_of_the_ds_character():
    for graph, analysis in stochasticable():
        for regularity in (analysis.ds, analysis.ds + 1, 10**30 + 7):
            assert regular(theory.regular_weights(graph, regularity), regularity)
        for regularity in range(1, analysis.ds):
            with pytest.raises(NoWeightsError, match="larger --regularity"):
                theory.regular_weights(graph, regularity)


def test_lemma_bounds_for_the_ds_character():
    for graph, analysis in stochasticable():
        lower = max(degree for _, degree in [*graph.in_degree, *graph.out_degree])
        upper = len(graph.edges) - len(graph) + 1
        assert analysis.ds_bounds == (lower, upper)
        assert lower <= analysis.p <= analysis.ds <= upper


# The definitions themselves, by brute force


def fewest(elements, edges):
    """How many of these sets of edges it takes to generate the graph."""
    if set().union(*elements) != edges:
        return None
    for count in range(1, len(elements) + 1):
        if any(set().union(*chosen) == edges for chosen in combinations(elements, count)):
            return count
    raise AssertionError


def test_brute_force_agrees_on_every_digraph_on_four_vertices():
    images = [dict(enumerate(image)) for image in permutations(range(4))]
    every = [set(image.items()) for image in images]
    loop_free = [{(u, v) for u, v in each if u != v} for each in every]
    pairs = list(permutations(range(4), 2))
    excess, seen = Counter(), set()
    for mask in range(2 ** len(pairs)):
        edges = frozenset(pair for bit, pair in enumerate(pairs) if mask >> bit & 1)
        if edges in seen or not edges:
            continue
        # One labelling stands for all those of its shape.
        labellings = {frozenset((to[u], to[v]) for u, v in edges) for to in images}
        seen |= labellings
        graph = nx.empty_graph(4, nx.DiGraph)
        graph.add_edges_from(edges)
        spanning = [each for each in every if each <= edges]
        ds, p = fewest(spanning, edges), fewest([e for e in loop_free if e <= edges], edges)
        analysis, usable = theory.analyze(graph), set().union(*spanning)
        assert (analysis.ds, analysis.p) == (ds, p)
        assert set(analysis.blocking_edges) == edges - usable
        assert analysis.doubly_stochasticable_with_zeros == (
            bool(usable) and nx.is_strongly_connected(nx.DiGraph(usable))
        )
        if nx.is_strongly_connected(graph):
            assert analysis.periodic == (not nx.is_aperiodic(graph))
            excess[ds and ds - p] += len(labellings)
    assert excess == {0: 108, 1: 24, None: 1606 - 132}
