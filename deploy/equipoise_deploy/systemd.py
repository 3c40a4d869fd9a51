"""A folder for each machine of a testbed, which installs itself without a network."""

import shlex
from collections import defaultdict
from pathlib import Path
from typing import Any

from equipoise_deploy import mosquitto, sources, units
from equipoise_deploy.authority import certificates
from equipoise_deploy.deployment import PROGRAM_FILE, Deployment, service_name
from equipoise_deploy.folder import PROGRAM, SECRET, Folder
from equipoise_deploy.inventory import Inventory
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
    tls = certificates([broker.host], folder.keep) if broker.tls else None
    installer = Path(__file__).with_name("install.sh").read_text(encoding="utf-8")
    broker_name = f"equipoise-{deployment.name}-broker"

    def add_machine(place: str, program: str, archive: bytes, agents: list[str]) -> str:
        """The coordinator is the agent named "". Returns where the folder is installed."""
        home = f"/opt/equipoise/{deployment.name}/{place}"
        own = [f"{broker_name}.service"] if place == "broker" else []
        folder.add(f"{place}/{program}", archive, PROGRAM)
        common = deployment.common_variables(broker.url)
        if tls:
            folder.add(f"{place}/ca.pem", tls.authority)
            common["EQUIPOISE_CA_FILE"] = f"{home}/ca.pem"
        for agent in agents:
            service = service_name("agent" if agent else "coordinator", agent)
            name = f"equipoise-{deployment.name}-{service}"
            secrets = {"secret": f"{service}.secret"}
            variables = common | (deployment.variables(agent, home) if agent else {})
            if deployment.coordinator:  # it may hold the password of a sensor's own broker
                secrets["serve"] = f"{service}.serve.secret"
                folder.add(f"{place}/{secrets['serve']}", deployment.config_of(agent, home), SECRET)
                folder.add_all(
                    deployment.sensor_files.get(agent, {}), under=f"{place}/", mode=PROGRAM
                )
            script = f"{home}/{PROGRAM_FILE}" if agent and deployment.program is not None else None
            unit = units.python_unit(
                name,
                archive=f"{home}/{program}",
                script=script,
                secrets={key: f"{home}/{file}" for key, file in secrets.items()},
                variables=variables,
                source=deployment.sources.get(agent),
            )
            folder.add(f"{place}/{name}.service", unit)
            folder.add(f"{place}/{service}.secret", granted[service].secret + "\n", SECRET)
            own += [f"{name}.service", *secrets.values()]
        script = installer.replace("@HOME@", home).replace("@FILES@", " ".join(own))
        folder.add(f"{place}/install.sh", script, PROGRAM)
        return home

    hosts: dict[str, list[str]] = defaultdict(list)
    for agent in deployment.vertices:
        # Host names ignore case, and so do some file systems.
        host = inventory.agents[agent].lower() if inventory.agents else service_name("agent", agent)
        hosts[host.replace(":", "-")].append(agent)
    node = sources.single_file("equipoise_node")
    for host, agents in hosts.items():
        add_machine(f"hosts/{host}", "equipoise-node.pyz", node, agents)
        folder.add_all(deployment.code_files, under=f"hosts/{host}/")

    coordinator = sources.single_file("equipoise_coordinator")
    home = add_machine("broker", "equipoise-coordinator.pyz", coordinator, [""])
    unit = units.broker_unit(broker_name, folder=f"{home}/mosquitto")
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
    return folder.write(deployment.name, broker=broker.url, **deployment.facts, hosts=dict(hosts))
