"""A stack for `docker stack deploy`. Its traffic crosses machines, so the broker speaks TLS."""

from typing import Any

from equipoise_deploy import containers as c
from equipoise_deploy import sources
from equipoise_deploy.authority import certificates
from equipoise_deploy.composefile import dump
from equipoise_deploy.deployment import PROGRAM_FOLDER, Deployment, digest
from equipoise_deploy.disk import PROGRAM, SECRET
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_deploy.inventory import Inventory
from equipoise_deploy.plan import Plan, Role, Service
from equipoise_deploy.scripts import is_compiled
from equipoise_node.link.endpoint import Endpoint

PLATFORMS = "linux/arm64,linux/amd64"
_HEADER = "Written by Equipoise, for: docker stack deploy --prune -c stack.yml equipoise"
_MOST_BYTES = 500_000
"""What a swarm takes in one secret."""
_USUAL_TASKS = 100
"""What an overlay network's default /24 holds with room to spare."""
_RESTARTS = {Role.PROGRAM: "on-failure", Role.LAB: "none"}


def add(
    deployment: Deployment,
    folder: Folder,
    inventory: Inventory,
    image: str | None,
    outside: Endpoint | None,
) -> dict[str, Any]:
    """`outside` is how a standing network's broker is reached from outside the swarm."""
    site = c.site(deployment, folder.keep, tls=True)
    names = [each.host for each in (*site.broker.servers, *(outside.servers if outside else ()))]
    tls = certificates(names, folder.keep)
    services = Plan(
        deployment, site._replace(authority=tls.authority, identity=tls.broker)
    ).services()
    built_in = _built_in(deployment)
    context = sources.build_context(deployment, built_in)
    folder.add_all(context, under="image/")
    folder.add_all(built_in, under="image/home/", mode=PROGRAM)
    image, code = image or c.image_name(context), digest(context)
    hosts, entries, digests = inventory.hosts(deployment), {}, {}
    for service in services:
        entry = entries[service.name] = _entry(service, image, hosts.get(service.name))
        files = {f"{c.PRIVATE}/{name}": data for name, data in service.private.items()}
        files |= {f"{c.HOME}/{x}": data for x, data in service.files.items() if x not in built_in}
        entry["secrets"] = [_secret(folder, service, *each) for each in files.items()]
        if service.is_broker and outside:
            entry["ports"] = [{"target": c.TLS_PORT, "published": outside.port, "mode": "host"}]
        # Its entry names its secrets by their content, so no broker can just reload here.
        revision = digest({}, entry, entry["image"] == image and code)
        digests[service.name], entry["labels"] = {"revision": revision}, {c.LABEL: revision}
    network: dict[str, Any] = {"driver": "overlay", "internal": not outside}
    if len(services) > _USUAL_TASKS:
        # An update runs two tasks of a service for a while, and each machine takes an address.
        bits = (3 * len(services)).bit_length()
        network["ipam"] = {"config": [{"subnet": f"10.128.0.0/{32 - bits}"}]}
    secrets = (secret["source"] for entry in entries.values() for secret in entry["secrets"])
    stack = {
        "version": "3.8",
        "services": entries,
        "networks": {"default": network},
        "volumes": c.named_volumes(entries),
        "secrets": {name: {"file": f"./secrets/{name}"} for name in secrets},
    }
    folder.add("stack.yml", dump(_HEADER, stack))
    facts = {"image": image, "code": code, "services": digests}
    if not outside:
        return facts
    folder.add("ca.pem", tls.authority)
    return facts | {"broker": outside.url, **deployment.facts}


def _built_in(deployment: Deployment) -> dict[str, bytes]:
    """The files that go into the image, so that a change to one restarts every service."""
    files = {k: v for each in deployment.sensor_files.values() for k, v in each.items()}
    is_whole = bool(deployment.program and deployment.program.is_folder)
    return {
        path: data
        for path, data in (files | deployment.code_files).items()
        if is_compiled(data)  # a secret cannot be run
        or len(data) > _MOST_BYTES
        or (is_whole and path.startswith(f"{PROGRAM_FOLDER}/"))
    }


def _entry(service: Service, image: str, host: str | None) -> dict[str, Any]:
    entry = c.entry(service, image, "swarm")
    entry["deploy"] = {
        # One task each needs no virtual address, whose balancer also drops idle connections.
        "endpoint_mode": "dnsrr",
        "restart_policy": {"condition": _RESTARTS.get(service.role, "any"), "delay": "1s"},
    }
    if host:
        entry["deploy"]["placement"] = {"constraints": [f"node.hostname == {host}"]}
    if service.is_broker:  # a swarm kills the unhealthy, and the others must only wait
        entry["healthcheck"] = c.health_check(service, c.TLS_PORT)
    elif service.role is Role.LAB:
        entry["volumes"].append(f"runs:{c.HOME}/runs")
    else:
        entry["hostname"] = "{{.Node.Hostname}}"
        # A swarm reads each variable as a Go template.
        variables = entry["environment"].items()
        entry["environment"] = {key: text.replace("{{", '{{"{{"}}') for key, text in variables}
    return entry


def _secret(folder: Folder, service: Service, target: str, data: bytes) -> dict[str, Any]:
    """A file reaches a container as a secret: encrypted, and sent only to its own host."""
    if len(data) > _MOST_BYTES:
        raise DeployError(
            f"the file {target.rpartition('/')[2]} would take {len(data):,} bytes, and a "
            f"swarm passes on at most {_MOST_BYTES:,}; use `equipoise deploy systemd`"
        )
    label = target.split("/")[3]
    label = service.name if label in ("secret", "serve.json") else label
    # A swarm never changes a secret, so new content needs a new name, of limited length.
    name = f"{label[:16]}-{digest({target: data})}"
    folder.add(f"secrets/{name}", data or b"\n", SECRET)
    user = str(c.image_and_user(service, "")[1])
    return {"source": name, "target": target, "uid": user, "gid": user, "mode": 0o400}
