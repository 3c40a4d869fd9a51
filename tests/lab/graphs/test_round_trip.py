"""What a library saves comes back the same, or with a doubt. It never differs in silence."""

import os
import random
import re
from collections import Counter

import pytest

from equipoise.errors import InputError
from equipoise.graphs.load import load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import load_values
from tests.lab.graphs import writers

ROUNDS = int(os.environ.get("EQUIPOISE_ROUND_TRIPS", 20))
GRAPHS = writers.GRAPHS | writers.UNWEIGHTED_GRAPHS | writers.NUMBERED_GRAPHS
VALUES = writers.VALUE_TABLES | writers.NUMBERED_VALUES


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
    """Each case's outcome, and what shows it."""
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
        yield outcome, (seed, path.read_bytes()[:300] if "." in name else source, doubts)


def check(trips):
    outcomes = Counter()
    for outcome, case in trips:
        assert outcome not in ("different", "refused"), case
        outcomes[outcome] += 1
    # A reader that doubted everything would keep the promise too.
    assert 2 * (outcomes["same"] + outcomes["same, with a doubt"]) >= outcomes.total(), outcomes


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_comes_back(name, tmp_path):
    numbered = name in writers.NUMBERED_GRAPHS
    check(round_trips(name, GRAPHS[name], numbered, graph_comes_back, tmp_path))


@pytest.mark.parametrize("name", VALUES)
def test_values_come_back(name, tmp_path):
    numbered = name in writers.NUMBERED_VALUES
    check(round_trips(name, VALUES[name], numbered, values_come_back, tmp_path))
