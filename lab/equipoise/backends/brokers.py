"""A private broker on loopback: its program, its port and its files."""

import os
import secrets
import shutil
import socket
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from equipoise.errors import InputError
from equipoise_deploy import nats
from equipoise_deploy.disk import SECRET, write_file
from equipoise_deploy.plan import Service
from equipoise_deploy.site import Keep, Paths, Site
from equipoise_node.link.endpoint import Endpoint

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


def site(program: Path, folder: Path, ports: Sequence[int], keep: Keep) -> Site:
    """With all files in a private `folder`. A cluster has three ports, and three for its routes."""
    count = len(nats.SERVERS) if len(ports) > 1 else 1
    first, *others = (("127.0.0.1", port) for port in ports[:count])
    return Site(
        Endpoint(*first, others=tuple(others)),
        lambda name: paths_in(folder, name),
        keep,
        is_nats=program.name == "nats-server",
        routes=[f"127.0.0.1:{port}" for port in ports[count:]],
        is_loopback=True,
    )


def paths_in(folder: Path, service: str) -> Paths:
    state = folder / "store" / service if service in nats.SERVERS else folder
    return Paths(f"{folder}/{service}.", str(state))


def write_files(service: Service, folder: Path) -> None:
    """Raises OSError."""
    for name, data in service.private.items():
        write_file(Path(paths_in(folder, service.name).private + name), data, SECRET)
