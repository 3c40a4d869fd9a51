"""The recipes of docs/operating.md, and the steps that they print, on networks that are running."""

import json
import re
import shlex
import shutil
import time
from collections import defaultdict
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.deploy.rigs import bash, docker, eventually, project_in
from tests.deploy.testbed import Laptop, Machines
from tests.released import released_python
from tests.standing.served import Deployed
from tests.support import EXAMPLES, ROOT

PAGE = (ROOT / "docs/operating.md").read_text()
START, ADD, ROTATE, REPLACE, REMOVE, OPTION, PROGRAM, UPGRADE, ONE_BY_ONE = re.findall(
    r"^```sh\n(.*?)^```", PAGE, re.M | re.S
)
OLD_RELEASE = f'equipoise() {{ {shlex.join(released_python("equipoise.cli.main"))} "$@"; }}\n'


class InCompose:
    def __init__(self, folder, stack, *, oldest=False):
        self.folder, self._stack, self._oldest, self.project = folder, stack, oldest, None

    def run(self, script):
        compose = shlex.join(map(str, self.project.command)) if self.project else "false"
        start = f'docker() {{ if [ $1 = compose ]; then {compose} "${{@:2}}"; '
        start += 'else command docker "$@"; fi; }\n'
        return bash(start + script, self.folder)

    def start(self, script, out):
        self.run(script)
        project = project_in(self.folder / out, named=False, oldest=self._oldest)
        self.project = self._stack.enter_context(project)
        self.project("up", "--detach")

    def processes(self):
        found = self.project.containers().items()
        return {
            name: (x["Id"], x["State"]["StartedAt"]) for name, x in found if name != "credentials"
        }

    def crash(self, service):
        docker("kill", container := self.processes()[service][0])
        docker("start", container)

    def traces(self, service):
        volumes = docker("volume", "ls", "-q").split()
        return [name for name in volumes if name.startswith(f"{self.project.name}_{service}-")]

    def output(self, service):
        container, _ = self.processes()[service]
        assert docker("wait", container) == "0"
        return docker("logs", container)


class OnPis:
    def __init__(self, folder, stack):
        self.folder, self.machines = folder, stack.enter_context(Machines(folder))
        for host in ("laptop", "lab-server", *(f"pi-{n}" for n in "12345")):
            self.machines.add(host)
        self.run = Laptop(self.machines, None)
        self._stack = stack

    def start(self, script, out):
        """The test's own clients cannot look up the broker's name, so it goes by its address."""
        script = script.replace("deploy compose", "deploy systemd --broker-host 10.77.0.2")
        bash(script, self.folder)  # from here, requirements can be fetched
        self._stack.enter_context(self.machines.inside("laptop"))
        for bundle in [self.folder / out / "broker", *self.folder.glob(f"{out}/hosts/*")]:
            host = "lab-server" if bundle.name == "broker" else bundle.name.replace("agent", "pi")
            self.run(f"scp -r {bundle} {host}: && ssh -t {host} sudo sh {bundle.name}/install.sh")

    def processes(self):
        return {name: process.pid for name, process in self.machines.processes.items()}

    def crash(self, service):
        self.machines.kill(service)
        self.machines.start(self.machines.hosts[service], service)

    def traces(self, service):
        return [x for top in ("opt", "etc") for x in self.folder.glob(f"*/{top}/**/*{service}.*")]

    def output(self, service):
        assert self.machines.processes[service].wait(300) == 0, self.machines.log(service)
        return self.machines.log(service)


