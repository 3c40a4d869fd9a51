"""The flags that both services take. Each may come from an EQUIPOISE_* variable instead."""

import argparse
import os
import ssl
from dataclasses import replace
from pathlib import Path

from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT, Endpoint
from equipoise_node.protocol.config import Config, from_json
from equipoise_node.protocol.names import slug


def variable(name: str, default: str | None = None) -> str | None:
    return os.environ.get(f"EQUIPOISE_{name}") or default


def parser_for(program: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program,
        description=description,
        epilog="Each flag has a variable: --secret-file is EQUIPOISE_SECRET_FILE, and so on. "
        "EQUIPOISE_SECRET may hold the secret itself, which no flag does.",
    )

    def flag(name: str, metavar: str, text: str, default: str | None = None) -> None:
        value = variable(name.upper().replace("-", "_"), default)
        parser.add_argument(f"--{name}", metavar=metavar, default=value, help=text)

    flag(
        "broker", "URL", "mqtt[s]://HOST:PORT, or several joined by commas", "mqtt://127.0.0.1:1883"
    )
    flag("deployment", "NAME", "which set of agents on the broker this is", DEFAULT_DEPLOYMENT)
    flag("secret-file", "FILE", "a file that holds the password")
    flag("username", "NAME", "the account, if not the one that `equipoise deploy` makes")
    flag("ca-file", "FILE", "the certificate authority to trust, if not the system's")
    flag("journal", "DIR", "where the journal lives; default: ~/.local/state/equipoise")
    flag("serve", "FILE", "be part of a standing network, as this file from `deploy` says")
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=float,
        default=variable("WAIT", "60"),
        help="how long to wait for the broker at the start; `inf` is for ever (default: 60)",
    )
    parser.add_argument(
        "--fsync",
        action="store_true",
        default=str(variable("FSYNC")).lower() in ("1", "true", "yes", "on"),
        help="flush the journal to the disk before each send, to survive power cuts",
    )
    return parser


def with_credentials(
    endpoint: Endpoint,
    user: str,
    *,
    secret_file: str | None,
    username: str | None,
    ca_file: str | None,
) -> Endpoint:
    """`user` is the account to use when there is a secret and no other name. Raises ValueError."""
    try:
        secret = endpoint.secret or variable("SECRET")
        if secret_file:
            secret = Path(secret_file).read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is not text")
        raise ValueError(f"cannot read the secret in {secret_file}: {cause}") from None
    name = username or endpoint.username or (user if secret else None)
    endpoint = replace(endpoint, username=name, secret=secret, ca_file=ca_file)
    try:
        endpoint.tls_context()
    except (OSError, ssl.SSLError) as error:
        raise ValueError(f"cannot read a certificate in {ca_file}: {error.strerror}") from None
    return endpoint


def read_config(kind: type[Config], file: str) -> Config:
    """Raises ValueError."""
    try:
        return from_json(kind, Path(file).read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None


def endpoint_of(options: argparse.Namespace, user: str) -> Endpoint:
    return with_credentials(
        Endpoint.from_url(options.broker, options.deployment),
        user,
        secret_file=options.secret_file,
        username=options.username,
        ca_file=options.ca_file,
    )


def journal_path(options: argparse.Namespace, role: str, agent: str) -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    folder = Path(options.journal or Path(state, "equipoise"))
    parts = (
        (slug(options.deployment), role, slug(agent)) if agent else (slug(options.deployment), role)
    )
    return folder / f"{'_'.join(parts)}.journal"
