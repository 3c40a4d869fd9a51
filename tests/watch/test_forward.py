"""`--forward`, from a real network to a real Mosquitto, as Home Assistant would see it."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from equipoise.backends.brokers import free_port
from equipoise.cli.main import app
from equipoise.errors import InputError
from equipoise.watch.discovery import Device
from equipoise.watch.forward import destination_of
from equipoise.watch.options import Forwarding
from equipoise_deploy.authority import certificates
from equipoise_node.link.endpoint import Endpoint
from tests.services import FIVE, Processes, broker_program, listening, until
from tests.standing.served import served
from tests.support import BIN
from tests.watch.feeds import metrics

CONFIG_TOPIC = re.compile(r"homeassistant/sensor/[\w-]+/[\w-]+/config", re.ASCII)
JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
FIGURES = ("mean", "sum", "count", "min", "max")


class Assistant:
    """What Home Assistant makes of the newest message on each topic."""

    def __init__(self):
        self.heard = {}

    def hear(self, messages):
        self.heard.update((each.topic, each.payload) for each in messages)
        return self

    def configs(self):
        heard = self.heard.copy()
        return [json.loads(heard[topic]) for topic in heard if CONFIG_TOPIC.fullmatch(topic)]

    def states(self):
        return {config["name"]: self._state(config) for config in self.configs()}

    def _state(self, config):
        payload = self.heard.get(config["state_topic"])
        if payload is None or self.heard.get(config["availability_topic"]) != b"online":
            return "unavailable"
        text = JINJA.from_string(config["value_template"]).render(value_json=json.loads(payload))
        return "unknown" if text == "None" else float(text)

    def shows(self, states):
        try:
            until(lambda: self.states().items() >= states.items(), every=0.1)
        except AssertionError:
            raise AssertionError(f"expected {states} in {self.states()}") from None

    def shows_nothing(self):
        until(lambda: {*self.states().values()} == {"unavailable"}, every=0.1)


class Far(Processes):
    """The other broker, which keeps nothing when it dies, and the `watch` that writes to it."""

    def __init__(self, folder):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, *more):
        lines = ["per_listener_settings true", *["user root"] * (os.geteuid() == 0)]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true", *more, ""]
        (self.folder / "far.conf").write_text("\n".join(lines))
        self.spawn("far", [broker_program("mosquitto"), "-c", self.folder / "far.conf"])
        until(lambda: listening(self.port))

    def watch(self, network, *options, key="watch"):
        """Returns the page's address."""
        command = [BIN / "equipoise", "watch", "--port=0", "--deployment", network.out, *options]
        self.spawn(key, command)
        return until(lambda: re.search(r"http://\S+", self.log(key)))[0]

    @contextmanager
    def assistant(self):
        assistant = Assistant()
        client = assistant.client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = lambda _, __, message: assistant.hear([message])
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield assistant
        finally:
            client.disconnect()
            client.loop_stop()


def figures(quantity, *values):
    return {f"{quantity} {key}".lstrip(): x for key, x in zip(FIGURES, values, strict=True)}


