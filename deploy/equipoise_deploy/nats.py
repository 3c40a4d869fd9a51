"""The configuration of a NATS server that speaks MQTT, alone or in a cluster. NATS reads JSON."""

import json
from collections.abc import Iterable
from secrets import token_hex
from typing import Any

from equipoise_deploy.access import Account
from equipoise_deploy.errors import DeployError
from equipoise_deploy.site import Site
from equipoise_node.protocol.codec import MAX_PAYLOAD

CLUSTER = "nats-cluster"
OLDEST = "2.10.10"
"""The first release that takes a cluster's `ping_interval`."""
SERVERS = ("broker", "broker-2", "broker-3")
"""A cluster's services. Clients can connect while two of the three are up."""
_OF_QOS = ("$MQTT/sub/#", "$MQTT/deliver/pubrel/#")
"""Before 2.12.3, whoever subscribes with QoS 1 or 2 must be allowed these."""


def config(accounts: Iterable[Account], site: Site, name: str) -> str:
    """Of the server with this name.

    NATS checks a filter when it is subscribed to, so agents get their filters as they are. That
    reveals nothing: an edge that does not exist has no account that may write to it.
    """
    paths, server = site.paths(name), site.broker.servers[place := SERVERS.index(name)]
    interface = "127.0.0.1" if site.is_loopback else "[::]" if ":" in server.host else "0.0.0.0"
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
        "jetstream": {"store_dir": paths.state},  # its MQTT sessions need JetStream
        "mqtt": {"listen": f"{interface}:{server.port}"},
        "authorization": {"users": users, "timeout": 60},
    }
    if site.routes:
        secret = site.keep("cluster", token_hex(24))
        settings["cluster"] = {
            "name": "equipoise",
            "listen": f"{interface}:{site.routes[place].rpartition(':')[2]}",
            "advertise": site.routes[place],
            "authorization": {"user": "route", "password": secret, "timeout": 60},
            "routes": [f"nats://route:{secret}@{route}" for route in site.routes],
            # A server whose plug was pulled must not hold the others up for minutes.
            "ping_interval": "3s",
            "ping_max": 3,
        }
    if site.identity:
        own, trusted = f"{paths.private}broker.pem", f"{paths.home}/ca.pem"
        tls = {"cert_file": own, "key_file": own, "ca_file": trusted, "timeout": 60}
        for part in ("mqtt", "cluster") if site.routes else ("mqtt",):
            settings[part]["tls"] = tls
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
