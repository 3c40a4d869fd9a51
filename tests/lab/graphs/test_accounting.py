"""Each row, column and key is used, or harmless, or raises a doubt. So does an unlikely result."""

import json
import pickle
import re
import shlex
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

from equipoise.errors import InputError
from equipoise.graphs.load import load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import load_values
from tests.fuzzing import saved
from tests.lab.graphs.test_containers import archive

PAIRS = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "d"), ("d", "a")]
ROOMS = " ".join(map(">".join, PAIRS))
HEADS = {"a": ["b", "c"], "b": ["c"], "c": ["d"], "d": ["a"]}
NUMBERED = "1>2 1>3 2>3 3>4 4>1"
ROWS = ["0,0.9,0.25,0", "0,0,0.75,0", "0,0,0,0.5", "0.8,0,0,0"]


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def links(titles, *cells):
    """The five links as CSV, each with one of these cells. The last cell serves for the rest."""
    cells = [*cells, *cells[-1:] * 5]
    rows = (f"{u},{v},{cell}" for (u, v), cell in zip(PAIRS, cells, strict=False))
    return "\n".join([f"from,to,{titles}", *rows, ""])


def matrix(top, *ends, rows=ROWS, below=""):
    """The rows under this header, each with its label and then one of the `ends`."""
    body = (
        f"{name},{row}{end}" for name, row, end in zip("abcd", rows, ends or [""] * 4, strict=True)
    )
    return "\n".join([top, *body, below])


def node_link(nodes=None, first=(), **every):
    edges = [{"source": u, "target": v, **every} for u, v in PAIRS]
    edges[0].update(first)
    return json.dumps({"nodes": nodes or [{"id": name} for name in "abcd"], "links": edges})


def options(flags):
    words = shlex.split(flags)
    value = words[1] if words[1:] else True
    return Reading(**{words[0][2:].replace("-", "_"): value}) if words else Reading()


@pytest.fixture
def graph(write):
    def graph(content, flags="", name="input"):
        loaded = load_with_dropped(write(content, name), options(flags), warns=False)
        return " ".join(map(">".join, loaded.topology.edges)), " ".join(loaded.doubts)

    return graph


@pytest.fixture
def values(write):
    def values(content, flags=""):
        doubts = []
        found = load_values(write(content), "abcd", reading=options(flags), doubt=doubts.append)
        return list(found.values()), " ".join(doubts)

    return values


