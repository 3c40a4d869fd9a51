"""What travels with a source, and what `deploy` says of one. Nothing here needs a container."""

import json
import os
import shutil

import pytest

from equipoise.errors import InputError
from equipoise_deploy.authority import certificates
from equipoise_node.protocol.config import AgentConfig, from_json
from tests.deploy.rigs import FIVE, invoke, sh
from tests.deploy.testbed import install
from tests.services import until
from tests.standing.served import served
from tests.support import cli, require

TLS = certificates(["hub"], lambda _, new: new)
FILES = {
    "a/read.py": "from lib.deep import value\nprint(value)\n",
    "a/lib/deep.py": "from offset import one\nvalue = 10 + one\n",
    "a/offset.py": "one = 1\n",
    "a/unused.py": "",
    "b/read.py": "import sys\nprint(20, *sys.argv[1:])\n",
    "temperature": "",
    "crlf": "#!/bin/sh\r\necho 1\r\n",
    "bare": "echo 1\n",
    "homely": "#!/home/pi/venv/bin/python\n",
    "sourcing": '#!/bin/sh\n. "$(dirname "$0")/common.sh"\n',
    "common.sh": "",
    "ca.pem": TLS.authority,
    "key.pem": TLS.broker,
}
PRIVATE = 'topic = "t", broker = "mqtts://127.0.0.1:%d", ca_file = "%s"'


def inventory(folder, *sources):
    """Of agent 1. The first source is on line 3."""
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    lines = "".join(f"{{ {source} }},\n" for source in sources)
    (path := folder / "inventory.toml").write_text(f"[readings]\n1 = [\n{lines}]\n")
    return path


def deploy(kind, folder, *sources):
    """Returns its warnings."""
    arguments = ["deploy", kind, FIVE, "--serve", "--inventory", inventory(folder, *sources)]
    arguments += ["--out", folder / "out", *([] if kind == "compose" else ["--broker-host=hub"])]
    return [line for line in invoke(*arguments)["notes"].splitlines() if line.startswith("warning")]


def test_scripts_of_one_name_travel_each_with_its_own_modules(tmp_path):
    first = 'command = ["python3", "-u", "a/read.py"]'
    assert not deploy("systemd", tmp_path, first, 'command = ["python3", "./b/read.py"]')
    install(tmp_path / "out/hosts/agent-1", card := tmp_path / "card")
    shutil.rmtree(tmp_path / "a")
    (config,) = card.rglob("*.serve.secret")
    commands = [each.command for each in from_json(AgentConfig, config.read_bytes()).sources]
    assert [sh(*words, f"{card}{script}").stdout for *words, script in commands] == ["11\n", "20\n"]
    assert not list(card.rglob("unused.py"))


def test_serve_finds_a_script_in_its_own_folder_and_then_beside_the_inventory(tmp_path):
    path = inventory(
        tmp_path / "elsewhere",
        'command = ["python3", "a/read.py"]',
        'command = ["python3", "b/read.py"]',
        'command = ["expr", "length", "temperature"]',
    )
    (tmp_path / "b").mkdir()
    (tmp_path / "b/read.py").write_text("print(38)")
    with served(tmp_path, FIVE, "--inventory", path) as network:
        network.holds("12345", (11 + 38 + len("temperature")) / 3)


@pytest.mark.parametrize(
    ("kind", "source", "words"),
    [
        ("systemd", 'command = ["./crlf"]', "CRLF"),
        ("compose", 'command = ["sh", "crlf"]', "CRLF"),
        ("swarm", 'command = ["./bare"]', "no #! line"),
        ("systemd", 'command = ["python3", "absent.py"]', "no absent.py beside"),
        ("systemd", 'command = ["sh", "-c", "python3 b/read.py"]', "b/read.py does not travel"),
        ("systemd", 'command = ["./sourcing"]', "common.sh does not travel"),
        ("systemd", 'command = ["./homely"]', "/home/pi/venv/bin/python in a home of mode 0700"),
        ("systemd", 'command = ["/home/pi/venv/bin/python", "b/read.py"]', "mode 0700"),
        ("compose", 'command = ["./homely"]', "image has no /home/pi/venv"),
        ("compose", 'command = ["cat", "/dev/shm/t"]', "image has no /dev/shm/t"),
        ("systemd", 'file = "/dev/ttyUSB0"', "without devices"),
        ("compose", 'command = ["x"], devices = ["/dev/ttyUSB0"]', "while /dev/ttyUSB0 is missing"),
        ("compose", 'command = ["x"], groups = ["no-such-group"]', "no group no-such-group"),
        ("compose", 'file = "/run/no-such-probe/t"', "Docker makes it for root"),
        ("compose", 'topic = "t", broker = "mqtt://hub.local"', "cannot look up a .local name"),
        ("swarm", 'file = "/run/probe/t"', "while /run/probe is missing"),
    ],
)
def test_what_may_not_work_is_told_of_by_line(tmp_path, kind, source, words):
    (warning,) = deploy(kind, tmp_path, 'command = ["sh", "bare"]', source)
    assert "inventory.toml, line 4: " in warning and words in warning


