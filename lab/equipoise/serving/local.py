"""A standing network on this machine, with a process for each service."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import replace

from equipoise.backends import brokers, processes
from equipoise.backends.fleet import FleetError
from equipoise.backends.network import lab_driver, poll
from equipoise.backends.processes import Processes
from equipoise.deploying.standing import Network, wanted
from equipoise.errors import InputError
from equipoise.faults.plan import Service
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Topology
from equipoise.supervision.roll_call import Observer
from equipoise_deploy.access import Account
from equipoise_deploy.deployment import service_name
from equipoise_deploy.folder import Folder
from equipoise_node.link.driver import Driver
from equipoise_node.protocol.standing import Census


class Local(Processes):
    """It restarts its broker and its coordinator, and leaves a dead agent down."""

    def __init__(self, network: Network, name: str, folder: Folder, note: Note) -> None:
        processes.check(network.job)
        super().__init__(
            network.job, folder.path / "logs", folder.earlier_port
        )  # for sensors' sake
        self.folder = folder
        self.is_private = network.job.settings.broker in brokers.PRIVATE
        self.name = name
        self.deployment = replace(network.deployment(network.job.topology), name=name)
        self.observer = Observer()
        self.down: set[str] = set()
        self._network = network
        self._note = note

    def accounts(self) -> list[Account]:
        deployment = replace(self.deployment, one_way=not self._network.job.mirror)
        return list(deployment.accounts(self.folder.keep).values())

    def flags(self, service: Service) -> dict[str, str | None]:
        config = self.scratch / f"{service_name(*service)}.json"
        config.write_bytes(self.deployment.config_of(service.agent))
        return super().flags(service) | {"serve": str(config)}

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

    def apply(self, topology: Topology) -> list[str]:
        """Returns the agents that it started. Raises InputError, and then nothing has changed."""
        deployment = self._network.deployment(topology)
        deployment = replace(deployment, name=self.name, program=self.deployment.program)
        if len(topology.vertices) > processes.MOST_AGENTS:
            raise InputError(f"one machine serves at most {processes.MOST_AGENTS:,} agents")
        before, self.deployment = self.deployment.vertices, deployment
        for name in set(before) - set(topology.vertices):
            self.kill(Service("agent", name))
        if self.is_private:
            self.prepare_broker()
            for server in self.servers:
                self.launcher.signal(server, signal.SIGHUP)
        started = [name for name in topology.vertices if name in self.down or name not in before]
        self.down.clear()
        for name in started:
            self.start(Service("agent", name))
        self.observer.want = wanted(topology)
        return started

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
        return beat(self.observer.census)