@pytest.mark.parametrize(
    "content",
    [
        # Sums and remarks beside a matrix.
        matrix("node,a,b,c,d", below="Total,0.8,0.9,1.00,0.5"),
        matrix(",a,b,c,d", below="Mean,0.2,0.225,0.25,0.125"),
        matrix(",a,b,c,d", below=",0.8,0.9,1,0.5"),
        matrix(",a,b,c,d", below="Measured in May by the second shift"),
        matrix("node,a,b,c,d,degree", ",2", ",1", ",1", ",1"),
        matrix(",a,b,c,d,Out-degree,Row sum", ",2,1.15", ",1,.75", ",1,.5", ",1,.8"),
        matrix(",a,b,c,d,Σ", ",1.15", ",.75", ",.5", ",.8", below="Σ,.8,.9,1,.5,3.2"),
        matrix(",a,b,c,d,Sum", ",1.15", ",.75", ",.5", ",.8", below="In-degree,1,1,2,1,"),
        matrix("node,a,b,c,d,Remarks", *[",checked"] * 4),
        matrix(",a,b,c,d,Notes", ",", ",new antenna", "", ""),
        matrix(",a,b,c,d,Notes"),
        matrix("node,a,b,c,d", ",moved", "", "", ""),
        matrix("id,place,a,b,c,d", rows=[f"roof,{row}" for row in ROWS]),
        # The labels stand elsewhere.
        lines("d,c,b,a,node / 0,.25,.9,0,a / 0,.75,0,0,b / .5,0,0,0,c / 0,0,0,.8,d"),
        lines("a,b,c,d / 0,1,1,0,a / 0,0,1,0,b / 0,0,0,1,c / 1,0,0,0,d"),
        lines("nr,node,a,b,c,d / 1,a,0,1,1,0 / 2,b,0,0,1,0 / 3,c,0,0,0,1 / 4,d,1,0,0,0"),
        lines(",,Receiver / Sender,,a,b,c,d / ,a,0,1,1,0 / ,b,0,0,1,0 / ,c,0,0,0,1 / ,d,1,0,0,0"),
        # Marks for "no link".
        matrix(",a,b,c,d", rows=[re.sub(r"\b0(?!\.)", "inf", row) for row in ROWS]),
        lines("a b c d / 0 1 2 ∞ / ∞ 0 1 ∞ / ∞ ∞ 0 3 / 1 ∞ ∞ 0"),
        lines(",a,b,c,d / a,X,1,1,0 / b,0,X,1,0 / c,0,0,X,1 / d,1,0,0,X"),
        lines(",d,c,b,a / a,0,1,1,self / b,0,1,self,0 / c,1,self,0,0 / d,self,0,0,1"),
        lines("a,b,c,d / -,1,1,0 / 0,-,1,0 / 0,0,-,1 / 1,0,0,-"),
        lines("a \\ 1 1 0 / b 0 \\ 1 0 / c 0 0 \\ 1 / d 1 0 0 \\"),
        # Rows of an edge list that are no links.
        links("weight", 1) + "Total,,5\n",
        links("weight", 1) + ",,5\n",
        links("weight", 1) + "Grand Total,Grand Total,5\n",
        links("weight", 1) + "Gesamtergebnis,,5\n",
        links("weight", 1) + "Total: 5 links\n",
        links("weight", 1).replace("b,c", "a Total,,2\nb,c"),
        lines("a b 1 / a c 1 / b c 1 / c d 1 / d a 1 / sum 5"),
        links("weight", 1).replace("\n", "\n,,-\n", 1),
        links("length,rate", "1,2").replace("\n", "\n-,-,[m],Mbit/s\n", 1),
        links("rssi", -60).replace("\n", "\ntext,text,dBm\n", 1),
        lines("from,to / a,b / ,c / b,c / c,d / d,a"),
        lines("to;from;pdr / b;a;1 / c;a;1 / ;b;1 / d;c;1 / a;d;1"),
        "".join(f"{u};{v};{{'weight': 1.234}}\n" for u, v in PAIRS),
        lines("a\tb / \tc / b\tc / c\td / d\ta"),
        # Columns that are known to be harmless.
        links("channel,floor,pdr", "11,0,0.5", "26,1,1"),
        links("src_port,dst_port,tx_power,rx_power", "1,2,0,-60", "3,1,4,-70"),
        links("type,in_service,loss", "wifi,True,5%", "cable,True,99%"),
        links("path_loss,pdr", "100,1", "80,1"),
        links("km,losses_kw", "1,100", "2,40"),
        node_link(dashed=True, first={"dashed": False}),
        node_link([{"node_id": name, "hostname": f"ff-{name}"} for name in "abcd"]),
        node_link([{"id": at, "name": name} for at, name in enumerate("abcd")]),
        # YAML.
        yaml.dump({"edges": list(map(list, PAIRS))}),
        yaml.dump(list(map(list, PAIRS)), default_flow_style=None),
        yaml.dump([{"from": u, "to": v} for u, v in PAIRS], explicit_start=True),
        yaml.dump(json.loads(node_link(weight=0.5))),
        lines("# rooms / a: /   - b /   - c / b: &one [c] / c: /   - d / d: / - a"),
        lines("a: {b: 0.5, c: 1} / b: {c: 1} / c: {d: 1} / d: {a: 2}"),
        lines("Links: /   a b /   a c /   b c /   c d /   d a"),
        lines("Links: / - a -> b, c / - b -> c / - c -> d / - d -> a"),
        lines("Links: / - a b / - a c / - b c / - c d / - d a"),
        lines("neighbours: /   a: [b, c] /   b: [c] /   c: [d] /   d: [a]"),
        lines("a: [b, c] / b: &one [c] / c: [d] / d: [a]"),
        # Each vertex with its neighbours.
        json.dumps([{"id": name, "neighbors": heads} for name, heads in HEADS.items()]),
        json.dumps(
            {"nodes": [{"name": u, "peers": [{"name": v} for v in HEADS[u]]} for u in HEADS]}
        ),
        json.dumps({"site": "roof", "heard by": HEADS}),
        lines('source,target / a,"b;c" / b,c / c,d / d,a'),
    ],
)
def test_what_is_accounted_for_leaves_no_doubt(graph, content):
    assert graph(content) == (ROOMS, "")


