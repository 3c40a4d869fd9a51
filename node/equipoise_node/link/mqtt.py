"""A service's connection to the broker, on paho: one that mends itself, without threads."""

import logging
import math
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client

from equipoise_node.link import wire
from equipoise_node.link.batching import BatchingSocket
from equipoise_node.link.endpoint import KEEP_ALIVE_SECONDS, BackOff, Endpoint, Unreachable
from equipoise_node.link.lean import LeanClient
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.messages import Message
from equipoise_node.protocol.topics import Topic

log = logging.getLogger("equipoise")


class Link:
    """MQTT 3.1.1 with clean sessions and QoS 0. What is published while it is down is lost."""

    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        subscriptions: Sequence[Topic],
        will: Publish,
        wait: float,
    ) -> None:
        """`wait` bounds the time to the first connection. Later outages are waited out."""
        self.connections = 0
        """How often the link has come up and been subscribed."""
        self._endpoint = endpoint
        self._subscriptions = subscriptions
        self._give_up_at = time.monotonic() + wait
        self._socket: BatchingSocket | None = None
        self._up = False
        self._arrivals: list[tuple[Topic, Message]] = []
        self._problem: Unreachable | None = None
        self._logged = ""
        self._retry_at = self._upkeep_at = 0.0
        self._back_off = BackOff()

        client = self._client = LeanClient(client_id, self._on_message)
        client.username_pw_set(endpoint.username, endpoint.secret)
        if context := endpoint.tls_context():
            client.tls_set_context(context)
        client.will_set(*wire.outgoing(will, endpoint.deployment))
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe

    def publish(self, publication: Publish) -> None:
        if self._up:
            topic, payload = wire.outgoing(publication, self._endpoint.deployment)
            self._client.post(topic, payload)

    def exchange(self, deadline: float) -> list[tuple[Topic, Message]]:
        """Send what is queued, and wait until messages come or the deadline passes.

        Raises Unreachable if the first connection cannot be made.
        """
        now = time.monotonic()
        if self._socket is None and now >= self._retry_at:
            self._connect()
        if self._socket is None:
            time.sleep(max(0.0, min(deadline, self._retry_at) - now))
            return []
        socket, client = self._socket, self._client
        if now >= self._upkeep_at:
            self._upkeep_at = now + KEEP_ALIVE_SECONDS / 8
            client.loop_misc()
            if not self.connections and not self._up and now > self._give_up_at:
                raise self._endpoint.unreachable(TimeoutError())
        socket.trade(min(deadline, self._upkeep_at) - now)
        client.read_all()
        if client.socket() is not socket:
            closed = ConnectionError("it closed the connection")
            self._failed(self._problem or self._endpoint.unreachable(closed))
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def _connect(self) -> None:
        try:
            self._client.connect(self._endpoint.host, self._endpoint.port, KEEP_ALIVE_SECONDS)
        except OSError as error:
            self._failed(self._endpoint.unreachable(error))
            return
        self._socket, self._problem = self._client.connection, None
        self._upkeep_at = time.monotonic() + KEEP_ALIVE_SECONDS / 8

    def _failed(self, problem: Unreachable) -> None:
        now = time.monotonic()
        if not self.connections and (problem.final or now > self._give_up_at):
            raise problem
        if (self.connections or self._give_up_at == math.inf) and str(problem) != self._logged:
            self._logged = str(problem)
            log.warning("%s; trying again", problem)
        self._socket, self._up = None, False
        self._retry_at = now + self._back_off.failed(now)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, code: Any, _more: Any) -> None:
        if code.is_failure:
            self._problem = self._endpoint.rejected(code.value, str(code))
            return
        deployment = self._endpoint.deployment
        client.subscribe([(topic.spell(deployment), 0) for topic in self._subscriptions])

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: Any, _more: Any) -> None:
        for topic, code in zip(self._subscriptions, codes, strict=False):
            if code.is_failure and topic.kind != "reverse":  # one-way deployments have none
                spelled = topic.spell(self._endpoint.deployment)
                log.warning("the broker's access list does not let us read %s", spelled)
        log.info("connected to %s", self._endpoint.url)
        self._up, self._logged = True, ""
        self._back_off.connected(time.monotonic())
        self.connections += 1

    def _on_message(self, topic: str, payload: bytes) -> None:
        if arrival := wire.incoming(topic, payload, log):
            self._arrivals.append(arrival)
