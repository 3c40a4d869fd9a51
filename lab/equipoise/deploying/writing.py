"""Writes a deployment's folder for Compose, a swarm or systemd, and says what to do with it."""

import shlex
import socket
from dataclasses import replace
from pathlib import Path
from typing import Any

from equipoise.deploying.options import Target
from equipoise.errors import InputError
from equipoise.graphs.load import Loaded, Note
from equipoise.tomlfile import read_toml
from equipoise_deploy import compose, swarm, systemd
from equipoise_deploy.deployment import Deployment
from equipoise_deploy.folder import Folder
from equipoise_deploy.inventory import HOST_ADVICE, Inventory, inventory_from, is_host
from equipoise_node.link.endpoint import Endpoint

_KINDS = {
    "compose": ("publish",),
    "swarm": ("inventory", "image"),
    "systemd": ("inventory", "name", "broker_host", "broker_port", "no_tls"),
}
"""The options of `Target` that each kind takes."""


def opened(kind: str, out: Path, target: Target) -> Folder:
    if kind not in _KINDS:
        raise InputError(f"deploy writes for compose, swarm or systemd, not {kind!r}")
    for name in target.changed():
        if name not in _KINDS[kind]:
            raise InputError(f"{Target.declared()[name].flag} is not for {kind}")
    return Folder(out, kind)


def write(
    deployment: Deployment, folder: Folder, target: Target, loaded: Loaded, note: Note
) -> dict[str, Any]:
    """Returns the manifest."""
    deployment, inventory = replace(deployment, name=target.name or deployment.name), Inventory()
    if file := target.inventory:
        inventory = inventory_from(
            *read_toml(file), file=file, vertices=deployment.vertices, dropped=loaded.dropped
        )
    if folder.kind == "compose":
        return compose.write(deployment, folder, publish=target.publish)
    if folder.kind == "swarm":
        return swarm.write(deployment, folder, inventory, image=target.image)
    return systemd.write(deployment, folder, inventory, _broker(target, inventory, note))


def _broker(target: Target, inventory: Inventory, note: Note) -> Endpoint:
    host, tls = target.broker_host, not target.no_tls
    if host is None and (host := inventory.broker) is None:
        host = socket.gethostname()
        note(f"the agents will look for the broker at {host}; --broker-host names another")
    if not is_host(host):
        raise InputError(f"--broker-host: {host!r} is no host; {HOST_ADVICE}")
    return Endpoint(host.lower(), target.broker_port or (8883 if tls else 1883), tls=tls)


def next_steps(manifest: dict[str, Any], out: Path) -> list[str]:
    enter = f"cd {shlex.quote(str(out.absolute() if str(out).startswith('-') else out))}"
    if manifest["kind"] == "compose":
        return [enter, "docker compose up --remove-orphans --exit-code-from collector"]
    if manifest["kind"] == "swarm":
        return [
            enter,
            f"docker build --tag {manifest['image']} image    # every host needs this image",
            "docker stack deploy --prune -c stack.yml equipoise",
            "docker service logs --follow --raw equipoise_collector",
        ]
    return [
        enter,
        "# copy broker/ and each of hosts/* to its machine, and there: sudo sh install.sh",
        "equipoise status --deployment .",
        "./collect.sh",
    ]
