"""Edge lists and adjacency matrices, as people and programs write them."""

from fractions import Fraction

import networkx as nx
import pytest

CHORD = {("a", "b"): 1, ("b", "c"): 1, ("c", "a"): 1, ("a", "c"): 1}
NUMBERED = {("0", "1"): 1, ("1", "2"): 1, ("2", "0"): 1, ("0", "2"): 1}
WEIGHTED = {**CHORD, ("a", "b"): Fraction(1, 2), ("c", "a"): 3}


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c\nc a\na c",
        "a\tb\nb c\n  c   a\na\t\tc\n",
        "a\t\tb\nb\tc\nc\t\t\ta\na\tc\n",
        "a,b\nb,c\nc,a\na,c\n",
        "a ; b\nb;c;\n;;\nc;a\n\na;c\n",
        "a,\tb\nb,\tc\nc,\ta\na,\tc\n",
        "a|b\nb|c\nc|a\na|c\n",
        "# one\n% two, three\na b # four, five\nb c\n// six\nc a\n#a x\na c\n",
        "a,b # first\nb,c\nc,a\na,c\n",
        "u,v\na,b\nb,c\nc,a\na,c\n",
        "u v\na b\nb c\nc a\na c\n",
        "SOURCE,TARGET\na  , b\nb,c\nc,a\nSOURCE,TARGET\na,c\n",
        "Target;Source\nb;a\nc;b\na;c\nc;a\n",
        "node1,node2\na,b\nb,c\nc,a\na,c\n",
        "Station A,Station B\na,b\nb,c\nc,a\na,c\n",
        "from to\n1 a b\n2 b c\n3 c a\n4 a c\n",
        "# to and from\na b 1\nb c 1\nc a 1\na c 1\n",
        "a: b c\nb: c\nc: a\n",
        "Our testbed\n\nfrom to\na b\nb c\nc a\na c\n",
        "Links, as measured in May\nfrom,to\na,b\nb,c\nc,a\na,c\n",
        "The links of our testbed\na b\nb c\nc a\na c\n",
        "Links,\n,\na,b\nb,c\nc,a\na,c\n",
        "sep=;\na;b\nb;c\nc;a\na;c\n",
        ",,\n,from,to\n,a,b\n,b,c\n,c,a\n,a,c\n",
        ",source,target\n0,a,b\n1,b,c\n2,c,a\n3,a,c\n",
        ",0,1\n0,a,b\n1,b,c\n2,c,a\n3,a,c\n",
        "0,a,b\n1,b,c\n2,c,a\n3,a,c\n",
        '"","V1","V2"\n"1","a","b"\n"2","b","c"\n"3","c","a"\n"4","a","c"\n',
        '"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n"3" "c" "a"\n"4" "a" "c"\n',
        "id,time,dst,src\n1,5,b,a\n2,6,c,b\n3,7,a,c\n4,8,c,a\n",
        'from,to,remark\na,b,"two\nlines, ""quoted"""\nb,c,\nc,a,it\'s fine\na,c\n',
        "# ToNodeId\tFromNodeId\nb\ta\nc\tb\na\tc\nc\ta\n",
        "a b {}\nb c {'color': 'dark red'}\nc a {}\na c {}\n",
        "'a' 'b'\n'b' 'c'\n'c' 'a'\n'a' 'c'\n",
        ",a,b,c\na,0,1,1\nb,0,0,1\nc,1,0,0\n",
        "from/to;c;b;a\na;1;1;\nb;1;;\nc;;;1\n",
        "\ta\tb\tc\na\t\t1\t1\nb\t\t\t1\nc\t1\t\t\n",
        "  a b c\na 0 1 1\nb 0 0 1\nc 1 0 0\n",
        "a,b,c\n0,1,1\n0,0,1\n1,0,0\n",
        "a,0,1,1\nb,0,0,1\nc,1,0,0\n",
        '"","V1","V2","V3"\n"a",0,1,1\n"b",0,0,1\n"c",1,0,0\n',
        "Who hears whom\n,a,b,c\na,0,1,1\nb,0,0,1\nc,1,0,0\n",
    ],
)
def test_every_spelling_of_the_chord_is_the_chord(read, text):
    topology, _ = read(text, "input.csv")
    assert (topology.vertices, topology.edges) == (("a", "b", "c"), CHORD)


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1\n0,0,1\n1,0,0\n",
        "0.000000000000000000e+00 1.0 1.0\n0.0 0.0 1.0\n1.000000000000000000e+00 0.0 0.0\n",
        ",0,1,2\n0,0,1,1\n1,0,0,1\n2,1,0,0\n",
        "0,1,2\n0,1,1\n0,0,1\n1,0,0\n",
        "sensor gateway\n0 1\n1 2\n2 0\n0 2\n",
        "From Node  To Node\n0 1\n1 2\n2 0\n0 2\n",
        ",0,1\n0,0,1\n1,1,2\n2,2,0\n3,0,2\n",
        ",source,target\n0,0,1\n1,1,2\n2,2,0\n3,0,2\n",
        "0 1\t1\n1 2\t1\n2 0\t1\n0 2\t1\n",
        "% asym unweighted\n0 1\n1 2 1 1700000000\n2 0\n0 2\n",
    ],
)
def test_numbered_vertices(read, text):
    topology, _ = read(text)
    assert (topology.vertices, topology.edges) == (("0", "1", "2"), NUMBERED)


