"""Every strongly connected digraph on four labelled vertices."""

import pytest

from tests.node.algorithms.graphs import assert_sound, in_lock_step, is_regular
from tests.support import strong_digraphs_on_four_vertices


@pytest.mark.parametrize(
    ("algorithm", "status"),
    [
        ("imbalance-correcting", "balanced"),
        ("mirror-imbalance-correcting", "balanced"),
        ("tree-balancing", "balanced"),
        ("self-loop-addition", "doubly-stochastic"),
    ],
)
def test_all_of_them_get_weights(algorithm, status):
    graphs = strong_digraphs_on_four_vertices()
    assert len(graphs) == 1606
    for graph in graphs:
        assert_sound(graph, in_lock_step(graph, algorithm), status)


def test_load_pushing_agrees_with_a_max_flow():
    feasible = 0
    for graph in strong_digraphs_on_four_vertices():
        result = in_lock_step(graph, "load-pushing")
        if is_regular(graph, graph.number_of_edges() - 3):
            assert_sound(graph, result, "doubly-stochastic")
            feasible += 1
        else:
            assert result.status == "infeasible"
    assert feasible == 132