def graph_in(folder, edges):
    (folder / "graph.edges").write_text(edges)
    return folder / "graph.edges"


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_figures_outlive_restarts_and_end_with_serve(tmp_path):
    graph = graph_in(tmp_path, "a b\nb c\nc a\nc b\n")
    readings = {"a/power": 10, "b/power": 20, "c/power": 60, "a/_c2_b0C": 18, "c/_c2_b0C": 21}
    true = figures("power", 30, 90, 3, 10, 60) | figures("°C", 19.5, 39, 2, 18, 21)
    with Far(tmp_path) as far:
        options = "--quantities=power,°C,unread", "--watch", "--port=0", f"--forward={far.url}/up"
        with served(tmp_path, graph, *options) as network:
            for place, reading in readings.items():
                topic = f"equipoise/default/standing/reading/{place}"
                network.sensor.publish(topic, reading, retain=True)
            until(lambda: "cannot reach" in (tmp_path / "serve.log").read_text())
            far.start()
            with far.assistant() as assistant:
                assistant.shows(true)
                assert assistant.states() == true

                topic = "up/equipoise/default/standing/estimate/b"
                named = json.loads(assistant.heard[f"{topic}/power"])
                unnamed = json.loads(assistant.heard[topic])
                assert named["estimate"] == pytest.approx(30) and unnamed["estimate"] is None
                assert named.keys() == unnamed.keys() == network.estimates["b"].keys()

                assistant.heard.clear()
                assistant.client.publish("homeassistant/status", "online")
                assistant.shows(true)
            far.kill("far")
            far.start()
            with far.assistant() as assistant:
                assistant.shows(true)
                network.apply("a a\nb c\nc b\n")
                assistant.shows(figures("power", 40, 80, 2, 20, 60) | {"°C mean": 21})
        with far.assistant() as latecomer:
            until(lambda: len(latecomer.configs()) == len(true))
            availability = latecomer.configs()[0]["availability_topic"]
            assert until(lambda: latecomer.heard.get(availability)) == b"offline"


def test_figures_are_available_just_while_the_agents_go_on(tmp_path):
    graph, true = graph_in(tmp_path, "a b\nb a\n"), {"mean": 2}
    with Far(tmp_path) as far, served(tmp_path, graph, "--patience=1") as network:
        status = network.ready()
        network.read("a", "2", retain=True)
        far.start()
        url = far.watch(network, "--forward", far.url)
        with far.assistant() as assistant:
            assistant.shows(true)
            with frozen(status["coordinator"]["pid"]):
                until(lambda: metrics(url)["coordinator_up",] == 0, every=0.1)
                network.read("a", "3", retain=True)
                assistant.shows({"mean": 3})
                with frozen(status["agents"]["a"]["pid"]):
                    assistant.shows_nothing()
                    assert metrics(url)["agents_online",] == 1  # but it is stale
            network.read("a", "2", retain=True)
            assistant.shows(true)
            with frozen(network.pid):  # or it would start its broker again
                os.kill(network.broker_pid(), signal.SIGKILL)
                assistant.shows_nothing()
            until(lambda: network.log("coordinator").count("connected to") > 1)
            network.read("a", "2", retain=True)
            assistant.shows(true)
            far.kill("watch")
            assistant.shows_nothing()


