"""The formats that carry a mark of their own, and what all files share."""

import bz2
import gzip
import json
import lzma
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from equipoise.graphs.load import load_graph
from tests.support import data, data_table

HALF = Fraction(1, 2)
CHORD = {("é", "b"): HALF, ("b", "c"): 1, ("c", "é"): 1, ("é", "c"): 1}
NUMBERED = {("1", "2"): HALF, ("2", "3"): 1, ("3", "1"): 1, ("1", "3"): 1}
LINKS = [{"source": u, "target": v, "weight": float(w)} for (u, v), w in CHORD.items()]
NODES = [{"id": name} for name in "ébc"]

SAMPLES = {
    "edgelist": "from,to,weight\né,b,0.5\nb,c,1\nc,é,1\né,c,1\n",
    "matrix": ",é,b,c\né,0,0.5,1\nb,0,0,1\nc,1,0,0\n",
    "k7": '{"node_count": 3, "location": "lab"}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
    "t,é,b,11,-70,0.75,100\nt,é,b,12,-80,0.25,100\nt,b,c,11,,1,\nt,c,é,11,,1,\nt,é,c,11,,1,\n"
    "t,b,é,11,,0.0,\n",
    "mtx": "%%MatrixMarket matrix coordinate real general\n% é\n3 3 4\n"
    "1 2 .5\n2 3 1\n3 1 1\n1 3 1\n",
    "tntp": "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n~ é term capacity ;\n"
    "\t1\t2\t0.5\t9\t;\n2 3 1 9;\n3 1 1 9 ;\n1 3 1 9 ;\n",
    "pajek": '% a remark\n*Network x\n*Vertices 3\n1 "é" 0.1 0.2 box\n2 b\n3 "c"\n*Arcs :1 "one"\n'
    '1 2 0.5 c Blue\n*Arcs :2 "two"\n2 3 l "x y"\n*Arcslist\n3 1\n1 3\n*Edges\n',
    "gml": 'Creator "x"\n# [\ngraph [\n node [ id 0 label "é" graphics [ id 9 ] ]\n'
    ' node [ id 1 label "&#98;" ]\n node [ id 2 label "c" ]\n'
    " edge [ source 0 target 1 value 0.5 ]\n edge [ source 1 target 2 ]\n"
    " edge [ source 2 target 0 ]\n edge [ source 0 target 2 ]\n directed 1\n]\n",
    "dot": '/* x */ strict digraph "a graph" {\n rankdir=LR; node [shape=box]\n'
    ' { edge [weight=0.5] é:n -> "b":p:sw }\n # remark\n'
    ' b -> c -> <é> [label=<<b>x</b>>, color="a;b"] // remark\n "" + "é" -> c\n}\n',
    "graphml": '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="urn:x">\n'
    '<key id="w" for="edge" attr.name="weight"><default>1</default></key>\n'
    '<graph edgedefault="directed">\n<node id="é"><data key="x"><node id="no"/></data></node>\n'
    '<node id="b"><graph><node id="c"/><edge source="b" target="c"/></graph></node>\n'
    '<edge source="é" target="b"><data key="w">0.5</data></edge>\n'
    '<edge source="c" target="é" directed="false"/>\n</graph></graphml>\n',
    "gexf": '<gexf version="1.2"><graph defaultedgetype="directed">\n'
    '<nodes><node id="é" label="x"/><node id="b" label="x"/><node id="c"/></nodes>\n<edges>'
    '<edge source="é" target="b" weight="0.5"/><edge source="b" target="c"/>\n'
    '<edge source="c" target="é" type="mutual"/></edges></graph></gexf>\n',
    "json": json.dumps(
        {"directed": True, "nodes": NODES, "links": LINKS}, ensure_ascii=False, indent=1
    ),
}
SAVED = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: ("\n" + text).replace("\n", "\n \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
}


def pairs(topology):
    return sorted(u + v for u, v in topology.edges)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("format", SAMPLES)
def test_content_alone_tells_the_format_however_it_was_saved(read, format, saved):
    topology, _ = read(SAVED[saved](SAMPLES[format]))
    assert topology.edges == (NUMBERED if format in ("mtx", "tntp") else CHORD)
    assert len(topology.vertices) == 3