@pytest.mark.parametrize(
    "content",
    [
        lines("name,bus0,bus1,length / 1,1,2,4.5 / 2,3,4,1.5 / 3,2,3,2.5 / 6,4,1,3.5 / 5,1,3,6.5"),
        lines(
            "line,fbus,tbus,r,x / 1,2,3,.1,2 / 2,1,2,.2,3 / 3,3,4,.1,4 / 4,4,1,.3,5 / 5,1,3,.1,6"
        ),
        lines("branch,fbus,tbus / 1,2,3 / 2,1,2 / 3,3,4 / 4,4,1 / 5,1,3"),
        lines(
            "n,fbus,tbus,r,x,b / 1,2,3,1,2,0 / 2,1,2,2,3,0 / 3,3,4,1,4,0 / "
            "4,4,1,3,5,0 / 5,1,3,1,6,0"
        ),
        lines("cable,type,a_end,z_end / 4,Cu,2,3 / 2,Cu,1,2 / 7,Al,3,4 / 3,Cu,4,1 / 1,Al,1,3"),
        lines(",1,2,3,4 / 1,0,1,1,0 / 2,0,0,1,0 / 3,0,0,0,1 / 4,1,0,0,0 / Total,1,1,2,1"),
    ],
)
def test_numbers_that_are_no_vertices_leave_no_doubt(graph, content):
    assert graph(content) == (NUMBERED, "")


