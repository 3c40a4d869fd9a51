import csv
import json
import os
import re
import signal
import statistics
import subprocess
from pathlib import Path

import pytest

import equipoise
from equipoise.errors import InputError
from equipoise.experiments.reading import load_experiment
from equipoise.experiments.store import Outcome, Store
from equipoise.experiments.table import cells
from equipoise.graphs.families import generate
from tests.browser import AWKWARD_NAMES, chromium, figure_texts, opened, table
from tests.services import until
from tests.support import BIN, EXAMPLES, cli

ALGORITHMS = """
import os, time
from pathlib import Path
from equipoise_node import Algorithm, Outbox

HERE = Path(__file__).parent

class Noting(Algorithm):
    '''Notes each run, and on rings of 4 or more idles for as long as the gate is there.'''
    needs_size = True
    def start(self):
        if self.view.name == "0":
            with (HERE / "started").open("a") as file:
                file.write(f"{self.view.size} {os.getpid()}\\n")
        print("chatter")
        return self.step(None)
    def step(self, inbox):
        time.sleep(0.005)
        return Outbox(again=self.view.size >= 4 and (HERE / "gate").exists())

class Dying(Noting):
    def start(self):
        if (HERE / "gate").exists():
            os._exit(7)
        return Outbox()

class Raising(Noting):
    def start(self):
        raise RuntimeError("a bug")

class Hanging(Noting):
    def start(self):
        time.sleep(3600)
"""


def write(tmp_path, text):
    (tmp_path / "own.py").write_text(ALGORITHMS)
    (tmp_path / "e.toml").write_text(text)
    return tmp_path / "e.toml"


def sweep(file, *flags, status=0):
    done = cli("experiment", file, "--json", *flags, cwd=file.parent)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def rows(tmp_path):
    with (tmp_path / "runs/e/results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def reduced(tmp_path, name, **changes):
    text = (EXAMPLES / "experiments" / name).read_text().replace("../", f"{EXAMPLES}/")
    for key, value in changes.items():
        text, count = re.subn(rf"\b{key} = (\[.*?\]|\d+)", f"{key} = {value}", text)
        assert count
    return write(tmp_path, text)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_growth_shows_the_ladders_exponential(tmp_path):
    file = reduced(tmp_path, "growth.toml", n=[11, 21], seeds=1, measures='["rounds"]')
    file.write_text(file.read_text().rpartition("[[graphs]]")[0])
    assert sweep(file, "--figures", "svg")["figures"] == ["runs/e/figures/rounds.svg"]
    found = {(row["algorithm"], row["n"]): row for row in rows(tmp_path)}
    assert {row["verified"] for row in found.values()} == {"true"}
    assert [found["imbalance-correcting", n]["steps"] for n in ("11", "21")] == ["37", "1277"]
    assert int(found["tree-balancing", "21"]["rounds"]) < 100


def test_loss_costs_resends_or_breaks_the_run(tmp_path):
    sweep(reduced(tmp_path, "loss.toml", probability=[0, 0.5], seeds=1, measures='["resends"]'))
    found = {(r["algorithm"], r["faults"], r["fault_value"]): r for r in rows(tmp_path)}
    clean, lossy = (found["fast-mixing", "reliable", loss] for loss in ("0", "0.5"))
    assert lossy["verified"] == "true"
    assert (lossy["rounds"], lossy["messages"]) == (clean["rounds"], clean["messages"])
    assert int(lossy["resends"]) > 0 == int(clean["resends"])
    assert float(lossy["turn_seconds"]) > float(clean["turn_seconds"])
    assert found["imbalance-correcting", "best-effort", "0.5"]["verified"] == "false"
    assert found["repeating balancer", "best-effort", "0.5"]["verified"] == "true"


def test_the_page_has_the_medians_and_labels_stay_text(tmp_path):
    labels = AWKWARD_NAMES[:4]
    entries = (f'{{name = "tree-balancing", label = {json.dumps(label)}}}' for label in labels)
    text = f"""
        title = {json.dumps(labels[0])}
        seeds = 5
        measures = ["messages"]
        algorithms = [{", ".join(entries)}]
        graphs = [{{family = "random", n = 9, label = {json.dumps(labels[1])}}}]
    """
    summary = sweep(write(tmp_path, text))
    assert (summary["planned"], summary["made"]) == (20, 5)
    messages = [
        equipoise.run(
            generate("random", 9, seed=seed), algorithm="tree-balancing", backend="simulate"
        ).messages
        for seed in range(5)
    ]
    assert [int(r["messages"]) for r in rows(tmp_path) if r["algorithm"] == "'=1+1"] == messages
    lower, median, upper = statistics.quantiles(messages, method="inclusive")
    with chromium() as browser, opened(browser, tmp_path / summary["report"]) as page:
        assert page.inner_text("h1") == labels[0]
        assert [row[2] for row in table(page, "summary")] == labels
        assert table(page, "summary")[0][-1] == f"{median:g} {lower:g}–{upper:g}"
        assert {*labels, f"{labels[1]}, n = 9"} <= set(figure_texts(page, "messages"))


def test_failed_runs_end_nothing_and_can_be_retried(tmp_path):
    names = ["own.py:Dying", "own.py:Raising", "own.py:Noting"]
    file = write(tmp_path, f"algorithms = {names}\ngraphs = [{{family = 'ring', n = 3}}]")
    (tmp_path / "gate").touch()
    assert sweep(file, status=3)["complete"]
    dying, raising, noting = rows(tmp_path)
    assert (dying["status"], noting["status"]) == ("error", "balanced")
    assert "status 7" in dying["reason"]
    assert "a bug" in raising["reason"]
    (tmp_path / "gate").unlink()
    assert sweep(file, "--retry")["made"] == 2
    assert rows(tmp_path)[0]["status"] == "balanced"


def test_a_hung_run_is_stopped(tmp_path):
    text = "max_seconds = 0.3\nalgorithms = ['own.py:Hanging']\ngraphs = [{family='ring', n=3}]"
    assert sweep(write(tmp_path, text), status=3)["statuses"] == {"error": 1}
    assert "max_seconds" in rows(tmp_path)[0]["reason"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "SIGKILL"])
