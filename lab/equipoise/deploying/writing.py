"""Writes a deployment's folder for Compose, a swarm or systemd, and says what to do with it."""

import os
import shlex
import socket
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from equipoise.backends import brokers
from equipoise.deploying.options import OF_ESTIMATES, Collecting, Purpose, Standing, Target
from equipoise.deploying.standing import Blueprint, Role
from equipoise.errors import InputError
from equipoise.graphs.load import Loaded, Note
from equipoise.jobs.settings import Settings, Stopping
from equipoise.options import Options
from equipoise.tomlfile import Lines, read_toml
from equipoise_deploy import compose, nats, sensors, swarm, systemd
from equipoise_deploy.deployment import Deployment, read_program
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_deploy.inventory import HOST_ADVICE, Inventory, inventory_from, is_host
from equipoise_node.link.endpoint import Endpoint, account
from equipoise_node.protocol.topics import ANY, STANDING, Topic

_KINDS = {
    "compose": ("publish",),
    "swarm": ("inventory", "image"),
    "systemd": ("inventory", "name", "broker_host", "broker_port", "no_tls"),
}
"""The options of `Target` that each kind takes."""
_WHEN_STANDING = {"compose": ("inventory", "name"), "swarm": ("name", "broker_host", "broker_port")}


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except DeployError as error:
        raise InputError(str(error)) from None


def opened(kind: str, out: Path, target: Target, purpose: Purpose) -> Folder:
    if kind not in _KINDS:
        raise InputError(f"deploy writes for compose, swarm or systemd, not {kind!r}")
    more = _WHEN_STANDING.get(kind, ())
    _refuse(target, f"is not for {kind}", but=(*_KINDS[kind], *more))
    if not purpose.changed():
        _refuse(target, f"is for {kind} only with --serve or --program", but=_KINDS[kind])
    return Folder(out, kind)


def fitting(
    settings: Settings,
    purpose: Purpose,
    standing: Standing,
    collecting: Collecting,
    stopping: Stopping,
) -> Settings:
    """Refuses the options that would be ignored."""
    if settings.broker not in (None, "mosquitto", nats.CLUSTER):
        raise InputError(
            "a deployment brings a Mosquitto of its own; leave out --broker, or give nats-cluster"
        )
    if purpose.serve and purpose.program:
        raise InputError("give --serve or --program, not both")
    if not purpose.changed():
        _refuse(standing, "needs --serve")
    else:
        _refuse(stopping, "is for a run, and a standing network has no end")
        _refuse(collecting, "is for a collector's run", but=("values",) if purpose.serve else ())
    if purpose.program:
        _refuse(standing, "is for --serve", but=Standing.declared().keys() - OF_ESTIMATES)
    return replace(settings, broker=None)


def _refuse(options: Options, words: str, but: Collection[str] = ()) -> None:
    for name in options.changed():
        if name not in but:
            raise InputError(f"{options.declared()[name].flag} {words}")


def inventory_of(
    given: str | os.PathLike[str] | Mapping[str, Any] | None, loaded: Loaded, *, needs_hosts: bool
) -> Inventory:
    """From a file, or from what it would hold."""
    if not given:
        return Inventory()
    file = "the inventory" if isinstance(given, Mapping) else os.fspath(given)
    document, text = (given, "") if isinstance(given, Mapping) else read_toml(file)
    lines = cache(lambda: Lines(text))  # only a refusal or a warning needs them
    with refusals():
        return inventory_from(
            document,
            lambda *place: lines().of(*place),
            file=file,
            vertices=loaded.topology.vertices,
            dropped=loaded.dropped,
            needs_hosts=needs_hosts,
        )


def sources_here(inventory: Inventory) -> sensors.Sources:
    with refusals():
        return sensors.here(inventory.readings, inventory.folder, inventory.where)


def seated(standing: Standing, inventory: Inventory) -> Standing:
    """With as many coordinators as the inventory names."""
    named = len(inventory.coordinators)
    if named and standing.coordinators not in (None, named):
        raise InputError(
            f"--coordinators is {standing.coordinators}, but the inventory names {named}"
        )
    return replace(standing, coordinators=named) if named else standing


def standing_alone(
    loaded: Loaded,
    settings: Settings,
    purpose: Purpose,
    standing: Standing,
    values: str | None,
    inventory: Inventory,
    note: Note,
) -> Deployment:
    blueprint = Blueprint(
        loaded,
        settings,
        seated(standing, inventory),
        note=note,
        values=values,
        sources=inventory.readings,
        tables=inventory.settings,
        role=Role.TRACKER if purpose.serve else Role.PROGRAM,
    )
    blueprint.require_no_lab()
    program = read_program(purpose.program) if purpose.program else None
    return replace(blueprint.first, program=program)


