"""What release 0.2.0 stored still opens, and its services work beside today's.

The processes use that release's own bundle: its access list, its passwords and its configs.
"""

import json
import os
import subprocess
import sys

import pytest

from equipoise.backends import brokers
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_node.link import journal, wire
from equipoise_node.protocol import codec, config, topics
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.values import unpack
from tests.released import STANDING_1, released_python, standing_modules, stored, unpacked
from tests.services import FIVE, Processes, broker_program, listening, until
from tests.standing.mixed import Strict
from tests.standing.served import Deployed, served
from tests.support import BIN, EXAMPLES, cli

ALL = "12345"
VALUES = EXAMPLES / "five-agents.csv"


def test_each_release_reads_the_others_messages():
    samples = json.loads((unpacked(STANDING_1) / "messages.json").read_text())
    assert len({each["type"] for each in samples}) == 20
    for sample in samples:
        payload, topic = bytes.fromhex(sample["payload"]), topics.parse(sample["topic"])
        message = codec.decode(sample["topic"], topic.kind, payload)
        fields = unpack(payload[4:])[2]
        assert (type(message).__name__, message[: len(fields)]) == (sample["type"], fields)
        packet = wire.outgoing(Publish(topic, message), "default")
        assert standing_modules().wire.incoming(*packet, Strict("then"))[1] == fields


def test_its_journal_brings_back_the_applied_graph():
    folder = unpacked(STANDING_1)
    records, _ = journal.read((folder / "coordinator.journal").read_bytes())
    text = (folder / "serve-systemd/broker/coordinator.serve.secret").read_bytes()
    keeper = Keeper(
        config.from_json(config.CoordinatorConfig, text), Hello("i", "host", 1), records
    )
    keeper.connected(0.0)
    keeper.receive(*keeper.effects[0][:2], 0.0)
    census = keeper.census()
    assert (census.wanted.vertices, census.epoch, census.remark) == (tuple("1234"), 2, "")


@pytest.mark.parametrize("kind", ["compose", "swarm", "systemd"])
@pytest.mark.parametrize("purpose", ["serve", "program"])
def test_its_bundles_are_written_again_with_their_credentials(purpose, kind, tmp_path):
    folder = stored(f"{purpose}-{kind}", tmp_path, STANDING_1)
    kept = {path: path.read_bytes() for path in folder.glob("credentials/*")}
    what = ["--serve"] if purpose == "serve" else ["--program", EXAMPLES / "programs/rendezvous.py"]
    where = {
        "swarm": ["--broker-host=127.0.0.1"],
        "systemd": ["--broker-host=127.0.0.1", "--no-tls"],
    }
    assert cli("deploy", kind, FIVE, "--out", folder, *what, *where.get(kind, ())).returncode == 0
    assert kept == {path: path.read_bytes() for path in kept}
    added = {path.name for path in folder.glob("credentials/*") if path not in kept}
    assert added == ({"sensor", "dashboard"} if purpose == "program" else set())
    then = standing_modules().config
    for path in [*folder.rglob("serve.json"), *folder.rglob("*.serve.secret")]:
        is_agent = "algorithm" in json.loads(path.read_bytes())
        assert then.from_json(
            then.AgentConfig if is_agent else then.CoordinatorConfig, path.read_bytes()
        )


def test_its_serve_folder_serves_again_and_its_commands_still_work(tmp_path):
    folder = stored("serve", tmp_path, STANDING_1).rename(tmp_path / "net")
    secret = (folder / "credentials/sensor").read_text()
    with served(tmp_path, FIVE, "--values", VALUES, "--coordinators=2") as network:
        network.holds(ALL, 20)
        assert (folder / "credentials/sensor").read_text() == secret

        def then(*words):
            command = [*released_python("equipoise.cli.main"), *words, "--deployment", folder]
            return json.loads(subprocess.check_output([*command, "--json", "--timeout=60"]))

        assert then("apply", EXAMPLES / "four-agents.edges")["components"] == [list("1234")]
        assert network.status()["final"] and then("status")["verified"]


