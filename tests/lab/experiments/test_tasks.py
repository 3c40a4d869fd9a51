"""Experiments that average or minimise, from the file to the curves."""

import csv
import json
import math
import shutil

import numpy as np
import pytest

from equipoise.experiments.curve_charts import best_of_sweeps
from equipoise.experiments.curves import band
from equipoise.experiments.reading import load_experiment
from equipoise.experiments.store import Store
from equipoise.experiments.table import cells
from equipoise.experiments.workers import attempt
from tests.support import EXAMPLES, cli, data

GRAPH = f'graphs = ["{EXAMPLES / "five-agents.edges"}"]\n'
MINE = """
from equipoise_node import Method

class Mine(Method):
    parameters = {"gain": 1.0, "shape": [1, 2]}

    def update(self, heard):
        gain = self.view.parameters["gain"]
        self.state = [x + gain * (m - x) for x, m in zip(self.state, self.mix(heard))]

def gradient(x, own):
    return [(x[0] - own[0]) ** 3 + x[0] - own[0]]
"""
SWEEP = f"""
seeds = 2
{GRAPH}
[task]
kind = "average"
values = "{EXAMPLES / "five-agents.csv"}"
iterations = 60
against = ["bytes"]
methods = [
    "push-sum",
    {{ name = "mine.py:Mine", label = "=<b>$x$", params = {{ gain = [0.5, 1e9] }} }},
]
[[faults]]
delivery = "best-effort"
fault = [{{ kind = "drop", probability = [0, 0.3], during = "task" }}]
"""


