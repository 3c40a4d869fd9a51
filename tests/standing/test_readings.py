"""Readings from every kind of source, good and bad."""

import json
import math
import os
import re
import signal
import subprocess
import tomllib
from contextlib import contextmanager

import pytest
from paho.mqtt.publish import multiple

from equipoise.backends.brokers import free_port
from equipoise.tomlfile import Lines
from equipoise_deploy.errors import DeployError
from equipoise_deploy.inventory import inventory_from
from equipoise_deploy.readings import sources_from
from equipoise_node.link.commands import Failure, output_of
from equipoise_node.link.patterns import Patterns
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.readings import Absent, parse
from tests.services import BROKERS, FIVE, alive, broker_program, descendants, listening, until
from tests.standing.served import served
from tests.support import cli, cli_here

pytestmark = pytest.mark.usefixtures("status_here")

ALL = "12345"
W1_SLAVE = "e0 01 4b 46 7f ff 0c 10 5a : crc=5a YES\ne0 01 4b 46 7f ff 0c 10 5a t={}\n"
PROBE = r"pattern = 't=(-?\d+)', scale = 0.001, valid = [-40, 60]"


@pytest.fixture(scope="module")
def search():
    patterns = Patterns()
    yield patterns.search
    patterns.close()


def source_of(keys):
    (source,) = sources_from(tomllib.loads(f'x = {{ topic = "t", {keys} }}')["x"])
    return source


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


@pytest.mark.parametrize(
    ("keys", "text", "right"),
    [
        (PROBE, W1_SLAVE.format(30000), 30),
        (PROBE, W1_SLAVE.format(-1250), -1.25),
        (PROBE, W1_SLAVE.format(85000), "outside valid = [-40, 60]: it is 85"),
        (PROBE, W1_SLAVE.format(-127000), "outside valid = [-40, 60]: it is -127"),
        (PROBE, "crc=00 NO", Absent),
        (r"pattern = '(-?\d+(\.\d+)?) °C', field = 't'", '{"t": "21.5 °C"}', 21.5),
        (r"pattern = 'a=(\d)|b=(\d)'", "b=4", 4),
        ("field = 'tempc'", '{"batt": 77}', Absent),
        ("field = 'tempc'", "online", Absent),
        ("field = 'tempc'", '{"tempc": null}', ""),
        ("field = 'tempc'", "", ""),
        ("field = 'probes.0.t'", '{"probes": [{"t": 4}, {"t": 5}]}', 4),
        ("field = 'probes.2.t'", '{"probes": [{"t": 4}, {"t": 5}]}', Absent),
        ("field = 'ENERGY.Power[1]'", '{"ENERGY": {"Power": [7, 8]}}', 8),
        ("field = '[1][0]'", "[0, [9]]", 9),
        ("field = 'PM2.5'", '{"PM2.5": 6, "PM2": {"5": 0}}', 6),
        ("field = 'a.Temp [C]'", '{"a": {"Temp [C]": 3}}', 3),
        ("field = 't', match = { id = 11 }", '{"id": 11, "t": 2}', 2),
        ("field = 't', match = { id = 11 }", '{"id": 12, "t": 2}', Absent),
        ("field = 't', match = { id = 11 }", "", Absent),
        ("field = 't', match = { id = 1 }", '{"id": true, "t": 2}', Absent),
        ("field = 't', match = { a.b = 'x', c = 2 }", '{"a": {"b": "x"}, "c": 2.0, "t": 2}', 2),
        ("field = 'P[1h]'", '{"P[1h]": 3}', 3),
        ("field = 'temp.'", '{"temp.": 3}', 3),
        ("valid = [0, inf]", "1e100", 1e100),
        ("scale = 1", "[22,null,200]", "has a null"),
        ("scale = 1", '{"t": 1}', "a field must pick"),
        ("field = 't'", '{"t": true}', "true or false"),
    ],
)
def test_the_number_is_picked_from_the_text(search, keys, text, right):
    if right is Absent:
        with pytest.raises(Absent):
            parse(text.encode(), 1, source_of(keys), search)
        return
    vector, problem = parse(text.encode(), 1, source_of(keys), search)
    if isinstance(right, str):
        assert vector is None and right in problem and bool(right) == bool(problem)
    else:
        assert (vector, problem) == ((pytest.approx(right),), "")


