"""What Compose, a swarm and the docker back end have in common."""

from collections.abc import Mapping
from typing import Any

from equipoise_deploy import sensors, sources
from equipoise_deploy.deployment import Deployment, digest
from equipoise_deploy.nats import SERVERS
from equipoise_deploy.plan import Role, Service
from equipoise_deploy.site import Keep, Paths, Site
from equipoise_node.link.endpoint import Endpoint

BROKER_IMAGE = "eclipse-mosquitto:2"
USER, BROKER_USER = 10001, 1883
"""As the two images define them."""
PORT, TLS_PORT = 1883, 8883

HOME = sources.HOME
JOURNAL, BROKER_STORE, CODE = "/journal", "/mosquitto/data", "/opt/equipoise/site"
PRIVATE = "/run/equipoise"
"""Where each container finds its own credentials, and no other's."""
LABEL = "equipoise.revision"
CONFINED = {"read_only": True, "cap_drop": ["ALL"]}


def image_name(context: Mapping[str, bytes]) -> str:
    """Named by content, so that an old image is never taken for the present code."""
    return f"equipoise:{digest(context)}"


def site(deployment: Deployment, keep: Keep, *, tls: bool = False, home: str = HOME) -> Site:
    port = TLS_PORT if tls else PORT
    paths = Paths(f"{PRIVATE}/", JOURNAL, home, CODE, is_on_path=True)
    if deployment.has_cluster:
        others = tuple((name, port) for name in SERVERS[1:])
        cluster = Endpoint("broker", port, tls=tls, others=others)
        routes = [f"{name}:6222" for name in SERVERS]
        return Site(cluster, lambda _: paths, keep, is_nats=True, routes=routes)
    own = {"broker": paths._replace(state=BROKER_STORE)}
    return Site(Endpoint("broker", port, tls=tls), lambda name: own.get(name, paths), keep)


def image_and_user(service: Service, image: str) -> tuple[str, int]:
    return (BROKER_IMAGE, BROKER_USER) if service.role is Role.MOSQUITTO else (image, USER)


def entry(service: Service, image: str, kind: str) -> dict[str, Any]:
    """Its keys in a file of Compose or of a stack, but for how its files get there."""
    image, user = image_and_user(service, image)
    mounts: list[Any] = []
    if service.state:
        mounts.append(f"{service.name}-journal:{service.state}")
    if service.role in (Role.PROGRAM, Role.LAB):
        mounts.append({"type": "tmpfs", "target": "/tmp"})
    keys = {
        "image": image,
        "command": service.command,
        "user": f"{user}:{user}",
        **CONFINED,
        # Somebody must reap what a program or a command leaves.
        "init": service.role is Role.PROGRAM or any(each.command for each in service.sources),
        "working_dir": service.folder,
        "environment": dict(service.variables),
        **sensors.container_keys(service.sources),
    }
    keys["volumes"] = mounts + sensors.mounts(service.sources, kind)
    return {key: value for key, value in keys.items() if value}


def named_volumes(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, None]:
    mounts = (x for each in entries.values() for x in each["volumes"] if isinstance(x, str))
    return dict.fromkeys(x.partition(":")[0] for x in mounts if not x.startswith((".", "/")))


def health_check(service: Service, port: int) -> dict[str, Any]:
    """Whether a broker listens, or another service is connected to it.

    The kernel's table of sockets tells: a client would need credentials, and far more CPU.
    """
    pattern = f":{port:04X} 0+:0000 0A" if service.is_broker else f":{port:04X} 01 "
    return {
        "test": ["CMD", "grep", "-Eqs", pattern, "/proc/net/tcp", "/proc/net/tcp6"],
        "interval": "3s" if service.is_broker else "10s",
        "start_period": "120s",
    }
