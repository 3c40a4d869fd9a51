"""A Compose file for one machine. It holds no secret: `volumes.py` hands those out at its start."""

import re
from secrets import token_hex
from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import mosquitto, sensors, sources
from equipoise_deploy.composefile import MERGE, dump
from equipoise_deploy.deployment import Deployment, digest, holder_of
from equipoise_deploy.folder import PROGRAM, SECRET, Folder
from equipoise_deploy.volumes import READY, VOLUMES

_CONFINED = c.CONFINED | {"security_opt": ["no-new-privileges:true"]}
_AFTER_CREDENTIALS = {"credentials": {"condition": "service_healthy"}}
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
agent-*      knows its name, and where it reads. It learns its own edges in each epoch."""


def write(deployment: Deployment, folder: Folder, *, publish: str | None = None) -> dict[str, Any]:
    """`publish` is the host's `ADDRESS:PORT` for the broker, which otherwise has none."""
    context, private = sources.build_context(), _private(deployment, folder)
    facts: dict[str, Any] = {}
    commands = {k: v for files in deployment.sensor_files.values() for k, v in files.items()}
    folder.add_all(context, under="image/")
    folder.add_all(deployment.files)
    folder.add_all(commands, mode=PROGRAM)
    folder.add_all(private, under="private/", mode=SECRET)
    text = compose_file(
        deployment,
        image=c.image_name(context),
        build={"context": "./image"},
        inputs="./input",
        publish=publish,
        revision=digest(
            deployment.files | commands | private | {"one-way": bytes(deployment.one_way)}
        ),
    )
    folder.add("docker-compose.yml", text)
    if project := _project(folder):
        folder.add(".env", f"COMPOSE_PROJECT_NAME={project}\n")
        facts["project"] = project
    if deployment.coordinator and publish:
        facts |= {"broker": f"mqtt://{publish.replace('0.0.0.0', '127.0.0.1')}", **deployment.facts}
    return folder.write(deployment.name, **facts)


def _project(folder: Folder) -> str | None:
    """Compose would go by the folder's name, which may be another's too, or of no use to it.

    A folder from before there were such names keeps the one that its containers run under.
    """
    plain = re.sub(r"[^a-z0-9]", "", folder.path.resolve().name.lower())[:20]
    earlier = folder.earlier.get("project")
    if isinstance(earlier, str) and re.fullmatch(r"[a-z0-9-]+", earlier):
        return earlier
    return None if folder.earlier and plain else f"{plain or 'equipoise'}-{token_hex(3)}"


def _private(deployment: Deployment, folder: Folder) -> dict[str, bytes]:
    if not deployment.coordinator:
        return {}
    granted = deployment.accounts(folder.keep)
    broker = mosquitto.files(granted.values(), folder=c.PRIVATE, port=c.PORT)
    files = {f"broker/{name}": text.encode() for name, text in broker.items()}
    for name, agent in deployment.services.items():
        files[f"{name}/secret"] = granted[holder_of(name)].secret.encode()
        files[f"{name}/serve.json"] = deployment.config_of(name, agent, c.HOME)
    if deployment.watch:
        files["watch/secret"] = granted["watcher"].secret.encode()
    return files


