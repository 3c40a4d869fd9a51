"""Mosquitto 2's three files. Names reach them only escaped, as letters, digits and `_`."""

import base64
import hashlib
from collections.abc import Collection

from equipoise_deploy.access import Account
from equipoise_deploy.site import Site
from equipoise_node.protocol.codec import MAX_PAYLOAD

_ITERATIONS = 101  # Mosquitto's own default; the secrets are random, so more would add nothing


def files(accounts: Collection[Account], site: Site, *, stores: bool) -> dict[str, str]:
    """By name. One that `stores` keeps its retained messages across a restart."""
    port, (prefix, state, *_) = site.broker.port, site.paths("broker")
    lines = [
        f"listener {port} 127.0.0.1" if site.is_loopback else f"listener {port}",
        "allow_anonymous false",
        f"password_file {prefix}passwords",
        f"acl_file {prefix}access",
        "# Without this, a round waits for TCP's delayed acknowledgements.",
        "set_tcp_nodelay true",
        "# Past this many, Mosquitto silently drops messages for a slow reader.",
        "max_queued_messages 100000",
        f"max_packet_size {MAX_PAYLOAD + 65536}",
    ]
    if site.is_loopback:
        lines += ["# If root starts it, it must stay root to read these files.", "user root"]
    if site.identity:
        lines += [f"certfile {prefix}broker.pem", f"keyfile {prefix}broker.pem"]
    if stores:
        lines += [
            "persistence true",
            f"persistence_location {state}/",
            "# After each change, or a crash would bring an older reading back as a new one.",
            "autosave_on_changes true",
            "autosave_interval 1",
            "# All but a line for each of those times.",
            *(f"log_type {kind}" for kind in ("error", "warning", "notice")),
        ]
    return {
        "mosquitto.conf": "\n".join(lines) + "\n",
        "passwords": "".join(f"{account.user}:{_hashed(account)}\n" for account in accounts),
        "access": "\n".join(map(_rights, accounts)),
    }


def _rights(account: Account) -> str:
    return (
        f"user {account.user}\n"
        + "".join(f"topic read {topic}\n" for topic in account.reads)
        + "".join(f"topic write {topic}\n" for topic in account.writes)
    )


def _hashed(account: Account) -> str:
    # A fixed salt is enough for random secrets, and an unchanged file needs no reload.
    salt = hashlib.sha256(account.user.encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", account.secret.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
