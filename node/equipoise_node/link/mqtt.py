"""A connection to the broker, on paho: one that mends itself, without threads."""

import contextlib
import logging
import math
import secrets
import select
import socket
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client

from equipoise_node.link.batching import BatchingSocket
from equipoise_node.link.endpoint import KEEP_ALIVE_SECONDS, BackOff, Endpoint, Unreachable
from equipoise_node.link.lean import LeanClient
from equipoise_node.protocol.presence import DROPPED

Packet = tuple[str, bytes]
"""A topic and a payload."""

_PARTING_SECONDS = 1.0
_LASTING_SECONDS = 10.0
"""A connection that ends sooner counts as dropped."""
_QUIET = logging.Logger("link", logging.CRITICAL)


class Link:
    """MQTT 3.1.1 with clean sessions and QoS 0. What is published while it is down is lost."""

    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        filters: Sequence[str],
        *,
        wait: float,
        log: logging.Logger = _QUIET,
        will: Packet | None = None,
        retains_will: bool = False,
        retained: bool = False,
    ) -> None:
        """`wait` bounds the time to the first connection. Later outages are waited out."""
        self.endpoint = endpoint
        self.log = log
        self.connections = 0
        """How often the link has come up and been subscribed."""
        self.is_up = False
        self.up_at = -math.inf
        self.failure: Unreachable | None = None
        """While the link is down after a failed try: why."""
        self.denied: list[str] = []
        """The filters that the broker's access list refused."""
        self._filters = [endpoint.prefix + text for text in filters]
        self._servers = deque(endpoint.servers)
        self._servers.rotate(secrets.randbelow(len(self._servers)))  # spreads the clients
        self._untried = len(self._servers)
        self._said: set[str] = set()
        self._drops = 0
        self._give_up_at = time.monotonic() + wait
        self._socket: BatchingSocket | None = None
        self._packets: list[Packet] = []
        self._problem: Unreachable | None = None
        self._retry_at = self._upkeep_at = 0.0
        self._back_off = BackOff()
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)

        client = self._client = LeanClient(client_id, self._packets.append, retained=retained)
        client.username_pw_set(endpoint.username, endpoint.secret)
        if context := endpoint.tls_context():
            client.tls_set_context(context)
        if will:
            client.will_set(endpoint.prefix + will[0], will[1], retain=retains_will)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe

    @property
    def outage(self) -> str:
        """The `failure` in words, if there is one."""
        return str(self.failure or "")

    @property
    def is_dropped_often(self) -> bool:
        return self._drops >= 3 and time.monotonic() < self.up_at + _LASTING_SECONDS

    def publish(self, topic: str, payload: bytes, rest: bytes = b"") -> None:
        if self.is_up:
            self._client.post(self.endpoint.prefix + topic, payload, rest)

    def retain(self, topic: str, payload: bytes) -> None:
        """Publish it, and have the broker keep it for those who subscribe later."""
        if self.is_up:
            self._client.publish(self.endpoint.prefix + topic, payload, retain=True)

    def flush(self) -> bool:
        """Returns whether nothing is left to send."""
        if self._socket and self._socket.unsent:
            self._socket.flush()
        return not (self._socket and self._socket.unsent)

    def interrupt(self) -> None:
        """From any thread: have `exchange` return now."""
        with contextlib.suppress(OSError):
            self._rope.send(b"!")

    def exchange(self, deadline: float) -> list[Packet]:
        """Send what is queued, and wait until packets come or the deadline passes.

        Raises Unreachable if the first connection cannot be made.
        """
        now = time.monotonic()
        if self._socket is None and now >= self._retry_at:
            self._connect()
            now = time.monotonic()  # a silent host or name server takes seconds to fail
        if self._socket is None:
            poller = select.poll()
            poller.register(self._bell, select.POLLIN)
            if poller.poll(1000 * max(0.0, min(deadline, self._retry_at) - now)):
                self._bell.recv(4096)
            return []
        connection, client = self._socket, self._client
        connection.transfer(min(deadline, self._upkeep_at) - now)
        client.read_all()
        if now >= self._upkeep_at:
            self._upkeep_at = now + KEEP_ALIVE_SECONDS / 8
            client.loop_misc()
            if not self.connections and now > self._give_up_at:
                connection.close()
                self._failed(self._servers[0].unreachable(TimeoutError()))
        if self._socket and client.socket() is not connection:
            closed = ConnectionError("it closed the connection")
            self._failed(self._problem or self._servers[0].unreachable(closed))
        packets = self._packets.copy()
        if prefix := self.endpoint.prefix:
            packets = [(topic.removeprefix(prefix), payload) for topic, payload in packets]
        self._packets.clear()
        return packets

    def close(self) -> None:
        """The broker hangs up once it has read our all. Leaving first could lose some of it."""
        if self._socket:
            if self.is_up:
                self._client.disconnect()
                self._socket.drain(time.monotonic() + _PARTING_SECONDS)
            self._socket.close()
        self._socket, self.is_up = None, False
        self._bell.close()
        self._rope.close()

    def _connect(self) -> None:
        # Where there is another server to turn to, a silent one is given up sooner.
        server, keep_alive = self._servers[0], KEEP_ALIVE_SECONDS // min(len(self._servers), 2)
        try:
            self._client.connect(server.host, server.port, keep_alive)
        except OSError as error:
            self._failed(server.unreachable(error))
            return
        self._socket, self._problem = self._client.connection, None
        self._socket.heed(self._bell)
        self._upkeep_at = time.monotonic() + KEEP_ALIVE_SECONDS / 8

    def _failed(self, problem: Unreachable) -> None:
        now = time.monotonic()
        is_patient = self.connections or self._give_up_at == math.inf
        self._untried -= 1
        if not is_patient and (problem.final or (now > self._give_up_at and self._untried <= 0)):
            raise problem
        if self.is_up:
            self._drops = self._drops + 1 if now < self.up_at + _LASTING_SECONDS else 1
            if self.is_dropped_often:
                problem = Unreachable(DROPPED.format(who="this client"))
        if is_patient and str(problem) not in self._said:
            self.log.warning("%s; trying again", problem)
            self._said.add(str(problem))
        self._servers.rotate(-1)
        self._socket, self.is_up, self.failure = None, False, problem
        self._retry_at = now + self._back_off.failed(now)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, code: Any, _more: Any) -> None:
        if code.is_failure:
            self._problem = self._servers[0].rejected(code.value, str(code))
        elif self._filters:
            client.subscribe([(text, 0) for text in self._filters])
        else:
            self._on_subscribe(client, None, 0, [], None)

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: Any, _more: Any) -> None:
        answers = zip(self._filters, codes, strict=False)
        self.denied = [text for text, code in answers if code.is_failure]
        for text in self.denied:
            if not text.endswith("/reverse"):  # one-way deployments have none
                self.log.warning("the broker's access list does not let us read %s", text)
        self.log.info("connected to %s", self._servers[0].url)
        self.is_up, self.up_at, self.failure, self._said = True, time.monotonic(), None, set()
        self._back_off.connected(time.monotonic())
        self.connections += 1