def compose_file(
    deployment: Deployment,
    *,
    image: str,
    build: dict[str, str],
    inputs: str,
    publish: str | None = None,
    revision: str | None = None,
) -> str:
    """A new `revision` makes `up` replace the containers, which read their files only once."""
    labels = {"labels": {"equipoise.revision": revision}} if revision else {}
    code_mounts = [f"./code:{c.HOME}/code:ro"] if deployment.code_files else []
    names, environment = deployment.services, c.environment(deployment)
    common = {
        "image": image,
        "pull_policy": "never",
        "user": f"{c.USER}:{c.USER}",
        **_CONFINED,
        "restart": "unless-stopped",
        **labels,
        "depends_on": _AFTER_CREDENTIALS,
        "healthcheck": c.connected(c.PORT),
    }
    if deployment.coordinator:
        holders, arguments = ["broker", *names, *["watch"] * bool(deployment.watch)], ["private"]
        shared = [f"./private:{c.HOME}/private:ro"]
    else:
        holders = ["broker", "lab", *names]
        arguments = [deployment.graph, *["--one-way"] * deployment.one_way]
        shared = [f"{inputs}:{c.HOME}/input:ro", f"./runs:{c.HOME}/runs"]

    def private(holder: str) -> str:
        return f"{holder}-secret:{c.PRIVATE}:ro"

    def service(name: str, agent: str) -> dict[str, Any]:
        own = deployment.variables(agent, c.HOME) if agent else {}
        more = _of_agent(deployment, agent) if agent else {}
        mounts = [private(name), f"{name}-journal:{c.JOURNAL}", *code_mounts * bool(agent)]
        return {
            MERGE: common,
            "hostname": name,
            "command": c.command(deployment, agent),
            "environment": {MERGE: environment, **own},
            **more,
            "volumes": mounts + more.get("volumes", []),
        }

    services = {
        "credentials": {
            "image": image,
            "build": build,
            "pull_policy": "never",
            "command": ["equipoise", "compose-credentials", *arguments],
            "user": "root",
            "network_mode": "none",
            "read_only": True,
            "tmpfs": ["/tmp"],
            "restart": "unless-stopped",
            **labels,
            "healthcheck": {
                "test": ["CMD", "test", "-e", READY],
                "interval": "3s",
                "start_period": "120s",
            },
            "volumes": [*shared, *(f"{holder}-secret:{VOLUMES}/{holder}" for holder in holders)],
        },
        "broker": {
            "image": c.BROKER_IMAGE,
            "command": c.BROKER_COMMAND,
            "user": f"{c.BROKER_USER}:{c.BROKER_USER}",
            **_CONFINED,
            "restart": "unless-stopped",
            **labels,
            **({"ports": [f"{publish}:{c.PORT}"]} if publish else {}),
            "depends_on": _AFTER_CREDENTIALS,
            "healthcheck": c.listening(c.PORT),
            "volumes": [private("broker")],
        },
        **{name: service(name, agent) for name, agent in names.items()},
    }
    if not deployment.coordinator:
        services["collector"] = {
            "image": image,
            "pull_policy": "never",
            "entrypoint": ["sh", "-c", 'umask 002 && exec equipoise "$@"', "equipoise"],
            "command": c.collector_arguments(deployment),
            **_CONFINED,
            "tmpfs": ["/tmp"],
            "restart": "no",
            "depends_on": ["broker", *names],
            "volumes": [private("lab"), *shared, *code_mounts],
        }
    if deployment.watch:
        services["watch"] = {
            MERGE: common,
            "hostname": "watch",
            "command": c.watch_command(deployment),
            "ports": [f"{deployment.watch}:{c.WATCH_PORT}"],
            "tmpfs": ["/tmp"],
            "volumes": [private("watch")],
        }
    volumes = [f"{name}-secret" for name in holders] + [f"{name}-journal" for name in names]
    return dump(
        _STANDING_HEADER if deployment.coordinator else _HEADER,
        {
            "x-environment": environment,
            "x-service": common,
            "services": services,
            "networks": {"default": {"internal": not publish}},
            "volumes": dict.fromkeys(volumes),
        },
    )


def _of_agent(deployment: Deployment, agent: str) -> dict[str, Any]:
    """What a program or a sensor needs beyond an agent's usual confinement."""
    own = sensors.container_keys(deployment.sources.get(agent, ()), c.JOURNAL, "compose")
    if deployment.sensor_files.get(agent):
        folder = sensors.folder_of(agent)
        own["volumes"] = [*own.get("volumes", ()), f"./{folder}:{c.HOME}/{folder}:ro"]
    if deployment.program is not None:
        own |= {"restart": "on-failure", "init": True, "tmpfs": ["/tmp"]}
    return own
