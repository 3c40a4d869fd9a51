"""What each service needs: its command, its variables and its files.

Compose, a swarm, systemd and the local back ends only say where things lie, and render the result.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from equipoise_deploy import mosquitto, nats
from equipoise_deploy.access import Account
from equipoise_deploy.deployment import PROGRAM_FOLDER, Deployment, digest, holder_of
from equipoise_deploy.sensors import rooted
from equipoise_deploy.site import Paths, Site
from equipoise_node.libraries import python_path
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig, Source, as_json

WATCH_PORT = 8765


class Role(Enum):
    """Each with the program that it runs."""

    AGENT = "equipoise-node"
    PROGRAM = "python3"
    COORDINATOR = "equipoise-coordinator"
    MOSQUITTO = "/usr/sbin/mosquitto"
    NATS = "nats-server"
    LAB = "equipoise"


class Service(NamedTuple):
    name: str
    role: Role
    arguments: Sequence[str]
    private: Mapping[str, bytes]
    files: Mapping[str, bytes]
    """By their path in its home."""
    state: str = ""
    """The folder that it writes, if it has one."""
    variables: Mapping[str, str] = MappingProxyType({})
    agent: str = ""
    sources: Sequence[Source] = ()
    folder: str = ""
    """Where it must run, if that matters."""
    fixed: Mapping[str, bytes] | None = None
    """Of a broker: `private` as it would be with no accounts. A SIGHUP brings in the rest."""

    @property
    def command(self) -> list[str]:
        return [self.role.value, *self.arguments]

    @property
    def is_broker(self) -> bool:
        return self.role in (Role.MOSQUITTO, Role.NATS)

    def digests(self, *setting: object) -> dict[str, str]:
        """It must restart if its `revision` changes, and reload if only its `accounts` do.

        `setting` is all that the renderer makes of it.
        """
        found = {"revision": digest({**(self.fixed or self.private), **self.files}, *setting)}
        return found | ({"accounts": digest(self.private)} if self.is_broker else {})


class Plan:
    def __init__(self, deployment: Deployment, site: Site) -> None:
        self.deployment, self.site = deployment, site
        self.accounts = deployment.accounts(site.keep)
        self._trusted = {"ca.pem": site.authority.encode()} if site.authority else {}

    def services(self) -> list[Service]:
        services = [*self.servers(), *map(self.member, self.deployment.members)]
        if self.deployment.inputs:
            services.append(self._collector())
        if self.deployment.watch:
            services.append(self._watch())
        return services

    def servers(self) -> list[Service]:
        """The broker, or the three of a cluster."""
        return [self._server(name) for name in nats.SERVERS[: len(self.site.broker.servers)]]

    def member(self, name: str, config: AgentConfig | CoordinatorConfig | None = None) -> Service:
        """An agent or a coordinator. A `config` takes the place of the deployment's."""
        deployment, paths = self.deployment, self.site.paths(name)
        agent, private = deployment.members[name], self._secret_of(holder_of(name))
        variables = self._way_in(paths) | {"JOURNAL": paths.state, "WAIT": "inf"}
        if deployment.fsync:
            variables["FSYNC"] = "1"
        if config := config or self._config_of(name, agent, paths.home):
            private["serve.json"] = as_json(config)
            variables["SERVE"] = f"{paths.private}serve.json"
        if agent:
            variables["NAME"] = agent
            variables |= {each.flag.upper(): each.spec(paths.home) for each in deployment.code}
        variables = {f"EQUIPOISE_{key}": text for key, text in variables.items()}
        if not agent:
            files = self._trusted
            return Service(name, Role.COORDINATOR, (), private, files, paths.state, variables)
        files = {**self._trusted, **deployment.code_files, **deployment.sensor_files.get(agent, {})}
        sources = config.sources if isinstance(config, AgentConfig) else ()
        service = Service(
            name, Role.AGENT, (), private, files, paths.state, variables, agent, sources
        )
        return self._as_program(service, paths)

    def _server(self, name: str) -> Service:
        site, paths = self.site, self.site.paths(name)

        def private(granted: Collection[Account]) -> dict[str, bytes]:
            if site.is_nats:
                texts = {"nats.conf": nats.config(granted, site, name)}
            else:
                texts = mosquitto.files(granted, site, stores=bool(self.deployment.coordinator))
            texts |= {"broker.pem": site.identity} if site.identity else {}
            return {file: text.encode() for file, text in texts.items()}

        role, files = (Role.NATS, self._trusted) if site.is_nats else (Role.MOSQUITTO, {})
        arguments = ["-c", f"{paths.private}{role.name.lower()}.conf"]
        granted = private(self.accounts.values())
        return Service(name, role, arguments, granted, files, paths.state, fixed=private(()))

    def _as_program(self, service: Service, paths: Paths) -> Service:
        if not (program := self.deployment.program) or not program.files:
            return service
        folder, imports = f"{paths.home}/{PROGRAM_FOLDER}", [python_path(paths.code)]
        if "/" in program.main:
            imports.append(folder)
        if program.libraries:
            imports.append(f"{paths.home}/libraries")
        variables = {"PYTHONPATH": os.pathsep.join(imports), "PYTHONUNBUFFERED": "1"}
        if paths.is_on_path and len(imports) == 1:
            del variables["PYTHONPATH"]
        return service._replace(
            role=Role.PROGRAM,
            arguments=[f"{folder}/{program.main}"],
            variables={**service.variables, **variables},
            folder=folder if program.is_folder else "",
        )

    def _config_of(
        self, name: str, agent: str, home: str
    ) -> AgentConfig | CoordinatorConfig | None:
        deployment = self.deployment
        if not deployment.coordinator:
            return None
        if not agent:
            return deployment.coordinator._replace(rank=deployment.coordinators.index(name))
        config, files = deployment.agents[agent], deployment.sensor_files.get(agent, ())
        return config._replace(sources=tuple(rooted(x, files, home) for x in config.sources))

    def _collector(self) -> Service:
        arguments = self.deployment.collector_arguments(*self._flags_of("collector"))
        files = self._trusted | self.deployment.files
        return Service("collector", Role.LAB, arguments, self._secret_of("lab"), files)

    def _watch(self) -> Service:
        """It listens on all addresses of its container. The published port says who gets there."""
        arguments = ["watch", *self._flags_of("watch"), "--host=0.0.0.0", f"--port={WATCH_PORT}"]
        return Service("watch", Role.LAB, arguments, self._secret_of("watcher"), self._trusted)

    def _secret_of(self, holder: str) -> dict[str, bytes]:
        return {"secret": self.accounts[holder].secret.encode()}

    def _way_in(self, paths: Paths) -> dict[str, str]:
        way = {
            "BROKER": self.site.broker.url,
            "DEPLOYMENT": self.deployment.name,
            "SECRET_FILE": f"{paths.private}secret",
        }
        return way | ({"CA_FILE": f"{paths.home}/ca.pem"} if self._trusted else {})

    def _flags_of(self, name: str) -> list[str]:
        way = self._way_in(self.site.paths(name))
        return [f"--{key.lower().replace('_', '-')}={text}" for key, text in way.items()]
