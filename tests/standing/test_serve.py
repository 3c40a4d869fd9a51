"""`serve`, `apply` and `status`, with a process for each agent and a real broker."""

import os
import re
import signal
from pathlib import Path

import pytest

import equipoise
from tests.services import BROKERS, FIVE, until
from tests.standing.served import served
from tests.support import cli, cli_here

pytestmark = pytest.mark.usefixtures("status_here")

ALL = "12345"


@pytest.fixture
def values(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} {name}0\n" for name in ALL))
    return "--values", tmp_path / "values"


@pytest.mark.parametrize("broker", BROKERS)
def test_it_heals(tmp_path, values, broker):
    with served(tmp_path, FIVE, *values, "--broker", broker, "--patience=2") as network:
        network.holds(ALL, 30)
        status = network.verified()
        assert status["weights"] == equipoise.run(FIVE, backend="simulate").to_json()["weights"]
        assert (status["ready"], status["components"]) == (True, [list(ALL)])
        pids = {name: agent["pid"] for name, agent in status["agents"].items()}

        os.kill(pids["5"], signal.SIGKILL)
        network.holds("1234", 25)
        assert network.verified()["agents"]["5"]["lost"] == "its connection ended"

        os.kill(pids["2"], signal.SIGSTOP)  # without 2, no cycle is left
        network.holds("1", 10)
        network.holds("4", 40)
        os.kill(pids["2"], signal.SIGCONT)
        network.holds("1234", 25)

        os.kill(status["coordinator"]["pid"], signal.SIGKILL)
        assert network.apply(FIVE.read_text()).returncode == 0
        network.holds(ALL, 30)

        os.kill(network.broker_pid(), signal.SIGKILL)
        until(lambda: network.log("agent-1").count("connected to") > 1)

        def has_heard():
            network.sensor.publish(network.topic("reading", "1"), "60")
            return (network.estimates.get("3", {}).get("estimate") or 0) > 35

        until(has_heard, every=0.1)
        network.holds(ALL, 40)
        assert network.verified()["agents"]["1"]["pid"] == pids["1"]


@pytest.mark.parametrize("broker", BROKERS)
def test_apply_brings_new_agents_and_edges_and_a_bad_graph_changes_nothing(
    tmp_path, values, broker
):
    with served(tmp_path, FIVE, *values, "--broker", broker, stop=signal.SIGTERM) as network:
        done = network.apply("1 3\n3 new\nnew 1\n4 5\n5 4\n5 1\n")
        assert (done.returncode, "3 + 2 of 5 agents" in done.stdout) == (0, True), done.stderr
        assert network.status()["components"] == [["1", "3", "new"], ["4", "5"]]
        network.holds(["1", "3", "new"], 20)
        network.holds("45", 45)
        network.read("new", "50", retain=True)
        network.holds(["1", "3", "new"], 30)

        before = network.verified()
        for bad in ("", "1 2 heavy\n2 1 1\n", "\0"):
            done = network.apply(bad)
            assert (done.returncode, "next.edges" in done.stderr) == (2, True), done.stderr
        after = network.verified()
        assert (after["epoch"], after["weights"]) == (before["epoch"], before["weights"])
        table = cli("status", "--deployment", network.out).stdout
        assert re.search(r"^agent new +online .* 30 +30 +30 +-$", table, re.M), table
    assert "no `equipoise serve` is running" in network.apply("1 3\n3 1\n").stderr


def test_an_iteration_writes_nothing_to_the_disk(tmp_path, values):
    with served(tmp_path, FIVE, *values) as network:
        network.holds(ALL, 30)
        status = network.verified()
        pids = [each["pid"] for each in (status["coordinator"], *status["agents"].values())]

        def writes():  # sockets are written with `send`, which this does not count
            texts = [Path(f"/proc/{pid}/io").read_text() for pid in pids]
            return [re.search(r"syscw: (\d+)", text)[1] for text in texts]

        before, first = writes(), network.estimates["1"]["iteration"]
        until(lambda: network.estimates["1"]["iteration"] > first + 200)
        assert writes() == before and "0" not in before


@pytest.mark.parametrize("broker", BROKERS)
def test_each_account_can_do_only_its_own_part(tmp_path, values, broker):
    with served(tmp_path, FIVE, *values, "--broker", broker) as network:
        network.holds(ALL, 30)
        root = "equipoise/default"
        everything = ["#", f"{root}/#", f"{root}/+/edge/+/+/+", f"{root}/+/edge/1/2/forward"]
        for kind in ("reading", "estimate", "result", "input", "done"):
            everything += [f"{root}/+/{kind}/+", f"{root}/standing/{kind}/+"]
        clock, sensor = (network.client(role, *everything) for role in ("coordinator", "sensor"))
        dashboard = network.client("dashboard", *everything[1:], qos=1)
        dashboard.publish(network.topic("reading", "1"), "1e6")
        clock.publish(network.topic("reading", "2"), "1e6")
        sensor.publish(network.topic("estimate", "forged"), "{}")
        network.read("5", "100")
        network.holds(ALL, 40)
        network.verified()
        until(lambda: clock.heard and dashboard.heard)

        def kinds(client):
            return {message.topic.split("/")[3] for message in client.heard}

        assert kinds(clock) <= {"done", "request", "presence", "coordinator"}
        assert (kinds(dashboard), kinds(sensor)) == ({"estimate"}, set())
        assert not any("forged" in message.topic for message in dashboard.heard)


def test_fault_files_work(tmp_path, values):
    (tmp_path / "faults.toml").write_text("""fault = [
      {kind = "drop", probability = 0.1}, {kind = "duplicate", probability = 0.1},
      {kind = "corrupt", probability = 0.05}, {kind = "delay", probability = 0.1, seconds = 0.01},
      {kind = "crash", agent = "3", round = 50}, {kind = "coordinator-crash", round = 100},
      {kind = "cut", edges = [["4", "5"]], round = 150},
    ]""")
    with served(tmp_path, FIVE, *values, "--faults=faults.toml", "--patience=2") as network:
        network.holds("1234", 25)
        network.holds("5", 50)
        assert network.verified()["silent_edges"] == [["4", "5"]]
        assert (tmp_path / "serve.log").read_text().count("strikes") == 2


@pytest.mark.parametrize(
    ("options", "faults", "words"),
    [
        (["--algorithm=imbalance-correcting"], "", "only balances"),
        ([], 'delivery = "best-effort"\n[[fault]]\nkind = "drop"', "falsify its bounds"),
        (["--length=2", "--values=values"], "", "not --length 2"),
        (["--period=-1"], "", "--period"),
        (["--name=No/Good"], "", "--name"),
    ],
)
def test_what_cannot_work_is_refused_at_once(tmp_path, values, options, faults, words):
    (tmp_path / "faults.toml").write_text(faults)
    options = [*options, "--faults=faults.toml"] if faults else options
    done = cli_here("serve", FIVE, "--out=net", *options, cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "net").exists()