@pytest.mark.parametrize(
    "text",
    [
        "a b 0.5\nb c\nc a 3\na c 1e0\n",
        "a b 1/2\nb c 1\nc a 3\na c 100%\n",
        "a b 0,5\nb c 1\nc a 3,0\na c 1\n",
        "a;b;0,500\nb;c;1,000\nc;a;3,000\na;c;1\n",
        'a,b,"0,5"\nb,c,1\nc,a,3\na,c,1\n',
        "Weight,Type,Target,Source\n.5,x,b,a\n1,x,c,b\n3,y,a,c\n1,y,c,a\n",
        "Sender;Empfänger;Güte\na;b;0,5\nb;c;1\nc;a;3\na;c;1\n",
        "a,b,{'weight': 0.5, 'x': 2}\nb,c,{}\nc,a,{'x': 1, 'weight': np.int64(3)}\na,c,{}\n",
        "a b {'weight': Fraction(1, 2)}\nb c {}\nc a {'weight': 3}\na c {}\n",
        "a\tb\tc\n0\t0,5\t1\n0\t0\t1\n3\t0\t0\n",
    ],
)
def test_weights_are_exact(read, text):
    assert read(text, "adjacency" if text.startswith("a\tb\tc") else "input")[0].edges == WEIGHTED


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a a\n", ["a>a"]),
        ("1 2\n2 1\n", ["1>2", "2>1"]),
        ("0 1\n1 0\n", ["0>1", "1>0"]),
        ("1 2 0.5\n2 1 0.5\n", ["1>2", "2>1"]),
        ("u v\nv w\nw u\n", ["u>v", "v>w", "w>u"]),
        ("a b\nu v\nb a\n", ["a>b", "b>a", "u>v"]),
        ("node1 node2\nnode3 node4\n", ["node1>node2", "node3>node4"]),
        ("source a\na target\ntarget source\n", ["a>target", "source>a", "target>source"]),
        ("u v 2\nx y 3\n", ["u>v", "x>y"]),
        ("pi 1,pi 2\npi 2,pi 1\n", ["pi 1>pi 2", "pi 2>pi 1"]),
        ("pi 1\tpi 2\npi 2\tpi 1\n", ["pi 1>pi 2", "pi 2>pi 1"]),
        ('"pi 1" "a,b"\n"a,b" "pi 1"\n', ["a,b>pi 1", "pi 1>a,b"]),
        ("a #\n# a\n# a plain comment\n", ["#>a", "a>#"]),
        ('"#",+\n+,$SYS\n', ["#>+", "+>$SYS"]),
        ("01 1\n1 01\n", ["01>1", "1>01"]),
        ("10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.1\n", ["10.0.0.1>10.0.0.2", "10.0.0.2>10.0.0.1"]),
        ("NA nan\nnan NA\n", ["NA>nan", "nan>NA"]),
        ("graph a\na graph\n", ["a>graph", "graph>a"]),
        ("source,target,weight\n0,1,1\n1,0,1\n0,0,1\n", ["0>0", "0>1", "1>0"]),
        (",u,v\nu,0,1\nv,0,0\n", ["u>v"]),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed\n", ["a>b", "b>a", "b>c"]),
        ("# Undirected graph: x\n1 2\n", ["1>2", "2>1"]),
        ("% sym unweighted\n1 2\n", ["1>2", "2>1"]),
        ("% bip unweighted\n1 1\n", ["left-1>right-1", "right-1>left-1"]),
        ("% asym posweighted\n1 2 1\n2 3 1\n3 1 1\n", ["1>2", "2>3", "3>1"]),
        ("0 2 0 0\n0 0 3 0\n0 0 0 4\n5 0 0 0\n", ["0>1", "1>2", "2>3", "3>0"]),
        ("0 0,5 0,5\n0 0 1\n1 0 0\n", ["0>1", "0>2", "1>2", "2>0"]),
        ("3 3 2\n1 2\n2 3\n", ["1>2", "2>3"]),
    ],
)
def test_names_are_not_mistaken_for_anything_else(read, text, edges):
    assert sorted(f"{u}>{v}" for u, v in read(text)[0].edges) == edges


def test_zero_is_no_link_but_its_ends_are_vertices(read):
    topology, note = read("1 2 0.8\n2 1 0.7\n2 3 0.4\n3 1 0.0\n3 2 0.0\n4 1 0\n1 1 -2\n")
    assert topology.vertices == ("1", "2", "3", "4")
    assert list(topology.edges) == [("1", "1"), ("1", "2"), ("2", "1"), ("2", "3")]
    assert "3 edges of weight zero dropped" in note