def trials_of(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(MINE)
    (folder / "e.toml").write_text(text)
    return load_experiment(folder / "e.toml").trials


def outcomes_of(folder, text):
    trials, store = trials_of(folder, text), Store(folder / "out")
    with store.held():
        return [attempt(trial, store) for trial in trials]


def test_a_sweep_ends_in_tables_and_figures_and_resumes(tmp_path):
    def table(name):
        with (tmp_path / "runs/e" / name).open() as file:
            return list(csv.DictReader(file))

    trials_of(tmp_path, SWEEP)
    summary = json.loads(cli("experiment", "e.toml", "--json", cwd=tmp_path).stdout)
    rows, points = table("results.csv"), table("curves.csv")
    assert {(row["algorithm"], row["method"], row["params"]) for row in rows} == {
        ("", "push-sum", ""),
        ("fast-mixing", "'=<b>$x$", '{"gain": 0.5}'),
        ("fast-mixing", "'=<b>$x$", '{"gain": 1000000000.0}'),
    }
    for row in rows:
        curve = [point for point in points if point["run"] == row["run"]]
        assert [int(point["iteration"]) for point in curve] == list(range(61))
        assert [int(point["messages"]) for point in curve] == list(range(0, 61 * 8, 8))
        assert (curve[0]["error"], curve[-1]["error"]) == ("4.0", row["error"])
        result = json.loads((tmp_path / "runs/e" / row["run"] / "result.json").read_text())
        values = result.get("values", {"": math.inf}).values()
        assert float(row["error"]) == max(abs(x - 20) for x in values)
    lossy = [r for r in rows if (r["method"], r["fault_value"]) == ("push-sum", "0.3")]
    (last,) = (
        point
        for point in table("medians.csv")
        if (point["series"], point["fault_value"], point["iteration"]) == ("push-sum", "0.3", "60")
    )
    assert {row["verified"] for row in lossy} == {"false"}
    assert float(last["median"]) == pytest.approx(np.mean([float(r["error"]) for r in lossy]))
    assert "runs/e/figures/error-by-bytes.pdf" in summary["figures"]
    drawing = (tmp_path / "runs/e/figures/error-by-bytes.svg").read_text()
    assert ">=&lt;b&gt;$x$, gain = 0.5<" in drawing
    assert "drop probability 0.3" in drawing
    assert "<b>$x$" not in (tmp_path / "runs/e/report.html").read_text()
    assert json.loads(cli("experiment", "e.toml", "--json", cwd=tmp_path).stdout)["made"] == 0
    assert table("curves.csv") == points


def test_several_lists_make_every_combination(tmp_path):
    text = f"""{GRAPH}
        algorithms = [{{ name = "load-pushing", self_loops = true, regularity = [8, 9] }}]
        [task]
        kind = "average"
        methods = [
            {{ name = "mine.py:Mine", params = {{ gain = [1, 2], shape = [[1], [2, 3]] }} }},
            {{ name = "mine.py:Mine", label = "whole", params = {{ shape = [4, 5] }} }},
            "push-sum",
        ]
        [[faults]]
        fault = [{{ kind = "late", rounds = [1, 2], probability = [0.1, "graph"] }}]
        [[faults]]
        label = "crash"
        fault = [{{ kind = "crash", agent = "1", round = 2 }}]
    """
    trials = trials_of(tmp_path, text)
    assert len({trial.id for trial in trials}) == len(trials) == (2 * (4 + 1) + 1) * (4 + 1)
    assert trials[8].params == {"regularity": 8, "shape": [4, 5]}
    assert {(t.faults.label == "crash", t.backend) for t in trials} == {
        (False, "lockstep"),
        (True, "simulate"),
    }


def test_a_run_is_known_by_its_method_values_and_trace_but_not_by_their_folder(tmp_path):
    def id_in(name, value=1, ratio=1, iterations=5):
        (folder := tmp_path / name).mkdir()
        (folder / "v.csv").write_text(f"a,{value}\nb,2\n")
        rows = f"2020-01-01 00:00:00,a,b,1\n2020-01-01 00:00:00,b,a,{ratio}\n"
        (folder / "t.k7").write_text(f"datetime,src,dst,pdr\n{rows}")
        (folder / "g.edges").write_text("a b\nb a\n")
        text = f"""graphs = ["g.edges"]
            faults = [{{ fault = [{{ kind = "drop", trace = "t.k7" }}] }}]
            [task]
            kind = "average"
            values = "v.csv"
            iterations = {iterations}
            methods = ["mine.py:Mine"]
        """
        return trials_of(folder, text)[0].id

    assert id_in("first") == (moved := id_in("moved"))
    assert len({moved, id_in("v", value=3), id_in("t", ratio=0.5), id_in("i", iterations=6)}) == 4


@pytest.mark.parametrize(
    "problem",
    [
        'problem = "least-squares"\nlength = 2\nstep_size = 0.05',
        'problem = "least-squares"\nlength = 3\nrows = 2\nstep_size = 0.05',
        'problem = "logistic"\nlength = 2\nstep_size = 0.8',
        f'gradient = "mine.py:gradient"\ndata = "{EXAMPLES}/five-agents.csv"\nstart = [20]\n'
        "step_size = 0.004",
    ],
)
def test_the_agents_reach_the_answer_that_was_worked_out_centrally(tmp_path, problem):
    text = f'{GRAPH}[task]\nkind = "minimise"\ntolerance = 1e-11\n{problem}'
    (outcome,) = outcomes_of(tmp_path, text)
    assert outcome.verified, outcome.reason
    assert outcome.error < 1e-8


def test_the_best_step_is_neither_the_timid_nor_the_divergent_one(tmp_path):
    task = 'kind = "minimise"\nproblem = "least-squares"\niterations = 80'
    text = f"{GRAPH}[task]\n{task}\nstep_size = [0.001, 0.05, 1e6]"
    trials, store = trials_of(tmp_path, text), Store(tmp_path / "out")
    found = cells(list(zip(trials, outcomes_of(tmp_path, text), strict=True)))
    (best,) = best_of_sweeps(found, {trial.id: store.load_curve(trial) for trial in trials})
    assert (best.series, best.trials[0].params) == ("gradient-tracking", {"step_size": 0.05})
    assert found[2].spread("error").median == math.inf


def test_the_error_is_that_of_the_honest_agents_from_their_own_mean(tmp_path):
    text = f"""{GRAPH}faults = [{{ fault = [{{ kind = "lie", agent = "4", value = 100 }}] }}]
        [task]
        kind = "average"
        values = "{EXAMPLES / "five-agents.csv"}"
        iterations = 0
    """
    (outcome,) = outcomes_of(tmp_path, text)
    assert (outcome.error, outcome.spread) == (21 - 19, 21 - 17.25)


def test_runs_that_broke_off_count_as_the_worst_and_those_that_finished_keep_their_value():
    def curve(*errors):
        return np.array([[k, error, 0, k, k] for k, error in enumerate(errors)]).reshape(-1, 5)

    runs = [curve(9, 1), curve(9, 5, 3), curve(9, 0)]
    assert band(runs, [True, True, False], "error").quartiles[2].tolist() == [9, 1, 3]
    assert band([*runs[:1], curve(), curve()], [True] * 3, "error").quartiles[2, 0] == math.inf


def test_the_shipped_experiments_are_sound(tmp_path):
    weights = load_experiment(EXAMPLES / "experiments/weights.toml").trials
    assert len({trial.family for trial in weights}) == 5
    shutil.copy(EXAMPLES / "experiments/radios.toml", tmp_path)
    (tmp_path / "grenoble44.k7").symlink_to(data("graphs/published/grenoble44.k7"))
    radios = load_experiment(tmp_path / "radios.toml").trials
    assert {(len(t.graph.topology.links), t.backend) for t in radios} == {(241, "lockstep")}
