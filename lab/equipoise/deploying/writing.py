"""Writes a deployment's folder for Compose, a swarm or systemd."""

import os
import socket
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from equipoise.backends import brokers
from equipoise.deploying.collector import with_collector
from equipoise.deploying.earlier import rescue_retained
from equipoise.deploying.options import OF_ESTIMATES, Collecting, Purpose, Standing, Target
from equipoise.deploying.order import Order
from equipoise.deploying.program import program_of
from equipoise.deploying.standing import Blueprint, Role
from equipoise.errors import InputError, reraised
from equipoise.graphs.load import Loaded, Note, load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Settings, Stopping
from equipoise.options import Options
from equipoise.tomlfile import Lines, read_toml
from equipoise_deploy import compose, nats, sensors, swarm, systemd
from equipoise_deploy.attaching import read_testbed
from equipoise_deploy.deployment import Deployment
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_deploy.inventory import HOST_ADVICE, Inventory, inventory_from, is_host
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.protocol.names import in_order

_KINDS = {
    "compose": ("any_edge", "base_image", "publish"),
    "swarm": ("any_edge", "base_image", "inventory", "image"),
    "systemd": ("any_edge", "inventory", "name", "broker_host", "broker_port", "no_tls"),
}
"""The options of `Target` that each kind takes."""
_WHEN_STANDING = {"compose": ("inventory", "name"), "swarm": ("name", "broker_host", "broker_port")}


def opened(kind: str, out: Path) -> Folder:
    if kind not in _KINDS:
        raise InputError(f"deploy writes for compose, swarm or systemd, not {kind!r}")
    return Folder(out, kind)


def write(
    order: Order, folder: Folder, page: str | None, note: Note
) -> tuple[dict[str, Any], list[str]]:
    """Returns the manifest, and the agents that fetch their own readings."""
    options = dict(order.options)
    target, purpose = Target.taken_from(options), Purpose.taken_from(options)
    _check_target(folder.kind, target, purpose)
    loaded = _graph(order, folder, Reading.taken_from(options), note)
    inventory = inventory_of(target.inventory, loaded, needs_hosts=folder.kind != "compose")
    broker = options.get("broker")
    deployment = replace(
        _deployment(loaded, options, purpose, inventory, note),
        any_edge=target.any_edge,
        base_image=target.base_image,
        watch=page,
    )
    has_cluster = _has_cluster(deployment, folder.kind, target, inventory, broker, note)
    deployment = replace(deployment, name=target.name or deployment.name, has_cluster=has_cluster)
    if deployment.coordinator:
        deployment = _with_sensors(deployment, inventory, folder.kind, note)
    if purpose.program:
        ours = [order.files.get(name) for name in ("inventory", "faults")]
        withheld = [str(each) for each in (*ours, order.graph, folder.path) if each]
        program = program_of(purpose, target.base_image, withheld, folder, note)
        deployment = replace(deployment, program=program)
    facts = _rendered(deployment, folder, target, inventory, note)
    if deployment.program and deployment.program.withheld:
        facts["withheld"] = deployment.program.withheld
    if folder.rotated and (gone := folder.rotated - folder.credentials):
        raise InputError(f"--rotate: {min(gone)} is no longer part of the deployment")
    rescue_retained(folder, facts | {"name": deployment.name}, note)
    kept = {name: value for name, value in order.options.items() if name != "broker_host"}
    if folder.kind != "compose" and "broker" in facts and not has_cluster:
        host = Endpoint.from_url(facts["broker"]).host  # by default it is this machine's name
        kept |= {} if host == (inventory.broker or "").lower() else {"broker_host": host}
    record = order._replace(options=kept, retired=loaded.dropped).record(folder.path)
    return folder.write(deployment.name, **facts, order=record), list(inventory.readings)


def _check_target(kind: str, target: Target, purpose: Purpose) -> None:
    more = _WHEN_STANDING.get(kind, ())
    _refuse(target, f"is not for {kind}", but=(*_KINDS[kind], *more))
    if not purpose.changed():
        _refuse(target, f"is for {kind} only with --serve or --program", but=_KINDS[kind])


