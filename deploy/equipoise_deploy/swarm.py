"""A stack for `docker stack deploy`. Its traffic crosses machines, so the broker speaks TLS."""

from itertools import zip_longest
from secrets import token_hex
from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import mosquitto, nats, sources
from equipoise_deploy.authority import certificates
from equipoise_deploy.composefile import dump
from equipoise_deploy.deployment import Deployment, digest, holder_of, service_name
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import SECRET, Folder
from equipoise_deploy.inventory import Inventory
from equipoise_deploy.sensors import FOLDER, container_keys
from equipoise_node.link.endpoint import Endpoint

PLATFORMS = "linux/arm64,linux/amd64"
_MOST_BYTES = 500_000
"""What a swarm takes in one secret."""
_USUAL_TASKS = 100
"""What an overlay network's default /24 holds with room to spare."""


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
    deployment: Deployment,
    folder: Folder,
    inventory: Inventory,
    *,
    image: str | None = None,
    outside: Endpoint | None = None,
) -> dict[str, Any]:
    """`outside` is how a standing network's broker is reached from outside the swarm."""
    context = sources.build_context() | _commands(deployment)
    folder.add_all(context, under="image/")
    image = image or c.image_name(context)
    granted = deployment.accounts(folder.keep)
    servers: dict[str, str | None] = {"broker": inventory.broker}
    if deployment.has_cluster:
        servers = dict(zip_longest(nats.SERVERS, inventory.cluster))
    hosts = [each.host for each in outside.servers] if outside else []
    tls = certificates([*servers, *hosts], folder.keep)
    secrets = _Secrets(folder)
    code = [
        secrets.mount(path.split("/")[1], source, f"{c.HOME}/{path}", c.USER)
        for path, source in deployment.code_files.items()
    ]

    def credentials(service: str) -> list[dict[str, Any]]:
        return [
            secrets.mount(service, granted[holder_of(service)].secret, c.SECRET_FILE, c.USER),
            secrets.mount("authority", tls.authority, c.CA_FILE, c.USER),
        ]

    def service(name: str, host: str | None, agent: str = "") -> dict[str, Any]:
        variables = c.environment(deployment, tls=True) | (
            deployment.variables(agent, c.HOME) if agent else {}
        )
        own = credentials(name) + (code if agent else [])
        if deployment.coordinator:
            config = deployment.config_of(name, agent, c.HOME)
            own += [secrets.mount(name, config, c.CONFIG_FILE, c.USER)]
        may_end = agent and deployment.program is not None
        more = container_keys(deployment.sources.get(agent, ()), c.JOURNAL, "swarm")
        return _service(image, c.USER, host, restart="on-failure" if may_end else "any") | {
            "command": c.command(deployment, agent),
            "hostname": "{{.Node.Hostname}}",
            # A swarm reads each variable as a Go template.
            "environment": {key: text.replace("{{", '{{"{{"}}') for key, text in variables.items()},
            "healthcheck": c.connected(c.TLS_PORT),
            "secrets": own,
            **more,
            "volumes": [f"{name}-journal:{c.JOURNAL}", *more.get("volumes", ())],
        }

    places = zip_longest(deployment.coordinators, inventory.coordinators or [inventory.broker])
    services = {name: service(name, host) for name, host in places}
    for agent in deployment.vertices:
        name = service_name("agent", agent)
        services[name] = service(name, (inventory.agents or {}).get(agent), agent)
    volumes = [f"{name}-journal" for name in services]
    if deployment.has_cluster:
        cluster = nats.Cluster(
            [f"{x}:6222" for x in servers], folder.keep("cluster", token_hex(24))
        )
        volumes += [f"{name}-journal" for name in servers]
    for place, (name, host) in enumerate(servers.items()):
        if deployment.has_cluster:
            files = {"broker.pem": tls.broker, "ca.pem": tls.authority}
            files["nats.conf"] = nats.config(
                granted.values(),
                port=c.TLS_PORT,
                store=c.JOURNAL,
                cluster=cluster,
                place=place,
                interface="0.0.0.0",
                tls=(f"{c.PRIVATE}/broker.pem", c.CA_FILE),
            )
            own_image, user = image, c.USER
            more = {
                "command": ["nats-server", "-c", f"{c.PRIVATE}/nats.conf"],
                "volumes": [f"{name}-journal:{c.JOURNAL}"],
            }
        else:
            files = mosquitto.files(
                granted.values(), folder=c.PRIVATE, port=c.TLS_PORT, identity=tls.broker
            )
            own_image, user, more = c.BROKER_IMAGE, c.BROKER_USER, {"command": c.BROKER_COMMAND}
        services[name] = _service(own_image, user, host, restart="any") | more
        services[name] |= {
            "healthcheck": c.listening(c.TLS_PORT),
            "secrets": [
                secrets.mount(k, text, f"{c.PRIVATE}/{k}", user) for k, text in files.items()
            ],
        }
        if outside:
            port = {"target": c.TLS_PORT, "published": outside.port, "mode": "host"}
            services[name]["ports"] = [port]
    facts: dict[str, Any] = {"image": image}
    if outside:
        facts |= {"broker": outside.url, **deployment.facts}
        folder.add("ca.pem", tls.authority)
    else:
        inputs = [
            secrets.mount(name, data, f"{c.HOME}/input/{name}", c.USER)
            for name, data in deployment.inputs.items()
        ]
        volumes.append("runs")
        services["collector"] = _service(image, c.USER, inventory.broker, restart="none") | {
            "command": ["equipoise", *c.collector_arguments(deployment, tls=True)],
            "secrets": credentials("lab") + inputs + code,
            "volumes": [
                {"type": "volume", "source": "runs", "target": f"{c.HOME}/runs"},
                {"type": "tmpfs", "target": "/tmp"},
            ],
        }
    network: dict[str, Any] = {"driver": "overlay", "internal": not outside}
    if len(services) > _USUAL_TASKS:
        # An update runs two tasks of a service for a while, and each machine takes an address.
        bits = (3 * len(services)).bit_length()
        network["ipam"] = {"config": [{"subnet": f"10.128.0.0/{32 - bits}"}]}
    stack = {
        "version": "3.8",
        "services": services,
        "networks": {"default": network},
        "volumes": dict.fromkeys(volumes),
        "secrets": secrets.declared,
    }
    folder.add(
        "stack.yml",
        dump(
            "Written by Equipoise, for: docker stack deploy --prune -c stack.yml equipoise", stack
        ),
    )
    return folder.write(deployment.name, **facts)


def _commands(deployment: Deployment) -> dict[str, bytes]:
    """Sensors' commands go into the image, since a secret cannot be run."""
    files = {k: v for each in deployment.sensor_files.values() for k, v in each.items()}
    if not files:
        return {}
    more = f"USER root\nCOPY {FOLDER} {c.HOME}/{FOLDER}\nRUN chmod -R 755 {FOLDER}\nUSER {c.USER}\n"
    return files | {"Dockerfile": sources.build_context()["Dockerfile"] + more.encode()}


def _service(image: str, user: int, host: str | None, *, restart: str) -> dict[str, Any]:
    deploy: dict[str, Any] = {
        # One task each needs no virtual address, whose balancer also drops idle connections.
        "endpoint_mode": "dnsrr",
        "restart_policy": {"condition": restart, "delay": "1s"},
    }
    if host:
        deploy["placement"] = {"constraints": [f"node.hostname == {host}"]}
    return {"image": image, "user": f"{user}:{user}", **c.CONFINED, "deploy": deploy}
