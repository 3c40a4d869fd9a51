"""A run of the real agent, coordinator and supervisor, in one process and on virtual time."""

from functools import partial
from pathlib import Path

from equipoise.backends.lockstep import seldom_collecting
from equipoise.backends.virtual import LATENCY, World
from equipoise.errors import InputError
from equipoise.faults.plan import BROKER, Fault, Service
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_coordinator.coordinator import Coordinator
from equipoise_node.protocol.machine import Machine, Record
from equipoise_node.protocol.messages import Hello
from equipoise_node.rounds.agent import Agent

RESTART_SECONDS = 0.05
_BEAT_SECONDS = 0.2


def check(job: Job) -> None:
    if job.settings.broker:
        raise InputError("the simulator has no broker; leave out --broker or --backend simulate")


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    simulation = Simulation(supervisor, beat)
    with seldom_collecting():
        simulation.run()
    if logs:
        (logs / "simulation.log").write_text("".join(simulation.log), encoding="utf-8")


class Simulation(World):
    def __init__(self, supervisor: Supervisor, beat: Beat) -> None:
        self.supervisor = supervisor
        super().__init__(supervisor, supervisor.job.topology.vertices)
        self._beat = beat
        self._busy_until: dict[Service, float] = {}

    def build(self, service: Service, identity: Hello, records: list[Record]) -> Machine:
        if service.agent:
            return Agent(service.agent, self.supervisor.job.catalogue, identity, records)
        return Coordinator(identity, records)

    def may_crash(self, service: Service) -> bool:
        crashes = ("crash", "coordinator-crash")
        return any(
            f.kind in crashes and f.target == service for f in self.supervisor.job.faults.faults
        )

    def run(self) -> None:
        for host in (self.coordinator, *self.agents.values()):
            self.start(host)
        self.connect(self.lab)
        self._keep_beating()
        self.run_until(lambda: self.supervisor.finished)

    def attend_lab(self) -> None:
        while self.supervisor.strikes:
            self._strike(self.supervisor.strikes.pop(0))

    def _keep_beating(self) -> None:
        self._beat(self.now)
        self.settle(self.lab, self.supervisor)
        self.later(_BEAT_SECONDS, self._keep_beating)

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
            self.pause(host, seconds)
        else:
            self.kill(host)
            if fault.kind != "leave":
                self.later(seconds, partial(self.start, host))
        self.supervisor.struck(fault, self.now)
        self.settle(self.lab, self.supervisor)
