"""What format 1 stored must open in every later version. Never rewrite these fixtures."""

import shutil
import time
from fractions import Fraction

import pytest

from equipoise.backends.simulate import Simulation
from equipoise.faults.reading import load_faults
from equipoise.graphs.load import load_graph
from equipoise.runs.job import Job
from equipoise.runs.runner import conclude
from equipoise.runs.settings import Settings
from equipoise.runs.stored import open_run
from equipoise.runs.supervisor import Supervisor
from equipoise.runs.tasks import Task
from tests.services import CHORD
from tests.support import ROOT, cli

FORMAT_1 = ROOT / "tests/fixtures/format-1"


def test_a_run_folder_verifies_and_gives_a_report(tmp_path):
    stored = open_run(shutil.copytree(FORMAT_1 / "run", tmp_path / "run"))
    assert stored.problems() == []
    assert stored.weights["1", "2"] == Fraction(1)
    assert stored.values["3"] == pytest.approx((20,), abs=0.01)
    assert ("4", "1") in stored.graph.edges and ("4", "1") not in stored.question.topology.edges
    assert [f.kind for f in load_faults(stored.path / "faults.toml", stored.graph).faults] == [
        "cut",
        "crash",
        "drop",
    ]
    assert cli("report", stored.path).returncode == 0


def test_services_take_up_a_run_from_their_journals():
    """Each journal holds a snapshot and later records, from the middle of averaging on CHORD."""
    task = Task(data={"a": (9.0,), "b": (0.0,), "c": (0.0,)}, iterations=200)
    job = Job(load_graph(CHORD), Settings(algorithm="self-loop-addition", backend="simulate"), task)
    simulation = Simulation(Supervisor(job, "stored", time.perf_counter), lambda now: None)
    for name, host in {"coordinator": simulation.coordinator, **simulation.agents}.items():
        host.journal = bytearray((FORMAT_1 / f"{name}.journal").read_bytes())
    simulation.run()
    result, _ = conclude(simulation.supervisor)
    assert (result.verified, result.iterations) == (True, 200)
    assert result.values == pytest.approx({"a": 3, "b": 3, "c": 3})
    assert [agent["restarts"] for agent in result.agents.values()] == [1, 1, 1]
