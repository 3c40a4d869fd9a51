"""A watcher of a simulated network, its page on a real socket, and a plain HTTP client."""

import http.client
import json
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import networkx as nx
from prometheus_client.parser import text_string_to_metric_families

from equipoise.backends.virtual import Host
from equipoise.deploying.options import Standing
from equipoise.deploying.standing import wanted
from equipoise.faults.plan import Service
from equipoise.jobs.settings import Settings
from equipoise.watch.listener import listening
from equipoise.watch.options import Page
from equipoise.watch.site import Site, served
from equipoise.watch.watcher import Watcher
from equipoise_node.protocol.standing import Census, Component, Plain, Report
from equipoise_node.protocol.topics import STANDING, WATCHING, Topic
from equipoise_node.protocol.values import pack
from tests.services import FIVE
from tests.standing.served import served as served_network
from tests.standing.simulated import Sensing, topology_of
from tests.support import BIN

NO_ESTIMATE = b'{"estimate": null, "stale": false, "count": 0}'
SENSORS = """
[readings]
1 = [
    { quantity = "heat", command = ["echo", "18"] },
    { quantity = "power", command = ["echo", "5"] },
]
2 = [
    { quantity = "heat", command = ["echo", "22"] },
    { quantity = "power", command = ["echo", "7"] },
]
3 = { quantity = "heat", command = ["sh", "-c", "echo '<img src=x> unplugged' >&2; exit 1"] }
"""
DELAY = """
[[fault]]
kind = "delay"
edges = [["1", "2"]]
seconds = 0.4
at = 1
"""


class Watched(Sensing):
    """Agent number n, counted from 1, reads 10 n, and then -n."""

    def __init__(self, graph, everyone=None, algorithm="self-loop-addition", length=1, **options):
        standing = Standing(length=length, patience=1, **options)
        super().__init__(graph, Settings(algorithm=algorithm), standing, everyone)
        self._watching = Host(Service("watcher"), keeps_journal=False)
        self.watcher = self._watching.machine = Watcher()
        places = enumerate(everyone or graph, 1)
        self.readings = {name: (10.0 * n, -1.0 * n)[:length] for n, name in places}

    def settled(self):
        self.until(self.is_right)
        self.advance(2)
        return self.watcher.view

    def apply(self, graph):
        super().apply(graph, revives=True)

    def start_all(self):
        super().start_all().connect(self._watching)
        return self

    def deliver(self, topic, message):
        if topic.run == WATCHING and topic.kind in ("status", "result"):
            self._hand(self._watching, topic, message)
        else:
            super().deliver(topic, message)


def scripted(watcher, second, names, estimate=b"", details=b""):
    """One second of agents that are each alone, in an epoch of their own."""
    details = details if isinstance(details, bytes) else json.dumps(details).encode()
    alone = tuple(Component("run", (name,), "iterating", "") for name in names)
    want = wanted(topology_of(nx.empty_graph(names, nx.DiGraph)))
    watcher.receive(Topic(WATCHING, "status"), Census(want, second, 0, True, alone, (), ()), second)
    for name in names:
        report = Report("run", pack({name: 1}), estimate, "", details)
        watcher.receive(Topic(WATCHING, "result", name), report, second)
    for beat in range(4):
        watcher.wake(second + beat / 4)
    watcher.effects.clear()


def said(mean, **fields):
    """An estimate from two readings, which are 1 less and 1 more."""
    figures = {"estimate": mean, "low": mean, "high": mean, "min": mean - 1, "max": mean + 1}
    return figures | {"sum": 2 * mean, "count": 2, "stale": False} | fields


def reading(quantity, **fields):
    usual = {"source": "probe", "value": None, "age": None, "missing": None, "problem": None}
    return usual | {"quantity": quantity} | fields


def logs(watcher, name, entry):
    payload = entry if isinstance(entry, bytes) else json.dumps(entry).encode()
    watcher.receive(Topic(STANDING, "log", name), Plain(payload), watcher.view.time)


def ailing(folder, port):
    """A real network of five. The sensor of agent 3 is broken, and the edge 1→2 is late."""
    (folder / "sensors.toml").write_text(SENSORS)
    (folder / "delay.toml").write_text(DELAY)
    options = ["--inventory=sensors.toml", "--faults=delay.toml", "--period=0.03"]
    return served_network(folder, FIVE, *options, "--watch", "--port", port)


@contextmanager
def watching(*options):
    command = [BIN / "equipoise", "watch", "--json", "--port=0", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
            process.terminate()
            assert process.wait(120) == 0
        finally:
            process.kill()


@contextmanager
def page_of(watcher, port=0, **options):
    with listening(Page(port=port, **options)) as listener, served(Site("lab", watcher, listener)):
        yield listener.url


def fetch(url, method="GET", **headers):
    """The status and the text."""
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=120)) as connection:
        connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def metrics(url):
    """By the name without its prefix, and the labels' values."""
    samples = [
        ((sample.name.removeprefix("equipoise_"), *sample.labels.values()), sample.value)
        for family in text_string_to_metric_families(fetch(f"{url}metrics")[1])
        for sample in family.samples
    ]
    assert len(dict(samples)) == len(samples), "two series have the same labels"
    return dict(samples)
