"""Why `status` says that the agents of a deployment are offline. Its services run on loopback."""

import json
import os
import shutil
import sys
from contextlib import contextmanager

import networkx as nx
import pytest

from tests.deploy.rigs import invoke
from tests.services import Bench, until
from tests.support import cli

PROGRAM = "from equipoise_node import join\nwith join() as me:\n    me.mean(1.0)\n"
FINISHED, PASSWORD = "once it has finished", "a password that the broker does not accept"


@contextmanager
def deployed(folder, purpose):
    """A ring of three in `net`, with its broker and its coordinator up."""
    (folder / "program.py").write_text(PROGRAM)
    (folder / "ring.edges").write_text("a b\nb c\nc a\n")
    with Bench(folder, "mosquitto", nx.DiGraph(["ab", "bc", "ca"])) as bench:
        where = "--no-tls", "--broker-host=127.0.0.1", f"--broker-port={bench.port}"
        invoke("deploy", "systemd", "ring.edges", "--out=net", purpose, *where)
        shutil.copy("lab.secret", "net/credentials/lab")
        bench.start_broker()
        bench.start("coordinator", "--serve=net/broker/coordinator.serve.secret")
        bench.wait_connected()
        yield bench


def start_copy(bench, name):
    variables = {
        "EQUIPOISE_NAME": name,
        "EQUIPOISE_BROKER": bench.url,
        "EQUIPOISE_SECRET_FILE": f"{name}.secret",
        "EQUIPOISE_SERVE": f"net/hosts/agent-{name}/agent-{name}.serve.secret",
    }
    return bench.spawn(name, [sys.executable, "program.py"], env=os.environ | variables)


def status(*flags):
    return cli("status", "--deployment=net", "--timeout=0.5", *flags)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_copies_that_have_finished_are_not_suspected_of_a_wrong_password(tmp_path):
    with deployed(tmp_path, "--program=program.py") as bench:
        never_heard = status().stderr
        assert FINISHED in never_heard and PASSWORD in never_heard

        copies = [start_copy(bench, name) for name in "abc"]
        assert [copy.wait(60) for copy in copies] == [0, 0, 0]
        until(lambda: not json.loads(status("--json").stdout)["components"])
        done = status()
    assert done.returncode == 3
    assert FINISHED in done.stderr and "password" not in done.stderr
    assert done.stdout.endswith(": 0 of 3 agents.\n")
    assert all(line == line.rstrip() for line in (done.stdout + done.stderr).splitlines())


def test_agents_that_track_readings_never_finish(tmp_path):
    with deployed(tmp_path, "--serve"):
        reason = status().stderr
    assert PASSWORD in reason and FINISHED not in reason
