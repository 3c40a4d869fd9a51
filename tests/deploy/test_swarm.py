"""Stacks, deployed on swarms that the tests make and leave."""

import json

import pytest

from equipoise.backends.brokers import free_port
from tests.deploy import rigs
from tests.deploy.rigs import answer, deploy, docker, eventually, inspect, sh, simulated
from tests.deploy.testbed import Machines
from tests.standing.served import Deployed
from tests.support import require


@pytest.fixture
def stack():
    rigs.require_docker()
    state = docker("info", "--format", "{{.Swarm.LocalNodeState}}")
    require(state == "inactive", "an engine that is in no swarm yet")
    had_bridge = "docker_gwbridge" in docker("network", "ls")
    name = rigs.unique()
    ours = ("--filter", f"label=com.docker.stack.namespace={name}")
    docker("swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1:2377")
    try:
        yield name
    finally:
        try:
            sh("docker", "stack", "rm", name, check=False)
            eventually(lambda: not docker("ps", "-aq", *ours))
        finally:
            docker("swarm", "leave", "--force")
        for volume in docker("volume", "ls", "-q", *ours).split():
            docker("volume", "rm", volume)
        if not had_bridge:
            sh("docker", "network", "rm", "docker_gwbridge", check=False)


@pytest.mark.parametrize("broker", ["mosquitto", "nats-cluster"])
def test_a_stack_gives_the_simulators_weights(stack, tmp_path, broker):
    names = ["1", "{{.Node.ID}}", "${HOME}", "a very long name, with a line\nbreak"]
    graph, out = rigs.ring_file(tmp_path / "ring.json", names), tmp_path / "out"
    host = docker("node", "inspect", "self", "--format", "{{.Description.Hostname}}")
    inventory = tmp_path / "inventory.toml"
    lines = [f'broker = "{host}"', "[agents]", *(f'{json.dumps(n)} = "{host}"' for n in names)]
    inventory.write_text("\n".join(lines))
    own = ("--algorithm", rigs.own_algorithm(tmp_path))
    written = deploy(
        "swarm", graph, out, "--inventory", inventory, "--timeout=200", f"--broker={broker}", *own
    )

    docker("build", "--tag", written["image"], out / "image")
    docker("stack", "deploy", "--resolve-image", "never", "-c", out / "stack.yml", stack)
    service = f"label=com.docker.swarm.service.name={stack}_collector"
    collector = eventually(
        lambda: docker("ps", "-aq", "--filter", service, "--filter", "status=exited")
    )
    assert docker("wait", collector) == "0", sh("docker", "logs", collector)
    docker("cp", f"{collector}:/home/equipoise/runs", tmp_path / "runs")
    (file,) = tmp_path.glob("runs/*/result.json")
    result = json.loads(file.read_text())
    assert answer(result) == simulated(tmp_path, graph, *own)
    assert {agent["host"] for agent in result["agents"].values()} == {host}

    task = inspect(f"{stack}_agent-1")[0]["Spec"]["TaskTemplate"]
    assert task["Placement"]["Constraints"] == [f"node.hostname == {host}"]
    given = {secret["File"]["Name"].split("/")[3] for secret in task["ContainerSpec"]["Secrets"]}
    assert given == {"secret", "ca.pem", "code"}


def test_a_standing_stack_tracks_the_mean(stack, tmp_path):
    (graph := tmp_path / "ring").write_text("a b\nb c\nc a\n")
    (tmp_path / "values").write_text("a 1\nb 2\nc 6\n")
    options = "--serve", "--values", tmp_path / "values", "--broker-host=127.0.0.1"
    written = deploy(
        "swarm", graph, out := tmp_path / "out", *options, "--broker-port", free_port()
    )
    docker("build", "--tag", written["image"], out / "image")
    docker("stack", "deploy", "--resolve-image", "never", "-c", out / "stack.yml", stack)
    network = Deployed(out)
    try:
        network.listen().holds("abc", 3)
    finally:
        network.close()


def test_a_stack_spans_two_engines(tmp_path):
    rigs.require_docker()
    hosts = {"1": "one", "2": "two", "3": "one", "4": "two", "5": "two"}
    lines = ['broker = "one"', "[agents]", *(f'{name} = "{host}"' for name, host in hosts.items())]
    (inventory := tmp_path / "inventory.toml").write_text("\n".join(lines))
    options = "--inventory", inventory, "--timeout=200"
    image = deploy("swarm", rigs.FIVE, out := tmp_path / "out", *options)["image"]
    docker("build", "--tag", image, out / "image")
    docker("save", "--output", images := tmp_path / "images.tar", image, "eclipse-mosquitto:2")
    with Machines(tmp_path) as machines:
        address = machines.add("one")
        machines.add("two")
        with machines.engine("one") as one, machines.engine("two") as two:
            for engine in one, two:
                engine("load", "--input", images)
            images.unlink()
            one("swarm", "init", "--advertise-addr", address)
            two("swarm", "join", "--token", one("swarm", "join-token", "-q", "worker"), address)
            one("stack", "deploy", "--resolve-image", "never", "-c", out / "stack.yml", "both")
            ended = "--filter=name=both_collector", "--filter=status=exited"
            collector = eventually(lambda: one("ps", "-aq", *ended))
            one("cp", f"{collector}:/home/equipoise/runs", tmp_path / "runs")
    (file,) = tmp_path.glob("runs/*/result.json")
    result = json.loads(file.read_text())
    assert answer(result) == simulated(tmp_path, rigs.FIVE)
    assert {name: agent["host"] for name, agent in result["agents"].items()} == hosts