@pytest.mark.parametrize("format", SAMPLES)
def test_neither_a_wrong_suffix_nor_naming_the_format_changes_anything(read, format):
    expected, _ = read(SAMPLES[format])
    for name in ("input.txt", "INPUT.GML", "input.net", "input.mtx"):
        assert read(SAMPLES[format], name)[0] == expected
    assert read(SAMPLES[format], format=format.upper())[0] == expected


@pytest.mark.parametrize("format", sorted(set(SAMPLES) - {"json"}))
def test_keywords_may_be_in_capitals(read, format):
    text = SAMPLES[format].upper().replace("<?XML VERSION", "<?xml version")
    text = text.replace("ENCODING", "encoding").replace("&#98;", "B")
    lower, _ = read(SAMPLES[format])
    assert read(text)[0].edges == {(u.upper(), v.upper()): w for (u, v), w in lower.edges.items()}


@pytest.mark.filterwarnings("error")
def test_published_files_read_as_their_table_says():
    rows = data_table("graphs/published.tsv")
    assert len(rows) == 20
    for row in rows:
        graph = load_graph(data(f"graphs/published/{row['file']}"))
        loops = len(graph.edges) - len(graph.links)
        found = len(graph.vertices), len(graph.links), loops, len(graph.components[0])
        columns = "vertices", "edges", "self_loops", "largest_component"
        assert found == tuple(int(row[column]) for column in columns), row["file"]


def test_the_k7_trace_gives_the_published_mean_delivery_ratios():
    trace = load_graph(data("graphs/published/grenoble44.k7")).edges
    rounded = load_graph(data("graphs/grenoble44-links.txt")).edges
    assert trace.keys() == rounded.keys()
    assert all(abs(trace[link] - rounded[link]) <= Fraction(1, 10_000) for link in trace)


def test_every_row_of_a_tntp_network_is_an_edge(read):
    topology, note = read("<NUMBER OF NODES> 2\n75 76 900 0 0 ;\n76 75 0 1 1 ;\n")
    assert (topology.vertices, list(topology.edges.values())) == (("75", "76"), [900, 1])
    assert "1 link of capacity zero kept" in note


def test_gml_with_a_repeated_edge(read):
    edge = "edge [ source 1 target 2 ]"
    topology, note = read(f"graph [ directed 1 node [ id 1 ] node [ id 2 ] {edge} {edge} ]")
    assert pairs(topology) == ["12"]
    assert "1 duplicate edge merged" in note


@pytest.mark.parametrize(
    "document",
    [
        {"directed": True, "nodes": NODES, "edges": LINKS},
        {"graph": {"directed": True, "nodes": {n: {} for n in "ébc"}, "edges": LINKS}},
        {"elements": {"edges": [{"data": link} for link in LINKS]}},
        {
            "nodes": [{"name": name} for name in "ébc"],
            "links": [
                {"source": "ébc".index(u), "target": "ébc".index(v), "value": float(weight)}
                for (u, v), weight in CHORD.items()
            ],
        },
        nx.adjacency_data(
            nx.DiGraph([(k["source"], k["target"], {"weight": k["weight"]}) for k in LINKS])
        ),
    ],
)
def test_the_dialects_of_node_link_json(read, document):
    assert read(json.dumps(document))[0].edges == CHORD


@pytest.mark.parametrize(
    "text",
    [
        '{"type": "NetworkGraph", "links": [{"source": "1", "target": "2", "cost": 1}]}',
        '{"directed": false, "links": [{"source": 1, "target": 2}]}',
        "graph { 1 -- 2 }",
        "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]",
        '<graphml><graph edgedefault="undirected"><edge source="1" target="2"/></graph></graphml>',
        '<gexf><graph><edges><edge source="1" target="2"/></edges></graph></gexf>',
        "*Vertices 2\n*Edges\n1 2\n",
        "*Vertices 2\n*Edgeslist\n1 2\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n",
    ],
)
def test_an_undirected_link_counts_both_ways_with_a_note(read, text):
    topology, note = read(text)
    assert pairs(topology) == ["12", "21"]
    assert "1 undirected link counted both ways" in note