def test_a_torus_with_every_edge_listed_twice(read):
    torus = "0 1\n1 0\n2 3\n3 2\n0 2\n2 0\n1 3\n3 1\n"
    topology, note = read(torus * 2)
    assert list(topology.edges.values()) == [1] * 8
    assert "8 duplicate edges merged" in note


def test_duplicates_do_not_depend_on_the_order_of_lines(read):
    assert read("a b 2\na b -2\n")[0].edges == read("a b -2\na b 2\n")[0].edges == {("a", "b"): 2}


def test_konect_declares_vertices_that_have_no_edge(read):
    assert read("% asym unweighted\n% 1 3 3\n1 2\n")[0].vertices == ("1", "2", "3")


def test_thousands_are_told_from_decimals_by_the_other_rows(read):
    assert read("a\tb\t1,234\nb\ta\t0.5\n")[0].edges["a", "b"] == 1234
    assert read("a\tb\t1,234\nb\ta\t0,5\n")[0].edges["a", "b"] == Fraction("1.234")
    assert read("a;b;1\xa0234,5\n")[0].edges["a", "b"] == Fraction("1234.5")
    assert read("a;b;1.234,5\nb;a;2\n")[0].edges["a", "b"] == Fraction("1234.5")


@pytest.mark.parametrize("twins", [("Hub", "hub"), ("1", "1.0"), ("Zoe\u0308", "Zoë")])
def test_names_that_look_alike_stay_apart_with_a_note(read, twins):
    topology, note = read("x {}\n{} x\n".format(*twins))
    assert set(topology.vertices) == {"x", *twins}
    assert "look alike" in note


def test_a_stray_byte_leaves_the_other_accents_alone(read):
    topology, note = read("Zoë b\n".encode() + b"b Andr\xe9\n")
    assert topology.vertices == ("André", "Zoë", "b")
    assert "Windows-1252" in note


def test_three_rows_of_three_numbers_need_the_format(read, refusal):
    text = "1 2 1\n2 3 1\n3 1 1\n"
    assert "--format matrix or --format edgelist" in refusal(text)
    assert len(read(text, format="edgelist")[0].edges) == len(read(text, "a.edges")[0].edges) == 3
    assert len(read(text, format="matrix")[0].edges) == 9


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("source,target\n", "empty"),
        ("1 2\n3\n2 1\n", "line 2: an edge needs two vertices"),
        ("a,b\nb,c\nc\nc,a\n", "line 3: an edge needs two vertices"),
        ("1 2 x\n2 1 1\n", "line 1: the weight 'x' is not a number"),
        ("a b 1\nb a nan\n", "line 2: the weight 'nan' is not a finite number"),
        ("a b 1\nb a 1/0\n", "line 2: the weight '1/0' is not a number"),
        ("a,b\n,c\n", "line 2: a vertex has an empty name"),
        ('a,b\n"b,c\nc,a\n', "line 2: the quotes"),
        ("1 2\n2 3 4 5\n3 1\n", "line 2: 4 columns"),
        ("from,to,weight\na,b,0,5\n", "line 2: 4 columns"),
        ("a\tb\t1,234\nb\ta\t2\n", "line 1: the weight '1,234' is ambiguous"),
        ("this is not a graph\n", "line 1"),
        ("0 1 1 0 1\n0 0 1 1 0\n1 0 0 0 0\n", "not square"),
        ("0,1,1\n0,0\n1,0,0\n", "not square"),
        (",a,b,c\na,0,1,1\nb,0,x,1\nc,1,0,0\n", "line 3: the entry 'x' is not a number"),
        (",a,b\na,0,1\nb,1,0,1\n", "line 3: this row has 3 entries, not 2"),
        ("0,n/a,1,0\n0,0,1,0\n0,0,0,2\n1,0,0,0\n", "not every entry is a number"),
        ("0,0.5,1\n0,0,1\n0,0,0\n1,0,0\n", "not square"),
        ("Target,Weight\na,0.5\nb,1\n", "line 1: the header has a column for only one end"),
        ("src dst\n1 2 0.5\n2 1 0.5\n", "line 2: 3 columns"),
        ("1 1\n1 0\n", "--format"),
        ("3 3 3\n1 2 5\n2 3 5\n3 1 5\n", "--format mtx"),
        (f"a {'b' * 201}\n", "line 1: the name"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_and_cause(refusal, text, expected):
    assert expected in refusal(text)


def test_a_forced_matrix_fails_at_the_wrong_row(refusal):
    assert "line 2: this row has 2 entries, not 3" in refusal("0 1 1\n0 1\n1 0 0", format="matrix")


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("attributes", [True, ["weight"]])
def test_what_networkx_writes(read, delimiter, attributes):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(((u, v, float(w)) for (u, v), w in WEIGHTED.items()), tag="x, y")
    text = "\n".join(nx.generate_edgelist(graph, delimiter, attributes))
    assert read(text)[0].edges == WEIGHTED


def test_an_adjacency_list(read):
    text = "\n".join(nx.generate_adjlist(nx.DiGraph(list(NUMBERED))))
    assert read(text, "input.adjlist")[0].edges == NUMBERED
