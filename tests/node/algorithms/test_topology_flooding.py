import networkx as nx
import pytest
from hypothesis import given

from equipoise.errors import InputError
from equipoise_node import Links
from equipoise_node.algorithms.topology_flooding import TopologyFlooding
from tests.node.algorithms.graphs import (
    SMALL_REAL,
    assert_sound,
    balanceable,
    diameter,
    is_regular,
    ladder,
    real,
    simulate,
)


def test_it_needs_no_reverse_links():
    assert TopologyFlooding.links is Links.ONE_WAY


@given(balanceable(12))
def test_only_a_component_that_needs_loops_gets_them(graph):
    result = simulate(graph, "topology-flooding")
    assert_sound(graph, result, "doubly-stochastic")
    assert result.rounds <= diameter(graph) + 2
    for component in map(graph.subgraph, nx.strongly_connected_components(graph)):
        if is_regular(component, component.number_of_edges() + 1):
            assert all(((v, v) in result.weights) == graph.has_edge(v, v) for v in component)


def test_loops_on_request_keep_a_ring_from_being_periodic():
    ring = nx.cycle_graph(5, nx.DiGraph)
    assert set(simulate(ring, TopologyFlooding).weights.values()) == {1}
    assert set(simulate(ring, TopologyFlooding, self_loops=True).weights.values()) == {0.5}


def test_a_long_ladder():
    graph = ladder(22)
    result = simulate(graph, "topology-flooding")
    assert_sound(graph, result, "doubly-stochastic")
    assert result.rounds <= diameter(graph) + 2


@pytest.mark.parametrize("name", SMALL_REAL)
def test_real_graphs(name):
    path, facts = real(name)
    result = simulate(path, "topology-flooding")
    assert (result.status, result.verified) == ("doubly-stochastic", True)
    assert result.rounds <= facts["diameter"] + 2
    assert any(u == v for u, v in result.weights) == (facts["ds"] is None)


def test_a_graph_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"6,?000"):
        simulate(nx.complete_graph(79, nx.DiGraph), "topology-flooding")
