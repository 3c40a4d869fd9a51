"""MQTT clients side by side, on the traffic of the averaging job and with nothing else to do.

Each of 32 processes publishes to three others, and goes on when it has heard from its own three.
Every client gets TCP_NODELAY, and TCP_CORK around each burst if it exposes its socket.
"""

import asyncio
import ctypes.util
import multiprocessing
import select
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.measuring import ACCOUNT, HERE, bare_broker, show, take_turns
from equipoise_node.link.lean import LeanClient

AGENTS, OFFSETS, ITERATIONS = 32, (1, 2, 5), 300
PAYLOAD_BYTES = 110
"""What a letter of four numbers takes, together with its much longer topic."""
HOST = "127.0.0.1"
OTHERS = ("gmqtt==0.8.0", "ctypes-mosquitto==0.2.0", "awscrt==0.38.3")
FOLDER = HERE / ".clients"


class Member:
    """One process's part. A client calls `begin` once it is subscribed, and `hear` for mail."""

    def __init__(self, number: int, port: int, barrier: Any) -> None:
        self.name, self.port, self.topic = f"member{number}", port, f"bench/{number}"
        self._readers = [f"bench/{(number + offset) % AGENTS}" for offset in OFFSETS]
        self._barrier = barrier
        self._heard: Counter[int] = Counter()
        self._iteration = 0
        self._socket: Any = None

    def begin(self, publish: Callable[[str, bytes], object], connection: Any = None) -> None:
        self._publish, self._socket = publish, connection
        if connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._barrier.wait()
        self._send()

    def hear(self, payload: bytes) -> None:
        self._heard[int.from_bytes(payload[:4], "big")] += 1
        while self._heard[self._iteration] == len(OFFSETS):
            self._iteration += 1
            if self._iteration == ITERATIONS:
                # In a thread, so that the client goes on to send what it still holds.
                threading.Thread(target=self._barrier.wait).start()
            else:
                self._send()

    def _send(self) -> None:
        payload = self._iteration.to_bytes(4, "big").ljust(PAYLOAD_BYTES)
        self._cork(1)
        for topic in self._readers:
            self._publish(topic, payload)
        self._cork(0)

    def _cork(self, on: int) -> None:
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)


def _subscribe(client: Client, member: Member, turn: Callable[[], object]) -> None:
    subscribed = []
    client.username_pw_set(ACCOUNT.user, ACCOUNT.secret)
    client.on_connect = lambda *_: client.subscribe(member.topic)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.connect(HOST, member.port)
    while not subscribed:
        turn()


def lean_paho(member: Member) -> None:
    client = LeanClient(member.name, lambda packet: member.hear(packet[1]), retained=False)

    def turn() -> None:
        client.connection.transfer(1)
        client.read_all()

    _subscribe(client, member, turn)
    member.begin(client.post)
    while True:
        turn()


def plain_paho(member: Member) -> None:
    client, mail = Client(CallbackAPIVersion.VERSION2, member.name), []
    client.on_message = lambda _client, _data, message: mail.append(message.payload)
    _subscribe(client, member, client.loop)
    member.begin(client.publish, client.socket())
    while True:
        select.select([client.socket()], [], [])
        client.loop_read()
        while mail:  # outside the callback, paho writes at once, and so under the cork
            member.hear(mail.pop())


def gmqtt(member: Member) -> None:
    from gmqtt import Client

    async def serve() -> None:
        client, subscribed = Client(member.name), asyncio.Event()
        client.set_auth_credentials(ACCOUNT.user, ACCOUNT.secret)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _topic, payload, *_: member.hear(payload)
        await client.connect(HOST, member.port, version=4)
        client.subscribe(member.topic)
        await subscribed.wait()
        member.begin(client.publish, client._connection._transport.get_extra_info("socket"))
        await asyncio.Future()

    asyncio.run(serve())


def libmosquitto(member: Member) -> None:
    from ctypes_mosquitto import Mosquitto

    client, subscribed, mail = Mosquitto(member.name), [], []
    client.username_pw_set(ACCOUNT.user, ACCOUNT.secret)
    client.connect_callback_set(lambda *_: client.subscribe(member.topic))
    client.subscribe_callback_set(lambda *_: subscribed.append(True))
    client.message_callback_set(lambda _client, _data, message: mail.append(message.payload))
    client.connect(HOST, member.port)
    while not subscribed:
        client.loop(1000, 1)
    member.begin(client.publish, socket.socket(fileno=client.socket()))
    while True:
        client.loop(1000, 1)
        while mail:
            member.hear(mail.pop())


def awscrt(member: Member) -> None:
    from awscrt import mqtt

    qos, turn = mqtt.QoS.AT_MOST_ONCE, threading.Lock()
    # Its metrics would be appended to the user name.
    account = {"username": ACCOUNT.user, "password": ACCOUNT.secret, "disable_metrics": True}
    client = mqtt.Connection(mqtt.Client(), HOST, member.port, member.name, **account)

    def hear(payload: bytes, **_: Any) -> None:
        with turn:  # it calls from a thread of its own
            member.hear(payload)

    client.connect().result()
    client.subscribe(member.topic, qos, hear)[0].result()
    with turn:
        member.begin(lambda topic, payload: client.publish(topic, payload, qos))
    threading.Event().wait()


def rate(client: Callable[[Member], None], broker: str) -> float:
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(AGENTS + 1, timeout=60)
    with bare_broker(broker) as port:
        members = [Member(number, port, barrier) for number in range(AGENTS)]
        processes = [context.Process(target=client, args=[each], daemon=True) for each in members]
        for process in processes:
            process.start()
        barrier.wait()
        began = time.perf_counter()
        barrier.wait()
        seconds = time.perf_counter() - began
        for process in processes:
            process.kill()
            process.join()
    return ITERATIONS / seconds


def main() -> None:
    if not FOLDER.exists():
        install = [sys.executable, "-m", "pip", "install", "-q", "--disable-pip-version-check"]
        subprocess.run([*install, "--target", FOLDER, *OTHERS], check=True)
    sys.path.append(str(FOLDER))
    clients = {
        "paho, as the agents use it": lean_paho,
        "paho, by its public interface": plain_paho,
        "gmqtt": gmqtt,
        "awscrt": awscrt,
    }
    if ctypes.util.find_library("mosquitto"):
        clients["libmosquitto, through ctypes"] = libmosquitto
    else:
        print("Skipped libmosquitto: apt install libmosquitto1")
    contenders = {name: partial(rate, client, "nats") for name, client in clients.items()}
    show("Iterations a second of a bare client, on NATS", take_turns(contenders))


if __name__ == "__main__":
    main()
