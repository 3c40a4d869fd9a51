"""The main job: real processes, over both brokers."""

import asyncio
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import pytest

import equipoise
from equipoise.backends.brokers import free_port
from equipoise_node.algorithms.catalogue import BUILT_IN
from tests.services import (
    BROKERS,
    CHORD,
    FIVE,
    alive,
    broker_program,
    descendants,
    essence,
    listening,
    until,
)  # fmt: skip
from tests.support import BIN, EXAMPLES, cli, data


@pytest.fixture(params=BROKERS)
def broker(request):
    broker_program(request.param)
    return request.param


def digraph(pairs):
    return nx.DiGraph((int(pair[0]), int(pair[1])) for pair in pairs.split())


def weights(text):
    pairs = (entry.split(":") for entry in text.split())
    return {(int(edge[0]), int(edge[1])): Fraction(weight) for edge, weight in pairs}


def test_the_papers_runs(broker):
    five = digraph("12 23 24 31 41 43 45 53")
    balanced = equipoise.run(five, algorithm="imbalance-correcting", broker=broker)
    assert (balanced.steps, balanced.imbalance) == (6, [6, 4, 4, 4, 4, 4, 0])
    assert balanced.weights == weights("12:6 23:3 24:3 31:5 41:1 43:1 45:1 53:1")
    assert len({agent["pid"] for agent in balanced.agents.values()} - {os.getpid()}) == 5

    looped = equipoise.run(five, algorithm="self-loop-addition", broker=broker)
    assert looped.regularity == 6
    loops = {edge: weight for edge, weight in looped.weights.items() if edge[0] == edge[1]}
    assert loops == weights("33:1/6 44:1/2 55:5/6")

    graph = digraph("21 13 15 32 53 34 45")
    mirror = equipoise.run(graph, algorithm="mirror-imbalance-correcting", broker=broker)
    assert mirror.steps == 3
    assert mirror.weights == weights("21:2 32:2 53:2 13:1 15:1 34:1 45:1")

    graph = digraph("12 23 34 35 41 45 51 54")
    regular = equipoise.run(graph, algorithm="load-pushing", regularity=2, broker=broker)
    assert regular.weights == weights("12:1 23:1 34:1/2 35:1/2 41:1/2 45:1/2 51:1/2 54:1/2")

    graph = digraph("12 23 24 41 43 34 31")
    pushed = equipoise.run(graph, algorithm="load-pushing", regularity=3, broker=broker)
    assert (pushed.status, pushed.verified, pushed.regularity) == ("doubly-stochastic", True, 3)

    refused = equipoise.run(digraph("12 23 31 34 41"), algorithm="load-pushing", broker=broker)
    assert (refused.status, refused.verified) == ("infeasible", True)
    assert refused.rounds > 1


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_the_network_and_the_simulator_agree(algorithm):
    graph = nx.gnp_random_graph(8, 0.25, seed=3, directed=True)
    nx.add_cycle(graph, range(8))
    graph.add_edge(2, 2)
    options = {"algorithm": algorithm, "ties": "random", "seed": 5}
    options["self_loops"] = algorithm == "load-pushing"
    real = equipoise.run(graph, **options)
    assert real.verified
    assert essence(real) == essence(equipoise.run(graph, backend="simulate", **options))


def test_awkward_names_stay_text(broker, tmp_path):
    names = ["a/b", "+", "#", "$SYS", "pi 1", "10.0.0.1", "Zoë", "zoë", "*", ">", "--help", "../x"]
    names += ["x" * 39 + "a", "x" * 39 + "b", "é" * 200, "%u", 'say "hi"\n']
    graph = nx.cycle_graph(names, nx.DiGraph)
    graph.add_edge("+", "Zoë")
    result = equipoise.run(graph, algorithm="tree-balancing", broker=broker, out=tmp_path / "run")
    assert result.verified
    assert set(result.weights) == set(graph.edges)
    assert len(list((tmp_path / "run/logs").glob("agent-*.log"))) == len(names)


def test_weights_past_64_bits_cross_the_network():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(1, 2, 2**70), (2, 3, Fraction(1, 3)), (3, 1, 1)])
    result = equipoise.run(graph, algorithm="imbalance-correcting", initial_weights=True)
    assert set(result.weights.values()) == {2**70}


@pytest.mark.parametrize(
    ("flags", "facts"),
    [
        (["--algorithm", "self-loop-addition"], {"steps": 113, "regularity": "36"}),
        (["--algorithm", "load-pushing", "--self-loops"], {"regularity": "198"}),
    ],
)
def test_the_grenoble_testbed(flags, facts, tmp_path):
    graph = data("graphs/grenoble44-links.txt")
    done = cli("run", graph, "--min-weight", "0.5", "--json", *flags, cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["verified"]) == (0, "doubly-stochastic", True)
    assert len({agent["pid"] for agent in result["agents"].values()}) == 44
    assert {key: result[key] for key in facts} == facts


