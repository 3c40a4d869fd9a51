"""A Compose file for one machine. It holds no secret: `volumes.py` hands those out at its start."""

import re
from contextlib import suppress
from secrets import token_hex
from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import sensors, sources
from equipoise_deploy.composefile import dump
from equipoise_deploy.deployment import Deployment, digest
from equipoise_deploy.disk import PROGRAM, SECRET
from equipoise_deploy.folder import Folder
from equipoise_deploy.plan import WATCH_PORT, Plan, Role, Service
from equipoise_deploy.volumes import READY, VOLUMES, volume_of

_HEADER = """\
Written by Equipoise. To run it once, and then to remove it:
  docker compose up --exit-code-from collector
  docker compose down --volumes

credentials  gives each service a password in a volume of its own, and writes the broker's access
             list. It then gives up root and idles: an exit would end the whole `up`.
agent-*      knows its name. It learns its own edges when a run starts, never more.
collector    starts one run, checks the result, prints it, and leaves a folder in ./runs, which
             the group that owns ./runs may delete.

The broker is healthy once it listens, and a service while it is connected to the broker."""
_STANDING_HEADER = """\
Written by Equipoise. To start this standing network, and to remove it:
  docker compose up --detach
  docker compose down --volumes

credentials  copies each service's files from ./private into a volume that only it mounts.
agent-*      knows its name, and where it reads. It learns its own edges in each epoch.

`up` replaces just the containers whose equipoise.revision has changed."""
_RELOADING = (
    f"while sleep 0.5; do now=$(cksum {c.PRIVATE}/*); "
    '[ "$now" = "$seen" ] || kill -HUP $$; seen=$now; done & exec "$@"'
)
"""So `up` is all that a change takes. A signal from `docker kill` would end the restart policy."""


def add(deployment: Deployment, folder: Folder, publish: str | None) -> dict[str, Any]:
    """Returns what the manifest is to say."""
    context = sources.build_context(deployment)
    folder.add_all(context, under="image/")
    folder.add_all(deployment.files)
    for files in (deployment.code_files, *deployment.sensor_files.values()):
        folder.add_all(files, mode=PROGRAM)
    # The passwords of a deployment that serves runs are made at its start, and never come here.
    keep = folder.keep if deployment.coordinator else lambda name, new: ""
    services = Plan(deployment, c.site(deployment, keep)).services()
    for service in services if deployment.coordinator else ():
        folder.add_all(service.private, under=f"private/{service.name}/", mode=SECRET)
    # Compose replaces every container once another build takes its image's name, so none shares it.
    project, build = _project(folder), {"context": "./image"}
    image = c.image_name(context) + (f"-{project}" if project else "")
    text, digests = compose_file(deployment, services, image, build, "./input", publish)
    folder.add("docker-compose.yml", text)
    facts: dict[str, Any] = {"services": digests}
    if project:
        folder.add(".env", f"COMPOSE_PROJECT_NAME={project}\n")
        facts["project"] = project
    if deployment.coordinator and publish:
        facts |= {"broker": f"mqtt://{publish.replace('0.0.0.0', '127.0.0.1')}", **deployment.facts}
    return facts


def compose_file(
    deployment: Deployment,
    services: list[Service],
    image: str,
    build: dict[str, str],
    inputs: str,
    publish: str | None = None,
) -> tuple[str, dict[str, dict[str, str]]]:
    """Its text, and each service's digests."""
    of_lab = [f"{inputs}:{c.HOME}/input:ro", f"./runs:{c.HOME}/runs"]
    ports = {"broker": (publish, c.PORT), "watch": (deployment.watch, WATCH_PORT)}
    entries = {"credentials": _credentials(deployment, services, image, of_lab)}
    entries["credentials"]["build"] = build
    handed = [digest(each.private) for each in services]
    digests = {"credentials": {"revision": digest({}, entries["credentials"], handed)}}
    for service in services:
        entry = entries[service.name] = _entry(service, image)
        outside, inside = ports.get(service.name, (None, 0))
        if outside:
            entry["ports"] = [f"{outside}:{inside}"]
        digests[service.name] = service.digests(entry)
    if collector := entries.get("collector"):
        del collector["healthcheck"]
        collector["entrypoint"] = ["sh", "-c", 'umask 002 && exec equipoise "$@"', "equipoise"]
        collector["command"] = collector["command"][1:]
        collector["restart"] = "no"
        collector["depends_on"] = ["broker", *deployment.members]
        collector["volumes"] += of_lab
    for name, entry in entries.items():
        entry["labels"] = {c.LABEL: digests[name]["revision"]}
    document = {
        "services": entries,
        "networks": {"default": {"internal": not publish}},
        "volumes": c.named_volumes(entries),
    }
    return dump(_STANDING_HEADER if deployment.coordinator else _HEADER, document), digests


def _entry(service: Service, image: str) -> dict[str, Any]:
    entry = c.entry(service, image, "compose")
    entry["security_opt"] = ["no-new-privileges:true"]
    entry["restart"] = "on-failure" if service.role is Role.PROGRAM else "unless-stopped"
    entry["depends_on"] = {"credentials": {"condition": "service_healthy"}}
    entry["healthcheck"] = c.health_check(service, c.PORT)
    entry["volumes"].append(f"{volume_of(service)}-secret:{c.PRIVATE}:ro")
    for folder in ("code", sensors.folder_of(service.agent)):
        if any(path.startswith(f"{folder}/") for path in service.files):
            entry["volumes"].append(f"./{folder}:{c.HOME}/{folder}:ro")
    if service.role is Role.MOSQUITTO:
        return entry | {"command": ["sh", "-c", _RELOADING, "sh", *service.command]}
    return entry | {"hostname": service.name, "pull_policy": "never"}


def _credentials(
    deployment: Deployment, services: list[Service], image: str, of_lab: list[str]
) -> dict[str, Any]:
    if deployment.coordinator:
        arguments, mounts = ["private"], [f"./private:{c.HOME}/private:ro"]
    else:
        switches = {"--one-way": deployment.one_way, "--any-edge": deployment.any_edge}
        arguments, mounts = [deployment.graph, *filter(switches.get, switches)], of_lab
    return {
        "image": image,
        "pull_policy": "never",
        "command": ["equipoise", "compose-credentials", *arguments],
        "user": "root",
        "network_mode": "none",
        "read_only": True,
        "tmpfs": ["/tmp"],
        "restart": "unless-stopped",
        "healthcheck": {
            "test": ["CMD", "test", "-e", READY],
            "interval": "3s",
            "start_period": "120s",
        },
        "volumes": [*mounts, *(f"{x}-secret:{VOLUMES}/{x}" for x in map(volume_of, services))],
    }


def _project(folder: Folder) -> str | None:
    """Compose would go by the folder's name, which may be another's too, or of no use to it.

    A folder from before there were such names keeps the one that its containers run under.
    """
    plain = re.sub(r"[^a-z0-9]", "", folder.path.resolve().name.lower())[:20]
    earlier = folder.earlier.get("project")
    if not folder.earlier:
        with suppress(OSError, ValueError):  # its manifest may have been lost
            earlier = (folder.path / ".env").read_text().partition("=")[2].strip()
    if isinstance(earlier, str) and re.fullmatch(r"[a-z0-9-]+", earlier):
        return earlier
    return None if folder.earlier and plain else f"{plain or 'equipoise'}-{token_hex(3)}"
