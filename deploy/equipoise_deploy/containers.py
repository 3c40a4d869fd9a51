"""What Compose, a swarm and the docker back end have in common."""

from collections.abc import Mapping
from typing import Any

from equipoise_deploy.deployment import PROGRAM_FILE, Deployment, digest
from equipoise_deploy.nats import SERVERS

BROKER_IMAGE = "eclipse-mosquitto:2"
USER, BROKER_USER = 10001, 1883
"""As the two images define them."""
PORT, TLS_PORT, WATCH_PORT = 1883, 8883, 8765

HOME = "/home/equipoise"
JOURNAL = "/journal"
PRIVATE = "/run/equipoise"
"""Where each container finds its own credentials, and no other's."""
SECRET_FILE = f"{PRIVATE}/secret"
CONFIG_FILE = f"{PRIVATE}/serve.json"
CA_FILE = f"{PRIVATE}/ca.pem"

BROKER_COMMAND = ["/usr/sbin/mosquitto", "-c", f"{PRIVATE}/mosquitto.conf"]
CONFINED = {"read_only": True, "cap_drop": ["ALL"]}


def image_name(context: Mapping[str, bytes]) -> str:
    """Named by content, so that an old image is never taken for the present code."""
    return f"equipoise:{digest(context)}"


def broker_url(deployment: Deployment, *, tls: bool) -> str:
    hosts = SERVERS if deployment.has_cluster else SERVERS[:1]
    return ",".join(f"mqtts://{x}:{TLS_PORT}" if tls else f"mqtt://{x}:{PORT}" for x in hosts)


def environment(deployment: Deployment, *, tls: bool = False) -> dict[str, str]:
    variables = deployment.common_variables(broker_url(deployment, tls=tls))
    variables |= {"EQUIPOISE_SECRET_FILE": SECRET_FILE, "EQUIPOISE_JOURNAL": JOURNAL}
    variables |= {"EQUIPOISE_SERVE": CONFIG_FILE} if deployment.coordinator else {}
    return variables | ({"EQUIPOISE_CA_FILE": CA_FILE} if tls else {})


def command(deployment: Deployment, agent: str) -> list[str]:
    """The coordinator is the agent with an empty name."""
    if agent and deployment.program is not None:
        return ["python", f"{HOME}/{PROGRAM_FILE}"]
    return ["equipoise-node" if agent else "equipoise-coordinator"]


def collector_arguments(deployment: Deployment, *, tls: bool = False) -> list[str]:
    return deployment.collector_arguments(
        f"--broker={broker_url(deployment, tls=tls)}",
        f"--deployment={deployment.name}",
        f"--secret-file={SECRET_FILE}",
        *([f"--ca-file={CA_FILE}"] if tls else []),
    )


def watch_command(deployment: Deployment) -> list[str]:
    """It listens on every address of its container. The published port says who can reach it."""
    way = [f"--broker={broker_url(deployment, tls=False)}", f"--deployment={deployment.name}"]
    page = ["--host=0.0.0.0", f"--port={WATCH_PORT}"]
    return ["equipoise", "watch", *way, f"--secret-file={SECRET_FILE}", *page]


def listening(port: int) -> dict[str, Any]:
    return _socket_check(f":{port:04X} 0+:0000 0A", "3s")


def connected(port: int) -> dict[str, Any]:
    return _socket_check(f":{port:04X} 01 ", "10s")


def _socket_check(pattern: str, interval: str) -> dict[str, Any]:
    """The kernel's table of sockets tells: a client would need credentials, and far more CPU."""
    return {
        "test": ["CMD", "grep", "-Eqs", pattern, "/proc/net/tcp", "/proc/net/tcp6"],
        "interval": interval,
        "start_period": "120s",
    }