@pytest.mark.parametrize(
    ("content", "cause", "cure"),
    [
        # A link may be dead.
        (links("km,in_service", "1,False", "2,True"), "'in_service'", "--columns from,to"),
        (links("km,in_service", "1,False"), "'in_service'", "--columns from,to"),
        (links("km,disabled", "1,True"), "'disabled'", "--columns from,to"),
        (node_link(first={"properties": {"state": "down"}}), "'down'", "--columns source,target"),
        ("digraph { a -> b [label=INFINITE]; b -> a }", "'INFINITE'", "--columns source,target"),
        (lines(",a,b,c / a,0,4,9999 / b,9999,0,2 / c,3,9999,0"), "of 9999", "--format matrix"),
        (lines(",a,b,c / a,0,4,-1 / b,-1,0,2 / c,3,-1,0"), "of -1", "--format matrix"),
        (links("pdr,Is up", "1,N", "1,Y"), "'Is up'", "--columns from,to,pdr"),
        (links("r,x,status", "1,2,0", "1,2,1"), "'status'", "--columns from,to"),
        (links("pdr,broken", "1,x", "1,"), "'broken'", "--columns from,to,pdr"),
        (links("km,kv,State", "1,2,open", "1,2,closed"), "'open'", "--columns from,to"),
        (links("km,note", "1,out of service", "1,"), "'out of service'", "--columns from,to"),
        (links("loss", "100%", "2%"), "'100%'", "--columns from,to,loss"),
        (links("rtt,Loss (%)", "9,100.0", "9,1"), "'100.0'", "--columns from,to"),
        (links("rtt,per", "9,1.0", "9,0.25"), "'1.0'", "--columns from,to"),
        (links("rssi,lqi", "-90,0", "-60,200"), "'lqi'", "--columns from,to"),
        (links("weight,etx", "1,inf", "1,2"), "'inf'", "--columns from,to,weight"),
        (links("weight,check", "1,#REF!", "1,2"), "'#REF!'", "--columns from,to,weight"),
        (node_link(first={"disabled": True}), "'disabled'", "--columns source,target"),
        (node_link(value=2, up=True, first={"up": False}), "'up'", "--columns source,target,value"),
        ("digraph { a -> b [style=invis]; b -> a }", "'invis'", "--columns source,target"),
        (lines("a b {'up': False} / b a {'up': True}"), "'up'", "--columns 1,2"),
        (
            "graph [ edge [ source 1 target 2 active 0 ] edge [ source 2 target 3 active 1 ] ]",
            "'active'",
            "--columns source,target",
        ),
        (
            '<graphml><key id="d" attr.name="up"/><graph edgedefault="directed">'
            '<edge source="a" target="b"><data key="d">false</data></edge>'
            '<edge source="b" target="a"/></graph></graphml>',
            "'up'",
            "--columns source,target",
        ),
        # A link may run both ways.
        (node_link(source_tq=0.9, target_tq=0.8), "'source_tq' and 'target_tq'", "--undirected"),
        (links("pdr_ab,pdr_ba", "1,0.5"), "'pdr_ab' and 'pdr_ba'", "--directed"),
        (links("cost,reverse_cost", "1,2"), "'reverse_cost'", "--undirected"),
        (links("LQ,NLQ", "1,0.5"), "'NLQ'", "--undirected"),
        (links("SNR towards,SNR back", "6,-3"), "'SNR back'", "--undirected"),
        (links("km,oneway", "1,yes", "1,no"), "'oneway'", "--directed"),
        (links("direction", "both"), "'direction'", "--undirected"),
        ("digraph { a -> b [dir=both]; b -> c }", "'dir'", "--undirected"),
        # A row may be no link.
        (
            lines(
                "gain 1 2 -71.5 / gain 2 3 -72 / gain 3 1 -73 / noise 1 -101.2 4 / noise 2 -99.5 4"
            ),
            "'gain' and 'noise'",
            "--columns 2,3,4",
        ),
        (lines("v 1 7 / v 2 9 / v 3 8 / e 1 2 / e 2 3 / e 3 1"), "'e' and 'v'", "--columns 2,3"),
        (links("kind", "node", "link"), "'node'", "--columns from,to"),
        (lines("a,b / b,a / Total,b"), "'Total'", "--format edgelist"),
        (json.dumps({"links": [[1, 2]], "vpn": [{"from": 2, "to": 1}]}), "'vpn'", "--format json"),
        ('{"a": ["b"], "b": ["a"], "a": ["c"]}', "'a' is repeated", "--format json"),
        # A number may have been cut in two.
        (lines("a,b,0,5 / b,a,0,25"), "'0,5'", "--columns 1,2,3"),
        (lines("a b 1 013 / b a 2 500"), "'1 013'", "--columns 1,2,3"),
        # The result looks wrong.
        (node_link([{"id": f"n{at}"} for at in range(4)]), "'n0' is declared", "--format json"),
        (lines("a b / b a / a 0.25"), "'0.25'", "--format edgelist"),
        (lines("#N/A,b / a,b / b,a"), "'#N/A'", "--format edgelist"),
        (lines("a] b / b c / c b"), "bracket", "--format edgelist"),
        (lines("a <-> b (OK) / a <-> c (OK) / b <-> c (OK)"), "may mean 'b'", "--format arrows"),
        (lines("a-0<->b-0 / b-1<->c-0 / c-1<->a-1"), "no name comes twice", "--format arrows"),
        (lines("1,p / 2,q / 3,r / 1,r"), "no vertex both sends and hears", "--format edgelist"),
        (
            matrix(",a,b,c,d,Yht", ",1.15", ",.75", ",.5", ",.8", below="Yht,.8,.9,1,.5,3.2"),
            "'Yht' was read as a vertex, but equals the sum",
            "--format matrix",
        ),
        (matrix("node,a,b,c,d,floor", ",0", ",1", ",1", ",2"), "'floor'", "--format matrix"),
        (matrix("node,a,b,c,d", below="Power,3,0,3,5"), "'Power'", "--format matrix"),
        (
            matrix("from,a,b,c,d,battery", ",90", ",40", ",75", ",80"),
            "'battery'",
            "--format matrix",
        ),
        (lines(",a,b,c / a,0,1,1 / b,0,0,1"), "may be cut short", "--format matrix"),
        (lines(",a,b,c / a,0,1,1 / b,0,0,1 / d,1,0,0"), "lacks its row", "--format matrix"),
        # The rows may receive.
        (matrix("rx,a,b,c,d"), "'rx'", "--format matrix"),
        (matrix("RX node \\ TX node,a,b,c,d"), "rows receive", "--format matrix"),
        (matrix("heard by,a,b,c,d"), "rows receive", "--format matrix"),
        (matrix(",Sender\n,a,b,c,d"), "'Sender'", "--format matrix"),
        (
            matrix("# rows: receivers, columns: senders\n,a,b,c,d"),
            "rows receive",
            "--format matrix",
        ),
        (
            lines(",tx a,tx b,tx c / rx a,0,1,0 / rx b,0,0,1 / rx c,1,0,0"),
            "'rx a'",
            "--format matrix",
        ),
    ],
)
def test_a_doubt_names_its_cause_and_the_option_that_settles_it(graph, content, cause, cure):
    _, doubt = graph(content)
    assert cause in doubt and cure in doubt
    assert graph(content, cure)[1] == ""