@pytest.mark.parametrize(
    ("kind", "source", "words"),
    [
        ("compose", 'command = ["./absent"]', "cannot read .*absent"),
        ("compose", 'file = "relative"', "whole path"),
        ("systemd", 'file = "/tmp/t"', "a /tmp of its own"),
        ("swarm", 'command = ["x"], groups = ["i2c"]', "a device or a group"),
        ("swarm", PRIVATE % (1, "absent.pem"), "cannot read .*absent.pem"),
        ("systemd", PRIVATE % (1, "bare"), "no certificate"),
        ("compose", PRIVATE % (1, "key.pem"), "private key"),
    ],
)
def test_what_cannot_work_is_refused_by_line(tmp_path, kind, source, words):
    with pytest.raises(InputError, match=f"inventory.toml, line 4: .*{words}"):
        deploy(kind, tmp_path, 'topic = "fine"', source)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file", ["absent.pem", "temperature"])
def test_serve_refuses_a_bad_authority(tmp_path, file):
    path = inventory(tmp_path, PRIVATE % (1, file))
    done = cli("serve", FIVE, "--inventory", path, "--out", tmp_path / "net", timeout=60)
    assert done.returncode == 2
    assert "inventory.toml, line 3: " in done.stderr and file in done.stderr


def test_an_authority_that_is_lost_later_costs_only_its_own_source(tmp_path):
    path = inventory(tmp_path, PRIVATE % (1, "ca.pem"), 'command = ["echo", "7"]')
    with served(tmp_path, FIVE, "--inventory", path) as network:
        (tmp_path / "ca.pem").unlink()
        assert network.apply("2 3\n3 2\n").returncode == 0
        assert network.apply(FIVE.read_text()).returncode == 0
        network.holds("12345", 7)
        assert "cannot use the ca_file" in network.status()["agents"]["1"]["problem"]


def test_a_unit_is_open_to_a_late_usb_device_and_starts_without_a_missing_group(tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    needs = 'devices = ["/dev/serial/by-id/usb-x"], groups = ["dialout", "gpio"]'
    deploy("systemd", tmp_path, f'command = ["./homely"], {needs}')
    (tmp_path / "card/etc").mkdir(parents=True)
    (tmp_path / "card/etc/group").write_text("dialout:x:20:\n")
    (unit,) = install(tmp_path / "out/hosts/agent-1", tmp_path / "card")
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    parsed = sh("systemd-analyze", "verify", unit, env=debug).stdout
    lines = {line.strip().partition(" (")[0] for line in parsed.splitlines()}
    assert lines >= {
        "DeviceAllow: char-ttyUSB rw",
        "DeviceAllow: char-ttyACM rw",
        "Wants: modprobe@usbserial.service",
        "After: modprobe@cdc_acm.service",
        "SupplementaryGroups: dialout",
        "ProtectHome: read-only",
    }


@pytest.mark.parametrize("broker", ["mosquitto", "nats"])
def test_each_account_keeps_to_its_own_topics_of_a_quantity(tmp_path, broker):
    with served(tmp_path, FIVE, "--quantities=t", "--broker", broker) as network:
        topics = [network.topic(kind, v) + "/t" for kind in ("reading", "estimate") for v in "12"]
        filters = [*topics, network.topic("estimate", "1").removesuffix("1") + "#"]
        roles = "sensor", "dashboard", "agent-1", "agent-2"
        clients = {role: network.client(role, *filters, qos=1) for role in roles}
        allowed = {"sensor": topics[:2], "dashboard": [], "agent-1": [topics[2]]}
        for role, own in allowed.items():
            for topic in sorted(topics, key=own.__contains__):
                clients[role].publish(topic, json.dumps(role))

        def heard(role):
            messages = [each for each in clients[role].heard if not each.payload.startswith(b"{")]
            return {(json.loads(each.payload), topics.index(each.topic)) for each in messages}

        expected = {
            "sensor": set(),
            "dashboard": {("agent-1", 2)},
            "agent-1": {("sensor", 0)},
            "agent-2": {("sensor", 1)},
        }
        until(lambda: all(heard(role) >= expected[role] for role in roles))
        network.verified()
        assert {role: heard(role) for role in roles} == expected
        assert not clients["sensor"].heard
