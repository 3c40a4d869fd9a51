"""Graphs for the algorithms' tests, and naive answers to compare with."""

from collections import Counter
from fractions import Fraction

import networkx as nx
from hypothesis import strategies as st

import equipoise
from tests.support import data, data_table

REAL = (
    "grenoble44",
    "sioux-falls",
    "ibm32",
    "west0067",
    "highschool",
    "drosophila",
    "celegans",
    "anaheim",
    "bfmc-track",
    "email-eu-core",
    "cryg2500",
)
SMALL_REAL = REAL[:5]


def simulate(graph, algorithm, **options):
    return equipoise.run(graph, algorithm=algorithm, backend="simulate", **options)


def in_lock_step(graph, algorithm, **options):
    """The same rounds and weights in half the time, where only the algorithm is in question."""
    return equipoise.run(graph, algorithm=algorithm, backend="lockstep", **options)


def real(name):
    """A public graph's file, and its published facts. A dash in the table becomes None."""
    (row,) = (row for row in data_table("graphs/clean.tsv") if row["graph"] == name)
    facts = {key: int(text) if text.isdigit() else None for key, text in row.items()}
    return data(f"graphs/clean/{name}.edges"), facts


def ladder(rungs):
    steps = range(0, 2 * rungs, 2)
    return nx.DiGraph(edge for i in steps for edge in ((i, i + 1), (i + 1, i + 2), (i + 2, 0)))


def diameter(graph):
    return max(nx.diameter(graph.subgraph(c)) for c in nx.strongly_connected_components(graph))


@st.composite
def balanceable(draw, largest=10, weights=None):
    """A union of cycles, loops included. It may have several components and isolated agents."""
    size = draw(st.integers(2, largest))
    cycle = st.lists(st.integers(0, size - 1), min_size=1, max_size=size, unique=True)
    graph = nx.DiGraph()
    for vertices in draw(st.lists(cycle, min_size=1, max_size=6)):
        nx.add_cycle(graph, vertices)
    if draw(st.integers(0, 5)) == 5:
        graph.add_node(size)
    if weights is not None:
        for _, _, attributes in graph.edges(data=True):
            attributes["weight"] = draw(weights)
    return graph


def small_weights():
    return st.builds(Fraction, st.integers(1, 12), st.integers(1, 4))


def wild_weights():
    return small_weights() | st.integers(1, 2**80)


def is_regular(graph, regularity, *, self_loops=False):
    """Whether C-regular weights exist, by one max-flow of what lies above the unit weights."""
    network = nx.DiGraph()
    for v in graph:
        if max(graph.out_degree(v), graph.in_degree(v)) > regularity:
            return False
        network.add_edge("source", ("row", v), capacity=regularity - graph.out_degree(v))
        network.add_edge(("column", v), "sink", capacity=regularity - graph.in_degree(v))
        network.add_edges_from((("row", v), ("column", w)) for w in graph[v])
        if self_loops:
            network.add_edge(("row", v), ("column", v))
    wanted = regularity * len(graph) - graph.number_of_edges()
    return nx.maximum_flow_value(network, "source", "sink") == wanted


def least_regularity(graph, *, self_loops=False):
    tries = range(1, graph.number_of_edges() + 2)
    return next((c for c in tries if is_regular(graph, c, self_loops=self_loops)), None)


def assert_sound(graph, result, status):
    """The result has this status, keeps every edge, invents no link, and has the right sums."""
    assert (result.status, result.verified) == (status, True), result.reason
    rows, columns = Counter(), Counter()
    for (u, v), weight in result.weights.items():
        assert weight > 0
        assert graph.has_edge(u, v) or (u == v and status == "doubly-stochastic")
        rows[u] += weight
        columns[v] += weight
    assert set(graph.edges) <= set(result.weights)
    assert rows == columns
    if status == "doubly-stochastic":
        assert rows == dict.fromkeys(graph, 1)
