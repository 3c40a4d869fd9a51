"""The work of Compose's `credentials` service, which alone mounts every service's volume."""

import os
import signal
from pathlib import Path
from typing import NoReturn

from equipoise_deploy import containers as c
from equipoise_deploy.deployment import Deployment
from equipoise_deploy.disk import SECRET, write_file
from equipoise_deploy.errors import DeployError
from equipoise_deploy.plan import Plan, Service

VOLUMES = "/volumes"
READY = "/tmp/ready"
_NOBODY = 65534


def volume_of(service: Service) -> str:
    return "lab" if service.name == "collector" else service.name


def make(deployment: Deployment, graph: Path) -> None:
    """For a deployment that serves runs, whose passwords never leave the volumes."""
    (broker,) = Plan(deployment, c.site(deployment, _keep)).servers()
    for name, data in broker.private.items():
        write_file(Path(VOLUMES, "broker", name), data, SECRET, owner=c.BROKER_USER)
    _share(Path(c.HOME, "runs"), graph.stat().st_gid)


def hand_out(private: Path) -> None:
    """For a standing network, whose folder has each service's files, for its owner's eyes only."""
    for volume in Path(VOLUMES).iterdir():
        owner = c.BROKER_USER if volume.name == "broker" else c.USER
        for path in private.glob(f"{volume.name}/*"):
            write_file(volume / path.name, path.read_bytes(), SECRET, owner=owner)


def idle() -> NoReturn:
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))  # process 1 has no default handler
    os.setgroups([])
    os.setgid(_NOBODY)
    os.setuid(_NOBODY)
    Path(READY).touch()
    while True:
        signal.pause()


def _keep(service: str, new: str) -> str:
    path = Path(VOLUMES, service, "secret")
    if not path.parent.is_dir():
        raise DeployError(
            f"the graph needs a service {service}, which this Compose file lacks; "
            "write a new one with `equipoise deploy compose`"
        )
    if not path.exists() or not path.read_text():
        write_file(path, new.encode(), SECRET, owner=c.USER)
    return path.read_text()


def _share(runs: Path, users_group: int) -> None:
    """Let both the collector and the user write to `runs`, which Docker may have made as root."""
    os.chown(runs, c.USER, runs.stat().st_gid or users_group)
    runs.chmod(0o2775)
