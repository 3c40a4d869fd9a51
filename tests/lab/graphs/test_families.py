import json

import networkx as nx
import pytest

from equipoise.errors import InputError
from equipoise.graphs.families import FAMILIES, generate
from tests.support import cli


def pairs(graph):
    return {(int(u), int(v)) for u, v in graph.edges}


@pytest.mark.parametrize("family", FAMILIES)
def test_every_graph_is_strongly_connected_and_has_no_loop(family):
    sizes = {"ladder": (3, 5, 45), "torus": (4, 6, 45)}.get(family, (2, 3, 5, 10, 45))
    for n in sizes:
        for seed in range(5):
            graph = nx.DiGraph(pairs(generate(family, n, seed=seed)))
            assert set(graph) == set(range(n))
            assert nx.is_strongly_connected(graph)
            assert nx.number_of_selfloops(graph) == 0


def test_the_fixed_families_have_their_edges():
    assert pairs(generate("ring", 3)) == {(0, 1), (1, 2), (2, 0)}
    assert pairs(generate("ladder", 5)) == {(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 0)}
    assert {v for u, v in pairs(generate("chords", 8)) if u == 6} == {7, 0, 3}
    assert {v for u, v in pairs(generate("torus", 12)) if u == 11} == {8, 3}
    assert len(generate("complete", 5).edges) == 20


@pytest.mark.parametrize("family", ["random", "radio"])
def test_the_seed_and_the_degree_shape_a_drawn_graph(family):
    graph = generate(family, 400, seed=1, degree=12)
    assert graph == generate(family, 400, seed=1, degree=12)
    assert graph != generate(family, 400, seed=2, degree=12)
    assert len(graph.edges) == pytest.approx(400 * 12, rel=0.2)
    assert any((v, u) not in graph.edges for u, v in graph.edges)


@pytest.mark.parametrize(
    ("family", "n", "degree", "cause"),
    [
        ("star", 5, None, "choose from"),
        ("ring", 0, None, "2 to 200,000"),
        ("ladder", 4, None, "odd"),
        ("torus", 7, None, "prime"),
        ("complete", 2000, None, "2,000,000"),
        ("random", 5, float("nan"), "at least 1"),
        ("ring", 5, 2, "not for ring"),
    ],
)
def test_an_impossible_graph_is_refused(family, n, degree, cause):
    with pytest.raises(InputError, match=cause):
        generate(family, n, degree=degree)


@pytest.mark.parametrize(("family", "n"), [("ring", 2), ("ring", 3), ("radio", 30)])
def test_the_command_prints_an_edge_list_that_reads_back(read, family, n):
    printed = cli("generate", family, n, "--seed", 3).stdout
    assert read(printed)[0] == generate(family, n, seed=3)


def test_the_command_prints_json_and_refuses_bad_usage():
    document = json.loads(cli("generate", "ring", 2, "--json").stdout)
    assert (document["vertices"], document["edges"]) == (["0", "1"], [["0", "1"], ["1", "0"]])
    assert cli("generate", "ladder", 4).returncode == 2
