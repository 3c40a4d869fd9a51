"""paho's client, without the bookkeeping that a QoS 0 message on a single thread has no use for.

paho connects, subscribes and pings. But for each message it would make a `threading.Condition`,
take several locks, search its callbacks and copy the payload four times. So a plain PUBLISH, which
is only a length, a topic and a payload, is written and read here. paho has no public hook for that,
so this module uses private ones, and pyproject.toml pins its minor version.
`benchmarks/clients.py` measures the gain.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from paho.mqtt.client import PUBLISH, Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from equipoise_node.link.batching import BatchingSocket

_SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS
_PLAIN_PUBLISH = int(PUBLISH)


class Retained(bytes):
    """A payload that the broker had kept from before we subscribed."""


class LeanClient(Client):
    """What it writes waits in `connection` for a `transfer`, so nobody calls `loop_write`."""

    connection: BatchingSocket

    def __init__(
        self, client_id: str, deliver: Callable[[tuple[str, bytes]], None], *, retained: bool
    ) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._deliver = deliver
        self._ours = (_PLAIN_PUBLISH, _PLAIN_PUBLISH | retained)

    def post(self, topic: str, payload: bytes, rest: bytes = b"") -> None:
        """The payload may come in two parts. A long second part is not copied."""
        self.connection.queue(_head(topic, len(payload) + len(rest)) + payload, rest)

    def read_all(self) -> None:
        """Handle every packet that has come. If the connection fails, `socket()` turns None."""
        connection = self.connection
        for packet, start in connection.packets():
            if packet[0] in self._ours and len(packet) > start + 1:
                end = start + 2 + (packet[start] << 8 | packet[start + 1])
                kind = bytes if packet[0] == _PLAIN_PUBLISH else Retained
                topic = str(packet[start + 2 : end], "utf-8", "replace")
                self._deliver((topic, kind(packet[end:])))
            else:  # we subscribe at QoS 0, and only a reading counts if it is retained
                connection.for_paho = bytes(packet)
                self._let_paho_read()
        if connection.has_ended:
            self._let_paho_read()
        elif self._sock is connection:
            self._last_bytes_received = max(self._last_bytes_received, connection.heard_at)

    def _let_paho_read(self) -> None:
        if self._sock is self.connection and (code := self._packet_read()) > 0:
            self._loop_rc_handle(code)

    def _create_socket(self) -> BatchingSocket:
        plain: Any = super()._create_socket()
        self.connection = BatchingSocket(plain)
        self._sock_recv = self.connection.recv  # type: ignore[method-assign,assignment]
        return self.connection

    def _packet_queue(self, command: int, packet: Any, *_: Any, **__: Any) -> MQTTErrorCode:
        # paho no longer sees what we send, so it pings at every keep-alive, busy or not.
        self.connection.send(packet)
        return _SUCCESS

    def _easy_log(self, *_: Any) -> None:
        """Nobody listens to paho's log."""


@lru_cache(maxsize=4096)
def _head(topic: str, payload_size: int) -> bytes:
    """A PUBLISH up to its payload. Its length is written seven bits at a time."""
    name = topic.encode()
    head, size = [_PLAIN_PUBLISH], 2 + len(name) + payload_size
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes([*head, size]) + len(name).to_bytes(2, "big") + name
