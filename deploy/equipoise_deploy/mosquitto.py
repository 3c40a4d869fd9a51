"""Mosquitto 2's three files. Names reach them only escaped, as letters, digits and `_`."""

import base64
import hashlib
from collections.abc import Collection, Iterable

from equipoise_deploy.access import Account
from equipoise_node.protocol.codec import MAX_PAYLOAD

_ITERATIONS = 101  # Mosquitto's own default; the secrets are random, so more would add nothing


def config(*, listener: str, passwords: str, access_list: str, more: Iterable[str] = ()) -> str:
    """`listener` is a port and perhaps an address; `more` holds further lines, such as TLS's."""
    lines = [
        f"listener {listener}",
        "allow_anonymous false",
        f"password_file {passwords}",
        f"acl_file {access_list}",
        "persistence false",
        "# Without this, a round waits for TCP's delayed acknowledgements.",
        "set_tcp_nodelay true",
        "# Past this many, Mosquitto silently drops messages for a slow reader.",
        "max_queued_messages 100000",
        f"max_packet_size {MAX_PAYLOAD + 65536}",
        *more,
    ]
    return "\n".join(lines) + "\n"


def files(
    accounts: Collection[Account], *, folder: str, port: int, identity: str | None = None
) -> dict[str, str]:
    """All that a broker on every interface reads, by name. With an `identity`, it speaks TLS."""
    tls = [f"{part}file {folder}/broker.pem" for part in ("cert", "key")] if identity else []
    return {
        "mosquitto.conf": config(
            listener=str(port),
            passwords=f"{folder}/passwords",
            access_list=f"{folder}/access",
            more=tls,
        ),
        "passwords": passwords(accounts),
        "access": access_list(accounts),
    } | ({"broker.pem": identity} if identity else {})


def passwords(accounts: Iterable[Account]) -> str:
    return "".join(f"{account.user}:{_hashed(account)}\n" for account in accounts)


def access_list(accounts: Iterable[Account]) -> str:
    return "\n".join(
        f"user {account.user}\n"
        + "".join(f"topic read {topic}\n" for topic in account.reads)
        + "".join(f"topic write {topic}\n" for topic in account.writes)
        for account in accounts
    )


def _hashed(account: Account) -> str:
    # A fixed salt is enough for random secrets, and an unchanged file needs no broker restart.
    salt = hashlib.sha256(account.user.encode()).digest()[:12]
    digest = hashlib.pbkdf2_hmac("sha512", account.secret.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
