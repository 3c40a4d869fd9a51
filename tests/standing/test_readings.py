"""Readings from every kind of source, good and bad."""

import math

import pytest

from equipoise_node.protocol.config import Source
from equipoise_node.protocol.readings import parse
from tests.services import BROKERS, FIVE, until
from tests.standing.served import served
from tests.support import cli

ALL = "12345"


@pytest.mark.parametrize(
    ("text", "source", "vector"),
    [
        (b"\xef\xbb\xbf21.5\r\n", Source(), (21.5,)),
        (b"[21.5]", Source(), (21.5,)),
        (b"48312\n", Source(scale=0.001, offset=-0.312), (48.0,)),
        (b'{"a": {"b": "7"}}', Source(field="a.b"), (7.0,)),
        (b"null", Source(), None),
        (b"", Source(), None),
    ],
)
def test_what_sensors_write_is_read(text, source, vector):
    assert parse(text, 1, source, None) == (vector and pytest.approx(vector), "")


@pytest.mark.parametrize(
    "text", [b"21,5", b"1_0", b"[true]", b"[[1]]", b"1e999", b"\xff", b"[" * 1000, b"9" * 400]
)
def test_what_is_no_reading_has_a_cause(text):
    vector, problem = parse(text, 1, Source(), None)
    assert vector is None and problem.startswith("the reading")


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.mark.parametrize("broker", BROKERS)
def test_files_commands_and_topics_are_read(tmp_path, broker):
    (tmp_path / "temp").write_text("10000\n")
    script(tmp_path / "read sensor", 'echo "$1"')
    (tmp_path / "inventory.toml").write_text("""[readings]
        1 = { file = "temp", scale = 0.001, every = 0.05 }
        2 = { command = ["./read sensor", "20"] }
        3 = { topic = "zigbee2mqtt/kitchen", field = "temperature" }
    """)
    with served(tmp_path, FIVE, "--inventory=inventory.toml", "--broker", broker) as network:
        network.holds(ALL, 15)
        network.sensor.publish("zigbee2mqtt/kitchen", '{"battery": 9, "temperature": 60}')
        network.holds(ALL, 30)
        (tmp_path / "temp").write_text("40000\n")
        network.holds(ALL, 40)
        network.read("4", "80", retain=True)
        network.holds(ALL, 50)
        assert network.apply("1 2\n2 1\n").returncode == 0
        assert network.apply(FIVE.read_text()).returncode == 0
        network.holds(ALL, 140 / 3)  # the new agent 4 has the retained reading, and 3 has none


def test_a_bad_reading_leaves_its_agent_relaying(tmp_path):
    with served(tmp_path, FIVE, "--length=2") as network:
        until(lambda: len(network.verified()["agents"]) == 5)
        assert until(lambda: network.estimates.get("1"))["estimate"] is None
        network.read("1", "[10, 1]", retain=True)
        for text, words in [
            ("warm", "is text"),
            ("[NaN, 1]", "is NaN"),
            ("7", "wrong length"),
            ("1" * 100_000, "oversize"),
        ]:
            network.read("2", "[30, 3]", retain=True)
            network.holds(ALL, [20, 2])
            for _ in range(3):
                network.read("2", text)
            network.holds(ALL, [10, 1])
            assert words in network.status()["agents"]["2"]["problem"]
            assert network.log("agent-2").count(words) == 1


def test_a_command_that_fails_or_hangs_leaves_its_agent_relaying(tmp_path):
    script(tmp_path / "fails", "echo 1000; exit 7")
    script(tmp_path / "hangs", "echo 1000; sleep 1000")
    (tmp_path / "inventory.toml").write_text("""[readings]
        1 = { command = ["./fails"], every = 0.1 }
        2 = { command = ["./hangs"] }
        3 = { command = ["no-such-program"] }
        4 = { command = ["yes", "1"] }
        5 = { command = ["echo", "5"] }
    """)
    causes = {
        "1": "failed with status 7",
        "2": "hangs: no answer",
        "3": "cannot run",
        "4": "oversize",
    }
    with served(tmp_path, FIVE, "--inventory=inventory.toml") as network:
        network.holds(ALL, 5)
        until(lambda: "no answer" in network.log("agent-2"))
        agents = network.status()["agents"]
        for name, words in causes.items():
            assert words in agents[name]["problem"]
            assert network.log(f"agent-{name}").count(words) == 1
        network.holds(ALL, 5)


def test_a_flood_and_a_wild_reading_leave_no_trace(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} {name}\n" for name in ALL))
    with served(tmp_path, FIVE, "--values=values") as network:
        network.holds(ALL, 3)
        epoch = network.estimates["1"]["epoch"]
        for number in range(20_000):
            network.sensor.publish(network.topic("reading", "1"), str(number))
        network.read("1", "3.4e38")
        until(lambda: network.estimates["5"]["estimate"] > 1e37)
        network.read("1", "6")
        network.holds(ALL, 4)
        until(lambda: math.isclose(network.estimates["5"]["low"], 4, rel_tol=1e-12))
        assert network.estimates["1"]["epoch"] == epoch


def test_a_stale_reading_leaves_the_mean(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} 100\n" for name in ALL))
    (tmp_path / "inventory.toml").write_text('readings.1 = {command = ["echo", "1"], every = 0.1}')
    options = "--values=values", "--inventory=inventory.toml", "--stale=2"
    with served(tmp_path, FIVE, *options) as network:
        network.holds(ALL, 1)
        assert "more than 2 s old" in network.status()["agents"]["2"]["problem"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('9 = { file = "/x" }', "no agent '9'"),
        ('1 = { file = "/x", command = ["y"] }', "one of file, command and topic"),
        ('1 = { command = "read --celsius" }', "must be a list"),
        ('1 = { topic = "a/#" }', "one sensor's own"),
        ('1 = { file = "/x", scale = "big" }', "must be a number"),
    ],
)
def test_a_mistake_in_the_inventory_names_its_line(tmp_path, entry, words):
    (tmp_path / "inventory.toml").write_text(f"# sensors\n[readings]\n{entry}\n")
    done = cli("serve", FIVE, "--out=net", "--inventory=inventory.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "inventory.toml, line 3: " in done.stderr and words in done.stderr