def _graph(order: Order, folder: Folder, reading: Reading, note: Note) -> Loaded:
    if order.graph:
        loaded = load_with_dropped(order.graph, reading, note=note)
    elif folder.earlier.get("standing"):
        testbed = read_testbed(str(folder.path))
        topology = Topology.of(dict.fromkeys(testbed.links, 1), testbed.agents)
        loaded = Loaded(topology, (), for_values=replace(reading, sheet=None))
    else:
        raise InputError("the graph's file cannot be read again; give GRAPH")
    dropped = {*loaded.dropped, *order.retired} - {*loaded.topology.vertices}
    return loaded._replace(dropped=in_order(dropped))


def _deployment(
    loaded: Loaded, options: dict[str, Any], purpose: Purpose, inventory: Inventory, note: Note
) -> Deployment:
    """Refuses the options that would be ignored."""
    settings, standing = Settings.taken_from(options), Standing.taken_from(options)
    collecting, stopping = Collecting.taken_from(options), Stopping.taken_from(options)
    if settings.broker not in (None, "mosquitto", nats.CLUSTER):
        raise InputError(
            "a deployment brings a Mosquitto of its own; leave out --broker, or give nats-cluster"
        )
    settings = replace(settings, broker=None)
    if not purpose.changed():
        _refuse(standing, "needs --serve")
        if inventory.coordinators:
            raise InputError(
                "the inventory's coordinators need --serve or --program; a run has one"
            )
        return with_collector(loaded, settings, collecting, stopping, note)
    _refuse(stopping, "is for a run, and a standing network has no end")
    _refuse(collecting, "is for a collector's run", but=("values",) if purpose.serve else ())
    if purpose.program:
        _refuse(standing, "is for --serve", but=Standing.declared().keys() - OF_ESTIMATES)
    blueprint = Blueprint(
        loaded,
        settings,
        seated(standing, inventory),
        note=note,
        values=collecting.values,
        sources=inventory.readings,
        tables=inventory.settings,
        role=Role.TRACKER if purpose.serve else Role.PROGRAM,
    )
    blueprint.require_no_lab()
    return blueprint.first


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
    with reraised(DeployError):
        return inventory_from(
            document,
            lambda *place: lines().of(*place),
            file=file,
            vertices=loaded.topology.vertices,
            dropped=loaded.dropped,
            needs_hosts=needs_hosts,
        )


def sources_here(inventory: Inventory) -> sensors.Sources:
    with reraised(DeployError):
        return sensors.here(inventory.readings, inventory.folder, inventory.where)


def seated(standing: Standing, inventory: Inventory) -> Standing:
    """With as many coordinators as the inventory names."""
    named = len(inventory.coordinators)
    if named and standing.coordinators not in (None, named):
        raise InputError(
            f"--coordinators is {standing.coordinators}, but the inventory names {named}"
        )
    return replace(standing, coordinators=named) if named else standing


def _has_cluster(
    deployment: Deployment,
    kind: str,
    target: Target,
    inventory: Inventory,
    broker: str | None,
    note: Note,
) -> bool:
    """`broker` is what --broker asked for."""
    if broker != nats.CLUSTER and (kind == "compose" or not inventory.cluster):
        return False
    if kind == "compose" or broker == "mosquitto":
        raise InputError("a cluster is of NATS servers on three machines: for swarm or systemd")
    if not inventory.cluster and (kind != "swarm" or deployment.coordinator):
        raise InputError('name the servers in the --inventory, as cluster = ["a", "b", "c"]')
    if target.broker_host:
        raise InputError("--broker-host is for one broker; a cluster's hosts are in the inventory")
    if kind == "systemd" and any(host.lower().endswith(".local") for host in inventory.cluster):
        note(
            f"warning: {target.inventory}: nats-server cannot look up .local names, so the cluster "
            "forms only if each server's /etc/hosts has them; give IP addresses instead"
        )
    return True


def _rendered(
    deployment: Deployment, folder: Folder, target: Target, inventory: Inventory, note: Note
) -> dict[str, Any]:
    if folder.kind == "systemd":
        return systemd.add(deployment, folder, inventory, _broker(target, inventory, note))
    is_standing, publish = bool(deployment.coordinator), target.publish
    if folder.kind == "swarm":
        outside = _broker(target, inventory, note) if is_standing else None
        return swarm.add(deployment, folder, inventory, target.image, outside)
    if is_standing and not publish:  # `status`, sensors and dashboards need a way in
        publish = f"127.0.0.1:{folder.earlier_port or brokers.free_port()}"
    return compose.add(deployment, folder, publish)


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
