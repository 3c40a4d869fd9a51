"""A private broker on loopback: its program, its port and its files."""

import os
import pwd
import secrets
import shutil
import socket
import sys
import sysconfig
from pathlib import Path

from equipoise.errors import InputError
from equipoise_deploy import mosquitto, nats
from equipoise_deploy.access import Account
from equipoise_deploy.folder import keep_private

PRIVATE = (None, "nats", "mosquitto", nats.CLUSTER)


def find_program(wanted: str | None) -> Path:
    """NATS by default, and Mosquitto where NATS has no wheel."""
    folders = [
        sysconfig.get_path("scripts"),
        sysconfig.get_path("scripts", f"{os.name}_user"),
        str(Path(sys.executable).parent),
        os.environ.get("PATH", os.defpath),
        "/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin",
    ]
    programs = {"nats": ["nats-server"], nats.CLUSTER: ["nats-server"], "mosquitto": ["mosquitto"]}
    for program in programs.get(wanted or "", ["nats-server", "mosquitto"]):
        if found := shutil.which(program, path=os.pathsep.join(folders)):
            return Path(found)
    raise InputError(
        f"{wanted or 'a broker'} is not installed; install Mosquitto (apt install mosquitto), "
        "or give --broker URL"
    )


def free_port(preferred: int | None = None) -> int:
    """Below the ephemeral range, so that no outgoing connection takes it during a restart."""
    while True:
        port, preferred = preferred or 20_000 + secrets.randbelow(12_000), None
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as a broker does
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def free_ports(count: int, first: int | None = None) -> list[int]:
    """One after another from `first`, where those are free."""
    ports = [free_port(first)]
    while len(ports) < count:
        if (port := free_port(ports[-1] % 65_000 + 1)) not in ports:
            ports.append(port)
    return ports


def prepare(
    program: Path,
    folder: Path,
    port: int,
    accounts: list[Account],
    cluster: nats.Cluster | None = None,
    place: int = 0,
) -> list[str]:
    """Write the broker's files into a private folder, and return its command."""
    conf = f"{nats.SERVERS[place]}.conf"
    if program.name == "nats-server":
        store = str(folder / "store" / nats.SERVERS[place])
        files = {conf: nats.config(accounts, port=port, store=store, cluster=cluster, place=place)}
    else:
        # As root, Mosquitto would change to a user who cannot read this folder.
        more = [f"user {pwd.getpwuid(0).pw_name}"] if os.geteuid() == 0 else []
        files = {
            "passwords": mosquitto.passwords(accounts),
            "access": mosquitto.access_list(accounts),
            conf: mosquitto.config(
                listener=f"{port} 127.0.0.1",
                passwords=str(folder / "passwords"),
                access_list=str(folder / "access"),
                more=more,
            ),
        }
    for name, text in files.items():
        keep_private(folder / name, text.encode())
    return [str(program), "-c", str(folder / conf)]
