"""The brokers that people have: odd URLs, limits, and clusters."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

import pytest

import equipoise
from equipoise.backends import brokers
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.link.options import with_credentials
from tests.programs.launching import launched
from tests.services import FIVE, broker_program, descendants, essence, listening, until
from tests.standing.served import served
from tests.support import cli


@contextmanager
def mosquitto(folder, *lines):
    port = brokers.free_port()
    settings = [f"listener {port} 127.0.0.1", "allow_anonymous true", "set_tcp_nodelay true"]
    (folder / "own.conf").write_text("\n".join([*settings, *lines, ""]))
    command = [broker_program("mosquitto"), "-c", folder / "own.conf"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: listening(port))
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.mark.parametrize("password", ["s3c#ret", "s3c/ret", "s3c?ret", "12#s3c@ret", "s3c:/ret"])
def test_a_raw_password_is_refused_and_never_printed(password, tmp_path):
    url = f"mqtt://user:{password}@127.0.0.1:1"
    done = cli("run", FIVE, "--broker", url, cwd=tmp_path)
    assert (done.returncode, "percent-encode" in done.stderr) == (2, True)
    said = (done.stdout + done.stderr).replace("--secret-file", "")
    assert "s3c" not in said and "ret" not in said


def test_a_url_keeps_its_servers_and_its_path_and_drops_its_password():
    endpoint = Endpoint.from_url("mqtts://u:a%23b,c@a/site%201/x/, mqtts://[::1]:2")
    assert (endpoint.secret, endpoint.prefix) == ("a#b,c", "site 1/x/")
    assert endpoint.url == "mqtts://a:8883/site%201/x,mqtts://[::1]:2/site%201/x"
    for bad in ("mqtt://a,mqtts://b", "mqtt://a/x,mqtt://b/y", "mqtt://a/+", "mqtt://a/x/#"):
        with pytest.raises(ValueError):
            Endpoint.from_url(bad)


def test_a_byte_order_mark_is_no_part_of_a_secret(tmp_path):
    (file := tmp_path / "secret").write_bytes(b"\xef\xbb\xbfopen\r\n")
    more = {"secret_file": str(file), "username": None, "ca_file": None}
    assert with_credentials(Endpoint("host", 1), "me", **more).secret == "open"


def test_a_path_is_the_prefix_of_every_topic(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite lab/7/#\n")
    with mosquitto(tmp_path, f"acl_file {tmp_path}/acl", "user root" * (os.geteuid() == 0)) as at:
        assert equipoise.run(FIVE, broker=f"mqtt://{at}/lab/7").verified
        assert not equipoise.run(FIVE, broker=f"mqtt://{at}", timeout=1).verified


@pytest.mark.parametrize("limit", ["max_packet_size 2000", "use_username_as_clientid true"])
def test_a_broker_that_keeps_disconnecting_is_not_called_dead(tmp_path, limit):
    values = {name: [1.0] * 300 for name in "12345"}
    with mosquitto(tmp_path, limit) as at:
        result = equipoise.average(FIVE, values, broker=f"mqtt://me:pw@{at}", timeout=5)
    assert result.status == "unfinished"
    assert "again and again" in result.reason and "only one login" in result.reason


def test_a_program_keeps_to_a_brokers_packet_limit(tmp_path):
    script = "with join() as me: say(me.mean(np.full(5000, me.index))[-1])"
    with mosquitto(tmp_path, "max_packet_size 2000") as at:
        said = launched(tmp_path, script, f"--broker=mqtt://{at}", "--packet-limit=2000").said
    assert list(said.values()) == [[[pytest.approx(2, abs=1e-6)]]] * 5


def test_mosquitto_starts_for_root_after_su(tmp_path):
    broker_program("mosquitto")
    other = os.environ | {"LOGNAME": "nobody", "USER": "nobody"}
    assert cli("run", FIVE, "--broker=mosquitto", cwd=tmp_path, env=other).returncode == 0


def test_a_run_outlives_a_server_of_its_cluster(tmp_path):
    (tmp_path / "faults.toml").write_text(
        'fault = [{kind = "broker-restart", round = 5, seconds = 3000}]'
    )
    options = "--broker=nats-cluster", "--faults=faults.toml", "--out=run", "--json"
    done = cli("run", FIVE, *options, cwd=tmp_path)
    assert essence(json.loads(done.stdout)) == essence(equipoise.run(FIVE, backend="simulate"))
    assert len(list(tmp_path.glob("run/logs/broker*.log"))) == 3


def test_a_standing_network_outlives_each_server_of_its_cluster(tmp_path):
    (tmp_path / "values").write_text("".join(f"{name} {name}\n" for name in "12345"))
    with served(tmp_path, FIVE, "--values=values", "--broker=nats-cluster") as network:
        network.holds("12345", 3)
        network.verified()

        def port_of(service):
            return network.log(service).split("connected to ")[-1].split()[0].rpartition(":")[2]

        ports = [str(server.port) for server in network.broker.servers]
        name = ["broker", "broker-2", "broker-3"][ports.index(port := port_of("agent-1"))]
        (pid,) = (pid for pid in descendants(network.pid) if name + ".nats.conf" in command_of(pid))
        config = command_of(pid).split("\0")[2]
        with open(config, "w") as file:  # so that it cannot come back
            file.write("listen: 127.0.0.1:-1")
        os.kill(pid, signal.SIGKILL)
        until(lambda: port_of("agent-1") != port)

        def is_well():
            agents = network.status()["agents"].values()
            return all(x["stale"] is False and x["low"] == pytest.approx(3) for x in agents)

        until(is_well)
        assert network.verified()["components"] == [list("12345")]


def command_of(pid):
    with open(f"/proc/{pid}/cmdline") as file:
        return file.read()
