"""Files that have, or seem to have, more than one reading."""

import re
from pathlib import Path

import numpy as np
import pytest

from equipoise.errors import InputError
from equipoise.graphs.load import load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import load_values

CASES = Path(__file__).parent / "cases"
CHORD, NUMBERED = "a>b a>c b>c c>a", "1>2 1>3 2>3 3>1"
MESH = "a>b b>a b>c c>b c>d"
TEMPERATURES = [(18,), (21,), (24,)]


def reading(flags):
    """The options that these flags stand for."""
    pairs = re.findall(r"--([a-z-]+)(?: ((?!--)\S+))?", flags)
    return Reading(**{name.replace("-", "_"): value or True for name, value in pairs})


@pytest.fixture
def file(write):
    return lambda source: write(source) if "\n" in source else CASES / source


@pytest.fixture
def graph(file):
    def graph(source, flags=""):
        loaded = load_with_dropped(file(source), reading(flags), warns=False)
        return " ".join(f"{u}>{v}" for u, v in loaded.topology.edges), " ".join(loaded.doubts)

    return graph


@pytest.fixture
def values(file):
    def values(source, vertices="abc", flags="", **how):
        doubts = []
        found = load_values(
            file(source), vertices, reading=reading(flags), doubt=doubts.append, **how
        )
        return list(found.values()), " ".join(doubts)

    return values


@pytest.mark.parametrize(
    ("source", "flags", "edges"),
    [
        ("pandas-header.csv", "", CHORD),
        ("multiline.adjlist", "", CHORD),
        ("booleans.csv", "", CHORD),
        ("arrows.txt", "", CHORD),
        ("adjacency-list.txt", "", f"{NUMBERED} 3>4 4>1"),
        ("rssi.csv", "--min-weight -85", "a>b b>c c>a"),
        ("rssi.csv", "--max-weight -61", "a>c b>c c>a"),
        ("rssi.csv", "--columns dst,1", "a>c b>a c>a c>b"),
        ("packets.csv", "", "0a>0b 0a>0c 0b>0c 0c>0a"),
        ("olsr.txt", "", "a>b b>c c>a"),
        ("semicolon-in-name.csv", "", "a;1>b b>a;1"),
        ("chord.edges", "--undirected", "a>b a>c b>a b>c c>a c>b"),
        ("a: b, c\nb: c\nc: a\n", "", CHORD),
        ('node,neighbours\na,"b,c"\nb,c\nc,a\n', "", CHORD),
        ("a <- c\na → b → c\na => c: 0.5\n", "", CHORD),
        ("[(1, 2), (2, 3), (3, 1), (1, 3)]\n", "", NUMBERED),
        ("{1: [2, 3], 2: [3], 3: [1]}\n", "", NUMBERED),
        ("[[0 1 1]\n [0 0 1]\n [1 0 0]]\n", "", "0>1 0>2 1>2 2>0"),
        ("3\n4\n1 2\n2 3\n3 1\n1 3\n", "", NUMBERED),
        ("3 2\n2 1\n1 3\n", "", "1>3 2>1 3>2"),
        ("| from | to |\n|---|---|\n| a | b |\n", "", "a>b"),
        ("s,b,c\na,1,1\nb,0,1\nc,1,\n", "", "a>b a>c b>c c>b"),
        ("node,parent\na,b\n", "", "a>b"),
        ("listener,talker,rssi\nb,a,-60\n", "", "a>b"),
        ("0,1B,2B,5\n1,2B,3B,3\n2,3B,1B,5\n", "", "1B>2B 2B>3B 3B>1B"),
        ("1 2 5ms\n2 3 7ms\n3 4 9ms\n4 1 5ms\n", "", "1>2 2>3 3>4 4>1"),
        ("daddr,saddr\nb,a\n", "", "a>b"),
        ("Ziel;Quelle\nb;a\n", "", "a>b"),
        ("0 1 2\na b 0.5\nb a 1\n", "", "a>b b>a"),
        ("from,to\na,b\nb,a\n(2 rows)\n", "", "a>b b>a"),
        ("1. a -> b\n2. b -> c\n- c -> a\n* a -> c\n", "", CHORD),
        ("a->b; b->c; c->a; a->c;\n", "", CHORD),
        ("a -> b [weight=0.9]\nb -> c pdr=0.8\nc -> a: 0.1\n", "--min-weight 0.5", "a>b b>c"),
        ("a -> b -60 dBm\nb -> a: -93 dBm\n", "--min-weight -85", "a>b"),
        ('     [,1] [,2]\n[1,] "a"  "b"\n[2,] "b"  "c"\n', "", "a>b b>c"),
        ("A = [0 1 1; 0 0 1; 1 0 0];\n", "", "0>1 0>2 1>2 2>0"),
        ("  (1,2)  1\n  (2,3)  1\n  (3,1)  1\n  (1,3)  1\n", "", NUMBERED),
        ("n,a,b,c\na,N,Y,Y\nb,N,N,Y\nc,Y,N,N\n", "", CHORD),
        ("  a b c\na . 1 1\nb . . 1\nc 1 . .\n", "", CHORD),
        ("src,a,b,c,All\na,0,1,1,2\nb,0,0,1,1\nc,1,0,0,1\nAll,1,1,2,4\n", "", CHORD),
        ("src,a,b,c,Total\na,0,1,1,2\nb,0,0,1,1\nc,1,0,0,1\n", "", CHORD),
        ("node1,node2,w\nnode2,node1,4\n", "", "node2>node1"),
        ("1714946400 1 2\n1714946401 2 3\n1714946402 3 1\n1714946409 1 3\n", "", NUMBERED),
        ("Table: HNA\nNet\tGateway\nx\ty\n\nTable: Topology\nDest\tLast hop\nb\ta\n", "", "a>b"),
    ],
)
def test_a_graph_with_one_plausible_reading(graph, source, flags, edges):
    assert graph(source, flags) == (edges, "")