def test_a_broker_that_refuses_or_is_silent_is_told_once_and_holds_nothing_up(tmp_path):
    port, issued = free_port(), certificates(["127.0.0.1"], lambda _, new: new)
    files = {"ca": issued.authority, "pem": issued.broker, "users": "me:s3cret", "own": "s3cret\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    hasher = Path(broker_program("mosquitto")).parents[1] / "bin/mosquitto_passwd"
    subprocess.run([hasher, "-U", tmp_path / "users"], check=True, capture_output=True)
    listener = [f"listener {port} 127.0.0.1", f"password_file {tmp_path}/users"]
    listener += [f"certfile {tmp_path}/pem", f"keyfile {tmp_path}/pem"]
    trust = f"--forward-ca-file={tmp_path}/ca"
    with (
        Far(tmp_path) as far,
        socket.create_server(("127.0.0.1", 0)) as silent,
        served(tmp_path, graph_in(tmp_path, "a b\nb a\n")) as network,
    ):
        far.start(*listener)
        network.read("a", "7", retain=True)
        troubles = {
            "does not answer": [f"mqtt://me:s3cret@127.0.0.1:{silent.getsockname()[1]}"],
            "the password of me": [f"mqtts://me:s3cret2@127.0.0.1:{port}", trust],
            "check --forward-ca-file": [f"mqtts://me:s3cret@127.0.0.1:{port}"],
        }
        urls = {x: far.watch(network, "--forward", *way, key=x) for x, way in troubles.items()}
        own = f"--forward-secret-file={tmp_path}/own"
        far.watch(network, f"--forward=mqtts://me@127.0.0.1:{port}", trust, own)
        with far.assistant() as assistant:
            assistant.shows({"mean": 7})
        for words, url in urls.items():
            until(lambda words=words: words in far.log(words))
            until(lambda url=url: metrics(url).get(("estimate", "b")) == pytest.approx(7))
            far.processes[words].terminate()
        for words in troubles:
            assert far.processes[words].wait(120) == 0
            said = far.log(words)
            assert said.count("warning") == 1 and "s3cret" not in said and "Traceback" not in said


def row(estimate, **named):
    def said(value):
        return dict.fromkeys(("estimate", "sum"), value) | {"stale": False, "count": 1, "min": None}

    return said(estimate) | {"quantities": {name: said(x) for name, x in named.items()}}


def device(url="mqtt://127.0.0.1", name="default"):
    return Device(Endpoint.from_url(url, name), "homeassistant")


def test_any_names_give_sensors_of_their_own():
    names = ["t", "T", "a b", "a_b", "a/b", "+", "温度", "湿度", "mean", "{{ 1 / 0 }}", "'\"{%"]
    rows = [row(-1, **{name: n for n, name in enumerate(names)})]
    devices = [device(), device(name="Default"), device("mqtt://127.0.0.1/upstairs")]
    assistant = Assistant()
    for each in devices:
        assistant.hear(each.messages(rows))
    assistant.shows({f"{name} mean": n for n, name in enumerate(names)} | {"mean": -1})
    ids = {config["unique_id"].lower() for config in assistant.configs()}
    assert len(ids) == len(devices) * (len(names) + 1) * len(FIGURES)
    assert len({config["device"]["identifiers"][0] for config in assistant.configs()}) == 3
    assert "equipoise_default_t_mean" in ids  # users' settings hang on it


def test_vectors_nulls_and_quantities_that_are_gone():
    network, assistant = device(), Assistant()
    rows = [row(None, wind=[x, 0, 3, 4, 5]) for x in (1, 0.1 + 0.2 + 1.7 + 1e-14, 900)]
    assistant.hear(network.messages(rows))
    assistant.shows({"wind mean 1": 2, "wind sum 2": 0, "wind min 4": "unknown", "wind count": 1})
    assert len(assistant.configs()) == 17

    network.announce_again()
    assistant = Assistant().hear(network.messages([row(None, wind=None)]))
    assistant.shows({"wind mean 1": "unknown"})

    network.announce_again()
    assert not Assistant().hear(network.messages([row(None)])).configs()


def test_the_home_brokers_password_is_not_sent_to_the_other(monkeypatch):
    monkeypatch.setenv("EQUIPOISE_SECRET", "of the network")
    assert destination_of(Forwarding(forward="mqtt://me@127.0.0.1")).endpoint.secret is None


def test_bad_options_are_refused_before_anything_is_started(tmp_path):
    serve = ["serve", FIVE, "--out", tmp_path / "new"]
    watch, url = [*serve, "--watch", "--port=0"], "--forward=mqtt://me:s3cret@127.0.0.1:1"
    for words, *command in [
        ("--forward needs --watch", *serve, url),
        ("--discovery-prefix needs --forward", *watch, "--discovery-prefix=ha"),
        ("must be a topic", *watch, url, "--discovery-prefix=ha/#"),
        ("must look like mqtt://", *watch, "--forward="),
        ("or use --forward-secret-file", *watch, "--forward=mqtt://me:s3cret#@127.0.0.1"),
        ("needs its account", *watch, "--forward=mqtt://:s3cret@127.0.0.1"),
        ("cannot read the secret", *watch, url, "--forward-secret-file", tmp_path / "none"),
        ("begins with mqtts://", *watch, url, "--forward-ca-file", FIVE),
        ("cannot hold --forward", "deploy", "compose", *serve[1:], "--serve", "--watch", url),
    ]:
        with pytest.raises(InputError, match=words) as refusal:
            app(list(map(str, command)), standalone_mode=False)
        assert "s3cret" not in str(refusal.value)
    assert not (tmp_path / "new").exists()
