"""Stacks, deployed on swarms whose engines are the tests' own.

The system's engine only builds the images. When an engine leaves a swarm, it forgets the name of
every container on every network, which would strand the Compose projects that run beside us.
"""

import json
from contextlib import ExitStack, contextmanager

import pytest

from tests.deploy import rigs
from tests.deploy.rigs import answer, deploy, docker, eventually, sh, simulated
from tests.deploy.testbed import Machines
from tests.standing.served import Deployed


@contextmanager
def on_a_swarm(folder, hosts, graph, *options):
    """Deploy the graph as the stack `lab`. Yields the machines, and the first one's `docker`."""
    rigs.require_docker()
    image = deploy("swarm", graph, out := folder / "out", *options)["image"]
    docker("build", "--tag", image, out / "image")
    docker("save", "--output", images := folder / "images.tar", image, "eclipse-mosquitto:2")
    with Machines(folder) as machines, ExitStack() as engines:
        address, *_ = [machines.add(host) for host in hosts]
        manager, *workers = [engines.enter_context(machines.engine(host)) for host in hosts]
        for engine in manager, *workers:
            engine("load", "--input", images)
        images.unlink()
        manager("swarm", "init", "--advertise-addr", address)
        token = manager("swarm", "join-token", "-q", "worker")
        for worker in workers:
            worker("swarm", "join", "--token", token, address)
        manager("stack", "deploy", "--resolve-image", "never", "-c", out / "stack.yml", "lab")
        yield machines, manager


def collected(manager, folder):
    ended = "--filter=name=lab_collector", "--filter=status=exited"
    collector = eventually(lambda: manager("ps", "-aq", *ended))
    assert manager("wait", collector) == "0", sh("docker", *manager.args, "logs", collector)
    manager("cp", f"{collector}:/home/equipoise/runs", folder / "runs")
    (file,) = folder.glob("runs/*/result.json")
    return json.loads(file.read_text())


def inventory(folder, hosts):
    lines = (f'{json.dumps(name)} = "{host}"' for name, host in hosts.items())
    (path := folder / "inventory.toml").write_text(
        "\n".join(['broker = "one"', "[agents]", *lines])
    )
    return f"--inventory={path}"


@pytest.mark.parametrize("broker", ["mosquitto", "nats-cluster"])
def test_a_stack_gives_the_simulators_weights(tmp_path, broker):
    names = ["1", "{{.Node.ID}}", "${HOME}", "a very long name, with a line\nbreak"]
    graph = rigs.ring_file(tmp_path / "ring.json", names)
    own = ("--algorithm", rigs.own_algorithm(tmp_path))
    placed = inventory(tmp_path, dict.fromkeys(names, "one"))
    options = placed, "--timeout=200", f"--broker={broker}", *own
    with on_a_swarm(tmp_path, ["one"], graph, *options) as (_, manager):
        result = collected(manager, tmp_path)
        (service,) = json.loads(manager("inspect", "lab_agent-1"))
    assert answer(result) == simulated(tmp_path, graph, *own)
    assert {agent["host"] for agent in result["agents"].values()} == {"one"}

    task = service["Spec"]["TaskTemplate"]
    assert task["Placement"]["Constraints"] == ["node.hostname == one"]
    given = {secret["File"]["Name"].split("/")[3] for secret in task["ContainerSpec"]["Secrets"]}
    assert given == {"secret", "ca.pem", "code"}


def test_a_standing_stack_tracks_the_mean_and_has_a_standby(tmp_path, in_shared_memory):
    (graph := tmp_path / "ring").write_text("a b\nb c\nc a\na c\n")
    (tmp_path / "values").write_text("b 2\n")
    (tmp_path / "inventory.toml").write_text(
        f"""[readings]
        a = {rigs.demanding_source(tmp_path, 1)}
        c = {{ file = "{in_shared_memory(6)}" }}
        """
    )
    options = "--serve", "--values", tmp_path / "values", "--coordinators=2"
    options += "--broker-host=127.0.0.1", "--broker-port=18883"
    options += "--inventory", tmp_path / "inventory.toml"
    with (
        on_a_swarm(tmp_path, ["one"], graph, *options) as (machines, manager),
        machines.inside("one"),
    ):
        network = Deployed(tmp_path / "out")
        try:
            network.listen().holds("abc", 3)
            acting = network.ready()["coordinator"]["name"]
            manager("service", "rm", f"lab_{acting}", "lab_agent-b")
            network.holds("ac", 3.5)
            assert network.verified()["coordinator"]["name"] != acting
        finally:
            network.close()


def test_a_stack_spans_two_engines(tmp_path):
    hosts = {"1": "one", "2": "two", "3": "one", "4": "two", "5": "two"}
    options = inventory(tmp_path, hosts), "--timeout=200"
    with on_a_swarm(tmp_path, ["one", "two"], rigs.FIVE, *options) as (_, manager):
        result = collected(manager, tmp_path)
    assert answer(result) == simulated(tmp_path, rigs.FIVE)
    assert {name: agent["host"] for name, agent in result["agents"].items()} == hosts
