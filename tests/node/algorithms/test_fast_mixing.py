from statistics import geometric_mean

import networkx as nx
import pytest
from hypothesis import given, settings

from equipoise_node.algorithms import fast_mixing
from tests.node.algorithms.graphs import (
    SMALL_REAL,
    assert_sound,
    balanceable,
    diameter,
    in_lock_step,
    ladder,
    real,
    simulate,
    wild_weights,
)


@settings(max_examples=40)
@given(balanceable(12, wild_weights()))
def test_any_graph_gets_exact_weights_and_every_loop(graph):
    for initial_weights in (False, True):
        result = simulate(graph, "fast-mixing", initial_weights=initial_weights)
        assert_sound(graph, result, "doubly-stochastic")
        assert all((v, v) in result.weights for v in graph)
        assert result.rounds <= 1580 + 3 * diameter(graph)


def test_it_mixes_faster_than_sinkhorn_on_real_graphs():
    """Careless rounding ruins the last two. `benchmarks/algorithms.py` runs all the graphs."""
    ratios = {}
    for name in (*SMALL_REAL, "celegans", "bfmc-track"):
        path, facts = real(name)
        result = in_lock_step(path, "fast-mixing")
        assert result.verified
        assert result.rounds <= 1580 + 3 * facts["diameter"]
        ratios[name] = result.mixing_iterations / facts["sinkhorn_iterations"]
    assert max(ratios.values()) < 1, ratios
    assert geometric_mean(ratios.values()) < 0.75, ratios


@pytest.mark.parametrize("rungs", [5, 22])
def test_ladders(rungs):
    graph = ladder(rungs)
    result = simulate(graph, "fast-mixing")
    assert_sound(graph, result, "doubly-stochastic")
    assert result.regularity == 2**20, "rounding should have left no remainder"
    assert result.mixing_iterations < simulate(graph, "topology-flooding").mixing_iterations


def test_a_ring_gets_its_best_weights():
    assert set(simulate(nx.cycle_graph(9, nx.DiGraph), "fast-mixing").weights.values()) == {0.5}


def test_the_weights_do_not_depend_on_the_seed():
    first, second = (simulate(ladder(4), "fast-mixing", seed=seed).weights for seed in (1, 2))
    assert first == second


@pytest.mark.parametrize("allowed", range(1, 30, 2))
def test_rounding_may_be_cut_short_in_any_phase(monkeypatch, allowed):
    monkeypatch.setattr(fast_mixing, "ROUNDING_ROUNDS", allowed)
    graph = ladder(5)
    result = simulate(graph, "fast-mixing")
    assert_sound(graph, result, "doubly-stochastic")
    assert result.rounds <= 80 + allowed + 3 * diameter(graph)
