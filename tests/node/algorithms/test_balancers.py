"""The three balancers, and self-loop addition on top of the first."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.node.algorithms.graphs import (
    REAL,
    assert_sound,
    balanceable,
    diameter,
    ladder,
    real,
    simulate,
    small_weights,
    wild_weights,
)

PAPERS = ("imbalance-correcting", "mirror-imbalance-correcting")


@pytest.mark.parametrize("algorithm", PAPERS)
@settings(max_examples=60)
@given(balanceable(8, small_weights()), st.sampled_from(["lowest", "random"]), st.integers(0, 9))
def test_weights_only_rise_and_imbalance_never_does(algorithm, graph, ties, seed):
    result = simulate(graph, algorithm, initial_weights=True, ties=ties, seed=seed)
    assert_sound(graph, result, "balanced")
    assert list(result.imbalance) == sorted(result.imbalance, reverse=True)
    assert (len(result.imbalance), result.imbalance[-1]) == (result.steps + 1, 0)
    for u, v, weight in graph.edges(data="weight"):
        assert result.weights[u, v] == weight if u == v else result.weights[u, v] >= weight


@pytest.mark.parametrize("algorithm", [*PAPERS, "tree-balancing"])
def test_weights_outgrow_64_bits(algorithm):
    graph = nx.cycle_graph(4, nx.DiGraph)
    nx.set_edge_attributes(graph, 1, "weight")
    graph[0][1]["weight"] = 2**70 + 1
    result = simulate(graph, algorithm, initial_weights=True)
    assert_sound(graph, result, "balanced")
    assert min(result.weights.values()) >= 2**70 + 1


@settings(max_examples=60)
@given(balanceable(8, small_weights()))
def test_self_loop_addition_tops_up_the_balanced_weights(graph):
    balanced = simulate(graph, "imbalance-correcting", initial_weights=True).weights
    result = simulate(graph, "self-loop-addition", initial_weights=True)
    assert_sound(graph, result, "doubly-stochastic")
    for component in nx.strongly_connected_components(graph):
        largest = max(sum(balanced[edge] for edge in graph.out_edges(u)) for u in component)
        for u, v in graph.out_edges(component):
            assert u == v or result.weights[u, v] * largest == balanced[u, v]


@pytest.mark.parametrize("name", ["grenoble44", "sioux-falls", "ibm32", "west0067", "bfmc-track"])
def test_imbalance_correcting_takes_the_published_steps(name):
    path, facts = real(name)
    assert simulate(path, "imbalance-correcting").steps == facts["imbalance_correcting_steps"]


@pytest.mark.parametrize(
    ("algorithm", "instead"),
    [*((name, "tree-balancing") for name in PAPERS), ("self-loop-addition", "fast-mixing")],
)
def test_at_the_round_limit_the_reason_names_a_better_algorithm(algorithm, instead):
    result = simulate(ladder(22), algorithm, max_rounds=200)
    assert result.status == "unfinished"
    assert instead in result.reason


@given(balanceable(16, wild_weights()))
def test_tree_balancing_keeps_its_bounds(graph):
    result = simulate(graph, "tree-balancing", initial_weights=True)
    assert_sound(graph, result, "balanced")
    assert result.rounds <= 2 * diameter(graph) + 3
    for u, v, weight in graph.edges(data="weight"):
        assert weight <= result.weights[u, v] <= weight + result.imbalance[0]


@pytest.mark.parametrize("rungs", [5, 22, 60])
def test_tree_balancing_on_ladders(rungs):
    graph = ladder(rungs)
    result = simulate(graph, "tree-balancing")
    assert_sound(graph, result, "balanced")
    assert result.rounds <= 2 * diameter(graph) + 3
    assert max(result.weights.values()) < 2 * rungs


@pytest.mark.parametrize("name", REAL)
def test_tree_balancing_on_real_graphs(name):
    path, facts = real(name)
    result = simulate(path, "tree-balancing")
    assert (result.status, result.verified) == ("balanced", True)
    assert result.rounds <= 2 * facts["diameter"] + 3
