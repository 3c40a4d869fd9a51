"""The real agent, coordinator and supervisor in one process, on a virtual network and clock."""

import gc
import heapq
import itertools
import logging
import math
import os
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from equipoise.errors import InputError
from equipoise.faults.plan import BROKER, COORDINATOR, Fault, Service
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_coordinator.coordinator import Coordinator
from equipoise_node.link import journal, wire
from equipoise_node.protocol.machine import Effect, Machine, Publish, Record, Store
from equipoise_node.protocol.messages import Goodbye, Hello, Message
from equipoise_node.protocol.topics import COORDINATOR_PRESENCE, Topic, presence_of
from equipoise_node.rounds.agent import Agent

LATENCY = 0.001
RESTART_SECONDS = 0.05
LAB = Service("lab")

_TO_AGENT = frozenset({"forward", "reverse", "tick", "input"})
_QUIET = logging.Logger("simulation", logging.ERROR)


def check(job: Job) -> None:
    if job.settings.broker:
        raise InputError("the simulator has no broker; leave out --broker or --backend simulate")


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    simulation = Simulation(supervisor, beat)
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)  # messages form no cycles, and a full collection walks every agent
    try:
        simulation.run()
    finally:
        gc.set_threshold(*thresholds)
    if logs:
        (logs / "simulation.log").write_text("".join(simulation.log), encoding="utf-8")


class Host:
    """A simulated process. Its journal is bytes in the real format, and outlives its machine."""

    def __init__(self, service: Service, *, keeps_journal: bool) -> None:
        self.service = service
        self.machine: Machine | None = None
        self.journal = bytearray() if keeps_journal else None
        self.snapshot_size = 0
        self.instance = ""
        self.alarm = math.inf
        self.backlog: list[tuple[Topic, Message]] | None = None
        """What has come while it is paused."""