@pytest.mark.parametrize(
    ("source", "flags", "cure", "edges"),
    [
        ("pandas-index.csv", "", "--columns 2,3,4", f"{NUMBERED} 3>2"),
        ("counts-first.txt", "", "--header yes", "0>1 0>2 1>2 2>3 3>0"),
        ("counts-first.txt", "", "--header no", "0>1 0>2 1>2 2>3 3>0 4>5"),
        ("unmeasured.csv", "--min-weight 0.5", "--missing-weight 0", "a>b b>c c>a"),
        ("unmeasured.csv", "--min-weight 0.5", "--missing-weight 1", CHORD),
        ("layout-weights.dot", "", "--unweighted", CHORD),
        ("mesh.json", "", "--directed", MESH),
        ("mesh.json", "", "--undirected", f"{MESH} d>c"),
        ("1 2 3\n2 3\n3 1\n", "", "--format adjlist", NUMBERED),
        ("1 2 3\n2 3\n3 1\n", "", "--format edgelist", "1>2 2>3 3>1"),
        ("Talker,Hearer\na,b\nb,a\n", "", "--header yes", "a>b b>a"),
        ("1,2,3\na,b,0.5\nb,a,1\n", "", "--header yes", "a>b b>a"),
        ("node,n1,n2\na,b,c\nb,c,\nc,a,\n", "", "--format adjlist --header yes", CHORD),
        ("a -> b c\nb -> a\n", "", "--format arrows", "a>b c b>a"),
        (",a,b,sum\na,0,1,0\nb,0,0,1\nsum,1,0,0\n", "", "--format matrix", "a>b b>sum sum>a"),
        ("0 3\n4 0\n", "", "--format matrix", "0>1 1>0"),
        ("a - b\nb - c\n", "", "--undirected", "a>b b>a b>c c>b"),
        ("to\\from,a,b\na,0,1\nb,0,0\n", "", "--format matrix", "a>b"),
        ("src,dst,state\na,b,up\nb,a,down\n", "", "--columns src,dst", "a>b b>a"),
        ("src,dst,loss\na,b,0\nb,a,0.1\n", "", "--unweighted", "a>b b>a"),
        ("from;to;w\na;b;1.250\nb;a;980\n", "--min-weight 100", "--decimal comma", "a>b b>a"),
    ],
)
def test_a_doubt_about_a_graph_names_the_option_that_settles_it(graph, source, flags, cure, edges):
    assert cure in graph(source, flags)[1]
    assert graph(source, f"{flags} {cure}") == (edges, "")


@pytest.mark.parametrize(
    ("source", "flags", "doubt"),
    [
        ("chord.edges", "--min-weight 0.5", "no weights to act on"),
        ("src,dst,etx\na,b,1\nb,a,9\n", "--min-weight 2", "dropped the best links"),
        ("(a,b) x\n(b,a) y\n", "", "its bracket stays open"),
        ("a b\nb c\nc A\n", "", "'A' and 'a' look alike"),
        ("a,b\nb,c\nc,a\nc,a;b\n", "", "'a;b' is taken for one vertex's name"),
    ],
)
def test_a_likely_slip_is_warned_of(graph, source, flags, doubt):
    assert doubt in graph(source, flags)[1]


