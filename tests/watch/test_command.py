"""`equipoise watch` as a user runs it, its account, and its place in a Compose file."""

import os
import signal
import subprocess
import sys

import networkx as nx
import pytest
import yaml

from equipoise.cli.main import app
from equipoise.deploying.standing import wanted
from equipoise.errors import InputError
from equipoise.watch.listener import listening
from equipoise.watch.options import Page
from equipoise_node.link import wire
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.topics import STANDING, WATCHING, Topic
from tests.services import BROKERS, FIVE, until
from tests.standing.served import served
from tests.standing.simulated import topology_of
from tests.support import cli
from tests.watch.feeds import metrics, watching


def reaches(url, **values):
    until(lambda: metrics(url).items() >= {(k,): v for k, v in values.items()}.items(), every=0.1)


@pytest.mark.parametrize("broker", BROKERS)
def test_its_account_can_watch_and_cannot_change_the_graph(broker, tmp_path):
    with served(tmp_path, FIVE, "--broker", broker, "--period=0.1") as network:
        way = ["--deployment", network.out]
        if broker == "mosquitto":  # as in a container, which has the password and no folder
            way = ["--deployment=default", "--broker", network.manifest["broker"]]
            way += ["--secret-file", network.out / "credentials/watcher"]
        else:
            (network.out / "credentials/lab").unlink()
        with watching(*way) as url:
            reaches(url, agents_online=5, weights_verified=1)
            smaller = wanted(topology_of(nx.DiGraph(["12", "21"])))
            for run in (WATCHING, STANDING):
                client = network.client("watcher")
                order = wire.outgoing(Publish(Topic(run, "request"), smaller), "default")
                client.publish(*order).wait_for_publish()
            network.read("1", "7")
            until(lambda: metrics(url).get(("estimate", "3")) == pytest.approx(7), every=0.1)
            os.kill(network.broker_pid(), signal.SIGKILL)
            until(lambda: network.log("coordinator").count("connected to") > 1)
            network.read("2", "9", retain=True)
            until(lambda: metrics(url).get(("estimate", "3")) == pytest.approx(8), every=0.1)
            assert metrics(url)["agents_wanted",] == 5
        if broker == "mosquitto":
            refused = cli("watch", "--port=0", *way[:-1], network.out / "credentials/sensor")
            assert refused.returncode == 3 and "does not accept the password" in refused.stderr


@pytest.mark.parametrize("broker", BROKERS)
def test_an_account_that_may_not_read_logs_can_still_watch(broker, tmp_path):
    with served(tmp_path, FIVE, "--broker", broker) as network:
        (network.out / "credentials/watcher").unlink()  # the lab's account has no such right
        with watching("--deployment", network.out) as url:
            reaches(url, agents_online=5, weights_verified=1)


def test_a_compose_file_can_include_it(tmp_path):
    done = cli("deploy", "compose", FIVE, "--serve", "--watch", "--port=9100", "--out", tmp_path)
    assert "http://127.0.0.1:9100/" in done.stdout
    services = yaml.safe_load((tmp_path / "docker-compose.yml").read_text())["services"]
    watch = services["watch"]
    assert watch["ports"] == ["127.0.0.1:9100:8765"] and watch["read_only"]
    assert watch["volumes"] == [
        {"type": "tmpfs", "target": "/tmp"},
        "watch-secret:/run/equipoise:ro",
    ]
    assert "watch-secret:/volumes/watch" in services["credentials"]["volumes"]
    secret = (tmp_path / "private/watch/secret").read_text()
    assert secret == (tmp_path / "credentials/watcher").read_text().strip()
    rights = (tmp_path / "private/broker/access").read_text().split("user default-watcher\n")[1]
    others = [line for line in rights.split("\n\n")[0].splitlines() if "/watching/" not in line]
    assert others == ["topic read equipoise/default/standing/log/+"]
    refused = cli(*watch["command"][1:])  # only for want of the container's volume
    assert refused.returncode == 2 and "/run/equipoise/secret" in refused.stderr


def test_bad_input_is_refused_before_anything_is_started(tmp_path):
    def call(*words):
        app(list(map(str, words)), standalone_mode=False)

    call("deploy", "compose", FIVE, "--serve", "--out", tmp_path / "net")
    assert "watch" not in (tmp_path / "net/docker-compose.yml").read_text()
    call("deploy", "systemd", FIVE, "--no-tls", "--out", tmp_path / "runs")
    out = [FIVE, "--out", tmp_path / "new"]
    with listening(Page(port=0)) as taken:
        port = f"--port={taken.socket.getsockname()[1]}"
        for words, *command in [
            ("already in use", "watch", "--deployment", tmp_path / "net", port),
            ("already in use", "serve", *out, "--watch", port),
            ("is no folder", "watch", "--deployment", tmp_path / "none"),
            ("no standing network", "watch", "--deployment", tmp_path / "runs"),
            ("from 0 to 65535", "watch", "--port=70000"),
            ("an IP address", "watch", "--host=here"),
            ("--port needs --watch", "serve", *out, port),
            ("--watch is for compose", "deploy", "systemd", *out, "--serve", "--watch"),
        ]:
            with pytest.raises(InputError, match=words):
                call(*command)
    assert not (tmp_path / "new").exists()


def test_help_loads_neither_the_server_nor_the_metrics():
    code = "import sys, equipoise.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "equipoise.cli.watch" in loaded
    assert not {"waitress", "prometheus_client", "numpy"} & {*loaded}