class Fleet(Processes):
    """A process for each service of a stored bundle, of either release."""

    def __init__(self, folder, purpose):
        super().__init__(folder)
        self.out, self.purpose = stored(f"{purpose}-systemd", folder, STANDING_1), purpose
        port, files = brokers.free_port(), self.out / "broker/mosquitto"
        manifest = json.loads((self.out / "deployment.json").read_text())
        manifest["broker"] = self.url = f"mqtt://127.0.0.1:{port}"
        (self.out / "deployment.json").write_text(json.dumps(manifest))
        lines = [f"listener {port} 127.0.0.1", "user root", "set_tcp_nodelay true"]
        lines += [f"password_file {files}/passwords", f"acl_file {files}/access", ""]
        (files / "local.conf").write_text("\n".join(lines))
        self.spawn("broker", [broker_program("mosquitto"), "-c", files / "local.conf"])
        until(lambda: listening(port))

    def start(self, name, *, is_released):
        """In the place of its last process."""
        service, role = (f"agent-{name}", "node") if name in ALL else (name, "coordinator")
        variables = {
            "EQUIPOISE_NAME": name,
            "EQUIPOISE_BROKER": self.url,
            "EQUIPOISE_JOURNAL": str(self.folder / "journals"),
            "EQUIPOISE_SECRET_FILE": str(self.out / "credentials" / service),
            "EQUIPOISE_SERVE": str(next(self.out.rglob(f"{service}.serve.secret"))),
        }
        command = [BIN / f"equipoise-{role}"]
        if self.purpose == "program" and name in ALL:
            command = [sys.executable, self.folder / "program.py"]
            variables |= {"PYTHONPATH": str(unpacked(STANDING_1) / "code")} if is_released else {}
        elif is_released:
            command = released_python(f"equipoise_{role}.main")
        if service in self.processes:
            self.kill(service)
        self.spawn(service, command, env=os.environ | variables, cwd=self.folder)

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*.log"))


ORDERS = [["coordinator", *ALL], [*"31524", "coordinator"], [*"25", "coordinator", *"413"]]


@pytest.mark.parametrize("order", ORDERS, ids=" ".join)
def test_a_network_is_upgraded_one_service_at_a_time(order, tmp_path):
    with Fleet(tmp_path, "serve") as fleet:
        for name in order:
            fleet.start(name, is_released=True)
        network = Deployed(fleet.out)
        try:
            network.listen().holds(ALL, 20)
            for step, name in enumerate(order):
                epoch = network.estimates["1"]["epoch"]
                fleet.start(name, is_released=False)
                until(lambda epoch=epoch: network.estimates["1"]["epoch"] > epoch)
                network.read("1", str(18.5 + 5 * step), retain=True)
                network.holds(ALL, 20 + step)
                assert network.verified()["components"] == [list(ALL)]
            fleet.kill("coordinator")
            fleet.kill("agent-5")
            network.read("1", "1000")
            until(lambda: network.estimates["4"]["estimate"] > 100)  # it waits for nobody now
        finally:
            network.close()
    assert "ignored" not in fleet.logs() and "Traceback" not in fleet.logs()


PROGRAM = """
import time
from pathlib import Path
from equipoise_node import join

with join() as me:
    for k in me.iterations():
        x = me.mix(float(me.index))
        expected = sum(float(w) * (int(u) - 1) for u, w in me.in_weights.items())
        assert not me.exact or abs(x - expected) < 1e-12
        if me.exact:
            Path(f"{me.name}.epoch.new").write_text(str(me.epoch))
            Path(f"{me.name}.epoch.new").replace(f"{me.name}.epoch")
        time.sleep(0.05)  # alone in a quicker loop, 0.2.0 would never hear the coordinator
"""


@pytest.mark.parametrize("order", ORDERS[1:], ids=" ".join)
def test_a_program_is_upgraded_one_service_at_a_time(order, tmp_path):
    def all_mix_after(epoch):
        """The epoch in which they do."""
        epochs = {int(path.read_text()) for path in tmp_path.glob("*.epoch")}
        status = json.loads(cli("status", "--deployment", fleet.out, "--json").stdout)
        is_whole = status["ready"] and status["components"] == [list(ALL)]
        return is_whole and epochs == {status["epoch"]} and status["epoch"] > epoch and max(epochs)

    (tmp_path / "program.py").write_text(PROGRAM)
    with Fleet(tmp_path, "program") as fleet:
        for name in order:
            fleet.start(name, is_released=True)
        epoch = until(lambda: all_mix_after(0))
        for name in order:
            fleet.start(name, is_released=False)
            epoch = until(lambda epoch=epoch: all_mix_after(epoch))
    assert "ignored" not in fleet.logs() and "Traceback" not in fleet.logs()
