import subprocess
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from equipoise.errors import InputError
from equipoise.graphs.load import labels_of, load_graph, load_with_dropped, read_graph
from equipoise.graphs.options import Reading

MATRIX = np.array([[0, 0.1, 1], [0, 0, 1], [1, 0, 0]])
EDGES = {("0", "1"): Fraction(1, 10), ("0", "2"): 1, ("1", "2"): 1, ("2", "0"): 1}


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.float32,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        lambda matrix: scipy.sparse.csr_matrix(matrix).todense(),
        lambda matrix: nx.from_numpy_array(matrix, create_using=nx.DiGraph),
    ],
)
def test_entry_u_v_is_the_edge_from_u_to_v(convert):
    assert load_graph(convert(MATRIX)).edges == EDGES
    assert labels_of(convert(MATRIX)) == {"0": 0, "1": 1, "2": 2}


def test_a_boolean_matrix():
    assert load_graph(MATRIX > 0).edges == dict.fromkeys(EDGES, 1)


def test_an_undirected_multigraph_with_its_own_vertices():
    graph = nx.MultiGraph([((0, 1), 2), ((0, 1), 2, {"weight": 3})])
    graph.add_node("alone")
    topology = load_graph(graph)
    assert topology.edges == {("(0, 1)", "2"): 3, ("2", "(0, 1)"): 3}
    assert labels_of(graph) == {"(0, 1)": (0, 1), "2": 2, "alone": "alone"}
    assert load_graph(topology) == topology


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (nx.DiGraph([(1, "1")]), "both spelled '1'"),
        (nx.DiGraph([("", "a")]), "empty name"),
        (nx.DiGraph([("\ud800", "a")]), "not valid Unicode"),
        (nx.DiGraph([(1, 2, {"weight": "heavy"})]), "1→2, the weight 'heavy' is not a number"),
        (nx.DiGraph(), "no vertices"),
        (np.ones((3, 5)), "square"),
        (np.array([[0, np.nan], [1, 0]]), r"at \(0, 1\).*not a finite number"),
        (np.eye(2) * 1j, "real numbers"),
        (scipy.sparse.coo_array((10**6, 10**6)), "200,000"),
        (42, "not int"),
        ("no such file", "no such file: cannot read it"),
    ],
)
def test_what_is_no_graph_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        load_graph(source)


@pytest.mark.parametrize("least", ["0.1", "1/10", 0.1, Fraction(1, 10)])
def test_min_weight_is_compared_exactly(read, least):
    topology, note = read("a b 0.1\nb a 0.09999999999999999999\n", min_weight=least)
    assert list(topology.edges) == [("a", "b")]
    assert "1 edge lighter than" in note


def test_a_useless_min_weight_or_format_is_refused(write, refusal):
    assert "drops every edge" in refusal("a b\n", min_weight=2)
    assert "choose from edgelist, matrix" in refusal("a b\n", format="xls")
    with pytest.raises(InputError, match="--min-weight 'half' is not a number"):
        load_graph(write("a b\n"), min_weight="half")


def test_the_largest_component_is_taken_after_the_light_edges_are_gone(write):
    path, notes = write("a b 1\nb a 1\nb c 1\nc a 0.2\na a 1\n"), []
    reading = Reading(min_weight=0.5, largest_component=True)
    topology, dropped, *_ = load_with_dropped(path, reading, note=notes.append)
    assert (topology.vertices, dropped) == (("a", "b"), ("c",))
    assert notes == [
        f"read {path} as an edge list: 2 vertices, 2 edges, 1 self-loop; 1 edge lighter than 0.5 "
        "dropped; 1 vertex and 1 edge outside the largest component dropped"
    ]


def test_read_graph_gives_text_vertices_and_exact_weights(write):
    graph = read_graph(write("10 2 0.1\n2 3 0\n"))
    assert list(graph) == ["2", "3", "10"]
    assert list(graph.edges(data="weight")) == [("10", "2", Fraction(1, 10))]


def test_standard_input_and_csv_need_neither_numpy_nor_scipy(tmp_path):
    script = (
        "import sys\n"
        "from equipoise.graphs import export, load\n"
        "graph = load.load_graph('-', note=print)\n"
        "export.export_weights(sys.argv[1], graph.vertices, graph.edges)\n"
        "print({'numpy', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "weights.csv"]
    printed = subprocess.check_output(command, input="a b\nb a\n", text=True)
    assert printed == "read standard input as an edge list: 2 vertices, 2 edges\nset()\n"
