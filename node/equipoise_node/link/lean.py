"""paho's client, without the bookkeeping that a QoS 0 message on a single thread has no use for.

paho still writes and parses every packet. But for each one it would also make a
`threading.Condition`, take several locks, pass through a queue and search its callbacks. It has no
public way round that, nor a hook for the socket, so this module uses private ones, and
pyproject.toml pins its minor version. `benchmarks/clients.py` measures the gain.
"""

from collections.abc import Callable
from typing import Any

from paho.mqtt.client import PUBLISH, Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from equipoise_node.link.batching import BatchingSocket

_SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS
_PLAIN_PUBLISH = int(PUBLISH)


class LeanClient(Client):
    """What it writes waits in `connection` for a `transfer`, so nobody calls `loop_write`."""

    connection: BatchingSocket

    def __init__(
        self, client_id: str, deliver: Callable[[tuple[str, bytes]], None], *, retained: bool
    ) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._deliver = deliver
        self._ours = (_PLAIN_PUBLISH, _PLAIN_PUBLISH | retained)

    def post(self, topic: str, payload: bytes) -> None:
        self._send_publish(0, topic.encode(), payload)

    def read_all(self) -> None:
        """Handle every packet that has come. If the connection fails, `socket()` turns None."""
        connection = self.connection
        while self._sock is connection and connection.has_more():
            if (code := self._packet_read()) > 0:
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

    def _packet_handle(self) -> MQTTErrorCode:
        if self._in_packet["command"] not in self._ours:
            # We subscribe at QoS 0, and only a reading counts if it is retained.
            return super()._packet_handle()
        packet = bytes(self._in_packet["packet"])
        end = 2 + int.from_bytes(packet[:2], "big")
        self._deliver((packet[2:end].decode(errors="replace"), packet[end:]))
        return _SUCCESS

    def _easy_log(self, *_: Any) -> None:
        """Nobody listens to paho's log."""
