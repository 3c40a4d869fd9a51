"""What format 1 stored must open in every later version, and its services must go on serving."""

import csv
import json
import shutil
import time
from fractions import Fraction

import pytest

import equipoise
from equipoise.backends.simulate import Simulation
from equipoise.faults.reading import load_faults
from equipoise.graphs.load import load_graph
from equipoise.jobs.average import Average
from equipoise.jobs.job import Job
from equipoise.jobs.minimise import Minimise
from equipoise.jobs.settings import Settings, Stopping
from equipoise.store.stored import open_run
from equipoise.supervision.conclusion import conclude
from equipoise.supervision.supervisor import Supervisor
from equipoise_node.algorithms.catalogue import BUILT_IN
from tests.released import FORMAT_1, stored, unpacked
from tests.services import CHORD, Bench, essence
from tests.support import cli, cli_here

GRAPH, OWN = FORMAT_1 / "input/five-agents.edges", FORMAT_1 / "input/own.py"
EXIT_STATUSES = {
    "balanced": 0, "doubly-stochastic": 0, "own": 0, "average": 0, "iterations": 0, "averaged": 0,
    "minimise": 0, "infeasible": 1, "unfinished": 3, "invalid": 3,
}  # fmt: skip


def test_a_run_folder_verifies_and_gives_a_report(tmp_path):
    run = open_run(shutil.copytree(FORMAT_1 / "run", tmp_path / "run"))
    assert run.finding().verified
    assert run.answer.weights["1", "2"] == Fraction(1)
    assert run.answer.values["3"] == pytest.approx((20,), abs=0.01)
    assert ("4", "1") in run.graph.edges and ("4", "1") not in run.question.topology.edges
    faults = load_faults(run.path / "faults.toml", run.graph).faults
    assert [fault.kind for fault in faults] == ["cut", "crash", "drop"]
    assert cli("report", run.path).returncode == 0


@pytest.mark.parametrize("kind", EXIT_STATUSES)
def test_every_kind_of_run_folder_keeps_its_verdict(kind, tmp_path):
    folder = stored(f"runs/{kind}", tmp_path)
    then = json.loads((folder / "result.json").read_text())
    done = cli_here("verify", folder, "--json")
    now = json.loads(done.stdout)
    assert (now["status"], now["verified"]) == (then["status"], then["verified"])
    assert done.returncode == EXIT_STATUSES[kind]
    assert json.loads(cli_here("report", folder, "--json").stdout)["status"] == then["status"]


def taken_up(job, folder):
    simulation = Simulation(Supervisor(job, "stored", time.perf_counter), lambda now: None)
    for name, host in {"coordinator": simulation.coordinator, **simulation.agents}.items():
        host.journal = bytearray((folder / f"{name}.journal").read_bytes())
    simulation.run()
    result = conclude(simulation.supervisor).result
    assert {agent["restarts"] for agent in result.agents.values()} == {1}
    return result


def test_services_take_up_a_run_from_a_snapshot_and_later_records():
    task = Average({"a": (9.0,), "b": (0.0,), "c": (0.0,)}, Stopping(iterations=200))
    result = taken_up(
        Job(load_graph(CHORD), Settings(algorithm="self-loop-addition"), task), FORMAT_1
    )
    assert (result.verified, result.iterations) == (True, 200)
    assert result.values == pytest.approx({"a": 3, "b": 3, "c": 3})


@pytest.mark.parametrize("name", [*BUILT_IN, "own", "average", "minimise"])
def test_journals_from_the_middle_of_every_stage_give_the_same_result(name, monkeypatch):
    monkeypatch.chdir(FORMAT_1)
    folder = unpacked() / "journals" / name
    facts = json.loads((folder / "job.json").read_text())
    if task := facts["task"]:
        data = task.pop("data")
        task = Minimise(data, Stopping(), **task) if task else Average(data, Stopping())
    job = Job(load_graph(GRAPH), Settings(**facts["options"]), task)
    moments = list(folder.glob("stage-*/*"))
    assert len({moment.parent.name[:7] for moment in moments}) == len(job.algorithms)
    for moment in moments:
        assert essence(taken_up(job, moment)) == essence(facts["result"]), moment


def test_an_experiment_goes_on_from_half_way(tmp_path):
    folder = stored("experiment", tmp_path)
    done = json.loads(
        cli("experiment", FORMAT_1 / "input/sweep.toml", "--out", folder, "--json").stdout
    )
    assert (done["planned"], done["made"], done["complete"]) == (12, 6, True)
    with (unpacked() / "experiment.csv").open() as then, (folder / "results.csv").open() as now:
        for old, new in zip(csv.DictReader(then), csv.DictReader(now), strict=True):
            del old["seconds"], old["spectral_gap"]
            assert old.items() <= new.items()


@pytest.mark.parametrize("kind", ["compose", "swarm", "systemd"])
def test_a_deployment_is_brought_up_to_date_and_keeps_its_credentials(kind, tmp_path):
    folder = stored(kind, tmp_path)
    kept = {path: path.read_bytes() for path in folder.glob("credentials/*")}
    more = ["--broker-host=127.0.0.1", "--no-tls"] if kind == "systemd" else []
    assert cli("deploy", kind, GRAPH, "--out", folder, *more).returncode == 0
    assert kept == {path: path.read_bytes() for path in folder.glob("credentials/*")}
    assert not (folder / "input/values.csv").exists()


def test_a_released_testbed_folder_still_leads_to_its_agents(tmp_path):
    folder = stored("systemd", tmp_path)
    with Bench(tmp_path, "mosquitto", equipoise.read_graph(GRAPH)) as bench:
        for name in ("passwords", "access"):
            shutil.copy(folder / "broker/mosquitto" / name, tmp_path / f"broker.{name}")
        for secret in folder.glob("credentials/*"):
            shutil.copy(secret, tmp_path / f"{secret.name.removeprefix('agent-')}.secret")
        bench.released = {"coordinator", *bench.graph}
        bench.start_all()
        assert cli("status", "--deployment", folder, "--broker", bench.url).returncode == 0
        assert equipoise.run(
            GRAPH, backend="attach", deployment=str(folder), broker=bench.url
        ).verified


@pytest.mark.parametrize(("broker", "released"), [("nats", "abc"), ("mosquitto", "b")])
def test_released_agents_serve_this_lab_and_coordinator(broker, released, tmp_path):
    lossy = {
        "fault": [
            {"kind": "drop", "probability": 0.1},
            {"kind": "cut", "edges": [["a", "c"]], "round": 3},
        ]
    }
    values, gradient = {"a": 9, "b": 0, "c": 0}, f"{OWN}:gradient"
    jobs = [
        *(lambda name=name, **on: equipoise.run(CHORD, algorithm=name, **on) for name in BUILT_IN),
        lambda **on: equipoise.run(CHORD, algorithm=f"{OWN}:Own", faults=lossy, **on),
        lambda **on: equipoise.average(CHORD, values, **on),
        lambda **on: equipoise.minimise(CHORD, gradient, values, start=[0], step_size=0.05, **on),
    ]
    with Bench(tmp_path, broker) as bench:
        bench.released = set(released)
        bench.start_all(f"--algorithm={OWN}:Own", f"--gradient={gradient}")
        for job in jobs:
            result = job(**bench.attach)
            assert result.verified and essence(result) == essence(job(backend="simulate"))
