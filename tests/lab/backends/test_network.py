"""The lab's own connection, when the broker or the engine misbehaves."""

import socket
import threading

import networkx as nx
import pytest
import urllib3

import equipoise
from equipoise.backends import docker_engine, processes
from equipoise_node.link.endpoint import BackOff
from equipoise_node.protocol.names import MAX_NAME_LENGTH
from tests.services import BROKERS, CHORD, broker_program


@pytest.fixture
def slammed_door():
    """The URL of a server that hangs up on everyone."""

    def serve():
        try:
            while True:
                server.accept()[0].close()
        except OSError:
            return

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


def test_the_lab_backs_off_from_a_broker_that_refuses_it(monkeypatch):
    waits, failed = [], BackOff.failed

    def recorded(self, now):
        waits.append(failed(self, now))
        return waits[-1]

    monkeypatch.setattr(BackOff, "failed", recorded)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{closed.getsockname()[1]}"
        result = equipoise.run(CHORD, backend="attach", broker=url, timeout=3)
    assert "connection refused" in result.reason
    assert waits and sum(waits[:-1]) <= 3  # it sat through each wait, and did not spin


def test_a_server_that_hangs_up_ends_the_run_with_its_address(slammed_door):
    result = equipoise.run(CHORD, backend="attach", broker=slammed_door, timeout=0.5)
    assert result.status == "unfinished"
    assert f"cannot reach the broker at {slammed_door.removeprefix('mqtt://')}" in result.reason


def test_a_fault_in_the_background_reaches_the_caller(monkeypatch):
    def broken(_):
        raise TimeoutError

    monkeypatch.setattr(processes.Processes, "start_services", broken)
    with pytest.raises(TimeoutError):
        equipoise.run(CHORD)


def test_a_build_whose_stream_breaks_is_a_result_and_no_traceback(monkeypatch):
    class Engine:
        def close(self):
            pass

    def broken(*_):
        yield
        raise urllib3.exceptions.ProtocolError("Connection broken")

    monkeypatch.setattr(docker_engine, "connect", Engine)
    monkeypatch.setattr(docker_engine, "has_image", lambda *_: True)
    monkeypatch.setattr(docker_engine, "fetch_images", broken)
    result = equipoise.run(CHORD, backend="docker")
    assert result.reason == "Docker cannot make the images: Connection broken"


@pytest.mark.parametrize("broker", BROKERS)
def test_the_longest_names_fit_client_ids_accounts_and_topics(broker):
    broker_program(broker)
    u, v = "🛰" * MAX_NAME_LENGTH, "📡" * MAX_NAME_LENGTH
    graph = nx.DiGraph([(u, v), (v, u)])
    assert equipoise.run(graph, algorithm="tree-balancing", broker=broker).verified
