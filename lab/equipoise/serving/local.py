"""A standing network on this machine, with a process for each service."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from equipoise.backends import brokers, processes
from equipoise.backends.fleet import FleetError
from equipoise.backends.network import lab_driver, poll
from equipoise.backends.processes import Processes
from equipoise.deploying.standing import Network, wanted
from equipoise.errors import InputError
from equipoise.faults.plan import Service
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Edge, Topology
from equipoise.supervision.roll_call import Observer
from equipoise_deploy.access import Account
from equipoise_deploy.deployment import Deployment, service_name
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder, keep_private
from equipoise_node.link.driver import Driver
from equipoise_node.protocol.standing import Census


class _Retiring(NamedTuple):
    agents: set[str]
    links: set[Edge]


class Local(Processes):
    """It restarts its broker and its coordinators, and leaves a dead agent down."""

    def __init__(self, network: Network, name: str, folder: Folder, note: Note) -> None:
        processes.check(network.job)
        super().__init__(
            network.job, folder.path / "logs", folder.earlier_port
        )  # for sensors' sake
        self.folder = folder
        self.is_private = network.job.settings.broker in brokers.PRIVATE
        self.name = name
        self.observer = Observer()
        self.down: set[str] = set()
        self._network = network
        self._note = note
        self.deployment = self._deployed(network.job.topology)
        self._retiring = _Retiring(set(), set())

    def accounts(self) -> list[Account]:
        deployment = replace(
            self.deployment,
            vertices=(*self.deployment.vertices, *sorted(self._retiring.agents)),
            links=(*self.deployment.links, *sorted(self._retiring.links)),
            one_way=not self._network.job.mirror,
        )
        return list(deployment.accounts(self.folder.keep).values())

    def flags(self, service: Service) -> dict[str, str | None]:
        name = service_name(*service)
        config = self.scratch / f"{name}.json"
        try:
            keep_private(config, self.deployment.config_of(name, service.agent))
        except OSError as error:
            raise FleetError(f"cannot write {config}: {error.strerror}") from None
        return super().flags(service) | {"serve": str(config)}

    def start_services(self) -> None:
        for standby in self.deployment.coordinators[1:]:
            self.start(Service(standby))
        super().start_services()

    def most_restarts(self, service: Service) -> float:
        return 0 if service.agent else math.inf

    def lost(self, service: Service, how: str) -> None:
        if service.agent:
            self.down.add(service.agent)
            self._note(f"{service} {how}; `equipoise apply` starts it again")
        else:
            super().lost(service, how)

    def kill(self, service: Service) -> None:
        super().kill(service)
        self.down |= {service.agent} - {""}

    def revive(self, service: Service) -> None:
        if not service.agent or service.agent in self.down.intersection(self.deployment.vertices):
            self.down.discard(service.agent)
            super().revive(service)

    def apply(self, topology: Topology, record: Callable[[list[str]], None]) -> None:
        """Raises InputError, and then nothing has changed.

        All that can fail comes first, and last of that `record`, with the agents to be started.
        """
        if len(topology.vertices) > processes.MOST_AGENTS:
            raise InputError(f"one machine serves at most {processes.MOST_AGENTS:,} agents")
        deployment = replace(self._deployed(topology), program=self.deployment.program)
        before, retiring = self.deployment, self._retiring
        agents, links = {*before.vertices, *retiring.agents}, {*before.links, *retiring.links}
        started = [name for name in topology.vertices if name in self.down or name not in agents]
        self.deployment = deployment
        self._retiring = _Retiring(agents - {*topology.vertices}, links - {*topology.links})
        try:
            if self.is_private:
                self.prepare_broker()
            for name in started:
                self.make_ready(Service("agent", name))
            record(started)
        except (FleetError, DeployError, InputError) as error:
            self.deployment, self._retiring = before, retiring
            raise InputError(f"{error}; so nothing was changed") from None
        self._reload_broker()
        self.down.difference_update(started)
        for name in started:
            self.start(Service("agent", name))
        self.observer.want = wanted(topology)

    def make_ready(self, service: Service) -> None:
        """Write all that it needs to start. Raises FleetError."""
        self.flags(service)
        try:
            self.log_of(service).touch()
        except OSError as error:
            raise FleetError(f"cannot write {error.filename}: {error.strerror}") from None

    def attend(self, census: Census) -> None:
        """Agents and edges that were applied out go once no epoch needs them any more."""
        links = self._retiring.links.intersection(census.retiring)
        agents = self._retiring.agents.intersection(end for link in links for end in link)
        if self.observer.want or (agents, links) == self._retiring:
            return
        for name in self._retiring.agents - agents:
            self.kill(Service("agent", name))
        self._retiring = _Retiring(agents, links)
        try:
            if self.is_private:
                self.prepare_broker()
        except FleetError as error:
            self._note(f"warning: {error}; so edges that were applied out stay open")
        self._reload_broker()

    def _deployed(self, topology: Topology) -> Deployment:
        """Here only an algorithm that needs the reverse topics gets them."""
        deployment = self._network.deployment(topology)
        assert deployment.coordinator is not None
        coordinator = deployment.coordinator._replace(spare_reverse=False)
        return replace(deployment, name=self.name, coordinator=coordinator)

    def _reload_broker(self) -> None:
        for server in self.servers if self.is_private else ():
            self.launcher.signal(server, signal.SIGHUP)

    def goes_on(self, *, is_interrupted: bool) -> bool:
        return not is_interrupted

    def keep_up(self, beat: Callable[[Census | None], bool], started: Callable[[], None]) -> None:
        """Serve until `beat` returns false. Raises FleetError or Unreachable.

        `started` is called once the agents are there, since a reading sent earlier would be lost.
        """
        faults = self._network.job.faults.faults
        due = [fault for fault in faults if not fault.on_letters and fault.kind != "cut"]
        with lab_driver(self.observer, self.endpoint, wait=self.broker_wait, logs=self.logs) as lab:
            while not lab.link.connections:
                if not self._attend(lab, lambda _: beat(None)):
                    return
            self.start_services()
            tell_by = time.monotonic() + self._network.job.settings.timeout
            while self._attend(lab, beat):
                census = self.observer.census
                has_all = census and census.epoch and dict(census.lost).keys() <= self.down
                if tell_by and (has_all or time.monotonic() > tell_by):
                    tell_by = 0
                    started()
                for fault in [
                    f for f in due if census and census.epoch and f.round <= census.round
                ]:
                    due.remove(fault)
                    self._note(f"fault {fault.entry} ({fault.kind}) strikes")
                    if fault.kind == "partition":
                        blocks = fault.blocks(self._network.job.topology).items()
                        self.observer.blocks |= {(v, fault.entry): block for v, block in blocks}
                    else:
                        self.strike(fault, lambda: None)

    def _attend(self, lab: Driver, beat: Callable[[Census | None], bool]) -> bool:
        poll(lab)
        if self.error:
            raise self.error
        if self.casualty:
            raise FleetError(f"{self.casualty[0]} {self.casualty[1]}")
        if self.observer.census:
            self.attend(self.observer.census)
        return beat(self.observer.census)
