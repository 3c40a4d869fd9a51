"""A folder for each machine of a testbed, which installs itself without a network."""

import shlex
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any

from equipoise_deploy import nats, sources, units
from equipoise_deploy.authority import certificates
from equipoise_deploy.deployment import Deployment, digest, sha256_of
from equipoise_deploy.disk import PROGRAM, PUBLIC, SECRET, Files
from equipoise_deploy.folder import Folder
from equipoise_deploy.inventory import Inventory
from equipoise_deploy.plan import Plan, Role, Service
from equipoise_deploy.site import Paths, Site
from equipoise_node.link.endpoint import Endpoint

_COLLECT = """\
#!/bin/sh
# Starts the run that `equipoise deploy` was given. Further options are passed on.
CDPATH='' cd -- "$(dirname -- "$0")" && exec {command} "$@"
"""
_PRIVATE_FILES = {
    "secret": "{}.secret",
    "serve.json": "{}.serve.secret",  # it may hold the password of a sensor's own broker
    "nats.conf": "nats.secret",
    "broker.pem": "identity.secret",
}


def add(
    deployment: Deployment, folder: Folder, inventory: Inventory, broker: Endpoint
) -> dict[str, Any]:
    """Returns what the manifest is to say."""
    hosts = {"broker": broker.host} | inventory.hosts(deployment)
    places = _places(deployment, hosts, broker)
    site = _site(deployment, folder, broker, places)

    @cache
    def archive(package: str) -> tuple[bytes, str]:
        """Its bytes vary with the Python that compiles it, and must not under a running agent."""
        files = sources.files_of_archive(package)
        name = f"{package}-{digest(files)}.pyz"
        return folder.cached(name, lambda: sources.single_file(files)), name

    machines: dict[str, Files] = defaultdict(dict)
    agents: dict[str, list[str]] = defaultdict(list)
    digests = {}
    libraries = deployment.program.libraries if deployment.program else {}
    for service in Plan(deployment, site).services():
        if service.role is Role.LAB:
            continue
        place, paths = places[service.name], site.paths(service.name)
        files = {name: (data, PUBLIC) for name, data in service.files.items()}
        private = {name: _private_file(service, name) for name in service.private}
        files |= {private[name]: (data, SECRET) for name, data in service.private.items()}
        setting: list[str] = []
        if not service.is_broker:
            package = "equipoise_node" if service.agent else "equipoise_coordinator"
            code, edition = archive(package)
            files[Path(paths.code).name] = code, PROGRAM
            setting.append(edition)
        if service.role is Role.PROGRAM:
            files |= {f"libraries/{name}": (data, PUBLIC) for name, data in libraries.items()}
            setting.append(digest(libraries))
        name = _unit_name(deployment, service.name)
        unit = units.unit(name, service, paths, private)
        own = service.digests(unit, *setting)
        # install.sh restarts a service just if its unit has changed.
        files[f"{name}.service"] = f"# Revision {own['revision']}\n{unit}".encode(), PUBLIC
        digests[service.name] = own | {"place": place, "host": hosts.get(service.name, "")}
        machines[place] |= files
        agents[place] += [service.agent] if service.agent else []
    for place, files in machines.items():
        for name, (data, mode) in files.items():
            folder.add(f"{place}/{name}", data, mode)
        folder.add(f"{place}/install.sh", _installer(deployment, place, files), PROGRAM)

    if not deployment.coordinator:
        folder.add_all(deployment.files)
        command = shlex.join(["equipoise", *deployment.collector_arguments("--deployment=.")])
        folder.add("collect.sh", _COLLECT.format(command=command), PROGRAM)
    if site.authority:
        folder.add("ca.pem", site.authority)
    by_host = {x.removeprefix("hosts/"): own for x, own in agents.items() if x.startswith("hosts/")}
    return {"broker": broker.url, **deployment.facts, "hosts": by_host, "services": digests}


def home_of(deployment: str, place: str) -> str:
    return f"/opt/equipoise/{deployment}/{place}"


def _places(deployment: Deployment, hosts: dict[str, str], broker: Endpoint) -> dict[str, str]:
    """The folder of each service."""
    places, brokers = {"broker": "broker"}, [broker.host, hosts["broker"]]
    if broker.others:
        servers = zip(nats.SERVERS, broker.servers, strict=True)
        places, brokers = {name: f"servers/{each.host}" for name, each in servers}, []
    for name, agent in deployment.members.items():
        host = hosts.get(name, name).lower()  # host names ignore case, as some file systems do
        is_at_broker = any(_is_same(host, each) for each in brokers)
        is_unplaced = name == "coordinator" and name not in hosts
        places[name] = "broker" if not agent and (is_at_broker or is_unplaced) else f"hosts/{host}"
    return {name: place.replace(":", "-") for name, place in places.items()}


def _is_same(host: str, other: str) -> bool:
    return host.removesuffix(".local") == other.lower().removesuffix(".local")


def _site(deployment: Deployment, folder: Folder, broker: Endpoint, places: dict[str, str]) -> Site:
    def paths(service: str) -> Paths:
        name = _unit_name(deployment, service)
        home = home_of(deployment.name, places.get(service, ""))
        if service in nats.SERVERS:
            return Paths(f"/run/{name}/" if broker.others else "./", f"/var/lib/{name}", home)
        role = Role.AGENT if deployment.members.get(service) else Role.COORDINATOR
        return Paths("%d/", f"%S/{name}", home, f"{home}/{role.value}.pyz")

    site = Site(broker, paths, folder.keep)
    if broker.others:  # the servers hear from each other on the port after the clients'
        routes = [Endpoint(each.host, each.port + 1).address for each in broker.servers]
        site = site._replace(is_nats=True, routes=routes)
    if broker.tls:
        tls = certificates([each.host for each in broker.servers], folder.keep)
        site = site._replace(authority=tls.authority, identity=tls.broker)
    return site


def _unit_name(deployment: Deployment, service: str) -> str:
    return f"equipoise-{deployment.name}-{service}"


def _private_file(service: Service, name: str) -> str:
    if service.role is Role.MOSQUITTO:
        return f"mosquitto/{name}"
    return _PRIVATE_FILES[name].format(service.name)


def _installer(deployment: Deployment, place: str, files: Files) -> str:
    script = Path(__file__).with_name("install.sh").read_text(encoding="utf-8")
    script = script.replace("@HOME@", home_of(deployment.name, place))
    script = script.replace("@NATS@", nats.OLDEST)
    sums = (f"{sha256_of(data).hex()}  {name}" for name, (data, _) in sorted(files.items()))
    return script.replace("@SUMS@", "\n".join(sums))
