"""Real brokers and standing services for tests, and a way to wait for them."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import networkx as nx

from equipoise.backends import brokers
from equipoise.errors import InputError
from equipoise_deploy.access import accounts
from equipoise_deploy.deployment import Deployment
from equipoise_deploy.plan import Plan
from tests.released import unpacked
from tests.support import BIN, EXAMPLES, require

BROKERS = ["nats", "mosquitto"]
FIVE = EXAMPLES / "five-agents.edges"
CHORD = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")])
PATIENCE = int(os.environ.get("EQUIPOISE_TEST_SECONDS", 120))
"""How long a test waits for a condition. Lower it while you hunt a bug."""


def until(condition, seconds=PATIENCE, every=0.01):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(every)
    return value


def broker_program(name):
    try:
        return brokers.find_program(name)
    except InputError:
        require(False, name)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def essence(result):
    """What must not depend on the back end, on timing or on transient faults."""
    document = result if isinstance(result, dict) else result.to_json()
    keys = ("status", "verified", "weights", "values", "rounds", "messages", "imbalance")
    return {key: document.get(key) for key in keys}


def descendants(pid):
    """The ids of the processes below this one, from /proc."""
    require(Path("/proc/self/task").exists(), "Linux's /proc")
    found = []
    for task in Path(f"/proc/{pid}/task").glob("*"):
        try:
            children = map(int, (task / "children").read_text().split())
        except OSError:
            continue
        found += [each for child in children for each in (child, *descendants(child))]
    return found


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


class Processes:
    """Those that a test starts itself, each with a log in `folder`. They end with the block."""

    def __init__(self, folder):
        self.folder, self.processes = folder, {}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for key in list(self.processes):
            self.kill(key)

    def spawn(self, key, command, **options):
        with (self.folder / f"{key}.log").open("ab") as log:
            self.processes[key] = subprocess.Popen(command, stdout=log, stderr=log, **options)
        return self.processes[key]

    def kill(self, key):
        process = self.processes.pop(key)
        process.kill()
        process.wait()

    def log(self, key):
        return (self.folder / f"{key}.log").read_text()


def broker_command(program, folder, port, granted):
    """Writes the files of a private broker with these accounts."""
    site = brokers.site(program, folder, [port], lambda name, new: new)
    plan = Plan(Deployment(vertices=(), links=()), site)
    plan.accounts = {account.user: account for account in granted}
    (server,) = plan.servers()
    brokers.write_files(server, folder)
    return [str(program), *server.arguments]


class Bench(Processes):
    """A broker with a real access list for `graph`, and services that the test starts itself."""

    def __init__(self, folder, broker, graph=CHORD, *, mirror=True, edit=lambda account: account):
        super().__init__(folder)
        self.graph, self.port = graph, brokers.free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        granted = [edit(each) for each in accounts("default", graph, graph.edges, mirror=mirror)]
        self.accounts = {account.agent or account.role: account for account in granted}
        for name, account in self.accounts.items():
            (folder / f"{name}.secret").write_text(account.secret)
        self.broker_command = broker_command(broker_program(broker), folder, self.port, granted)
        self.released = set()
        """The services that run the code of release 0.1.0."""

    def start_broker(self):
        shutil.rmtree(self.folder / "store", ignore_errors=True)
        self.spawn("broker", self.broker_command)
        until(lambda: listening(self.port))

    def start(self, name, *flags, key=None, **options):
        """An agent or the coordinator. It is configured by variables, as in a container."""
        key = key or name
        settings = {
            "EQUIPOISE_NAME": name,
            "EQUIPOISE_BROKER": self.url,
            "EQUIPOISE_SECRET_FILE": str(self.folder / f"{name}.secret"),
            "EQUIPOISE_JOURNAL": str(self.folder / f"journal-{key}"),
        }
        role = "coordinator" if name == "coordinator" else "node"
        program = [BIN / f"equipoise-{role}"]
        if name in self.released:
            program = [BIN / "python", "-m", f"equipoise_{role}.main"]
            settings["PYTHONPATH"] = str(unpacked() / "services.zip")
        return self.spawn(key, [*program, *flags], env=os.environ | settings, **options)

    def start_all(self, *flags):
        self.start_broker()
        self.start("coordinator")
        for name in self.graph:
            self.start(name, *flags)
        self.wait_connected()

    def wait_connected(self):
        for key in self.processes.keys() - {"broker"}:
            until(lambda key=key: "connected to" in self.log(key))

    def journal(self, key):
        return next((self.folder / f"journal-{key}").glob("*.journal"), None)

    @property
    def attach(self):
        secret = str(self.folder / "lab.secret")
        return {"backend": "attach", "broker": self.url, "secret_file": secret}