def test_pajek_keeps_vertices_of_one_label_and_those_without_arcs(read):
    topology, _ = read('*Vertices 4\n1 "x y"\n2 "x y"\n3 "z"\n*Arcs\n1 2\n2 3\n')
    assert topology.vertices == ("4", "x y#1", "x y#2", "z")
    assert list(topology.edges) == [("x y#1", "x y#2"), ("x y#2", "z")]


def test_pajek_matrices_and_projects(read):
    text = "*Vertices 3\n*Matrix\n0 0.5 1\n0 0 1\n1 0 0\n*Partition p\n*Vertices 3\n1\n2\n1\n"
    assert read(text)[0].edges == NUMBERED
    assert pairs(read("*Vertices 3 1\n*Matrix\n1 1\n")[0]) == ["12", "13"]


@pytest.mark.parametrize(
    "text",
    [
        "digraph { a -> {b c}; subgraph cluster_x { b -> c } c -> a; }",
        "digraph { subgraph s { a } subgraph s { b } subgraph s {} -> c; c -> a -> b }",
        "digraph { a, b -> c; {c} -> {a -> b; } [weight=0] c -> a }",
    ],
)
def test_dot_subgraphs(read, text):
    assert pairs(read(text)[0]) == ["ab", "ac", "bc", "ca"]


@pytest.mark.parametrize("seed", range(8))
def test_matrix_market_agrees_with_scipy(tmp_path, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 3, (5, 5)) * rng.integers(0, 2, (5, 5)) / 4
    matrix = (matrix, matrix + matrix.T, matrix - matrix.T, (matrix * 4).astype(int))[seed % 4]
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix if seed < 4 else scipy.sparse.coo_array(matrix))
    expected = {(str(u + 1), str(v + 1)): w for (u, v), w in np.ndenumerate(matrix) if w}
    assert load_graph(tmp_path / "m.mtx").edges == expected


@pytest.mark.parametrize(
    "write_with",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_gexf,
        nx.write_pajek,
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
    ],
)
def test_random_graphs_that_networkx_writes(tmp_path, write_with):
    rng = random.Random(5)
    names = ["a/b", "+", "#", "$SYS", "pi 1", "10.0.0.1", "Zoë", "<&>", "01", "1", "節点", "[x]"]
    for kind in (nx.DiGraph, nx.Graph, nx.MultiDiGraph) * 4:
        graph = kind()
        graph.add_nodes_from(rng.sample(names, 8))
        for _ in range(12):
            graph.add_edge(*rng.choices(list(graph), k=2), weight=rng.randint(1, 99) / 10)
        write_with(graph, tmp_path / "graph")
        assert load_graph(tmp_path / "graph") == load_graph(graph)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SAMPLES["mtx"][:-6], "ends after 3 of its 4 entries"),
        (SAMPLES["mtx"].replace("3 1 1", "4 1 1"), "line 6: the index '4'"),
        (SAMPLES["mtx"].replace("3 3 4", "3 4 4"), "line 3: an adjacency matrix is square"),
        (SAMPLES["tntp"][:-10], "ends after 3 of its 4 links"),
        (SAMPLES["gml"][:-2], "a ] is missing"),
        (SAMPLES["dot"][:-2], "not the end of the file"),
        ("digraph {\n a -- b }", "line 2: expected ->"),
        (SAMPLES["graphml"][:-12], "line 9: broken XML"),
        (SAMPLES["json"][:-2], "broken JSON"),
        ('{"links": [{"source": 1}]}', "the target of link 1 is missing"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "one is a number and one is text"),
        ('{"links": [{"source": "\\ud800", "target": "a"}]}', "not valid Unicode"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: vertex '3' is not among the 2 declared"),
        ("<!DOCTYPE html><html></html>", "not a graph"),
        ("nodedef>name VARCHAR,label VARCHAR\na,b\n", "this is GDF, which is not read"),
        (b"PK\x03\x04", "save it as CSV"),
        (gzip.compress(b"a b\n", mtime=0)[:-5], "damaged"),
        (b"a b\nb \0\0\0\0\n", "line 2: this is not text"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(refusal, text, expected):
    assert expected in refusal(text)
