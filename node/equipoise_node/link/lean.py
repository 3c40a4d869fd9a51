"""paho's client, without the bookkeeping that a QoS 0 message on a single thread has no use for.

For each message in or out, paho makes a `threading.Condition`, takes several locks, and searches
its callbacks. That is about a quarter of an agent's time. paho has no public way round it, nor a
hook for the socket, so this module uses private ones, and pyproject.toml pins its minor version.
"""

from collections.abc import Callable
from typing import Any

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from equipoise_node.link.batching import BatchingSocket

_SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS


class LeanClient(Client):
    def __init__(self, client_id: str, deliver: Callable[[str, bytes], None]) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._deliver = deliver
        self._unread_receipt = MQTTMessageInfo(0)
        self.on_socket_register_write = lambda *_: None  # tells paho that its owner will write

    def post(self, topic: str, payload: bytes) -> None:
        self._send_publish(0, topic.encode(), payload, info=self._unread_receipt)

    def _create_socket(self) -> BatchingSocket:
        plain: Any = super()._create_socket()
        return BatchingSocket(plain)

    def _handle_publish(self) -> MQTTErrorCode:
        if self._in_packet["command"] != PUBLISH:
            # With a flag set it is not ours: we subscribe at QoS 0, and retain nothing.
            return super()._handle_publish()
        packet = bytes(self._in_packet["packet"])
        end = 2 + int.from_bytes(packet[:2], "big")
        self._deliver(packet[2:end].decode(errors="replace"), packet[end:])
        return _SUCCESS
