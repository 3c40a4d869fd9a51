"""A stack for `docker stack deploy`. Its traffic crosses machines, so the broker speaks TLS."""

from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import mosquitto, sources
from equipoise_deploy.authority import certificates
from equipoise_deploy.composefile import dump
from equipoise_deploy.deployment import Deployment, digest, service_name
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import SECRET, Folder
from equipoise_deploy.inventory import Inventory

_MOST_BYTES = 500_000
"""What a swarm takes in one secret."""


class _Secrets:
    """Every file reaches a container as a secret: encrypted, and sent only to its own host."""

    def __init__(self, folder: Folder) -> None:
        self.declared: dict[str, dict[str, str]] = {}
        self._folder = folder

    def mount(self, label: str, content: str | bytes, target: str, user: int) -> dict[str, Any]:
        data = content.encode() if isinstance(content, str) else content
        if len(data) > _MOST_BYTES:
            raise DeployError(
                f"the file {target.rpartition('/')[2]} would take {len(data):,} bytes, and a "
                f"swarm passes on at most {_MOST_BYTES:,}; use `equipoise deploy systemd`"
            )
        # A swarm never changes a secret, so new content needs a new name, of limited length.
        name = f"{label[:16]}-{digest({label: data})}"
        self._folder.add(f"secrets/{name}", data or b"\n", SECRET)
        self.declared[name] = {"file": f"./secrets/{name}"}
        return {"source": name, "target": target, "uid": str(user), "gid": str(user), "mode": 0o400}


def write(
    deployment: Deployment, folder: Folder, inventory: Inventory, *, image: str | None = None
) -> dict[str, Any]:
    context = sources.build_context()
    folder.add_all(context, under="image/")
    image = image or c.image_name(context)
    granted = deployment.accounts(folder.keep)
    tls = certificates("broker", folder.keep)
    secrets = _Secrets(folder)
    code = [secrets.mount(x.flag, x.source, f"{c.HOME}/{x.path}", c.USER) for x in deployment.code]

    def credentials(service: str) -> list[dict[str, Any]]:
        return [
            secrets.mount(service, granted[service].secret, c.SECRET_FILE, c.USER),
            secrets.mount("authority", tls.authority, c.CA_FILE, c.USER),
        ]

    def standing(name: str, host: str | None, agent: str = "") -> dict[str, Any]:
        variables = c.environment(deployment, tls=True) | (
            deployment.variables(agent, c.HOME) if agent else {}
        )
        return _service(image, c.USER, host, restart="any") | {
            "command": ["equipoise-node" if agent else "equipoise-coordinator"],
            "hostname": "{{.Node.Hostname}}",
            # A swarm reads each variable as a Go template.
            "environment": {key: text.replace("{{", '{{"{{"}}') for key, text in variables.items()},
            "healthcheck": c.connected(c.TLS_PORT),
            "secrets": credentials(name) + (code if agent else []),
            "volumes": [f"{name}-journal:{c.JOURNAL}"],
        }

    services = {"coordinator": standing("coordinator", inventory.broker)}
    for agent in deployment.vertices:
        name = service_name("agent", agent)
        services[name] = standing(name, (inventory.agents or {}).get(agent), agent)
    volumes = ["runs", *(f"{name}-journal" for name in services)]
    broker_files = mosquitto.files(
        granted.values(), folder=c.PRIVATE, port=c.TLS_PORT, identity=tls.broker
    )
    services["broker"] = _service(c.BROKER_IMAGE, c.BROKER_USER, inventory.broker, restart="any")
    services["broker"] |= {
        "command": c.BROKER_COMMAND,
        "healthcheck": c.listening(c.TLS_PORT),
        "secrets": [
            secrets.mount(name, text, f"{c.PRIVATE}/{name}", c.BROKER_USER)
            for name, text in broker_files.items()
        ],
    }
    inputs = [
        secrets.mount(name, data, f"{c.HOME}/input/{name}", c.USER)
        for name, data in deployment.inputs.items()
    ]
    services["collector"] = _service(image, c.USER, inventory.broker, restart="none") | {
        "command": ["equipoise", *c.collector_arguments(deployment, tls=True)],
        "secrets": credentials("lab") + inputs + code,
        "volumes": [
            {"type": "volume", "source": "runs", "target": f"{c.HOME}/runs"},
            {"type": "tmpfs", "target": "/tmp"},
        ],
    }
    stack = {
        "version": "3.8",
        "services": services,
        "networks": {"default": {"driver": "overlay", "internal": True}},
        "volumes": dict.fromkeys(volumes),
        "secrets": secrets.declared,
    }
    folder.add(
        "stack.yml",
        dump(
            "Written by Equipoise, for: docker stack deploy --prune -c stack.yml equipoise", stack
        ),
    )
    return folder.write(deployment.name, image=image)


def _service(image: str, user: int, host: str | None, *, restart: str) -> dict[str, Any]:
    deploy: dict[str, Any] = {
        # One task each needs no virtual address, whose balancer also drops idle connections.
        "endpoint_mode": "dnsrr",
        "restart_policy": {"condition": restart, "delay": "1s"},
    }
    if host:
        deploy["placement"] = {"constraints": [f"node.hostname == {host}"]}
    return {"image": image, "user": f"{user}:{user}", **c.CONFINED, "deploy": deploy}
