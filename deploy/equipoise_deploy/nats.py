"""The configuration of a NATS server that speaks MQTT on loopback. NATS reads JSON."""

import json
from collections.abc import Iterable

from equipoise_deploy.access import Account
from equipoise_deploy.errors import DeployError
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
                "publish": _only(account.writes),
                "subscribe": _only(account.subscribes),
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


def _only(topics: Iterable[str]) -> dict[str, list[str]]:
    """To NATS, an empty list of what is allowed means everything."""
    subjects = []
    for topic in topics:
        if {*topic} & {*" *>"} or "" in topic.split("/"):
            raise DeployError(f"NATS cannot carry the topic {topic!r}; use --broker mosquitto")
        subject = ".".join(level.replace(".", "//") for level in topic.split("/"))
        subjects.append(subject.replace("+", "*").replace("#", ">"))
        subjects += [subject.removesuffix(".#")] * subject.endswith("#")  # MQTT's # includes it
    return {"allow": subjects} if subjects else {"deny": [">"]}