@pytest.fixture
def lab(request, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    with ExitStack() as stack:
        if request.param == "pis":
            yield OnPis(tmp_path, stack)
        else:
            yield InCompose(tmp_path, stack, oldest=request.param == "old-compose")


def follow(lab, recipe):
    """Returns what it printed."""
    printed = lab.run(recipe)
    printed = printed.replace("10.77.0.2", "lab-server")
    enter, *steps = printed.partition("Next:\n")[2].splitlines()
    for step in steps:
        lab.run(f"{enter}\n{step}")
    return printed


@contextmanager
def sensing(lab):
    """Each agent gets its number as a retained reading."""
    with closing(Deployed(lab.folder / "net")) as network:
        network.listen()
        for name in "12345":
            network.read(name, name, retain=True, qos=1)
        network.holds("12345", 3)
        yield network


@contextmanager
def undisturbed(lab, network, but, agents):
    """Nothing restarts `but` these services, and these agents' estimates keep coming."""
    before, heard, began = lab.processes(), defaultdict(list), time.monotonic()

    def hear(message):
        heard[message.topic.rpartition("/")[2]].append(json.loads(message.payload))

    dashboard = network.client("dashboard", network.topic("estimate", "\0"), on_message=hear)
    drops = []
    dashboard.on_disconnect = lambda *_: drops.append(True)
    yield
    after, seconds = lab.processes(), time.monotonic() - began
    assert {x for x in before | after if before.get(x) != after.get(x)} == but
    assert not drops
    fresh = {name: sum(not said["stale"] for said in heard[name]) for name in agents}
    total = {name: len(heard[name]) for name in agents}
    print(f"{sorted(but)}: in {seconds:.0f} s, {fresh} of {total} estimates were fresh")
    # A machine that is busy with other tests may hold any process up for a second.
    assert all(0 < total[name] <= fresh[name] + 2 for name in agents)


def intruder(network, service):
    """A client with that service's present password. It is connected until it is cut off."""
    client = network.client(service)
    client.on_disconnect = lambda *_: setattr(client, "was_cut_off", True)
    return client


@pytest.mark.parametrize("lab", ["compose", "old-compose", "pis"], indirect=True)
def test_each_change_restarts_only_what_it_concerns(lab):
    lab.start(START, "net")
    with sensing(lab) as network:
        with undisturbed(lab, network, {"agent-6", "coordinator"}, "12345"):
            printed = follow(lab, ADD)
            network.read("6", "9", retain=True, qos=1)
            network.holds("123456", 4)
        assert isinstance(lab, OnPis) or f"```text\n{printed}```" in PAGE

        thief = intruder(network, "agent-3")
        with undisturbed(lab, network, {"agent-3"}, "12456"):
            follow(lab, ROTATE)
            assert thief.was_cut_off and not thief.is_connected()
            network.holds("123456", 4)

        with undisturbed(lab, network, {"agent-6"}, "12345"):
            follow(lab, REPLACE)
            network.holds("123456", 4)

        thief = intruder(network, "agent-6")
        assert lab.traces("agent-6")
        with undisturbed(lab, network, {"agent-6", "coordinator"}, "12345"):
            follow(lab, REMOVE)
            assert thief.was_cut_off and not thief.is_connected()
            network.holds("12345", 3)
        assert not lab.traces("agent-6")

        with undisturbed(lab, network, set(), "12345"):
            follow(lab, OPTION)
            assert network.apply("1 5\n5 4\n4 3\n3 2\n2 1\n").returncode == 0
            status = network.verified()
            network.holds("12345", 3)
        assert ["1", "5"] in [edge[:2] for edge in status["weights"]]

        network.read("2", "7", retain=True, qos=1)
        network.holds("12345", 4)
        lab.crash("broker")
        lab.crash("agent-2")
        network.ready()
        network.holds("12345", 4)


@pytest.mark.parametrize("lab", ["compose", "pis"], indirect=True)
def test_a_running_network_of_the_last_release_is_upgraded_with_its_readings(lab):
    lab.start(OLD_RELEASE + START, "net")
    with sensing(lab) as network:
        before = lab.processes()
        assert not any(agent["pace"] for agent in network.ready()["agents"].values())
        if isinstance(lab, OnPis):
            follow(lab, UPGRADE)
        else:
            lab.run(UPGRADE + ONE_BY_ONE)
        assert not {*before.values()} & {*lab.processes().values()}
        network.holds("12345", 3)
        assert not (lab.folder / "net/recovered/retained.sh").exists()
        # Only an agent of this release tells its pace.
        eventually(lambda: all(agent["pace"] for agent in network.ready()["agents"].values()))
        with undisturbed(lab, network, {"agent-3"}, "1245"):
            follow(lab, ROTATE)
            network.holds("12345", 3)


@pytest.mark.parametrize("lab", ["compose", "pis"], indirect=True)
def test_the_dispatch_example_runs_as_a_package_with_a_requirement(lab):
    lab.start(PROGRAM, "plant")
    powers = [re.search(r"^([\d.]+) MW$", lab.output(f"agent-{n}"), re.M)[1] for n in "12345"]
    assert sum(map(float, powers)) == pytest.approx(250, abs=1)
