import csv
import json
import random
import re
import shutil
import subprocess
from fractions import Fraction
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import scipy.io

from equipoise.errors import InputError
from equipoise.graphs.export import (
    check_export_path,
    export_weights,
    spreadsheet_text,
)
from equipoise.graphs.load import load_graph
from equipoise.graphs.topology import Topology
from tests.support import require

VERTICES = ("=1+1", "b", "Zoë")
WEIGHTS = {("=1+1", "b"): Fraction(1, 2), ("b", "Zoë"): 1, ("Zoë", "=1+1"): Fraction(1, 4)}
MATRIX = [[0, 0.5, 0], [0, 0, 1], [0.25, 0, 0]]
PIECES = [*"#%'\"\\,; \t\n\r=+-@<&{}01é節😀\u2028", "source", "->", "1/2", "node"]


def awkward_graph(rng):
    names = sorted({"".join(rng.choices(PIECES, k=rng.randint(1, 3))) for _ in range(6)})
    weights = [1, -3, 2**80, Fraction(1, 3), Fraction(-7, 2**70)]
    edges = {tuple(rng.choices(names, k=2)): rng.choice(weights) for _ in range(rng.randint(0, 9))}
    return Topology.of(edges, names)


@pytest.mark.parametrize("suffix", [".csv", ".graphml", ".dot", ".mtx", ".npy", ".mat"])
def test_an_export_reads_back_whatever_the_names(tmp_path, suffix):
    rng = random.Random(suffix)
    path = tmp_path / f"weights{suffix}"
    for _ in range(2 if suffix == ".mat" else 100):
        graph = awkward_graph(rng)
        export_weights(path, graph.vertices, graph.edges)
        back = load_graph(path)
        assert back.vertices == graph.vertices
        rounded = float if suffix in (".mtx", ".npy", ".mat") else Fraction
        assert {edge: rounded(weight) for edge, weight in back.edges.items()} == {
            edge: rounded(weight) for edge, weight in graph.edges.items()
        }


def test_other_programs_find_the_orientation_and_the_vertex_order(tmp_path):
    for suffix in (".mtx", ".npy", ".mat"):
        said = export_weights(tmp_path / f"w{suffix}", VERTICES, WEIGHTS)
        assert "row u and column v" in said and "vertex order" in said
    assert scipy.io.mmread(tmp_path / "w.mtx").toarray().tolist() == MATRIX
    assert '% vertex 2 "b"' in (tmp_path / "w.mtx").read_text()
    assert np.load(tmp_path / "w.npy").tolist() == MATRIX
    assert json.loads((tmp_path / "w.vertices.json").read_text())["vertices"] == list(VERTICES)
    matlab = scipy.io.loadmat(tmp_path / "w.mat", squeeze_me=True)
    assert (matlab["W"].tolist(), tuple(matlab["vertices"])) == (MATRIX, VERTICES)
    export_weights(tmp_path / "w.graphml", VERTICES, WEIGHTS)
    assert nx.to_numpy_array(nx.read_graphml(tmp_path / "w.graphml")).tolist() == MATRIX


def test_graphviz_draws_every_name_and_weight_as_it_is(tmp_path):
    require(shutil.which("dot"), "Graphviz")
    names = ["%pct", "&amp;", "a\\N", 'say "hi"', "<b>", "Zoë", "node", "back\\"]
    ring = zip(names, names[1:] + names[:1], strict=True)
    weights = {edge: Fraction(1, at + 2) for at, edge in enumerate(ring)}
    export_weights(tmp_path / "w.dot", names, weights)
    drawn = subprocess.run(["dot", "-Tsvg", tmp_path / "w.dot"], capture_output=True, check=True)
    texts = [each.text for each in ElementTree.fromstring(drawn.stdout).iterfind(".//{*}text")]
    assert sorted(texts) == sorted([*names, *map(str, weights.values())])
    assert not drawn.stderr
    assert not re.search(r"\bweight=", (tmp_path / "w.dot").read_text())


def test_a_spreadsheet_finds_neither_a_formula_nor_a_date(tmp_path):
    export_weights(tmp_path / "w.csv", VERTICES, WEIGHTS)
    with open(tmp_path / "w.csv", encoding="utf-8") as file:
        assert list(csv.reader(file))[:2] == [
            ["from", "to", "weight", "numerator", "denominator"],
            ["'=1+1", "b", "0.5", "1", "2"],
        ]
    for text in ("=1+1", "+1", "-x", "@SUM(A1)", "\tx", " =1", "'x"):
        assert spreadsheet_text(text) == f"'{text}"
    assert spreadsheet_text("a=b") == "a=b"


def test_an_edited_weight_is_not_passed_over(refusal):
    assert "line 2" in refusal("from,to,weight,numerator,denominator\na,b,0.7,1,2\n")


def test_a_bad_path_is_refused_before_the_run(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for name, cause in (("w.xls", "use .csv"), ("no/w.csv", "not exist"), ("folder.csv", "folder")):
        with pytest.raises(InputError, match=cause):
            check_export_path(tmp_path / name)


def test_a_refused_export_leaves_the_earlier_file(write):
    path = write("earlier", "w.npy")
    with pytest.raises(InputError, match="too large for a float"):
        export_weights(path, ["a"], {("a", "a"): 10**400})
    assert path.read_text() == "earlier"


@pytest.mark.parametrize("suffix", [".npy", ".mat"])
def test_a_truncated_binary_export_is_refused(tmp_path, refusal, suffix):
    export_weights(tmp_path / f"w{suffix}", VERTICES, WEIGHTS)
    assert "damaged" in refusal((tmp_path / f"w{suffix}").read_bytes()[:170])
