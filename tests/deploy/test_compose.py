"""Compose files, brought up on a real engine. EQUIPOISE_REGENERATE=1 rewrites the root one."""

import json
import os
import shutil
import sys

import pytest

from equipoise.graphs.load import load_graph
from equipoise_deploy import containers
from equipoise_deploy.compose import compose_file
from equipoise_deploy.deployment import Deployment
from equipoise_deploy.plan import Plan
from tests.deploy import rigs
from tests.deploy.rigs import (
    FIVE,
    answer,
    deploy,
    docker,
    eventually,
    project_in,
    sh,
    simulated,
)
from tests.support import ROOT, cli, data


def copy_of_checkout(folder):
    for name in ("node", "coordinator", "deploy", "lab", "examples"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("docker-compose.yml", ".dockerignore", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_the_root_files_are_what_the_generator_writes():
    topology = load_graph(FIVE)
    deployment = Deployment(
        vertices=topology.vertices,
        links=topology.links,
        inputs={FIVE.name: FIVE.read_bytes()},
        options=("--algorithm=self-loop-addition",),
    )
    build = {"context": ".", "dockerfile": "deploy/Dockerfile"}
    services = Plan(deployment, containers.site(deployment, lambda name, new: "")).services()
    text, _ = compose_file(deployment, services, "equipoise:checkout", build, "./examples")
    expected = {
        "docker-compose.yml": text,
        "deploy/Dockerfile": (ROOT / "deploy/equipoise_deploy/Dockerfile").read_text(),
    }
    for name, text in expected.items():
        if os.environ.get("EQUIPOISE_REGENERATE"):
            (ROOT / name).write_text(text)
        assert (ROOT / name).read_text() == text


def test_the_root_file_runs_the_papers_example_and_keeps_each_secret_apart(tmp_path):
    expected = simulated(tmp_path, FIVE, "--algorithm", "self-loop-addition")
    with project_in(copy_of_checkout(tmp_path), oldest=True) as compose:
        up = compose("up", "--build", "--exit-code-from", "collector")
        assert "doubly stochastic (verified), C = 6" in up.stdout
        assert [answer(result) for result in compose.results()] == [expected]
        assert cli("verify", *tmp_path.glob("runs/*")).returncode == 0

        compose("up", "--detach")
        assert docker("wait", compose.containers()["collector"]["Id"]) == "0"
        assert [answer(result) for result in compose.results()] == [expected, expected]

        def all_healthy():
            standing = compose.containers()
            del standing["collector"]
            healthy = all(c["State"]["Health"]["Status"] == "healthy" for c in standing.values())
            return healthy and standing

        standing, passwords = eventually(all_healthy), set()
        for name, container in standing.items():
            assert not container["HostConfig"]["PortBindings"]
            users = docker("top", container["Id"], "-o", "uid,pid,comm").splitlines()[1:]
            assert "0" not in [
                line.split()[0] for line in users if "python" in line or "equi" in line
            ]
            if name.startswith("agent") or name == "coordinator":
                mounted = {mount.get("Name") for mount in container["Mounts"]}
                assert mounted == {f"{compose.name}_{name}-{x}" for x in ("secret", "journal")}
                passwords.add(docker("exec", container["Id"], "cat", "/run/equipoise/secret"))
        assert len(passwords) == 6
        assert docker("exec", standing["broker"]["Id"], "id", "-u") == "1883"
        graphs = ("find", "/opt", "/home", "/usr/local", "-name", "five-agents*")
        assert docker("exec", standing["agent-1"]["Id"], *graphs) == ""
        visible = json.dumps(standing) + compose("logs").stdout
        visible += "".join(f.read_text() for f in tmp_path.glob("runs/**/*") if f.is_file())
        assert not [password for password in passwords if password in visible]


def test_sioux_falls_from_an_installed_wheel_survives_a_killed_container(tmp_path):
    rigs.require_docker()
    graph, out, site = data("graphs/clean/sioux-falls.edges"), tmp_path / "out", tmp_path / "site"
    sh(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, ROOT)
    options = ("--algorithm", "topology-flooding")
    sh(
        *(site / "bin/equipoise", "deploy", "compose", graph, "--out", out, *options),
        *("--one-way", "--faults", rigs.slow_links(tmp_path, 2), "--timeout", 300),
        env=os.environ | {"PYTHONPATH": str(site)},
        cwd=tmp_path,
    )
    with project_in(out) as compose:
        compose("up", "--detach")
        containers = compose.containers()
        assert sum(name.startswith("agent-") for name in containers) == 24
        victim = containers["agent-10"]["Id"]
        eventually(lambda: "joined run" in sh("docker", "logs", victim).stderr)
        docker("kill", victim)
        docker("start", victim)
        assert docker("wait", containers["collector"]["Id"]) == "0", compose("logs").stdout
        (result,) = compose.results()
    assert answer(result) == simulated(tmp_path, graph, *options)
    assert result["agents"]["10"]["restarts"] == 1
    assert len({agent["host"] for agent in result["agents"].values()}) == 24


def test_awkward_names_own_code_and_a_changed_graph(tmp_path):
    graph = rigs.ring_file(tmp_path / "ring.json", ["${HOME}", 'line\n"break"', "--"])
    out, own = tmp_path / "out", ("--algorithm", rigs.own_algorithm(tmp_path))
    deploy("compose", graph, out, *own)
    with project_in(out) as compose:

        def run_and_read_password():
            compose("up", "--detach", "--remove-orphans")
            containers = compose.containers()
            assert docker("wait", containers["collector"]["Id"]) == "0", compose("logs").stdout
            return docker("exec", containers["coordinator"]["Id"], "cat", "/run/equipoise/secret")

        password = run_and_read_password()
        assert answer(compose.results()[0]) == simulated(tmp_path, graph, *own)

        rigs.ring_file(graph, ["--", "new", "${HOME}"])
        values = tmp_path / "values.csv"
        values.write_text("vertex,value\n--,9\nnew,0\n${HOME},0\n")
        deploy("compose", graph, out, "--values", values)
        assert run_and_read_password() == password
        assert list(compose.results()[1]["values"].values()) == pytest.approx([3] * 3, abs=1e-6)
