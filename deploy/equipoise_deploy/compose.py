"""A Compose file for one machine. It holds no secret: `volumes.py` makes them at first start."""

from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import sources
from equipoise_deploy.composefile import MERGE, dump
from equipoise_deploy.deployment import Deployment, digest, service_name
from equipoise_deploy.folder import Folder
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


def write(deployment: Deployment, folder: Folder, *, publish: str | None = None) -> dict[str, Any]:
    """`publish` is the host's `ADDRESS:PORT` for the broker, which otherwise has none."""
    context = sources.build_context()
    folder.add_all(context, under="image/")
    folder.add_all(deployment.files)
    text = compose_file(
        deployment,
        image=c.image_name(context),
        build={"context": "./image"},
        inputs="./input",
        publish=publish,
        revision=digest(deployment.files | {"one-way": bytes(deployment.one_way)}),
    )
    folder.add("docker-compose.yml", text)
    return folder.write(deployment.name)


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
    input_mount = f"{inputs}:{c.HOME}/input:ro"
    runs_mount = f"./runs:{c.HOME}/runs"
    code_mounts = [f"./code:{c.HOME}/code:ro"] if deployment.code else []
    agents = {service_name("agent", name): name for name in deployment.vertices}
    standing = ["coordinator", *agents]
    holders = ["broker", "lab", *standing]

    environment = c.environment(deployment)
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

    def private(holder: str) -> str:
        return f"{holder}-secret:{c.PRIVATE}:ro"

    def service(name: str, program: str, own: dict[str, str], mounts: list[str]) -> dict[str, Any]:
        return {
            MERGE: common,
            "hostname": name,
            "command": [program],
            "environment": {MERGE: environment, **own},
            "volumes": [private(name), f"{name}-journal:{c.JOURNAL}", *mounts],
        }

    one_way = ["--one-way"] if deployment.one_way else []
    services = {
        "credentials": {
            "image": image,
            "build": build,
            "pull_policy": "never",
            "command": ["equipoise", "compose-credentials", deployment.graph, *one_way],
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
            "volumes": [
                input_mount,
                runs_mount,
                *(f"{holder}-secret:{VOLUMES}/{holder}" for holder in holders),
            ],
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
        "coordinator": service("coordinator", "equipoise-coordinator", {}, []),
        **{
            name: service(name, "equipoise-node", deployment.variables(agent, c.HOME), code_mounts)
            for name, agent in agents.items()
        },
        "collector": {
            "image": image,
            "pull_policy": "never",
            "entrypoint": ["sh", "-c", 'umask 002 && exec equipoise "$@"', "equipoise"],
            "command": c.collector_arguments(deployment),
            **_CONFINED,
            "tmpfs": ["/tmp"],
            "restart": "no",
            "depends_on": ["broker", *standing],
            "volumes": [private("lab"), input_mount, runs_mount, *code_mounts],
        },
    }
    volumes = [f"{name}-secret" for name in holders] + [f"{name}-journal" for name in standing]
    return dump(
        _HEADER,
        {
            "x-environment": environment,
            "x-service": common,
            "services": services,
            "networks": {"default": {"internal": not publish}},
            "volumes": dict.fromkeys(volumes),
        },
    )