@pytest.mark.parametrize(
    ("pattern", "text"), [("(a+)+$", "a" * 80 + "!"), (r"(\d+)\d+\d+x", "1" * 60_000)], ids=len
)
def test_a_pattern_that_would_take_years_is_given_up(search, pattern, text):
    said = parse(text.encode(), 1, Source(pattern=pattern), search)
    assert said == (None, "its pattern takes too long on this text")
    assert search(r"(\d+)", "t=5") == "5"


@pytest.mark.parametrize(
    ("text", "mode", "words"),
    [
        ("#!/bin/sh\r\necho 1\r\n", 0o755, "lines end in CRLF"),
        ("#!/usr/bin/env python3\r\nprint(1)\r\n", 0o755, "lines end in CRLF"),
        ("#!/opt/no/python -u\n", 0o755, "its interpreter '/opt/no/python' is missing"),
        ("#!/usr/bin/env no-such-python\n", 0o755, "status 127: .*no-such-python"),
        ("echo 1\n", 0o755, "no #! line"),
        ("#!/bin/sh\necho 1\n", 0o644, "not executable"),
        ("#!/bin/sh\nseq 99999 >&2; printf 'no\\033 bus\\n\\n' >&2; exit 3", 0o755, "3: no  bus$"),
        ("#!/bin/sh\nexec >&-; echo waiting >&2; sleep 99", 0o755, "hangs.*: waiting$"),
    ],
)
def test_a_script_that_fails_has_its_true_cause(tmp_path, text, mode, words):
    (path := tmp_path / "read").write_bytes(text.encode())
    path.chmod(mode)
    with pytest.raises(Failure, match=words):
        output_of((str(path),), 1000, 2 if "sleep" in text else 60)


def test_a_script_may_warn_and_leave_a_child():
    command = "sh", "-c", "echo noise >&2; sleep 9999 & echo 5"
    assert output_of(command, 1000, 3e6) == b"5\n"


def test_a_file_of_another_device_is_ignored_and_a_broken_one_is_not(tmp_path):
    (tmp_path / "inventory.toml").write_text(
        'readings.1 = { file = "f", match = { id = 1 }, field = "t", every = 0.05 }'
    )

    def write(text):
        (tmp_path / "draft").write_text(text)
        (tmp_path / "draft").replace(tmp_path / "f")

    write('{"id": 1, "t": 5}')
    with served(tmp_path, FIVE, "--inventory=inventory.toml") as network:
        network.holds(ALL, 5)
        write('{"id": 2, "t": 6}')
        assert until(lambda: (x := reading_of(network, "1"))["age"] > 0.5 and x)["value"] == 5
        for text, words in [("sensor error", "is no JSON"), ('{"id": 2}', "not match id = 1")]:
            write(text)
            until(lambda words=words: words in network.log("agent-1"))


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


def holds(network, quantity, **figures):
    """Wait until every agent says this of the quantity."""

    def is_right(said):
        return not said["stale"] and {key: said[key] for key in figures} == pytest.approx(figures)

    def look():
        heard = [network.named.get((name, quantity)) for name in ALL]
        return all(heard) and all(map(is_right, heard))

    network.named.clear()
    try:
        until(look)
    except AssertionError:
        raise AssertionError(f"expected {figures}: {network.named}") from None


def reading_of(network, agent, place=0):
    return network.ready()["agents"][agent]["readings"][place]


def restart(network, agent):
    os.kill(pid := network.ready()["agents"][agent]["pid"], signal.SIGKILL)
    until(lambda: not alive(pid) and network.status(0.2)["agents"][agent]["lost"])
    assert network.apply(FIVE.read_text()).returncode == 0


