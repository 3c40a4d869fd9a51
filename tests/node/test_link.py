"""The link against real brokers: keep-alive, wills, full buffers and peers that are no broker."""

import logging
import signal
import socket
import time
from unittest.mock import Mock

import pytest

from equipoise_node.link import mqtt, wire
from equipoise_node.link.endpoint import BackOff, Endpoint, Unreachable
from equipoise_node.link.lean import LeanClient
from equipoise_node.protocol.codec import MAX_BODY
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.messages import Goodbye, Letter
from equipoise_node.protocol.topics import Topic, agent_subscriptions, presence_of
from tests.services import BROKERS, Bench, until

LOG = logging.getLogger("equipoise")
A_TO_B = Topic("r", "forward", "b", "a")


@pytest.fixture(params=BROKERS)
def bench(request, tmp_path):
    with Bench(tmp_path, request.param) as bench:
        bench.start_broker()
        yield bench


def link_to(endpoint, name="a", wait=60, instance="x"):
    will = Publish(presence_of(name), Goodbye(instance))
    filters = [topic.spell("default") for topic in agent_subscriptions(name)]
    return mqtt.Link(endpoint, f"{name}-{instance}", filters, will=packet(will), wait=wait, log=LOG)


def packet(publication):
    return wire.outgoing(publication, "default")


def connected(bench, name, **more):
    account = bench.accounts[name]
    endpoint = Endpoint("127.0.0.1", bench.port, username=account.user, secret=account.secret)
    link = link_to(endpoint, name, **more)
    drive([link], lambda _: link.connections)
    return link


def drive(links, condition):
    """The messages that come until the condition holds for them."""
    heard = []

    def turn():
        for link in links:
            packets = link.exchange(time.monotonic() + 0.002)
            heard.extend(wire.incoming(*each, LOG)[1] for each in packets)
        return condition(heard)

    until(turn, every=0)
    return heard


def test_pings_keep_a_link_up_and_show_a_broker_that_hangs(bench, monkeypatch, caplog):
    answers, handle = [], LeanClient._handle_pingresp
    monkeypatch.setattr(mqtt, "KEEP_ALIVE_SECONDS", 2)
    monkeypatch.setattr(LeanClient, "_handle_pingresp", lambda c: answers.append(1) or handle(c))
    link = connected(bench, "a")
    drive([link], lambda _: len(answers) == 2)  # past the 1.5 keep-alives that a broker allows
    bench.processes["broker"].send_signal(signal.SIGSTOP)
    drive([link], lambda _: "trying again" in caplog.text)
    bench.processes["broker"].send_signal(signal.SIGCONT)
    drive([link], lambda _: link.connections > 1)


def test_the_largest_letters_pass_through_full_socket_buffers(bench):
    writer, reader = connected(bench, "a"), connected(bench, "b")
    letters = [Letter(round, bytes([round]) * MAX_BODY) for round in range(4)]
    for letter in letters:
        writer.publish(*packet(Publish(A_TO_B, letter)))
    assert drive([writer, reader], lambda heard: len(heard) == 4) == letters
    assert (writer.connections, reader.connections) == (1, 1)


def test_a_reader_that_falls_far_behind_loses_nothing(bench):
    writer, reader = connected(bench, "a"), connected(bench, "b")
    letters = [Letter(round, bytes(2000)) for round in range(10_000)]
    for letter in letters:
        writer.publish(*packet(Publish(A_TO_B, letter)))
    writer.publish(*packet(Publish(presence_of("a"), Goodbye("last"))))
    drive([writer], lambda heard: heard)  # the broker has had them all
    writer.publish(*packet(Publish(A_TO_B, last := Letter(10_000, b""))))
    assert drive([writer, reader], lambda heard: last in heard[-1:]) == [*letters, last]


def test_a_twin_evicts_nobody_and_leaves_its_will(bench):
    first, twin = connected(bench, "a"), connected(bench, "a", instance="twin")
    twin._socket.close()
    assert drive([first], lambda heard: heard) == [Goodbye("twin")]
    assert first.connections == 1


def test_a_port_that_never_answers_is_named_as_no_broker(monkeypatch):
    monkeypatch.setattr(mqtt, "KEEP_ALIVE_SECONDS", 4)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        link = link_to(Endpoint(*mute.getsockname()), wait=0)
        with pytest.raises(Unreachable, match="does not answer as MQTT; check the port"):
            drive([link], lambda _: False)


def test_a_slow_failure_does_not_lengthen_the_wait_for_the_next_try(monkeypatch):
    clock, poller = Mock(return_value=100.0), Mock(**{"poll.return_value": []})

    def look_up_for_ten_seconds(*_):
        clock.return_value += 10
        raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")

    monkeypatch.setattr(mqtt, "time", Mock(monotonic=clock))
    monkeypatch.setattr(mqtt, "select", Mock(poll=lambda: poller))
    monkeypatch.setattr(socket, "getaddrinfo", look_up_for_ten_seconds)
    link = link_to(Endpoint("127.0.0.1", 1))
    link.exchange(deadline=200)
    link.close()
    assert "name resolution" in link.outage
    (milliseconds,) = poller.poll.call_args.args
    assert 0 < milliseconds < 50


def test_the_wait_grows_until_a_connection_lasts():
    back_off, waits = BackOff(), []
    for now in range(20):
        back_off.connected(now)
        waits.append(back_off.failed(now + 0.01))
    assert waits[0] < 0.05 and all(1 <= wait <= 2 for wait in waits[-5:])
    assert len(set(waits[-5:])) == 5
    back_off.connected(30)
    assert back_off.failed(40) < 0.05
