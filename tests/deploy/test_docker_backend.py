"""`--backend docker`, with real containers."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

import networkx as nx
import pytest

import equipoise
from tests.deploy import rigs
from tests.deploy.rigs import FIVE, answer, docker, eventually, inspect, sh, simulated
from tests.support import BIN, cli

FAULTS = """
fault = [
    {kind = "crash", agent = "3", round = 2},
    {kind = "pause", agent = "1", round = 3, seconds = 0.5},
    {kind = "broker-restart", round = 4},
    {kind = "coordinator-crash", round = 5},
    {kind = "drop", probability = 0.2},
]
"""


def leftovers(label):
    only = ("--filter", f"label=equipoise.run={label}")
    return docker("ps", "-aq", *only) + docker("network", "ls", "-q", *only)


@contextmanager
def slow_run(tmp_path, seconds):
    """A run that is under way: its process, one agent's container, and its label."""
    rigs.require_docker()
    name = rigs.unique()
    graph = rigs.ring_file(tmp_path / "ring.json", [name, "b", "c"])
    command = [BIN / "equipoise", "run", graph, "--backend=docker", "--json", "--timeout=200"]
    command += ["--algorithm=topology-flooding", "--faults", rigs.slow_links(tmp_path, seconds)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as tool:
        try:
            agent = eventually(lambda: docker("ps", "-q", "--filter", f"name=agent-{name}"), 600)
            eventually(lambda: "joined run" in sh("docker", "logs", agent).stderr)
            (details,) = inspect(agent)
            yield tool, agent, details["Config"]["Labels"]["equipoise.run"]
        finally:
            tool.kill()
    eventually(lambda: not leftovers(details["Config"]["Labels"]["equipoise.run"]), 120)
    assert not {mount["Name"] for mount in details["Mounts"]} & {*docker("volume", "ls").split()}


def test_every_process_fault_strikes_a_real_container(tmp_path):
    rigs.require_docker()
    faults, out = tmp_path / "faults.toml", tmp_path / "out"
    faults.write_text(FAULTS)
    options = ("--algorithm", "self-loop-addition")
    done = cli(
        "run", FIVE, "--backend=docker", "--faults", faults, "--out", out, "--json", *options
    )
    result = json.loads(done.stdout)
    assert answer(result) == simulated(tmp_path, FIVE, *options)
    assert result["warnings"] == []
    assert result["agents"]["3"] == {"host": "agent-3", "pid": 1, "restarts": 1}
    assert "rejoined run" in (out / "logs/agent-3.log").read_text()
    assert "took up run" in (out / "logs/coordinator.log").read_text()
    assert (out / "logs/broker.log").read_text().count(" running") == 2


def test_a_users_gradient_reaches_the_containers(tmp_path):
    rigs.require_docker()
    file = tmp_path / "my $gradient.py"
    file.write_text("import numpy\n" + rigs.GRADIENT)
    graph = nx.DiGraph([("$(a)", "b\n"), ("b\n", "--"), ("--", "$(a)")])
    targets = dict(zip(graph, (9.0, 0.0, 0.0), strict=True))
    result = equipoise.minimise(
        graph, f"{file}:pull", targets, start=[0], step_size=0.1, backend="docker"
    )
    assert list(result.values.values()) == pytest.approx([3] * 3, abs=1e-3)


def test_code_that_dies_in_a_container_is_named(tmp_path):
    rigs.require_docker()
    file = tmp_path / "homesick.py"
    file.write_text(
        f"open({str(file)!r}).close()\n"
        "from equipoise_node.algorithms.fast_mixing import FastMixing\n"
    )
    result = equipoise.run(nx.DiGraph([(1, 1)]), algorithm=f"{file}:FastMixing", backend="docker")
    assert result.status == "unfinished"
    assert "agent 1 died with status 2" in result.reason
    assert "line 1: FileNotFoundError" in result.reason


def test_a_container_killed_from_outside_comes_back(tmp_path):
    with slow_run(tmp_path, 3) as (tool, agent, label):
        docker("kill", agent)
        result = json.loads(tool.communicate()[0])
        assert not leftovers(label)
    graph = tmp_path / "ring.json"
    assert answer(result) == simulated(tmp_path, graph, "--algorithm=topology-flooding")
    assert sum(agent["restarts"] for agent in result["agents"].values()) == 1


def test_an_interrupted_run_cleans_up(tmp_path):
    with slow_run(tmp_path, 100) as (tool, _, label):
        tool.send_signal(signal.SIGINT)
        assert json.loads(tool.communicate()[0])["reason"] == "the run was interrupted"
        assert not leftovers(label)


def test_nothing_outlives_a_tool_that_is_killed_outright(tmp_path):
    with slow_run(tmp_path, 100) as (tool, agent, label):
        docker("pause", agent)
        assert leftovers(label)
        tool.kill()
        eventually(lambda: not leftovers(label), 120)


def test_without_an_engine_there_is_one_line_and_no_folder(tmp_path):
    nowhere = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/absent.sock"}
    done = cli("run", FIVE, "--backend=docker", cwd=tmp_path, env=nowhere)
    assert done.returncode == 2
    assert done.stderr.endswith("error: --backend docker cannot reach Docker: is it running?\n")
    assert not list(tmp_path.iterdir())