@pytest.mark.parametrize(
    ("source", "vertices", "expected"),
    [
        ("r-index.csv", "123", TEMPERATURES),
        ("savetxt.txt", "123", TEMPERATURES),
        ("r-index-twice.csv", "abc", TEMPERATURES),
        ("history.csv", "abc", TEMPERATURES),
        ("epoch-seconds.csv", "abc", TEMPERATURES),
        ("mapping.json", "abc", TEMPERATURES),
        ("wide.csv", "abc", TEMPERATURES),
        ("frost.csv", "abc", [(-3.5, 40), (-2, 41), (-5, 45)]),
        ("a=18\nb=21\nc=24\n", "abc", TEMPERATURES),
        ("18,21,24\n", "012", TEMPERATURES),
        ('"a","b","c"\n"1",18,21,24\n', "abc", TEMPERATURES),
        ("a    18\nb    21\nc    24\nName: t, dtype: int64\n", "abc", TEMPERATURES),
        ("created,node,x\n1714946400,a,18\n1714946401,b,21\n", "ab", TEMPERATURES[:2]),
        ("node,x,date\na,18,45417\nb,21,45428\n", "ab", TEMPERATURES[:2]),
        ("node,x\na,18 deg C\nb,21 deg C\n", "ab", TEMPERATURES[:2]),
        ("node,x\na,1 250 lx\nb,980 lx\n", "ab", [(1250,), (980,)]),
        (
            "day,node,t\n20240505,a,18\n20240505,b,21\n20240506,c,24\nTotal,,63\n",
            "abc",
            TEMPERATURES,
        ),
        ("node,x,y\n,°C,%\na,1,40\nb,0,41\n", "ab", [(1, 40), (0, 41)]),
        ("node,°,%\na,1,40\nb,2,41\n", "ab", [(1, 40), (2, 41)]),
        ("a 1 9\nb 2 0\nc 3 4\n", "abc", [(1, 9), (2, 0), (3, 4)]),
        ("id,x,y\na,0,0.5\nb,1,7\nc,2,2\n", "abc", [(0, 0.5), (1, 7), (2, 2)]),
        ("id,v,note,state\na,18,,ok\nb,21,,ok\n", "ab", TEMPERATURES[:2]),
    ],
)
def test_values_with_one_plausible_reading(values, source, vertices, expected):
    assert values(source, vertices) == (expected, "")


@pytest.mark.parametrize(
    ("source", "vertices", "cure", "expected"),
    [
        ("lux.csv", "abc", "--decimal comma", [(1250,), (980,), (2100,)]),
        ("lux.csv", "abc", "--decimal point", [(1.25,), (980,), (2.1,)]),
        ("1,3,24\n2,1,18\n3,2,21\n", "123", "--value-columns 2,3", TEMPERATURES),
        ("a,1714946400,18\nb,1714946401,21\n", "ab", "--value-columns 1,3", TEMPERATURES[:2]),
        ("May 5 a 18\nMay 5 b 21\n", "ab", "--value-columns 3,4", TEMPERATURES[:2]),
        ("a\t1.253\nb\t98\n", "ab", "--decimal comma", [(1253,), (98,)]),
        ("node,t,v\na,<5,18\nb,<5,21\n", "ab", "--value-columns node,v", TEMPERATURES[:2]),
        ("a,1,0.5\nb,2,7\nc,3,2\n", "abc", "--value-columns 1,3", [(0.5,), (7,), (2,)]),
        ("id,t,v\na,Unknown,18\nb,error,21\n", "ab", "--value-columns id,v", TEMPERATURES[:2]),
        ("id,temp,v\na,,18\nb,,21\n", "ab", "--value-columns id,v", TEMPERATURES[:2]),
    ],
)
def test_a_doubt_about_values_names_the_option_that_settles_it(
    values, source, vertices, cure, expected
):
    assert cure in values(source, vertices)[1]
    assert values(source, vertices, cure) == (expected, "")


def test_no_other_column_stands_in_for_an_empty_end(graph):
    with pytest.raises(InputError, match="line 2: a vertex has an empty name"):
        graph("source,target,weight\n,b,0.5\n,c,1\n")


def test_a_short_path_is_not_taken_for_counts_in_reverse(graph):
    assert graph("2 3\n1 2\n0 1\n")[0] == "0>1 1>2 2>3"


def test_more_numbers_than_vertices_along_the_top_are_refused(values):
    with pytest.raises(InputError, match="line 2: 6 columns, where the header has 3"):
        values("a,b,c\n18,5,21,5,24,5\n")


def test_arrays_may_bear_the_names_of_the_vertices(tmp_path):
    np.savez(path := tmp_path / "values.npz", c=24, a=18, b=21)
    assert list(load_values(path, "abc").values()) == TEMPERATURES


@pytest.mark.parametrize("source", ["a,1.5k\nb,900\n", "a,18°C\nb,70°F\n"])
def test_values_in_different_units_are_refused(values, source):
    with pytest.raises(InputError, match=r"line 1: .* not a number"):
        values(source, "ab")


@pytest.mark.parametrize("source", ["node,t\nb,21\nc,24\n", "b,c\n21,24\n", '{"c": 24, "b": 21}\n'])
def test_values_for_only_some_vertices_are_taken_when_asked_for(values, source):
    assert values(source, "abcde", partial=True) == ([(21,), (24,)], "")
    with pytest.raises(InputError):
        values(source, "abcde")


@pytest.mark.parametrize(("source", "cause"), [("b,1\nz,2\n", "unknown"), ("node,t\n", "no row")])
def test_values_for_only_some_vertices_must_be_for_some(values, source, cause):
    with pytest.raises(InputError, match=cause):
        values(source, partial=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--columns src,nowhere", "line 1: --columns names 'nowhere'"),
        ("--columns src", "FROM,TO"),
        ("--columns src,1", "twice"),
        ("--directed --undirected", "contradict"),
    ],
)
def test_a_wrong_option_is_refused(graph, flags, cause):
    with pytest.raises(InputError, match=cause):
        graph("rssi.csv", flags)
