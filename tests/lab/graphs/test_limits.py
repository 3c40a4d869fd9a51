import gzip
import io

import numpy as np
import pytest

from equipoise.graphs import limits

NAMES = " ".join(f"n{number}" for number in range(1500))
LAUGHS = '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml><graph>&b;</graph></graphml>'


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("%%MatrixMarket matrix coordinate real general\n200001 200001 1\n1 2 1\n", "200,000"),
        ("%%MatrixMarket matrix coordinate real general\n9000 9000 2000001\n", "2,000,000"),
        ("*Vertices 99999999999\n", "200,000"),
        ("<NUMBER OF NODES> 200001\n1 2 3\n", "200,000"),
        ("% asym unweighted\n% 1 200001 200001\n1 2\n", "200,000"),
        ("# Nodes: 5 Edges: 2000001\n1 2\n", "2,000,000"),
        ('{"node_count": 200001}\nsrc,dst,pdr\n1,2,1\n', "200,000"),
        pytest.param(f"digraph {{ {{{NAMES}}} -> {{{NAMES}}} }}", "2,000,000", id="product"),
        pytest.param("digraph " + "{" * 101 + "a" + "}" * 101, "limit of 100", id="deep dot"),
        pytest.param("graph [" + " x [" * 100 + "]" * 101, "limit of 100", id="deep gml"),
        pytest.param("<graphml>" + "<x>" * 100, "limit of 100", id="deep xml"),
        pytest.param('{"links": ' + "[" * 100 + "]" * 100 + "}", "limit of 100", id="deep json"),
        pytest.param('{"links": ' + "[" * 100_000, "limit of 100", id="deeper json"),
        pytest.param("a b " + "9" * 5000, "2,000 digits", id="long number"),
        (LAUGHS, "XML entities"),
        ("a b 1e999999999\n", "exponent"),
        ("a b 1e-999999999\n", "exponent"),
        ('{"links": [{"source": 1, "target": 2, "weight": 1e999999999}]}', "exponent"),
    ],
)
def test_input_past_a_limit_is_refused_by_naming_the_limit(refusal, text, limit):
    assert limit in refusal(text)


def test_input_at_a_limit_is_read(read):
    assert read("digraph " + "{" * 100 + "a" + "}" * 100)[0].vertices == ("a",)
    assert read("a b 1e1000\n")[0].edges == {("a", "b"): 10**1000}


def test_size_counts_after_unpacking(refusal):
    assert "100 MB" in refusal(gzip.compress(b"\n" * 10**6) * 101)


def test_vertices_are_counted_while_reading(refusal):
    text = "".join(f"{2 * row} {2 * row + 1}\n" for row in range(100_010))
    assert "line 100001: more vertices than the limit of 200,000" in refusal(text)


def test_too_many_rows_are_refused_before_any_is_read(refusal):
    assert refusal("from,to\n" + "a,b\n" * 2_000_001) == ": more edges than the limit of 2,000,000"


def test_edges_are_counted_while_reading(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EDGES", 3)
    assert "line 4: more edges than the limit" in refusal("*Vertices 3\n*Edges\n1 2\n2 3\n")


def test_a_npy_header_is_not_believed(refusal):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (150_000, 150_000)}
    np.lib.format.write_array_header_1_0(file, header)
    assert "damaged" in refusal(file.getvalue())
