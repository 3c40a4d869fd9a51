"""The configuration of a NATS server that speaks MQTT, alone or in a cluster. NATS reads JSON."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from equipoise_deploy.access import Account
from equipoise_deploy.errors import DeployError
from equipoise_node.protocol.codec import MAX_PAYLOAD

CLUSTER = "nats-cluster"
OLDEST = "2.10.10"
"""The first release that takes a cluster's `ping_interval`."""
SERVERS = ("broker", "broker-2", "broker-3")
"""A cluster's services. Clients can connect while two of the three are up."""
_OF_QOS = ("$MQTT/sub/#", "$MQTT/deliver/pubrel/#")
"""Before 2.12.3, whoever subscribes with QoS 1 or 2 must be allowed these."""


class Cluster(NamedTuple):
    routes: Sequence[str]
    """The `HOST:PORT` at which each server hears from the others."""
    secret: str


def files(
    accounts: Iterable[Account],
    name: str,
    listen: str,
    store: str,
    cluster: Cluster | None = None,
    tls: tuple[str, str] | None = None,
) -> dict[str, str]:
    """By name. `tls` names the files with the server's identity and with the authority.

    NATS checks a filter when it is subscribed to, so agents get their filters as they are. That
    reveals nothing: an edge that does not exist has no account that may write to it.
    """
    users = [
        {
            "user": account.user,
            "password": account.secret,
            "allowed_connection_types": ["MQTT"],
            "permissions": {
                "publish": _only(account.writes),
                "subscribe": _only(account.subscribes + _OF_QOS * (account.role == "dashboard")),
            },
        }
        for account in accounts
    ]
    settings: dict[str, Any] = {
        "server_name": name,
        "listen": "127.0.0.1:-1",  # its own protocol cannot be turned off; -1 is any free port
        "max_payload": MAX_PAYLOAD + 65536,
        "jetstream": {"store_dir": store},  # its MQTT sessions need JetStream
        "mqtt": {"listen": listen},
        "authorization": {"users": users, "timeout": 60},
    }
    if cluster:
        own = cluster.routes[SERVERS.index(name)]
        settings["cluster"] = {
            "name": "equipoise",
            "listen": f"{listen.rpartition(':')[0]}:{own.rpartition(':')[2]}",
            "advertise": own,
            "authorization": {"user": "route", "password": cluster.secret, "timeout": 60},
            "routes": [f"nats://route:{cluster.secret}@{route}" for route in cluster.routes],
            # A server whose plug was pulled must not hold the others up for minutes.
            "ping_interval": "3s",
            "ping_max": 3,
        }
    if tls:
        identity = {"cert_file": tls[0], "key_file": tls[0], "ca_file": tls[1], "timeout": 60}
        for part in ("mqtt", "cluster") if cluster else ("mqtt",):
            settings[part]["tls"] = identity
    return {"nats.conf": json.dumps(settings, indent=1, ensure_ascii=False)}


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