@pytest.mark.parametrize("broker", BROKERS)
def test_a_building_has_its_means_sums_and_extremes(tmp_path, broker):
    (tmp_path / "w1_slave").write_text(W1_SLAVE.format(30000))
    (tmp_path / "empty").write_text("")
    (tmp_path / "inventory.toml").write_text(f"""[readings]
    1 = [
      {{ quantity = "t", topic = "radio", match = {{ id = 11 }}, field = "p.0.t", weight = 3 }},
      {{ quantity = "t", topic = "radio", match = {{ id = 12 }}, field = "p.0.t" }},
      {{ quantity = "t", file = "w1_slave", every = 0.05, {PROBE} }},
      {{ quantity = "power", command = ["echo", "100"] }},
      {{ quantity = "noise", topic = "evil", pattern = '(a+)+$' }},
    ]
    2 = [{{ quantity = "power", topic = "meter", field = "Power[1]" }}]
    3 = [{{ quantity = "power", file = "empty" }}, {{ quantity = "t", topic = "nobody/sends" }}]
    """)
    options = "--inventory=inventory.toml", "--quantities=CO₂ in/out", "--broker", broker
    with served(tmp_path, FIVE, *options) as network:
        holds(network, "t", estimate=30, count=1)
        for _ in range(20):
            network.sensor.publish("evil", "a" * 80 + "!")
        network.sensor.publish("meter", '{"Power": [0, 400]}')
        network.sensor.publish("radio", '{"id": 11, "p": [{"t": 20}]}')
        network.sensor.publish("radio", '{"id": 12, "p": [{"t": 10}]}')
        network.sensor.publish("radio", '{"id": 11, "batt": 77}')
        for _ in range(500):
            network.sensor.publish("radio", '{"id": 13, "p": [{"t": 99}]}')
        holds(network, "t", estimate=20, low=20, high=20, sum=60, count=3, min=10, max=30)
        holds(network, "power", estimate=250, sum=500, count=2, max=400)
        (tmp_path / "w1_slave").write_text(W1_SLAVE.format(85000))
        holds(network, "t", estimate=17.5, count=2, max=20)
        network.sensor.publish(network.topic("reading", "5", "CO₂ in/out"), "415")
        holds(network, "CO₂ in/out", estimate=415, count=1)
        holds(network, "noise", estimate=None, low=None, sum=None, count=0)

        until(lambda: "takes too long" in network.log("agent-1"))
        text = cli("status", "--deployment", network.out).stdout
        for line in [
            r"no t from \S*w1_slave for [\d.]+ s: the reading is outside valid",
            r"no noise since it started [\d.]+ s ago: its pattern takes too long",
            r"no power since it started [\d.]+ s ago: its file \S*empty is empty",
            r"no t since it started [\d.]+ s ago: nothing has come on its topic",
            r"\npower +250 +250 +250 +500 +2 +100 +400\n",
            r"The agents make [\d.]+ steps a second",
        ]:
            assert re.search(line, text), text
        meter = reading_of(network, "2")
        assert meter.pop("age") > 0
        assert meter == {
            "quantity": "power", "source": "meter Power[1]", "value": 400,
            "missing": None, "problem": None,
        }  # fmt: skip
        pid = network.ready()["agents"]["1"]["pid"]
        family = until(lambda: descendants(pid))
        os.kill(pid, signal.SIGKILL)
        until(lambda: not any(map(alive, family)))


