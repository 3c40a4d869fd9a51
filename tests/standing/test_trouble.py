"""A real `serve` in trouble: restarts, standbys, slow and hanging searches, and full disks."""

import os
import shutil
import signal
import subprocess

import pytest

from tests.disks import fill, small_disk
from tests.services import FIVE, alive, until
from tests.standing.served import Deployed, served
from tests.support import BIN, cli

ALL = "12345"
TRIANGLE = "a b\nb c\nc a\nb a\nc b\na c\n"


@pytest.fixture
def triangle(tmp_path):
    (tmp_path / "graph").write_text(TRIANGLE)
    (tmp_path / "values").write_text("a 900\nb 900\nc 900\n")
    return tmp_path / "graph", "--values=values"


def test_a_first_reading_never_returns_once_it_has_been_replaced(tmp_path, triangle):
    def restart(name):
        os.kill(network.verified()["agents"][name]["pid"], signal.SIGKILL)
        until(lambda: name in network.status()["agents"] and not network.status()["ready"])
        assert network.apply(TRIANGLE).returncode == 0

    with served(tmp_path, *triangle) as network:
        network.read("b", "0")
        network.holds("abc", 600)
        restart("a")  # its own has not been replaced
        network.holds("abc", 600)
        for name in "abc":
            network.read(name, "20")
        network.holds("abc", 20)
        restart("a")
        network.holds("abc", 20)
        assert "it restarted" in network.status()["agents"]["a"]["problem"]


@pytest.mark.parametrize("broker", ["mosquitto", "nats"])
def test_a_retained_reading_outlives_the_broker(tmp_path, triangle, broker):
    with served(tmp_path, *triangle, "--broker", broker) as network:
        network.read("a", "0", retain=True)
        network.holds("abc", 600)
        os.kill(killed := network.broker_pid(), signal.SIGKILL)
        until(lambda: not alive(killed))
        os.kill(network.ready()["agents"]["a"]["pid"], signal.SIGKILL)
        network.holds("bc", 900)
        assert network.apply(TRIANGLE).returncode == 0
        network.holds("abc", 600)


def test_a_standby_takes_over_and_forgets_nothing(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} {name}0\n" for name in ALL))
    options = "--values=values", "--coordinators=2", "--patience=2"
    with served(tmp_path, FIVE, *options) as network:
        network.ready()
        assert network.apply("1 2\n2 3\n3 4\n4 1\n3 1\n").returncode == 0
        before = network.status()
        first, second = before["coordinators"]
        assert (first, second["acting"]) == (before["coordinator"], False)
        os.kill(first["pid"], signal.SIGSTOP)
        os.kill(before["agents"]["4"]["pid"], signal.SIGKILL)
        network.holds("123", 20)
        after = network.verified()
        assert after["coordinator"]["pid"] == second["pid"] and [*after["agents"]] == list("1234")
        assert f"{first['name']} (offline)" in after["reason"]
        os.kill(first["pid"], signal.SIGCONT)
        until(lambda: "it stands by" in cli("status", "--deployment", network.out).stdout)
        assert network.apply(FIVE.read_text()).returncode == 0
        network.holds(ALL, 30)


def test_a_damaged_journal_is_reported_and_the_agents_bring_back_the_graph(tmp_path, triangle):
    with served(tmp_path, *triangle) as network:
        assert network.apply("a b\nb new\nnew a\n").returncode == 0
        pid = network.verified()["coordinator"]["pid"]
        os.kill(pid, signal.SIGSTOP)
        next(network.scratch.glob("*standing.journal")).write_text("nonsense")
        os.kill(pid, signal.SIGKILL)
        until(lambda: not alive(pid))
        status = network.verified()
        assert (status["components"], status["ready"]) == ([["a", "b", "new"]], True)
        table = cli("status", "--deployment", network.out).stdout
        assert "journal cannot be read" in table and "rebuilt" in table


ALGORITHM = """
import time
from pathlib import Path
from equipoise_node import Algorithm, Outbox, Sequence
from equipoise_node.algorithms.self_loop_addition import SelfLoopAddition

class Dawdle(Algorithm):
    def start(self):
        while self.name == "c" and Path("hang").exists():
            time.sleep(0.1)
        return self.step(None)

    def step(self, inbox):
        return Outbox(again=Path("dawdle").exists())

class Slow(Sequence):
    goal = "doubly-stochastic"
    stages = (Dawdle, SelfLoopAddition)
"""


def test_an_algorithm_that_hangs_has_a_deadline_and_its_agent_is_named(tmp_path, triangle):
    (tmp_path / "slow.py").write_text(ALGORITHM)
    (tmp_path / "hang").touch()
    with served(tmp_path, *triangle, "--algorithm=slow.py:Slow", "--timeout=2") as network:
        network.holds("ab", 900)
        assert "its algorithm hangs" in network.verified()["agents"]["c"]["lost"]


def test_status_waits_for_a_slow_search(tmp_path, triangle):
    (tmp_path / "slow.py").write_text(ALGORITHM)
    (tmp_path / "dawdle").touch()
    with served(
        tmp_path, *triangle, "--algorithm=slow.py:Slow", "--max-rounds=1000000000"
    ) as network:
        reports = network.client(
            "lab", "equipoise/default/+/result/+", "equipoise/default/+/status"
        )
        command = [BIN / "equipoise", "status", "--deployment", network.out, "--timeout=100"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as status:
            until(lambda: sum("/result/" in each.topic for each in reports.heard) >= 3)
            (tmp_path / "dawdle").unlink()
            assert "(verified)" in status.communicate()[0] and status.returncode == 0


def applies_wholly_or_not_at_all(network, newcomer):
    """Returns whether it did."""
    before = network.verified()["components"]
    (graph := network.graphs / "next.edges").write_text(f"a b\nb {newcomer}\n{newcomer} a\n")
    done = cli("apply", graph, "--deployment", network.out)
    assert (done.returncode, "In force" in done.stdout) in ((0, True), (2, False)), done.stderr
    status = network.ready()
    assert status["components"] == (before if done.returncode else [["a", "b", newcomer]])
    assert Deployed(network.out).manifest["agents"] == status["components"][0]
    return not done.returncode


@pytest.mark.parametrize("disk", ["out", "scratch"])
def test_apply_on_a_disk_that_is_nearly_full(tmp_path, triangle, disk, monkeypatch):
    with small_disk(small := tmp_path / "small"):
        folder = small if disk == "out" else tmp_path
        if disk == "scratch":
            monkeypatch.setenv("TMPDIR", str(small))
        options = triangle[0], "--values", tmp_path / "values", "--broker=mosquitto"
        with served(folder, *options) as network:
            monkeypatch.delenv("TMPDIR", raising=False)
            network.graphs, outcomes = tmp_path, []
            for spare_pages in (0, 1, 2, 3, 4, 100):
                fill(small, spare_pages)
                outcomes.append(applies_wholly_or_not_at_all(network, f"new{spare_pages}"))
            assert not outcomes[0] and outcomes[-1]


def test_apply_without_the_scratch_folder_changes_nothing(tmp_path, triangle):
    with served(tmp_path, *triangle) as network:
        network.graphs = tmp_path
        shutil.rmtree(network.scratch)
        assert not applies_wholly_or_not_at_all(network, "new")
        network.holds("abc", 900)