def test_it_resumes_and_leaves_no_worker(tmp_path, stop):
    text = """
        measures = ["verified"]
        algorithms = ["own.py:Noting"]
        graphs = [{family = "ring", n = [2, 3, 4, 5, 6]}]
    """
    file, log = write(tmp_path, text), tmp_path / "started"
    (tmp_path / "gate").touch()
    log.touch()

    def started():
        return [tuple(map(int, line.split())) for line in log.read_text().splitlines()]

    command = [BIN / "equipoise", "experiment", file, "--jobs", "2", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, process_group=0) as first:
        try:
            until(lambda: len(started()) == 4, 300)
            workers = [pid for size, pid in started() if size >= 4]
            assert all(map(is_running, workers))
            os.killpg(first.pid, stop)
            output, _ = first.communicate()
        finally:
            first.kill()
    until(lambda: not any(map(is_running, workers)), 300)
    if stop == signal.SIGINT:
        assert (first.returncode, json.loads(output)["complete"]) == (3, False)
        assert [row["n"] for row in rows(tmp_path)] == ["2", "3"]

    (tmp_path / "gate").unlink()
    assert sweep(file)["made"] == 3
    assert sorted(size for size, _ in started()) == [2, 3, 4, 4, 5, 5, 6]
    assert [(r["n"], r["status"]) for r in rows(tmp_path)] == [(n, "balanced") for n in "23456"]


def test_real_processes_give_the_simulators_row(tmp_path):
    graph = EXAMPLES / "five-agents.edges"
    text = f"""
        backend = "processes"
        measures = ["verified"]
        algorithms = ["self-loop-addition"]
        graphs = ["{graph}"]
    """
    sweep(write(tmp_path, text))
    (row,) = rows(tmp_path)
    simulated = equipoise.run(graph, algorithm="self-loop-addition", backend="simulate")
    assert (row["backend"], row["messages"]) == ("processes", str(simulated.messages))
    assert (tmp_path / "runs/e" / row["run"] / "weights.csv").exists()


def test_the_folder_is_guarded(tmp_path, monkeypatch):
    monkeypatch.setattr("equipoise.experiments.store._LOCK_PATIENCE", 0)
    store = Store(tmp_path / "out")
    with store.held(), pytest.raises(InputError, match="another experiment"), store.held():
        pass
    with pytest.raises(InputError, match="holds other files"), Store(tmp_path).held():
        pass

    trial = load_experiment(EXAMPLES / "experiments/growth.toml").trials[0]
    store.save(trial, Outcome(status="balanced", rounds=3))
    assert store.load(trial).rounds == 3
    (file,) = Path(store.path, "outcomes").iterdir()
    whole = file.read_text()
    for text, cause in [
        (whole[:30], "damaged.*delete it"),
        (whole.replace("3", '"3"'), "damaged.*rounds"),
        (whole.replace('"format": 1', '"format": 2'), "newer"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            store.load(trial)


def test_a_run_that_broke_early_does_not_pass_for_quick():
    trial = load_experiment(EXAMPLES / "experiments/growth.toml").trials[0]
    good = [Outcome(status="balanced", verified=True, rounds=rounds) for rounds in (10, 20, 90)]
    (cell,) = cells([(trial, each) for each in [*good, Outcome(status="invalid", rounds=1)]])
    assert cell.spread("rounds") == (10, 15, 20, 55, 90)
    assert cell.spread("verified").median == 0.75