def test_the_option_that_a_doubt_prints_drops_the_dead_links(graph):
    content = links("km,In service", "1,False", "2,True")
    cure = re.search(r"drop the false ones with (.*), or", graph(content)[1])[1]
    assert graph(content, cure) == ("a>c b>c c>d d>a", "")


@pytest.mark.parametrize(
    "content",
    [
        links("km,disabled", "1,True", "2,False"),
        node_link(first={"up": False}),
        lines("a b {'up': False} / b a {'up': True}"),
    ],
)
def test_no_option_is_advised_that_would_not_drop_just_the_dead_links(graph, content):
    assert "some may be none; remove them" in graph(content)[1]


def test_the_option_that_confirms_networkx_s_rows_keeps_their_weights(graph):
    content = lines("a b {'weight': 0} / b a {'weight': 2, 'up': True} / a c {'up': False}")
    cure = re.search(r"confirm with (.*)", graph(content)[1])[1]
    assert graph(content, cure) == ("a>c b>a", "")


@pytest.mark.parametrize(
    ("content", "edge"),
    [
        ("n1 -> n2 / n2 -> n3 / n3 -> n1", "n1>n2"),
        ("source -> sink / sink -> relay / relay -> source", "source>sink"),
        ("from,to,w / BP,Eni,3 / Eni,BP,4 / Total,Shell,40", "Total>Shell"),
        ("from,to,weight / x,y,NA / a,b,1 / b,c,2 / c,a,3", "x>y"),
        ('{"undirected": true, "links": [{"source": "a", "target": "b"}]}', "b>a"),
    ],
)
def test_an_edge_that_looks_like_something_else_is_kept(graph, content, edge):
    assert edge in graph(lines(content))[0].split()


def test_yaml_s_own_words_are_no_vertices(graph, refusal):
    assert graph(lines("a: [b] / b: [a, c] / c: ~")) == ("a>b b>a b>c", "")
    assert "no graph" in refusal(lines("directed: false / a: [b] / b: [a]"))


def test_several_documents_are_several_graphs(refusal):
    assert "2 graphs" in refusal(lines("edges: / - [a, b] / --- / edges: / - [b, c]"))


def test_a_dead_link_far_down_a_long_file_is_noticed(graph):
    rows = [f"{at},{(at + 1) % 3000},{at / 7:.5f},{at / 31:.3f}" for at in range(3000)]
    assert graph("\n".join(["from,to,rtt,loss", *rows]))[1] == ""
    assert "'100.000'" in graph("\n".join(["from,to,rtt,loss", *rows, "5,9,0,100.000"]))[1]


def test_links_that_a_threshold_drops_raise_no_doubt(graph):
    assert graph(links("loss", "100%", "2%"), "--max-weight 0.5") == ("a>c b>c c>d d>a", "")


def test_a_quality_for_each_direction_is_harmless_where_both_are_listed(graph):
    assert graph(lines("from,to,lq,nlq / a,b,1,.5 / b,a,.5,1 / b,c,1,1")) == ("a>b b>a b>c", "")


def test_a_gap_among_names_that_repeat_is_no_merged_cell(refusal):
    assert "line 4: a vertex has an empty name" in refusal(lines("u,v / a,b / a,c / ,a / b,c"))


