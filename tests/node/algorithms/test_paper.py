"""Gharesifard and Cortés, section by section, and the two places where the paper is wrong."""

import operator
from fractions import Fraction

import networkx as nx
import pytest

from equipoise_node.algorithms.mirror_imbalance_correcting import MirrorImbalanceCorrecting
from tests.node.algorithms.graphs import assert_sound, is_regular, ladder, simulate
from tests.support import EXAMPLES, strong_digraphs_on_four_vertices


def example(name):
    return nx.read_edgelist(EXAMPLES / f"{name}.edges", create_using=nx.DiGraph, nodetype=int)


def heavy(result, scale=1):
    """The weights other than 1, keyed by two digits: 12 is the edge 1→2."""
    return {10 * u + v: w * scale for (u, v), w in result.weights.items() if w * scale != 1}


def test_4_1_imbalance_correcting_takes_six_steps_on_five_agents():
    result = simulate(example("five-agents"), "imbalance-correcting")
    assert result.steps == 6
    assert list(result.imbalance) == [6, 4, 4, 4, 4, 4, 0]
    assert heavy(result) == {12: 6, 23: 3, 24: 3, 31: 5}


def test_4_2_the_mirror_balancer_takes_three_steps():
    result = simulate(example("mirror"), "mirror-imbalance-correcting")
    assert result.steps == 3
    assert heavy(result) == {21: 2, 32: 2, 53: 2}


def test_4_2_random_ties_give_both_of_the_papers_runs_and_no_other():
    runs = (
        simulate(example("mirror"), "mirror-imbalance-correcting", ties="random", seed=seed)
        for seed in range(12)
    )
    assert {frozenset(heavy(result).items()) for result in runs} == {
        frozenset({21: 2, 32: 2, 53: 2}.items()),
        frozenset({21: 2, 32: 2, 34: 2, 45: 2, 53: 3}.items()),
    }


class Unfair(MirrorImbalanceCorrecting):
    def correct(self):
        self.last_chosen = dict.fromkeys(self.last_chosen, 0)
        return super().correct()


def test_4_2_the_mirror_balancer_needs_the_fair_decision_rule():
    graph = nx.relabel_nodes(example("mirror"), {2: 6})  # now the lowest tie is the wrong one
    assert simulate(graph, Unfair, max_rounds=300).status == "unfinished"
    assert_sound(graph, simulate(graph, "mirror-imbalance-correcting"), "balanced")


@pytest.mark.parametrize("algorithm", ["imbalance-correcting", "mirror-imbalance-correcting"])
@pytest.mark.parametrize(("rungs", "steps"), [(5, 37), (10, 1277)])
def test_4_2_is_wrong_both_balancers_are_exponential_on_ladders(algorithm, rungs, steps):
    result = simulate(ladder(rungs), algorithm)
    assert result.steps == steps == 5 * 2 ** (rungs - 2) - 3
    assert max(result.weights.values()) == 2 ** (rungs - 1)


def test_5_1_self_loop_addition_on_five_agents():
    result = simulate(example("five-agents"), "self-loop-addition")
    loops = {u: w for (u, v), w in result.weights.items() if u == v}
    assert result.regularity == 6
    assert loops == {3: Fraction(1, 6), 4: Fraction(1, 2), 5: Fraction(5, 6)}


def test_5_2_load_pushing_finds_the_two_regular_weights():
    result = simulate(example("two-regular"), "load-pushing", regularity=2)
    assert heavy(result, scale=2) == {12: 2, 23: 2}


def test_5_2_load_pushing_solves_its_example():
    graph = example("load-pushing")
    result = simulate(graph, "load-pushing", regularity=3)
    assert_sound(graph, result, "doubly-stochastic")
    assert set(heavy(result, scale=3).values()) == {2, 3}


@pytest.mark.parametrize(
    ("name", "ds", "p"),
    [
        ("four-agents", None, 2),
        ("five-agents", None, 4),
        ("two-regular", 2, 2),
        ("mirror", None, 3),
        ("load-pushing", 2, 2),
    ],
)
def test_3_the_characters_of_the_papers_graphs(name, ds, p):
    bare = simulate(example(name), "load-pushing", regularity="least")
    looped = simulate(example(name), "load-pushing", regularity="least", self_loops=True)
    assert (bare.status == "infeasible") if ds is None else (bare.regularity == ds)
    assert looped.regularity == p


def as_printed(graph, regularity, *, may_return=operator.gt, choose=min):
    """Section 5.2 to the letter: whole loads, and source heights that stay at 2."""
    weights = dict.fromkeys(graph.edges, 1)
    height = dict.fromkeys(graph, 1)
    for _ in range(100):
        sources = {u: regularity - sum(weights[e] for e in graph.out_edges(u)) for u in graph}
        targets = {v: sum(weights[e] for e in graph.in_edges(v)) - regularity for v in graph}
        if not any(sources.values()) and not any(targets.values()):
            return "yes"
        before, low = dict(weights), {v for v in graph if height[v] < 2}
        for u in (u for u in graph if sources[u] > 0):
            ends = [v for v in graph[u] if before[u, v] < regularity and v in low]
            if not ends:
                return "no"
            weights[u, choose(ends)] += sources[u]
        for v in (v for v in graph if targets[v] > 0):
            ends = [u for u in graph.pred[v] if may_return(before[u, v], targets[v] + 1)]
            if ends and v not in low:
                weights[choose(ends), v] -= targets[v]
            else:
                height[v] = 3
    return "stall"


def test_5_2_is_wrong_the_printed_rules_stall_on_their_own_example():
    graph = example("load-pushing")
    assert as_printed(graph, 3, choose=max) == "stall"
    assert as_printed(graph, 3, choose=max, may_return=operator.ge) == "yes"


def test_5_2_is_wrong_even_with_its_inequality_mended():
    outcomes = [
        as_printed(graph, bound, may_return=operator.ge)
        for graph in strong_digraphs_on_four_vertices()
        if is_regular(graph, bound := graph.number_of_edges() - 3)
    ]
    assert [outcomes.count(outcome) for outcome in ("yes", "no", "stall")] == [66, 20, 46]
