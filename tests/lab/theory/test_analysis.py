"""`analyze` and its neighbours as a library: real graphs, edge cases and bad input."""

import random
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from equipoise import theory
from equipoise.errors import InputError, NoWeightsError
from equipoise.graphs.families import generate
from equipoise.theory.checking import CheckFailedError
from equipoise.theory.double import Double
from tests.support import data, data_table

CHORD = nx.DiGraph(["ab", "bc", "ca", "ac"])


def test_ds_and_p_of_the_real_graphs():
    table = data_table("graphs/clean.tsv")
    assert table
    for row in table:
        analysis = theory.analyze(data(f"graphs/clean/{row['graph']}.edges"))
        found = (analysis.vertices, analysis.edges, analysis.ds or "-", analysis.p)
        assert tuple(map(str, found)) == (row["vertices"], row["edges"], row["ds"], row["p"])


def test_answers_are_in_the_callers_own_vertices():
    a, b, c = (0, 0), 7, frozenset({1})
    analysis = theory.analyze(nx.DiGraph([(a, b), (b, c), (c, a), (a, c)]), cycles=True)
    hall = analysis.evidence["doubly_stochasticable"]
    assert (analysis.blocking_edges, analysis.mending_loops) == ([(a, c)], [b])
    assert (hall["senders"], hall["receivers"]) == ([b], [c])
    assert analysis.evidence["p"]["agent"] == a
    assert {frozenset(cycle) for (cycle,) in analysis.principal_cycle_set} == {
        frozenset({a, b, c}),
        frozenset({a, c}),
    }
    assert analysis.doubly_stochastic_weights(self_loops=True)[b, b] == Fraction(1, 2)
    with pytest.raises(NoWeightsError, match="leaves no weight"):
        analysis.doubly_stochastic_weights()


def test_a_matrix_is_read_by_rows():
    assert theory.analyze(np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]])).blocking_edges == [(0, 2)]


@pytest.mark.parametrize(
    ("graph", "ds", "p", "loops", "periodic"),
    [
        (nx.empty_graph("a", nx.DiGraph), None, 1, ["a"], False),
        (nx.DiGraph(["aa"]), 1, 1, [], False),
        (nx.DiGraph(["ab", "ba"]), 1, 1, [], True),
        (nx.DiGraph(["ab", "bc", "ca", "de", "ed"]), 1, 1, [], True),
        (nx.DiGraph(["ab", "bc", "ca", "aa"]), None, 2, ["b", "c"], False),
        (nx.DiGraph(["ab"]), None, None, None, None),
    ],
)
def test_the_smallest_graphs(graph, ds, p, loops, periodic):
    analysis = theory.analyze(graph, cycles=True)
    assert (analysis.ds, analysis.p) == (ds, p)
    assert (analysis.mending_loops, analysis.periodic) == (loops, periodic)


@pytest.mark.parametrize("seed", range(12))
def test_the_mending_loops_mend_and_each_is_needed(seed):
    parts = [generate("random", 6 + 2 * seed, seed=seed + k, degree=1.6) for k in (0, 50)]
    graph = nx.disjoint_union(*(nx.DiGraph(list(part.edges)) for part in parts))
    loops = theory.analyze(graph).mending_loops

    def mends(agents):
        return theory.is_doubly_stochasticable(
            nx.DiGraph([*graph.edges, *((u, u) for u in agents)])
        )

    assert mends(loops)
    assert not any(mends(set(loops) - {agent}) for agent in loops)


@pytest.mark.parametrize("regularity", [0, -1, 2.5, True, "least"])
def test_a_regularity_is_a_positive_whole_number(regularity):
    with pytest.raises(InputError, match="whole number of at least 1"):
        theory.analyze(CHORD, regularity=regularity)


def test_a_cycle_set_too_large_to_list_is_refused():
    with pytest.raises(InputError, match="leave out --cycles"):
        theory.analyze(nx.star_graph(7_500), cycles=True)


def test_a_wrong_answer_never_gets_out(monkeypatch):
    transport = Double.transport
    monkeypatch.setattr(Double, "transport", lambda *arguments: 2 * transport(*arguments))
    with pytest.raises(CheckFailedError, match="sum to"):
        theory.analyze(CHORD)


def test_the_baseline_counts_up_to_its_cap_and_refuses_past_it():
    complete = nx.complete_graph(4, nx.DiGraph)  # 6 + 8 + 6 cycles
    assert set(theory.all_cycles_weights(complete, max_cycles=20).values()) == {5}
    with pytest.raises(InputError, match="more than 19 cycles"):
        theory.all_cycles_weights(complete, max_cycles=19)
    with pytest.raises(InputError, match="more than 10,000 cycles"):
        theory.all_cycles_weights(nx.complete_graph(30, nx.DiGraph))
    with pytest.raises(NoWeightsError, match="a→b lies on no cycle"):
        theory.all_cycles_weights(nx.DiGraph(["ab"]))


@pytest.mark.parametrize("bits", [3, 40, 200])
def test_birkhoff_is_exact_for_any_denominator_and_takes_a_result(bits):
    rng, weights = random.Random(bits), {}
    shares = [rng.randint(1, 2**bits) for _ in range(6)]
    for share in shares:
        for edge in enumerate(rng.sample(range(8), 8)):
            weights[edge] = weights.get(edge, 0) + Fraction(share, sum(shares))
    terms = theory.birkhoff(SimpleNamespace(weights=weights))
    assert len(terms) <= len(weights) - 8 + 1
    assert {(u, v): sum(s for s, to in terms if to[u] == v) for u, v in weights} == weights


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({(1, 2): 1, (2, 1): 2}, "row of agent 2 sums to 2"),
        ({(1, 2): 1, (2, 2): 1}, "column of agent 1 sums to 0"),
        ({(1, 1): 1.0}, "an int or a Fraction"),
        ({(1, 1): -1}, "not negative"),
        ({1: 1}, "not a pair"),
        ({}, "no positive weight"),
        ([[1]], "a mapping"),
    ],
)
def test_birkhoff_refuses_other_weights(weights, words):
    with pytest.raises(InputError, match=words):
        theory.birkhoff(weights)


def test_an_empty_row_cannot_be_normalised():
    with pytest.raises(InputError, match="agent b has no out-weight"):
        theory.row_normalize({("a", "b"): 1})


def test_every_exported_name_exists():
    assert [getattr(theory, name).__name__ for name in theory.__all__] == theory.__all__
