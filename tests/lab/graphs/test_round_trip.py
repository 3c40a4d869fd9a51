"""What a library saves comes back the same, with no doubt, unless the file is ambiguous.

Whether it is follows from how it was written, and is decided here without the readers' help.
"""

import os
import random
import re

import pytest

from equipoise.errors import InputError
from equipoise.graphs.load import load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import load_values
from tests.lab.graphs import writers

ROUNDS = int(os.environ.get("EQUIPOISE_ROUND_TRIPS", 20))
GRAPHS = writers.GRAPHS | writers.UNWEIGHTED_GRAPHS | writers.NUMBERED_GRAPHS
VALUES = writers.VALUE_TABLES | writers.NUMBERED_VALUES

SURE = {"same"}
RIGHT = {*SURE, "same, with a doubt"}
AMBIGUOUS = {*RIGHT, "different, with a doubt", "refused, with a doubt"}
UNTITLED = re.compile(
    r"bare-.*|.*-(bare|headless|values)\..*|weighted.txt|savetxt.*|(matrix|rows)\.(npy|npz|json)"
    r"|numbered.csv|array|titled-matrix|pivot|pairs\..*"
)

SQUARES = ("pivot", "numbered.csv")


def allowed_for_graph(name, case):
    has_numerals = any(str(vertex).isdigit() for vertex in case.graph)
    is_square = len(case.graph) <= 4 if "matrix" in name or name in SQUARES else False
    if has_numerals and UNTITLED.fullmatch(name) and (is_square or case.graph.size() <= 4):
        return AMBIGUOUS  # A few edges make a square, and a small square makes a few edges.
    if has_numerals and name == "edges-headless.csv":
        return AMBIGUOUS  # The index could be the first end.
    if name == "bare-plain.csv" and {0, 1} & set(case.graph):
        return AMBIGUOUS  # The titles 0, 1, 2 could be an edge.
    if has_numerals and name in ("bare-plain.csv", "generated.txt"):
        return RIGHT  # So they could here, though hardly; and a neighbour could be a weight.
    if has_numerals and UNTITLED.fullmatch(name) and case.graph.size() == len(case.graph):
        return RIGHT  # With one row for each vertex, a weight could be a neighbour.
    if name == "titled-matrix" and len(case.graph) == 2:
        return RIGHT
    return RIGHT if name == "adjacency-index.json" else SURE  # pandas writes both orientations.


def allowed_for_values(name, case):
    numbered = all(isinstance(vertex, int) for vertex in case.graph)
    whole = all(kind.kind == "i" for kind in case.values.dtypes) and case.values.shape[1] > 1
    if numbered and name == "rows-headless.csv":
        return AMBIGUOUS  # The index could name the vertices.
    if whole and name in writers.NUMBERED_VALUES and not re.search("rows|records", name):
        return AMBIGUOUS  # So could the first value.
    if whole and name.endswith(("headless.csv", "bare.csv")):
        return RIGHT  # 21,5 could be one number.
    return RIGHT if name == "last.csv" and (numbered or len(case.graph) == 2) else SURE


def close(found, expected):
    """pandas keeps only 15 decimals in JSON, and Excel 15 digits."""
    return found.keys() == expected.keys() and all(
        found[key] == pytest.approx(expected[key], rel=1e-12, abs=1e-14) for key in found
    )


def graph_comes_back(name, case, source, doubts):
    loaded = load_with_dropped(source, Reading(), warns=False)
    doubts += loaded.doubts
    spell = (lambda vertex: str(vertex + 1)) if name.endswith(".mtx") else str
    expected = {
        (spell(u), spell(v)): 1 if name in writers.UNWEIGHTED_GRAPHS else weight
        for u, v, weight in case.graph.edges(data="weight", default=1)
    }
    found = {edge: float(weight) for edge, weight in loaded.topology.edges.items()}
    return close(found, expected) and len(loaded.topology.vertices) == len(case.graph)


def values_come_back(name, case, source, doubts):
    expected = {str(vertex): tuple(row) for vertex, row in case.values.iterrows()}
    return close(load_values(source, list(expected), doubt=doubts.append), expected)


def round_trips(name, write, numbered, comes_back, folder):
    """Each case, its outcome, and what shows it."""
    is_slow = name.endswith((".xlsx", ".mat"))  # These are read in a process of their own.
    for seed in range(ROUNDS // 10 if is_slow else ROUNDS):
        case = writers.Case.random(random.Random(f"{name} {seed}"), numbered=numbered)
        path, doubts = folder / f"saved.{name.rpartition('.')[2]}", []
        returned = write(case, path)
        source = path if "." in name else returned
        try:
            outcome = "same" if comes_back(name, case, source, doubts) else "different"
        except InputError as error:
            outcome, doubts = "refused", [str(error)]
        if doubts and all(re.search(r"--[a-z]|value_columns", each) for each in doubts):
            outcome += ", with a doubt"
        yield case, outcome, (seed, path.read_bytes()[:300] if "." in name else source, doubts)


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_comes_back(name, tmp_path):
    numbered = name in writers.NUMBERED_GRAPHS
    trips = round_trips(name, GRAPHS[name], numbered, graph_comes_back, tmp_path)
    for case, outcome, evidence in trips:
        assert outcome in allowed_for_graph(name, case), evidence


@pytest.mark.parametrize("name", VALUES)
def test_values_come_back(name, tmp_path):
    numbered = name in writers.NUMBERED_VALUES
    trips = round_trips(name, VALUES[name], numbered, values_come_back, tmp_path)
    for case, outcome, evidence in trips:
        assert outcome in allowed_for_values(name, case), evidence
