"""Run folders: what they hold, and that `verify` judges them anew."""

import json
import shutil
from fractions import Fraction

import pytest

import equipoise
from equipoise.graphs.families import generate
from equipoise.store.stored import open_run
from equipoise.supervision import history
from equipoise_node import Algorithm, Outbox
from tests.services import CHORD, FIVE
from tests.support import cli, cli_here


@pytest.fixture
def folder(tmp_path):
    equipoise.run(FIVE, algorithm="self-loop-addition", backend="simulate", out=tmp_path / "run")
    return tmp_path / "run"


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def replayed(stored):
    names, weights = stored.graph.vertices, {}
    for frame in stored.trace()["frames"]:
        weights |= {(names[u], names[v]): Fraction(w) for u, v, w in frame["weights"]}
    return {edge: weight for edge, weight in weights.items() if weight}


def test_the_trace_replays_to_the_result(folder):
    stored = open_run(folder)
    assert stored.finding().problems == []
    assert replayed(stored) == stored.answer.weights
    assert sum(point[2] for point in stored.trace()["points"]) == stored.result["messages"]


def test_a_long_trace_is_thinned_and_still_replays(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_FRAMES", 50)
    monkeypatch.setattr(history, "MOST_POINTS", 100)
    options = {"algorithm": "imbalance-correcting", "backend": "simulate", "out": tmp_path}
    result = equipoise.run(generate("ladder", 21), **options)
    stored = open_run(tmp_path)
    assert (result.steps, len(result.imbalance)) == (1277, 1278)
    assert len(stored.trace()["frames"]) <= 50 and len(stored.trace()["points"]) <= 101
    assert replayed(stored) == stored.answer.weights
    assert sum(point[2] for point in stored.trace()["points"]) == result.messages


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result["weights"][0].__setitem__(2, "5/6"),
        lambda result: result["weights"].pop(),
        lambda result: result.update(weights=[[v, u, w] for u, v, w in result["weights"]]),
        lambda result: result.update(regularity="7"),
        lambda result: result.update(status="balanced"),
        lambda result: result.update(status="infeasible"),
    ],
    ids=["a weight", "an edge", "transposed", "C", "the status", "a no without evidence"],
)
def test_verify_catches_a_changed_result(folder, change):
    edit(folder / "result.json", change)
    done = cli_here("verify", folder, "--json")
    assert (done.returncode, json.loads(done.stdout)["verified"]) == (3, False)


def test_a_no_must_answer_the_question_that_was_asked(tmp_path):
    options = {"algorithm": "load-pushing", "regularity": 3, "self_loops": True}
    assert equipoise.run(FIVE, backend="simulate", out=tmp_path, **options).status == "infeasible"
    assert cli("verify", tmp_path).returncode == 1
    edit(tmp_path / "settings.json", lambda settings: settings["question"].update(regularity=4))
    assert open_run(tmp_path).finding().problems == ["the evidence rules out no regularity above 3"]


def test_verify_catches_a_changed_average(tmp_path):
    equipoise.average(CHORD, {"a": 9, "b": 0, "c": 0}, backend="simulate", out=tmp_path)
    assert open_run(tmp_path).finding().problems == []
    edit(tmp_path / "result.json", lambda result: result["values"].update(b=3.001))
    assert "agent b is 0.001 from the true mean" in open_run(tmp_path).finding().problems[0]


@pytest.mark.parametrize("name", ["result.json", "settings.json", "graph.json"])
@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 2}', "[" * 9999, None])
def test_a_damaged_folder_names_its_file(folder, name, content):
    (folder / name).unlink() if content is None else (folder / name).write_text(content)
    with pytest.raises(equipoise.InputError, match=name):
        open_run(folder).finding()


def test_a_run_never_goes_over_another(folder, tmp_path):
    shutil.copy(folder / "result.json", tmp_path / "before")
    done = cli("run", FIVE, "--out", folder)
    assert done.returncode == 2 and "choose another --out" in done.stderr
    assert (folder / "result.json").read_bytes() == (tmp_path / "before").read_bytes()


def test_verify_catches_a_changed_table_of_weights(folder):
    assert cli("verify", folder).returncode == 0
    table = folder / "weights.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-1]))
    assert "differs from result.json" in cli("verify", folder).stdout


def test_weights_that_grow_ever_longer_leave_a_small_trace(tmp_path, monkeypatch):
    class Shrinking(Algorithm):
        def start(self):
            self.outgoing = {v: Fraction(w) * 2 / 3 for v, w in self.outgoing.items()}
            return Outbox(again=True)

        def step(self, inbox):
            return self.start()

    monkeypatch.setattr(history, "MOST_CELLS", 4000)
    monkeypatch.setattr(history, "MOST_POINT_WORDS", 2000)
    equipoise.run(CHORD, algorithm=Shrinking, backend="simulate", max_rounds=900, out=tmp_path)
    trace = open_run(tmp_path).trace()
    assert (tmp_path / "trace.json").stat().st_size < 100_000
    assert Fraction(trace["frames"][-1]["weights"][0][2]) == Fraction(2, 3) ** 900
    assert Fraction(trace["points"][-1][1]) == 2 * Fraction(2, 3) ** 900