def test_two_edges_are_no_matrix_of_one_vertex(graph):
    assert graph(lines("x y / y x")) == ("x>y y>x", "")


def test_frames_and_arrays_get_the_same_checks():
    tails, heads = (pd.Series(each) for each in zip(*PAIRS, strict=True))
    loaded = load_with_dropped(pd.crosstab(tails, heads, margins=True), Reading())
    assert list(loaded.topology.edges) == PAIRS
    distances = np.array([[0, 1.5, np.inf], [np.inf, 0, 2.5], [0.5, np.inf, 0]])
    assert len(load_with_dropped(distances, Reading()).topology.edges) == 3


def test_yaml_keeps_names_and_weights_as_they_are_spelled(read):
    topology, note = read(lines("no: /   010: 0.1 / 010: /   no: 1e-3 / 1:20:"))
    assert topology.vertices == ("1:20", "010", "no") and "as YAML" in note
    assert sorted(map(str, topology.edges.values())) == ["1/10", "1/1000"]


def test_yaml_that_is_broken_or_swells_is_refused(refusal):
    assert "line 3: broken YAML" in refusal(lines("edges: /   - [a, b /  - c: d: e"))
    levels = (f"k{at + 1}: &k{at + 1} [{', '.join([f'*k{at}'] * 30)}]" for at in range(9))
    assert "limit" in refusal("\n".join(["k0: &k0", "- a", *levels]))
    assert "limit" in refusal("a: &a\n- *a\n")


TEMPERATURES = [(21.5,), (12.25,), (8,), (19.5,)]
INFLUX = lines("#group,false,true / #datatype,long,double / ,result,table,_time,_value,_field,room")


@pytest.mark.parametrize(
    "content",
    [
        INFLUX
        + "".join(
            f",{result},{at},2026-01-05T10:00:00Z,{value},temp,{name}\n"
            for at, (name, (value,)) in enumerate(zip("abcd", TEMPERATURES, strict=True))
        )
        for result in ("", "_result")
    ]
    + [
        lines("readings: /   a: 21.5 /   b: 12.25 /   c: 8 /   d: 19.5"),
        yaml.dump(
            [{"room": name, "t": t} for name, (t,) in zip("abcd", TEMPERATURES, strict=True)]
        ),
        lines("a: [21.5] / b: [12.25] / c: [8] / d: [19.5]"),
        lines("Raum;Temp / a;21,5 / b;12,25 / c;8 / d;19,5 / Mittelwert;15,3"),
        lines('a,"21,5" / b,"12,25" / c,"8,0" / d,"19,5"'),
        lines("room,t,ok / a,21.5,true / b,12.25,true / c,8,true / d,19.5,true"),
    ],
)
def test_values_that_are_accounted_for(values, content):
    assert values(content) == (TEMPERATURES, "")


@pytest.mark.parametrize(
    ("content", "cause", "cure"),
    [
        ("a,21,5 / b,12,25 / c,-8,0 / d,19,5", "'21,5'", "--value-columns 1,2,3"),
        (
            "a,21,5,40,1 / b,12,25,41,0 / c,8,0,39,9 / d,19,5,40,0",
            "'21,5'",
            "--value-columns 1,2,3,4,5",
        ),
        (
            "room,_value,_field / a,21,temp / b,40,hum / c,20,temp / d,19,temp",
            "'_field'",
            "--value-columns room,_value",
        ),
        ("a 1 013 / b 1 009 / c 1 021 / d 1 002", "'1 013'", "--value-columns 1,2,3"),
        (
            "room hPa / a 1 013,2 / b 1 009,0 / c 1 021,5 / d 1 002,1",
            "'1 013,2'",
            "--value-columns 1,2,3",
        ),
        (
            "id,t,valid / a,1,true / b,2,false / c,3,true / d,5,true",
            "'valid'",
            "--value-columns id,t",
        ),
    ],
)
def test_a_doubt_about_values(values, content, cause, cure):
    _, doubt = values(lines(content))
    assert cause in doubt and cure in doubt
    assert values(lines(content), cure)[1] == ""


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "=B2*2"])
@pytest.mark.parametrize(
    "table",
    [
        ",a,b,c / a,0,1,{} / b,0,0,1 / c,1,0,0",
        "from,to,weight / a,b,{} / b,a,1",
        "u,v / a,b / b,a / {},a",
    ],
)
def test_a_cell_in_error_counts_as_it_does_in_a_csv(write, table, cell):
    def outcome(content):
        try:
            loaded = load_with_dropped(write(content), Reading(), warns=False)
        except InputError as error:
            return None, str(error)
        return loaded.topology, " ".join(loaded.doubts)

    text, book = lines(table.format(cell)), openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append(line.split(","))
    assert outcome(saved(book.save)) == outcome(text)
    assert cell in outcome(text)[1]