class Hub:
    """The sensors' own broker."""

    def __init__(self, folder):
        self.port, self._config = free_port(), folder / "hub.conf"
        settings = [f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        self._config.write_text("\n".join([*settings, ""]))

    @contextmanager
    def up(self, *retained):
        command = [broker_program("mosquitto"), "-c", self._config]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                until(lambda: listening(self.port))
                for topic, text in retained:
                    self.send(topic, text, retain=True)
                yield
            finally:
                process.kill()

    def send(self, topic, text, *, retain=False):
        multiple([(topic, text, 1, retain)], "127.0.0.1", self.port)


def test_a_reading_outlives_the_broker_of_its_sensor(tmp_path):
    hub = Hub(tmp_path)
    (tmp_path / "inventory.toml").write_text(
        f'readings.1 = {{ topic = "room", field = "t", broker = "mqtt://127.0.0.1:{hub.port}" }}'
    )
    with served(tmp_path, FIVE, "--inventory=inventory.toml") as network:

        def is_told(words):
            return words in (reading_of(network, "1")["problem"] or "")

        with hub.up(("room", '{"batt": 77}')):
            until(lambda: is_told("no message on its topic fits: the reading has no field 't'"))
            hub.send("room", '{"t": 30}')
            network.holds(ALL, 30)
        until(lambda: is_told("connection refused"))
        network.holds(ALL, 30)
        with hub.up():
            until(lambda: network.status()["agents"]["1"]["problem"] is None)
            network.holds(ALL, 30)


def test_an_expired_reading_stays_expired(tmp_path):
    hub, old = Hub(tmp_path), ("room", "100")
    (tmp_path / "inventory.toml").write_text(f"""[readings]
        1 = {{ topic = "room", broker = "mqtt://127.0.0.1:{hub.port}" }}
        3 = {{ command = ["echo", "1"], every = 0.1 }}
    """)
    options = "--inventory=inventory.toml", "--stale=2", "--broker=nats"

    def has_expired(agent):
        return reading_of(network, agent)["problem"] == "its last reading is more than 2 s old"

    with served(tmp_path, FIVE, *options) as network:
        with hub.up(old):
            network.read("2", "100", retain=True)
            until(lambda: has_expired("1") and has_expired("2"))
        until(lambda: "cannot reach" in reading_of(network, "1")["problem"])
        network.holds(ALL, 1)
        greatest = []
        network.client(
            "dashboard",
            network.topic("estimate", "5"),
            on_message=lambda message: greatest.append(json.loads(message.payload)["max"]),
        )
        with hub.up(old):
            until(lambda: has_expired("1"))
            for agent in "12":
                restart(network, agent)
                until(lambda agent=agent: has_expired(agent))
                assert reading_of(network, agent)["age"] is None, "it has counted again"
            assert greatest and 100 not in greatest
            hub.send(*old, retain=True)  # the same number, but sent anew
            until(lambda: reading_of(network, "1")["age"] is not None)


def refusal(text):
    with pytest.raises(DeployError) as caught:
        inventory_from(tomllib.loads(text), Lines(text).of, file="it.toml", vertices=["1", "2"])
    return str(caught.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('command = ["y"]', "one of file, command and topic"),
        ('scale = "big"', "must be a number"),
        (f"scale = {10**400}", "must be a number"),
        ("pattern = 't=(\\d+'", "is no regular expression: missing )"),
        ("pattern = '(a{99999999999})'", "is no regular expression"),
        ("pattern = 't=\\d+'", "needs a group"),
        *(
            (f"field = {x}", "field must")
            for x in ("'a..b'", "'P['", "'P[*]'", "'a]'", "'P[-1]'", "'P[]'", "''", 3)
        ),
        *(
            (f"valid = {x}", "valid must")
            for x in ("[60, -40]", "[1]", "[nan, 1]", "['a', 'b']", 5)
        ),
        *((f"weight = {x}", "weight must") for x in (0, -1, "true", "inf", 1e300)),
        *((f"match = {x}", "match") for x in (11, "{ id = [1] }")),
        ("match = { 'a..b' = 1 }", "field must"),
        *((f"quantity = {x}", "quantity") for x in ("'a,b'", "''", "' a'", 1)),
        ("ca_file = 'ca.pem'", "ca_file is for a broker"),
        ("every = 1", "unknown key 'every'"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_in_a_source_names_its_line(keys, words):
    good = '{ topic = "a", quantity = "{[" }'
    said = refusal(
        f'[readings]\n2 = {good}\n1 = [\n  {good}, # ]\n\n  {{ topic = "b", {keys} }},\n]'
    )
    assert said.startswith("it.toml, line 6: ") and words in said
    table = "[[readings.1]]\r\ntopic = 'a'\r\n"
    assert refusal(f"{table}{table}{keys}").startswith(
        f"it.toml, line {3 if 'one of' in words else 5}"
    )


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('9 = { file = "/x" }', "no agent '9'"),
        ('1 = { command = "read --celsius" }', "must be a list"),
        ('1 = { topic = "a/#" }', "one sensor's own"),
    ],
)
def test_a_mistake_in_the_inventory_names_its_line(tmp_path, entry, words):
    (tmp_path / "inventory.toml").write_text(f"# sensors\n[readings]\n{entry}\n")
    done = cli_here("serve", FIVE, "--out=net", "--inventory=inventory.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert "inventory.toml, line 3: " in done.stderr and words in done.stderr
