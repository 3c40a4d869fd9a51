import gzip
from fractions import Fraction

import numpy as np
import pytest

from equipoise.errors import InputError
from equipoise.graphs.values import load_values

ABC = ("a", "b", "c")
VALUES = {"a": (9.5,), "b": (0.0,), "c": (-1.0,)}


@pytest.mark.parametrize(
    "content",
    [
        "a 9.5\nb 0\nc -1\n",
        "# remark\nc -1 # cold\n\nb 0\na 9,5\n",
        "vertex,value\na,9.5\nb,0\nc,-1\n",
        "Readings in May\nSensor;Temperatur (°C)\na;9,5\nb;0\nc;−1\n".encode("utf-16"),
        'a,"9,5"\r\nb,0\r\nc,-1e0\r\n',
        ",0\na,9.5\nb,0\nc,-1\n",
        ",node,value\n0,a,9.5\n1,b,0\n2,c,-1\n",
        '"node" "value"\n"1" "a" 9.5\n"2" "b" 0\n"3" "c" -1\n',
        "value,unit,agent\n9.5,K,a\n0,K,b\n-1,K,c\n",
        gzip.compress(b"a\t19/2\nb\t0\nc\t-1\n", mtime=0),
    ],
)
def test_every_spelling_gives_the_same_values(write, content):
    assert list(load_values(write(content), ABC).items()) == list(VALUES.items())


def test_vectors(write):
    expected = {"1": (1.0, 2.0), "2": (3.0, 4.0)}
    for text in ("1 1 2\n2 3 4\n", "node,0,1\n1,1,2\n2,3,4\n", "x y\n1 1 2\n2 3 4\n"):
        assert load_values(write(text), ["1", "2"]) == expected


def test_the_graphs_names_settle_what_is_a_separator_a_comment_or_a_header(write):
    assert load_values(write("pi 1,5\npi 2,5\n"), ["pi 1", "pi 2"]) == {"pi 1": (5,), "pi 2": (5,)}
    assert load_values(write("pi 1,5\npa 2,5\n"), ["pi", "pa"]) == {"pi": (1.5,), "pa": (2.5,)}
    assert load_values(write("+ 3\n# 1\n# a remark\n"), ["#", "+"]) == {"#": (1,), "+": (3,)}
    assert load_values(write("Zoe\u0308 1\n"), ["Zoë"]) == {"Zoë": (1,)}
    assert load_values(write("node 1\nid 2\n"), ["id", "node"]) == {"id": (2,), "node": (1,)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a 1\nb 2\n", "a value is missing for 'c'"),
        ("a 1\nb 2\nc 3\nd 4\n", "line 4: unknown vertex 'd'"),
        ("d 4\na 1\nb 2\nc 3\n", "line 1: unknown vertex 'd'"),
        ("a 1\nb 2\na 1\nc 3\n", "line 3: the vertex 'a' is repeated, first on line 1"),
        ("a NaN\nb 2\nc 3\n", "line 1: for 'a', the value 'NaN' is not a finite number"),
        ("a 1\nb -inf\nc 3\n", "line 2: .* not a finite number"),
        ("a 1\nb 1e400\nc 3\n", "line 2: .* too large"),
        ("a one\nb 2\nc 3\n", "line 1: .* not a number"),
        ("node,x,y\na,1,NA\nb,2,NA\nc,3,NA\n", "line 2: .* not a number"),
        ("a,1\nb,\nc,3\n", "line 2: the vertex 'b' has no value"),
        ("a 1\nb 2 2\nc 3\n", "line 2: 'b' has 2 numbers, but 'a' has 1"),
        ("node,value\na,1,5\nb,2,5\nc,3,5\n", "line 2: 3 columns, where the header has 2"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_by_its_row(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_values(write(text), ABC)


def test_rows_of_dropped_vertices_are_skipped_with_a_note(write):
    notes = []
    path = write("d nan\na 9.5\nb 0\nc -1\n")
    assert load_values(path, ABC, dropped=["d", "e"], note=notes.append) == VALUES
    assert notes == [
        f"read {path}: 1 number for each of 3 vertices; 1 row for dropped vertices skipped"
    ]


def test_a_mapping_of_scalars_sequences_and_arrays():
    values = {1: Fraction(1, 2), "2": [2], 3: np.array([0.1]), 4: np.int8(4), 5: np.array(5.0)}
    assert load_values(values, "12345") == {
        "1": (0.5,),
        "2": (2,),
        "3": (0.1,),
        "4": (4,),
        "5": (5,),
    }


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({1: 0, "1": 0}, "repeated"),
        ({1: float("nan")}, "not a finite number"),
        ({1: None}, "not a number"),
        ({1: np.eye(2)}, "not a number"),
        ({1: []}, "no value"),
        ([1.0], "a path or a mapping"),
    ],
)
def test_a_bad_mapping_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        load_values(values, ["1"])
