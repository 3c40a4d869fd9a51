"""The configuration of a NATS server that speaks MQTT on loopback. NATS reads JSON."""

import json
from collections.abc import Iterable

from equipoise_deploy.access import Account
from equipoise_node.protocol.codec import MAX_PAYLOAD


def config(accounts: Iterable[Account], *, port: int, store: str) -> str:
    """NATS checks a filter when it is subscribed to, so agents get their filters as they are.

    That reveals nothing: an edge that does not exist has no account that may write to it.
    """
    users = [
        {
            "user": account.user,
            "password": account.secret,
            "allowed_connection_types": ["MQTT"],
            "permissions": {
                "publish": {"allow": _subjects(account.writes)},
                "subscribe": {"allow": _subjects(account.subscribes)},
            },
        }
        for account in accounts
    ]
    settings = {
        "server_name": "equipoise",
        "listen": "127.0.0.1:-1",  # its own protocol cannot be turned off; -1 is any free port
        "max_payload": MAX_PAYLOAD + 65536,
        "jetstream": {"store_dir": store},  # its MQTT sessions need JetStream
        "mqtt": {"listen": f"127.0.0.1:{port}"},
        "authorization": {"users": users, "timeout": 60},
    }
    return json.dumps(settings, indent=1, ensure_ascii=False)


def _subjects(topics: Iterable[str]) -> list[str]:
    return [topic.replace("/", ".").replace("+", "*") for topic in topics]