def test_the_default_finishes_where_the_papers_balancers_do_not(tmp_path):
    done = cli("run", data("graphs/clean/highschool.edges"), cwd=tmp_path)
    assert done.returncode == 0
    assert "doubly stochastic (verified)" in done.stdout
    assert "fast-mixing, 67 agents (processes)" in done.stdout


def test_it_works_inside_a_running_event_loop():
    async def notebook_cell():
        return equipoise.run(CHORD, algorithm="self-loop-addition")

    assert asyncio.run(notebook_cell()).verified


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import equipoise\nprint('once')\nprint(equipoise.run({str(FIVE)!r}).status)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("once\ndoubly-stochastic\n", "")
    assert list(tmp_path.iterdir()) == [script]


ENDLESS = """
import os
from equipoise_node import Algorithm, Outbox

class Endless(Algorithm):
    def start(self):
        print("started", flush=True)
        return Outbox(again=True)

    def step(self, inbox):
        return Outbox(again=True)

class Dies(Endless):
    def step(self, inbox):
        if self.name == "3":
            os._exit(7)
        return Outbox(again=True)

class KillsItself(Endless):
    def step(self, inbox):
        if self.name == "3":
            os.kill(os.getpid(), 9)
        return Outbox(again=True)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_launcher(number, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    (scratch := tmp_path / "scratch").mkdir()
    command = [BIN / "equipoise", "run", FIVE, "--algorithm", "endless.py:Endless", "--out", "run"]
    command += ["--max-rounds", str(10**9)]
    launcher = subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(scratch)})
    log = tmp_path / "run/logs/agent-5.log"
    try:
        until(lambda: log.exists() and "started" in log.read_text())
        family = descendants(launcher.pid)
        assert len(family) == 8  # the fork server, the broker, the coordinator, five agents
        os.kill(family[-1], signal.SIGSTOP)  # not even one that a fault has paused
        launcher.send_signal(number)
        assert launcher.wait(60) == (-9 if number == signal.SIGKILL else 3)
    finally:
        launcher.kill()
    until(lambda: not any(map(alive, family)))
    assert not list(scratch.iterdir())
    assert json.loads((tmp_path / "run/result.json").read_text())["status"] == "unfinished"


@pytest.mark.parametrize(
    ("name", "how"), [("Dies", "died with status 7"), ("KillsItself", "was killed")]
)
def test_a_dead_agent_is_named(name, how, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    before = descendants(os.getpid())
    result = equipoise.run(FIVE, algorithm=f"{tmp_path}/endless.py:{name}")
    assert result.status == "unfinished"
    assert result.reason.startswith(f"agent 3 {how}")
    assert set(descendants(os.getpid())) <= set(before)


def test_a_broker_that_cannot_be_reached(tmp_path):
    port = free_port()
    done = cli("run", FIVE, "--broker", f"mqtt://me:hunter2@127.0.0.1:{port}", cwd=tmp_path)
    assert done.returncode == 3
    assert f"cannot reach the broker at 127.0.0.1:{port}: connection refused" in done.stderr
    stored = "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert "hunter2" not in done.stdout + done.stderr + stored


def test_two_runs_share_a_broker_that_runs_already(tmp_path):
    port = free_port()
    (tmp_path / "conf").write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    command = [broker_program("mosquitto"), "-c", tmp_path / "conf"]
    graphs = [CHORD, CHORD.reverse()]
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as server,
        ThreadPoolExecutor() as pool,
    ):
        try:
            until(lambda: listening(port))
            url = f"mqtt://127.0.0.1:{port}"
            results = list(pool.map(lambda graph: equipoise.run(graph, broker=url), graphs))
        finally:
            server.kill()
    for graph, result in zip(graphs, results, strict=True):
        assert essence(result) == essence(equipoise.run(graph, backend="simulate"))


def test_more_agents_than_the_machine_holds_are_refused():
    with pytest.raises(equipoise.InputError, match="use --backend simulate"):
        equipoise.run(nx.cycle_graph(5000, nx.DiGraph))


def test_too_few_open_files_says_what_to_raise(tmp_path):
    (tmp_path / "ring").write_text(cli("generate", "ring", 100).stdout)
    command = ["sh", "-c", 'ulimit -n 100 && exec "$0" run ring', BIN / "equipoise"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "ulimit -n" in done.stderr


def test_an_installed_plug_in_runs_by_its_name(tmp_path):
    shutil.copy(EXAMPLES / "repeating_balancer.py", tmp_path / "my_package.py")
    (info := tmp_path / "my_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    entry = "[equipoise.algorithms]\nrepeating = my_package:RepeatingBalancer\n"
    (info / "entry_points.txt").write_text(entry)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = cli("run", FIVE, "--algorithm=repeating", cwd=tmp_path, env=environment)
    assert "balanced (verified)" in done.stdout and "repeating, 5 agents (processes)" in done.stdout