def write(
    deployment: Deployment,
    folder: Folder,
    target: Target,
    inventory: Inventory,
    broker: str | None,
    note: Note,
) -> dict[str, Any]:
    """`broker` is what --broker asked for. Returns the manifest."""
    has_cluster = broker == nats.CLUSTER or bool(inventory.cluster and folder.kind != "compose")
    if has_cluster and (folder.kind == "compose" or broker == "mosquitto"):
        raise InputError("a cluster is of NATS servers on three machines: for swarm or systemd")
    if has_cluster and not inventory.cluster and (folder.kind != "swarm" or deployment.coordinator):
        raise InputError('name the servers in the --inventory, as cluster = ["a", "b", "c"]')
    if has_cluster and target.broker_host:
        raise InputError("--broker-host is for one broker; a cluster's hosts are in the inventory")
    if inventory.coordinators and not deployment.coordinator:
        raise InputError("the inventory's coordinators need --serve or --program; a run has one")
    deployment = replace(deployment, name=target.name or deployment.name, has_cluster=has_cluster)
    if deployment.coordinator:
        deployment = _with_sensors(deployment, inventory, folder.kind, note)
    if folder.kind == "systemd":
        return systemd.write(deployment, folder, inventory, _broker(target, inventory, note))
    is_standing, publish = bool(deployment.coordinator), target.publish
    if folder.kind == "swarm":
        outside = _broker(target, inventory, note) if is_standing else None
        return swarm.write(deployment, folder, inventory, image=target.image, outside=outside)
    if is_standing and not publish:  # `status`, sensors and dashboards need a way in
        publish = f"127.0.0.1:{folder.earlier_port or brokers.free_port()}"
    return compose.write(deployment, folder, publish=publish)


def _with_sensors(
    deployment: Deployment, inventory: Inventory, kind: str, note: Note
) -> Deployment:
    moved, files = sensors.bundled(
        inventory.readings, inventory.folder, inventory.where, kind, note
    )
    agents = {v: each._replace(sources=moved.get(v, ())) for v, each in deployment.agents.items()}
    return replace(deployment, agents=agents, sensor_files=files)


def _broker(target: Target, inventory: Inventory, note: Note) -> Endpoint:
    host, tls = target.broker_host, not target.no_tls
    port = target.broker_port or (8883 if tls else 1883)
    if inventory.cluster:
        first, *others = ((each.lower(), port) for each in inventory.cluster)
        return Endpoint(*first, tls=tls, others=tuple(others))
    if host is None and (host := inventory.broker) is None:
        host = socket.gethostname()
        note(f"the broker will be looked for at {host}; --broker-host names another")
    if not is_host(host):
        raise InputError(f"--broker-host: {host!r} is no host; {HOST_ADVICE}")
    return Endpoint(host.lower(), port, tls=tls)


def next_steps(manifest: dict[str, Any], out: Path, sensed: Collection[str]) -> list[str]:
    """The agents that are `sensed` fetch their own readings."""
    kind, is_standing = manifest["kind"], manifest.get("standing")
    steps = [f"cd {shlex.quote(str(out.absolute() if str(out).startswith('-') else out))}"]
    if kind == "compose":
        how = "--detach" if is_standing else "--exit-code-from collector"
        steps.append(f"docker compose up --remove-orphans {how}")
    elif kind == "swarm":
        steps += [
            f"docker build --tag {manifest['image']} image    # on every host, or for Pis:",
            f"# docker buildx build --platform {swarm.PLATFORMS} --push --tag REGISTRY/NAME image",
            "docker stack deploy --prune -c stack.yml equipoise",
        ]
        steps += [] if is_standing else ["docker service logs --follow --raw equipoise_collector"]
    elif kind == "systemd":
        folders = "any broker/, each of servers/*" if "," in manifest["broker"] else "broker/"
        steps.append(
            f"# copy {folders} and each of hosts/* to its machine; there: sudo sh install.sh"
        )
    if is_standing or kind == "systemd":
        steps.append("equipoise status --deployment ." + " --timeout 60" * (kind != "local"))
    if kind == "compose" and manifest.get("program"):
        steps[-1] = "docker compose logs --follow    # what the copies print"
    if kind == "compose" and is_standing:
        steps.append("# to stop it all: docker compose down --volumes")
    if kind == "systemd" and not is_standing:
        steps.append("./collect.sh")
    if is_standing and not manifest["program"] and "username" not in manifest:
        steps += _client_commands(manifest, sensed)
    return steps


def _client_commands(manifest: dict[str, Any], sensed: Collection[str]) -> list[str]:
    name, broker = manifest["name"], Endpoint.from_url(manifest["broker"])

    def client(program: str, role: str, topic: Topic) -> str:
        where = f"-h {broker.host} -p {broker.port}{' --cafile ca.pem' * broker.tls}"
        who = f'-u {account(name, role)} -P "$(cat credentials/{role})"'
        return f"{program} {where} {who} -t {topic.spell(name)}"

    agent = min(manifest["agents"], key=sensed.__contains__)
    quantity = next(iter(manifest.get("quantities", ())), "")
    reading = Topic(STANDING, "reading", agent, quantity=quantity)
    estimates = Topic(STANDING, "estimate", ANY, quantity=quantity and ANY)
    return [
        client("mosquitto_pub", "sensor", reading) + " -m 21.5",
        client("mosquitto_sub", "dashboard", estimates) + " -v",
    ]