def test_a_cell_in_error_as_libreoffice_saves_it(refusal):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    error = text.replace('">', '" office:string-value="" calcext:value-type="error">', 1)
    rows = [
        text.format("a") + text.format("b") + error.format("#DIV/0!"),
        text.format("b") + text.format("a") + text.format(1),
    ]
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    table = f'<table:table table:name="s">{sheet}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:spreadsheet>{table}</office:spreadsheet>",
    }
    assert "'#DIV/0!' is not a number" in refusal(archive(parts))


DIMACS = "c roads\np sp 4 5\n" + "".join(
    f"a {edge.replace('>', ' ')} 7\n" for edge in NUMBERED.split()
)
METIS = "% a square\n4 4\n2 4\n1 3\n2 4\n1 3\n"


@pytest.mark.parametrize(
    ("content", "file", "name"),
    [
        (
            "function mpc = case4\n%CASE4\nmpc.version = '2';\nmpc.bus = [\n1 3 0;\n];\n",
            "c.m",
            "MATPOWER",
        ),
        ("%% data\nmpc.branch = [\n\t1\t2\t0.01;\n];\n", "input", "MATPOWER"),
        (DIMACS, "input", "DIMACS"),
        ("p edge 2 1\ne 1 2\n", "input", "DIMACS"),
        ("c a path\np tw 3 2\n1 2\n2 3\n", "input", "PACE"),
        ('[[links]]\nfrom = "a"\nto = "b"\n', "input", "TOML"),
        ('topology:\n  links:\n    - endpoints: ["a:eth1", "b:eth1"]\n', "input", "containerlab"),
        ("h1 h1-eth0:s1-eth1\ns1 lo:  s1-eth1:h1-eth0\n", "input", "Mininet"),
        (METIS, "square.metis", "METIS"),
        ("4 5\n2 3 4\n1 3\n1 2 4\n1 3\n", "square.graph", "METIS"),
        ("DL N=3\nformat = edgelist1\ndata:\n1 2\n", "input", "UCINET"),
        ("1 a\n2 b\n#\n1 2\n", "links.tgf", "TGF"),
        ("Cr\n", "square.g6", "graph6"),
        ("NAME: x\nTYPE: ATSP\nEDGE_WEIGHT_SECTION\n0 1\n1 0\n", "input", "TSPLIB"),
        ("set ns [new Simulator]\n$ns duplex-link $n0 $n1 1Mb 10ms DropTail\n", "input", "ns-2"),
        (b"PAR1\x15\x04\x15\0", "input", "Parquet"),
        (pickle.dumps(PAIRS), "input", "pickle"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_its_name(refusal, content, file, name):
    assert re.search(rf"this is [^;]*{name}[^;]*, which is not read; \w+", refusal(content, file))


@pytest.mark.parametrize(
    ("content", "files", "edges"),
    [
        (DIMACS, "in.gr out", NUMBERED),
        (METIS, "in.metis out.adjlist", "1>2 1>4 2>1 2>3 3>2 3>4 4>1 4>3"),
    ],
)
def test_the_command_that_a_refusal_prints_converts_the_file(refusal, graph, content, files, edges):
    before, after = files.split()
    command = re.search(r"awk '[^']*'", refusal(content, before))[0]
    converted = subprocess.check_output(shlex.split(command), input=content, text=True)
    assert graph(converted, name=after) == (edges, "")
