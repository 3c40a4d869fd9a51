"""The checker of weights accepts right answers, and names each way of being wrong."""

import subprocess
import sys
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from equipoise.check.weights import check_regular, check_weights
from equipoise.graphs.topology import Topology

HALF = Fraction(1, 2)
CHORD = Topology.of({("a", "b"): 1, ("b", "c"): 1, ("c", "a"): 1, ("a", "c"): 1})
BALANCED = {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): 1, ("c", "a"): 2}
STOCHASTIC = {edge: weight * HALF for edge, weight in BALANCED.items()} | {("b", "b"): HALF}


def problems(weights, topology=CHORD, **options):
    options = {"goal": "doubly-stochastic", "may_add_loops": True} | options
    return check_weights(topology, weights, **options)


def test_right_weights_pass():
    assert problems(STOCHASTIC, regularity=2) == []
    assert problems(STOCHASTIC | {("a", "a"): 0}) == []
    assert problems(BALANCED, goal="balanced", may_add_loops=False) == []


def test_an_imbalance_is_located_and_measured():
    assert problems(BALANCED | {("a", "b"): 3}, goal="balanced") == [
        "agent a is not balanced: its in-weight is 2 and its out-weight 4 (off by 2)",
        "agent b is not balanced: its in-weight is 3 and its out-weight 1 (off by 2)",
    ]


def test_row_stochastic_weights_fail_by_their_columns():
    uniform = {("a", "b"): HALF, ("a", "c"): HALF, ("b", "c"): 1, ("c", "a"): 1}
    assert problems(uniform) == [
        "the in-weights (column) of agent b sum to 1/2, not 1 (off by 1/2)",
        "the in-weights (column) of agent c sum to 3/2, not 1 (off by 1/2)",
    ]


@pytest.mark.parametrize(
    ("weights", "options", "words"),
    [
        (STOCHASTIC | {("a", "b"): 0.5}, {}, "a→b is not exact: it is a float"),
        (STOCHASTIC | {("c", "a"): True}, {}, "c→a is not exact: it is a bool"),
        ({("a", "b"): 1, ("b", "c"): 1, ("c", "a"): 1}, {}, "edge a→c has no weight"),
        (dict.fromkeys(CHORD.edges, 1) | {("a", "c"): 0}, {}, "a→c is 0, which is not positive"),
        (STOCHASTIC | {("a", "a"): -1}, {}, "a→a is -1, which is not positive"),
        ({(v, u): w for (u, v), w in STOCHASTIC.items()}, {}, "b→a has weight 1/2 but is not"),
        (STOCHASTIC | {("z", "z"): 1}, {}, "z→z has weight 1 but is not an edge"),
        (STOCHASTIC, {"may_add_loops": False}, "b→b has weight 1/2 but is not an edge"),
        (STOCHASTIC, {"regularity": 3}, "is 3/2, which is not a whole number"),
        (STOCHASTIC, {"regularity": 0}, "not an exact positive number"),
        (STOCHASTIC | {("c", "a"): 10**5000}, {}, "sum to about 1.00000E+5000, not 1"),
    ],
)
def test_each_fault_is_named(weights, options, words):
    assert words in "\n".join(problems(weights, **options))


def test_a_loop_of_the_graph_needs_weight_and_a_lone_agent_needs_a_loop():
    looped = Topology.of({**CHORD.edges, ("a", "a"): 1})
    assert problems(STOCHASTIC, looped) == ["edge a→a has no weight"]
    assert "agent d sum to 0" in problems(STOCHASTIC, Topology.of(CHORD.edges, ["d"]))[0]


@given(st.sampled_from(list(STOCHASTIC)), st.integers(1, 400), st.sampled_from([-1, 1]))
def test_no_error_is_too_small(edge, digits, sign):
    assert problems(STOCHASTIC | {edge: STOCHASTIC[edge] + Fraction(sign, 10**digits)})


def test_many_faults_give_a_few_examples_and_a_count():
    ring = Topology.of({(str(u), str((u + 1) % 50)): 1 for u in range(50)})
    assert problems({}, ring, goal="balanced")[3:] == ["and 47 more like these"]


def test_regular_weights_are_whole_and_sum_to_the_regularity():
    whole = BALANCED | {("b", "b"): 1}
    assert check_regular(CHORD, whole, regularity=2, may_add_loops=True) == []
    assert check_regular(CHORD, whole, regularity=3, may_add_loops=True)
    assert check_regular(CHORD, whole, regularity=2, may_add_loops=False)
    assert check_regular(CHORD, STOCHASTIC, regularity=1, may_add_loops=True)


def test_the_checker_shares_no_code_with_what_it_judges():
    code = "import sys, equipoise.check.weights, equipoise.check.structure; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    judged = ("equipoise.theory", "equipoise_node.algorithms", "numpy", "scipy", "networkx")
    assert "equipoise.check.evidence" in loaded
    assert [name for name in loaded if name.startswith(judged)] == []
