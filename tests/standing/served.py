"""A real `equipoise serve`, and the plain MQTT clients with which a user would talk to it."""

import itertools
import json
import math
import queue
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from equipoise_node.link.endpoint import Endpoint, account
from equipoise_node.protocol.names import unescape
from equipoise_node.protocol.topics import ANY, STANDING, Topic
from tests.services import alive, descendants, until
from tests.support import BIN, cli, require


class Deployed:
    """Any standing network, by its folder. `estimates` holds the newest from each agent,
    and `named` the newest by agent and quantity."""

    ask = staticmethod(cli)
    """How `status` is called."""

    def __init__(self, out):
        self.out, self.estimates, self.named, self.clients = out, {}, {}, []
        self.manifest = json.loads((out / "deployment.json").read_text())
        self.broker = Endpoint.from_url(self.manifest["broker"], self.manifest["name"])

    def topic(self, kind, agent, quantity=""):
        return Topic(STANDING, kind, agent, quantity=quantity).spell(self.broker.deployment)

    def client(self, service, *filters, on_message=None, qos=0):
        """Its `heard` has what it receives. It has subscribed when this returns."""
        role, _, agent = service.partition("-")
        client, subscribed = Client(CallbackAPIVersion.VERSION2), queue.Queue()
        client.heard = []
        secret = (self.out / "credentials" / service).read_text().strip()
        client.username_pw_set(account(self.broker.deployment, role, agent), secret)
        if self.broker.tls:
            client.tls_set(self.out / "ca.pem")
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: [client.subscribe(each, qos) for each in filters]
        client.on_subscribe = lambda *_: subscribed.put(True)
        client.on_message = lambda _, __, message: (on_message or client.heard.append)(message)
        servers = itertools.cycle(self.broker.servers)

        def turn_to_next(*_):
            server = next(servers)
            client._host, client._port = server.host, server.port

        client.on_connect_fail = turn_to_next
        client.connect_async(self.broker.host, self.broker.port)
        client.loop_start()
        self.clients.append(client)
        until(client.is_connected)
        for _ in filters:
            subscribed.get(timeout=60)
        return client

    def listen(self):
        def note(message):
            agent, *quantity = message.topic.partition("/estimate/")[2].split("/")
            if quantity:
                self.named[agent, unescape(*quantity)] = json.loads(message.payload)
            else:
                self.estimates[agent] = json.loads(message.payload)

        filters = [self.topic("estimate", ANY)]
        filters += [self.topic("estimate", ANY, ANY)] if "quantities" in self.manifest else []
        self.client("dashboard", *filters, on_message=note)
        self.sensor = self.client("sensor")
        return self

    def close(self):
        for client in self.clients:
            client.disconnect()
            client.loop_stop()

    def read(self, agent, text, **options):
        until(self.sensor.is_connected)
        self.sensor.publish(self.topic("reading", agent), text, **options).wait_for_publish()

    def holds(self, names, mean, agents=None):
        """Wait until these agents are a component with close, true bounds on this mean."""

        def is_right(said):
            if not said or said["stale"] or said["agents"] != (agents or len(names)):
                return False
            ends = [said[key] for key in ("low", "estimate", "high")]
            if None in ends:
                return False
            rows = zip(*ends, mean, strict=True) if isinstance(mean, list) else [(*ends, mean)]
            return all(
                low - 1e-13 <= min(x, true) and max(x, true) <= high + 1e-13
                and math.isclose(low, high, abs_tol=1e-6)
                for low, x, high, true in rows
            )  # fmt: skip

        self.estimates.clear()
        try:
            until(lambda: all(is_right(self.estimates.get(name)) for name in names))
        except AssertionError:
            raise AssertionError(f"expected {mean} at {names}: {self.estimates}") from None

    def status(self, seconds=5):
        options = "--deployment", self.out, "--timeout", seconds, "--json"
        return json.loads(self.ask("status", *options).stdout)

    def verified(self):
        return until(lambda: (status := self.status())["verified"] and status, every=0.1)

    def ready(self):
        return until(lambda: (status := self.status())["ready"] and status, every=0.1)

    def apply(self, edges):
        (graph := self.out.parent / "next.edges").write_text(edges)
        return cli("apply", graph, "--deployment", self.out)

    def log(self, service):
        return (self.out / "logs" / f"{service}.log").read_text()

    @property
    def scratch(self):
        """Where `serve` keeps the services' configs and journals."""
        return Path(Path(f"/proc/{descendants(self.pid)[0]}/cmdline").read_text().split("\0")[-2])

    def broker_pid(self):
        names = {pid: Path(f"/proc/{pid}/comm").read_text() for pid in descendants(self.pid)}
        return next(pid for pid, name in names.items() if name.startswith(("nats", "mosquitto")))


@contextmanager
def served(folder, graph, *options, stop=signal.SIGINT, program=(BIN / "equipoise",)):
    """It must then stop in order, and leave no process behind."""
    if "mosquitto" in options:
        require(shutil.which("mosquitto", path="/usr/sbin:/usr/bin"), "Mosquitto")
    quick = ["--period=0.01", "--publish-every=0.05"]
    command = [*program, "serve", graph, "--out", folder / "net", "--json", *quick]
    with (folder / "serve.log").open("w") as log:
        process = subprocess.Popen(
            list(map(str, [*command, *options])), stdout=subprocess.PIPE, stderr=log, cwd=folder
        )
    with process:
        try:
            assert process.stdout.readline(), (folder / "serve.log").read_text()
            network = Deployed(folder / "net")
            network.pid = process.pid
            try:
                yield network.listen()
            finally:
                network.close()
            family = descendants(process.pid)
            process.send_signal(stop)
            assert process.wait(120) == 0, (folder / "serve.log").read_text()
            until(lambda: not any(map(alive, family)))
        finally:
            process.kill()
