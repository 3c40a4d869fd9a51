"""A folder for each machine of a testbed, which installs itself without a network."""

import shlex
from collections import defaultdict
from pathlib import Path
from secrets import token_hex
from typing import Any

from equipoise_deploy import mosquitto, nats, sources, units
from equipoise_deploy.access import Account
from equipoise_deploy.authority import Certificates, certificates
from equipoise_deploy.deployment import PROGRAM_FILE, Deployment, holder_of, service_name
from equipoise_deploy.folder import PROGRAM, SECRET, Folder
from equipoise_deploy.inventory import Inventory
from equipoise_deploy.sensors import unit_changes
from equipoise_node.link.endpoint import Endpoint

_COLLECT = """\
#!/bin/sh
# Starts the run that `equipoise deploy` was given. Further options are passed on.
CDPATH='' cd -- "$(dirname -- "$0")" && exec {command} "$@"
"""


def write(
    deployment: Deployment, folder: Folder, inventory: Inventory, broker: Endpoint
) -> dict[str, Any]:
    granted = deployment.accounts(folder.keep)
    tls = certificates([each.host for each in broker.servers], folder.keep) if broker.tls else None
    broker_name = f"equipoise-{deployment.name}-broker"

    def add_machine(place: str, services: dict[str, str]) -> None:
        """A coordinator is the agent named ""."""
        home = _home(deployment, place)
        own = [f"{broker_name}.service"] if place == "broker" and not broker.others else []
        common = deployment.common_variables(broker.url)
        if tls:
            folder.add(f"{place}/ca.pem", tls.authority)
            common["EQUIPOISE_CA_FILE"] = f"{home}/ca.pem"
        for service, agent in services.items():
            package = "equipoise_node" if agent else "equipoise_coordinator"
            program = f"{package.replace('_', '-')}.pyz"
            folder.add(f"{place}/{program}", archives[package], PROGRAM)
            folder.add_all(deployment.code_files if agent else {}, under=f"{place}/")
            name = f"equipoise-{deployment.name}-{service}"
            secrets = {"secret": f"{service}.secret"}
            variables = common | (deployment.variables(agent, home) if agent else {})
            if deployment.coordinator:  # it may hold the password of a sensor's own broker
                secrets["serve"] = f"{service}.serve.secret"
                config = deployment.config_of(service, agent, home)
                folder.add(f"{place}/{secrets['serve']}", config, SECRET)
            sensor_files = deployment.sensor_files.get(agent, {})
            folder.add_all(sensor_files, under=f"{place}/", mode=PROGRAM)
            script = f"{home}/{PROGRAM_FILE}" if agent and deployment.program is not None else None
            unit = units.python_unit(
                name,
                archive=f"{home}/{program}",
                script=script,
                secrets={key: f"{home}/{file}" for key, file in secrets.items()},
                variables=variables,
                changes=unit_changes(deployment.sources.get(agent, ()), sensor_files),
            )
            folder.add(f"{place}/{name}.service", unit)
            secret = granted[holder_of(service)].secret
            folder.add(f"{place}/{service}.secret", secret + "\n", SECRET)
            own += [f"{name}.service", *secrets.values()]
        _add_installer(deployment, folder, place, own)

    archives = {x: sources.single_file(x) for x in ("equipoise_node", "equipoise_coordinator")}
    places = _places(deployment, inventory, broker)
    for place, services in places.items():
        add_machine(place, services)
    hosts = {
        place.removeprefix("hosts/"): list(filter(None, services.values()))
        for place, services in places.items()
        if place != "broker"
    }
    if broker.others:
        _add_servers(deployment, folder, broker, tls, list(granted.values()))
    else:
        unit = units.broker_unit(broker_name, folder=f"{_home(deployment, 'broker')}/mosquitto")
        folder.add(f"broker/{broker_name}.service", unit)
        identity = tls.broker if tls else None
        files = mosquitto.files(granted.values(), folder=".", port=broker.port, identity=identity)
        for file, text in files.items():
            folder.add(f"broker/mosquitto/{file}", text, SECRET)

    if not deployment.coordinator:
        folder.add_all(deployment.files)
        command = shlex.join(["equipoise", *deployment.collector_arguments("--deployment=.")])
        folder.add("collect.sh", _COLLECT.format(command=command), PROGRAM)
    if tls:
        folder.add("ca.pem", tls.authority)
    return folder.write(deployment.name, broker=broker.url, **deployment.facts, hosts=hosts)


def _places(
    deployment: Deployment, inventory: Inventory, broker: Endpoint
) -> dict[str, dict[str, str]]:
    """The services in each machine's folder, with their agents."""
    hosts = {service_name("agent", name): host for name, host in (inventory.agents or {}).items()}
    hosts |= dict(zip(deployment.coordinators, inventory.coordinators, strict=False))
    brokers = [] if broker.others else [broker.host, inventory.broker or broker.host]
    places: dict[str, dict[str, str]] = defaultdict(dict)
    for service, agent in deployment.services.items():
        # Host names ignore case, and so do some file systems.
        host = hosts.get(service, service).lower()
        is_at_broker = host == "coordinator" or any(_is_same(host, each) for each in brokers)
        place = "broker" if is_at_broker and not agent else f"hosts/{host.replace(':', '-')}"
        places[place][service] = agent
    return dict(places) | ({"broker": places["broker"]} if brokers else {})


def _is_same(host: str, other: str) -> bool:
    return host.removesuffix(".local") == other.lower().removesuffix(".local")


def _add_servers(
    deployment: Deployment,
    folder: Folder,
    broker: Endpoint,
    tls: Certificates | None,
    granted: list[Account],
) -> None:
    """The servers hear from each other on the port after the clients'."""
    routes = [Endpoint(each.host, each.port + 1).address for each in broker.servers]
    cluster = nats.Cluster(routes, folder.keep("cluster", token_hex(24)))
    for at, server in enumerate(broker.servers):
        place = f"servers/{server.host.replace(':', '-')}"
        name, home = f"equipoise-{deployment.name}-{nats.SERVERS[at]}", _home(deployment, place)
        config = nats.config(
            granted,
            port=server.port,
            store=f"/var/lib/{name}",
            cluster=cluster,
            place=at,
            interface="[::]" if ":" in server.host else "0.0.0.0",
            tls=(f"/run/credentials/{name}.service/identity", f"{home}/ca.pem") if tls else None,
        )
        secrets = {"nats": config} | ({"identity": tls.broker} if tls else {})
        for key, text in secrets.items():
            folder.add(f"{place}/{key}.secret", text, SECRET)
        if tls:
            folder.add(f"{place}/ca.pem", tls.authority)
        unit = units.server_unit(name, secrets={key: f"{home}/{key}.secret" for key in secrets})
        folder.add(f"{place}/{name}.service", unit)
        own = [f"{name}.service", *(f"{key}.secret" for key in secrets)]
        _add_installer(deployment, folder, place, own)


def _home(deployment: Deployment, place: str) -> str:
    return f"/opt/equipoise/{deployment.name}/{place}"


def _add_installer(deployment: Deployment, folder: Folder, place: str, own: list[str]) -> None:
    script = Path(__file__).with_name("install.sh").read_text(encoding="utf-8")
    script = script.replace("@HOME@", _home(deployment, place)).replace("@FILES@", " ".join(own))
    folder.add(f"{place}/install.sh", script, PROGRAM)
