"""The two algorithms in `examples/`, loaded as a user's own would be."""

import ast
import re

import networkx as nx
import pytest

import equipoise
from tests.node.algorithms.graphs import assert_sound, ladder, simulate
from tests.support import EXAMPLES, ROOT

PUSH_SUM = f"{EXAMPLES}/push_sum.py:PushSum"
REPEATING = f"{EXAMPLES}/repeating_balancer.py:RepeatingBalancer"
CHORD = nx.DiGraph(["ab", "bc", "ca", "ac"])


@pytest.mark.parametrize("file", ["push_sum.py", "repeating_balancer.py"])
def test_they_import_only_public_names(file):
    nodes = ast.walk(ast.parse((EXAMPLES / file).read_text()))
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert [node.module for node in imports] == ["equipoise_node"]


def push_sum(graph, values, **options):
    return equipoise.average(graph, values, algorithm=PUSH_SUM, backend="simulate", **options)


def test_push_sum_stops_within_the_tolerance():
    graph = ladder(6)
    result = push_sum(graph, {v: (v, v * v) for v in graph}, tolerance=1e-9)
    assert result.iterations > 50, "this should take more than one burst"
    for v in graph:
        assert tuple(result.values[v]) == pytest.approx((6, 50), abs=1e-9, rel=0)


@pytest.mark.filterwarnings("ignore:after the iterations asked for")
def test_push_sum_runs_a_fixed_number_of_iterations():
    result = push_sum(CHORD, {"a": 9, "b": 0, "c": 0}, iterations=1)
    assert result.iterations == 1
    assert dict(result.values) == pytest.approx({"a": 18 / 5, "b": 18 / 5, "c": 9 / 4})


@pytest.mark.parametrize("seed", range(3))
def test_repeating_survives_loss_that_defeats_the_papers_balancer(tmp_path, seed):
    faults = tmp_path / "loss.toml"
    faults.write_text('delivery = "best-effort"\n[[fault]]\nkind = "drop"\nprobability = 0.5\n')
    graph = ladder(4)
    assert simulate(graph, "imbalance-correcting", faults=faults, seed=seed).status == "invalid"
    assert_sound(graph, simulate(graph, REPEATING, faults=faults, seed=seed), "balanced")


def test_the_tutorials_algorithms_run(tmp_path):
    page = (ROOT / "docs/writing-algorithms.md").read_text()
    file = tmp_path / "mine.py"
    file.write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    graph = ladder(3)
    assert_sound(graph, simulate(graph, f"{file}:Lightest"), "balanced")
    assert_sound(graph, simulate(graph, f"{file}:Stochastic"), "doubly-stochastic")