class Simulation:
    """Messages pass as objects unless a fault damages them. Their contents are packed even so."""

    snapshot_bytes = journal.SNAPSHOT_BYTES

    def __init__(self, supervisor: Supervisor, beat: Beat) -> None:
        self.now = 0.0
        self.log: deque[str] = deque(maxlen=10_000)
        self.supervisor = supervisor
        self.lab = Host(LAB, keeps_journal=False)
        self.lab.machine = supervisor
        self.coordinator = self._host(COORDINATOR)
        self.agents = {
            name: self._host(Service("agent", name)) for name in supervisor.job.topology.vertices
        }
        self._beat = beat
        self._in_flight: deque[tuple[float, Topic, Message]] = deque()
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._serial = itertools.count()
        self._broker_up = True
        self._busy_until: dict[Service, float] = {}

    def may_crash(self, service: Service) -> bool:
        """Only then is a journal worth its time."""
        crashes = ("crash", "coordinator-crash")
        return any(
            f.kind in crashes and f.target == service for f in self.supervisor.job.faults.faults
        )

    def run(self) -> None:
        for host in (self.coordinator, *self.agents.values()):
            self.start(host)
        self._connect(self.lab)
        in_flight, timers, supervisor = self._in_flight, self._timers, self.supervisor
        while not supervisor.finished:
            if in_flight and in_flight[0][0] <= timers[0][0]:
                self.now, topic, message = in_flight.popleft()
                self.deliver(topic, message)
            else:
                self.now, _, action = heapq.heappop(timers)
                action()

    def later(self, seconds: float, action: Callable[[], None]) -> None:
        self._at(self.now + seconds, action)

    def _at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (time, next(self._serial), action))

    def transmit(self, publication: Publish) -> None:
        if publication.flip is None:
            self._in_flight.append((self.now + LATENCY, publication.topic, publication.message))
        elif arrival := wire.incoming(*wire.outgoing(publication, "simulated"), _QUIET):
            self._in_flight.append((self.now + LATENCY, *arrival))

    def deliver(self, topic: Topic, message: Message) -> None:
        if not self._broker_up:
            return
        kind = topic.kind
        if kind in _TO_AGENT:
            self._hand(self.agents[topic.agent], topic, message)
        elif kind in ("done", "request"):
            self._hand(self.coordinator, topic, message)
        else:
            self._hand(self.lab, topic, message)
            if kind in ("presence", "coordinator"):
                self._hand(self.coordinator, topic, message)
            if kind == "presence":
                self._hand(self.agents[topic.agent], topic, message)

    def carry_out(self, host: Host, effects: list[Effect]) -> None:
        for effect in effects:
            if type(effect) is Publish:
                self.transmit(effect)
            elif isinstance(effect, Store):
                if host.journal is not None:
                    self._store(host, effect)
            elif not isinstance(effect, Publish):
                self.log.append(f"{self.now:.3f} {host.service}: {effect.text}\n")

    def start(self, host: Host) -> None:
        host.instance, host.alarm = str(next(self._serial)), math.inf
        identity = Hello(host.instance, "simulator", os.getpid())
        records: list[Record] = []
        if host.journal:
            records, size = journal.read(bytes(host.journal))
            del host.journal[size:]
        if host is self.coordinator:
            host.machine = Coordinator(identity, records)
        else:
            host.machine = Agent(
                host.service.agent, self.supervisor.job.catalogue, identity, records
            )
        self._connect(host)

    def kill(self, host: Host) -> None:
        host.machine = host.backlog = None
        name = host.service.agent
        will = Publish(presence_of(name) if name else COORDINATOR_PRESENCE, Goodbye(host.instance))
        self.transmit(will)

    def stop_broker(self, seconds: float) -> None:
        self._broker_up = False
        self.later(seconds, self._restore_broker)

    def _host(self, service: Service) -> Host:
        return Host(service, keeps_journal=self.may_crash(service))

    def _hand(self, host: Host, topic: Topic, message: Message) -> None:
        machine = host.machine
        if host.backlog is not None:
            host.backlog.append((topic, message))
        elif machine is not None:
            machine.receive(topic, message, self.now)
            if machine.effects or machine.deadline < host.alarm or host is self.lab:
                self._settle(host, machine)

    def _settle(self, host: Host, machine: Machine) -> None:
        self.carry_out(host, machine.effects)
        machine.effects.clear()
        if host.machine is not machine:
            return
        if host.journal and len(host.journal) > max(self.snapshot_bytes, 2 * host.snapshot_size):
            host.snapshot_size = len(host.journal)
            if snapshot := machine.snapshot():
                self._store(host, Store(snapshot, fresh=True))
        if machine.deadline < host.alarm:
            host.alarm = machine.deadline
            self._at(max(host.alarm, self.now), partial(self._wake, host))
        while host is self.lab and self.supervisor.strikes:
            self._strike(self.supervisor.strikes.pop(0))

    def _store(self, host: Host, store: Store) -> None:
        assert host.journal is not None
        if store.fresh:
            host.journal[:] = journal.HEADER + journal.frame(store.record)
            host.snapshot_size = len(host.journal)
        else:
            host.journal += journal.frame(store.record)

    def _wake(self, host: Host) -> None:
        if host.machine and host.backlog is None and self.now >= host.alarm:
            host.alarm = math.inf
            if host is self.lab:
                self._beat(self.now)
            host.machine.wake(self.now)
            self._settle(host, host.machine)

    def _connect(self, host: Host) -> None:
        if host.machine and host.backlog is None:
            host.machine.connected(self.now)
            self._settle(host, host.machine)

    def _strike(self, fault: Fault) -> None:
        target = fault.target
        if (wait := self._busy_until.get(target, 0.0) - self.now) > 0:
            self.later(wait + LATENCY, partial(self._strike, fault))
            return
        seconds = fault.seconds + (0 if fault.kind == "pause" else RESTART_SECONDS)
        self._busy_until[target] = self.now + seconds
        host = self.agents[target.agent] if target.agent else self.coordinator
        if target == BROKER:
            self.stop_broker(seconds)
        elif fault.kind == "pause":
            host.backlog = []
            self.later(seconds, partial(self._resume, host))
        else:
            self.kill(host)
            if fault.kind != "leave":
                self.later(seconds, partial(self.start, host))
        self.supervisor.struck(fault, self.now)
        self._settle(self.lab, self.supervisor)

    def _resume(self, host: Host) -> None:
        backlog, host.backlog = host.backlog or [], None
        for topic, message in backlog:
            self._hand(host, topic, message)
        self._wake(host)

    def _restore_broker(self) -> None:
        self._broker_up = True
        for host in (self.lab, self.coordinator, *self.agents.values()):
            self._connect(host)
