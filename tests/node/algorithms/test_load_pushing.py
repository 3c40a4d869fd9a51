"""Load-pushing against a max-flow, and against the published characters of real graphs."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.node.algorithms.graphs import (
    REAL,
    SMALL_REAL,
    assert_sound,
    balanceable,
    in_lock_step,
    is_regular,
    ladder,
    least_regularity,
    real,
    simulate,
    wild_weights,
)


@given(balanceable(12), st.integers(1, 8), st.booleans(), st.sampled_from(["lowest", "random"]))
def test_it_agrees_with_a_max_flow(graph, regularity, self_loops, ties):
    result = simulate(
        graph, "load-pushing", regularity=regularity, self_loops=self_loops, ties=ties
    )
    if is_regular(graph, regularity, self_loops=self_loops):
        assert_sound(graph, result, "doubly-stochastic")
        assert all((weight * regularity).denominator == 1 for weight in result.weights.values())
        assert self_loops or set(result.weights) == set(graph.edges)
    else:
        assert result.status == "infeasible"


@given(balanceable(9, wild_weights()), st.booleans(), st.booleans())
def test_least_is_least_from_any_start(graph, self_loops, initial_weights):
    result = simulate(
        graph,
        "load-pushing",
        regularity="least",
        self_loops=self_loops,
        initial_weights=initial_weights,
    )
    least = least_regularity(graph, self_loops=self_loops)
    if least is None:
        assert result.status == "infeasible"
    else:
        assert_sound(graph, result, "doubly-stochastic")
        assert result.regularity == least


def test_each_component_searches_on_its_own():
    graph = nx.disjoint_union(ladder(6), nx.cycle_graph(3, nx.DiGraph))
    result = simulate(graph, "load-pushing", regularity="least", self_loops=True)
    assert_sound(graph, result, "doubly-stochastic")
    assert result.regularity == 6
    assert result.weights[13, 14] == 1


def test_the_regularity_may_outgrow_64_bits():
    graph = ladder(4)
    result = simulate(graph, "load-pushing", regularity=2**70 + 1, self_loops=True)
    assert_sound(graph, result, "doubly-stochastic")
    assert result.regularity == 2**70 + 1


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize(("below", "status"), [(0, "doubly-stochastic"), (1, "infeasible")])
def test_yes_at_p_and_no_just_below(name, below, status):
    path, facts = real(name)
    result = in_lock_step(path, "load-pushing", regularity=facts["p"] - below, self_loops=True)
    assert result.status == status
    assert result.rounds <= 300 + 40 * facts["diameter"]


@pytest.mark.parametrize("name", SMALL_REAL)
@pytest.mark.parametrize(("character", "self_loops"), [("ds", False), ("p", True)])
def test_least_finds_the_published_character(name, character, self_loops):
    path, facts = real(name)
    result = simulate(path, "load-pushing", regularity="least", self_loops=self_loops)
    if facts[character] is None:
        assert result.status == "infeasible"
    else:
        assert (result.verified, result.regularity) == (True, facts[character])


def test_least_on_a_ladder_is_its_number_of_rungs():
    assert (
        simulate(ladder(22), "load-pushing", regularity="least", self_loops=True).regularity == 22
    )
