"""Stacks, deployed on swarms whose engines are the tests' own.

The system's engine only builds the images. When an engine leaves a swarm, it forgets the name of
every container on every network, which would strand the Compose projects that run beside us.
"""

import json
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.deploy import rigs
from tests.deploy.rigs import answer, deploy, docker, eventually, sh, simulated
from tests.deploy.testbed import Machines
from tests.standing.served import Deployed


@contextmanager
def on_a_swarm(folder, hosts, graph, *options):
    """Deploy the graph as a stack. Yields the machines, and the first one's `docker`."""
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
        manager("stack", "deploy", "--resolve-image", "never", "-c", out / "stack.yml", "equipoise")
        yield machines, manager


def collected(manager, folder):
    ended = "--filter=name=equipoise_collector", "--filter=status=exited"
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
        (service,) = json.loads(manager("inspect", "equipoise_agent-1"))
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
            manager("service", "rm", f"equipoise_{acting}", "equipoise_agent-b")
            network.holds("ac", 3.5)
            assert network.verified()["coordinator"]["name"] != acting
        finally:
            network.close()


def test_a_change_restarts_only_the_broker_and_whom_it_concerns(tmp_path):
    (graph := tmp_path / "ring").write_text("a b\nb c\nc a\na c\n")
    (tmp_path / "meter").write_text("#!/bin/sh\necho 10\n")
    hosts = tmp_path / "inventory.toml"
    options = "--serve", "--broker-host=127.0.0.1", "--broker-port=18883"
    with (
        on_a_swarm(tmp_path, ["one"], graph, *options) as (machines, manager),
        machines.inside("one"),
        closing(Deployed(out := tmp_path / "out")) as network,
    ):

        def tasks():
            lines = manager("ps", "--format", '{{.Label "com.docker.swarm.service.name"}} {{.ID}}')
            return dict(line.removeprefix("equipoise_").split() for line in lines.splitlines())

        def restarted_by(*words, mean, agents):
            before, found = tasks(), rigs.redeploy(out, *words)
            script = f'docker() {{ command docker {manager.args[0]} "$@"; }}\n'
            script += "\n".join(found["next"]).replace("--prune", "--prune --resolve-image never")
            rigs.bash(script, tmp_path)
            eventually(lambda: all(tasks().get(x) != before.get(x) for x in found["changed"]))
            network.holds(agents, mean)
            after = tasks()
            assert {x for x in before | after if before.get(x) != after.get(x)} == {
                *found["changed"]
            }
            return {*found["changed"]}

        network.listen()
        for name, reading in zip("abc", "123", strict=True):
            network.read(name, reading, retain=True, qos=1)
        network.holds("abc", 2)
        assert restarted_by("--rotate=c", mean=2, agents="abc") == {"broker", "agent-c"}
        graph.write_text(graph.read_text() + "c d\nd a\n")
        hosts.write_text('[readings]\nd = { command = ["./meter"] }')
        added = restarted_by("--inventory", hosts, mean=4, agents="abcd")
        assert added == {"broker", "coordinator", "agent-d"}
        secrets = manager("secret", "ls", "--format", "{{.Name}}").split()
        assert {*secrets} == {f"equipoise_{file.name}" for file in out.glob("secrets/*")}


def test_a_stacks_program_is_a_folder_with_an_init_and_no_health_check(tmp_path):
    (graph := tmp_path / "ring").write_text("a b\nb a\n")
    (program := tmp_path / "program").mkdir()
    (program / "number.txt").write_text("3")
    (program / "main.py").write_text(
        "import os, tempfile\nfrom equipoise_node import join\ntempfile.TemporaryFile(dir='/tmp')\n"
        "with join() as me:\n"
        "    print(me.mean(me.index + int(open('number.txt').read())), os.getppid())\n"
    )
    options = "--program", program, "--broker-host=127.0.0.1"
    with on_a_swarm(tmp_path, ["one"], graph, *options) as (_, manager):
        ended = "--filter=name=equipoise_agent-a", "--filter=status=exited"
        mean, parent = manager("logs", eventually(lambda: manager("ps", "-aq", *ended))).split()
        (service,) = json.loads(manager("inspect", "equipoise_agent-a"))
    assert (float(mean), parent) == (pytest.approx(3.5), "1")
    assert "Healthcheck" not in service["Spec"]["TaskTemplate"]["ContainerSpec"]


def test_a_stack_spans_two_engines(tmp_path):
    hosts = {"1": "one", "2": "two", "3": "one", "4": "two", "5": "two"}
    options = inventory(tmp_path, hosts), "--timeout=200"
    with on_a_swarm(tmp_path, ["one", "two"], rigs.FIVE, *options) as (_, manager):
        result = collected(manager, tmp_path)
    assert answer(result) == simulated(tmp_path, rigs.FIVE)
    assert {name: agent["host"] for name, agent in result["agents"].items()} == hosts
