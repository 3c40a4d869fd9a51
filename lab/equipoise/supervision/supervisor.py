"""The lab's side of the protocol, as a pure machine that every back end drives.

It asks the coordinator for a run, gives each agent its private input, strikes the planned faults
while the clock holds, and collects traces and outcomes. Every request is repeated until it is
answered. If nothing moves for `timeout` seconds it breaks off, and keeps what it can.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from equipoise.faults.plan import COORDINATOR, PERMANENT_KINDS, Fault, Service
from equipoise.faults.striker import Striker
from equipoise.graphs.topology import Topology
from equipoise.jobs.job import Job
from equipoise.supervision.diagnosis import Attendees, diagnose
from equipoise.supervision.epoch import Epoch
from equipoise.supervision.lockstep import first_round_of_task
from equipoise.supervision.obstacles import obstacle
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.codec import VERSION
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import Malformed

_BEAT_SECONDS = 0.2
_BEATS_PER_REPEAT = 5
"""Requests to every agent are repeated less often than the poll."""
_SALVAGE_SECONDS = 1.5

Beat = Callable[[float], None]
"""What a back end calls with the supervisor's time, a few times a second. It may cause effects."""


class State(Enum):
    RUNNING = auto()
    """The clock is being set up, or runs."""
    STRIKING = auto()
    """The clock holds until this round's faults have struck."""
    COLLECTING = auto()
    """The clock has stopped, and the agents hand over. After a cut or a leave an epoch follows."""
    SALVAGING = auto()
    """The run broke off, and the agents hand over what they have."""
    FINISHED = auto()


_MOVES = {
    State.RUNNING: {State.STRIKING, State.COLLECTING, State.SALVAGING, State.FINISHED},
    State.STRIKING: {State.RUNNING, State.SALVAGING},
    State.COLLECTING: {State.RUNNING, State.SALVAGING, State.FINISHED},
    State.SALVAGING: {State.FINISHED},
}


class Supervisor(Machine):
    def __init__(self, job: Job, run: str, stopwatch: Callable[[], float]) -> None:
        """`stopwatch` is for the record only: no decision depends on it."""
        super().__init__()
        self.job = job
        self.epochs: list[Epoch] = []
        self.striker = Striker(job.faults, job.topology, job.settings.seed)
        """The driver carries out its acts, and confirms by `struck` each that takes down."""
        self.fired: list[Fault] = []
        self.state = State.RUNNING
        self.failure = ""
        """Why the run broke off, if it did."""
        self.times = {"began": stopwatch()}
        """When the run `began`, and when the clock was first `running` and had `stopped`."""
        self._run = run
        self.stopwatch = stopwatch
        self._scheduled: list[Fault] = []
        """The faults that the clock is yet to hold for, in this epoch's own rounds."""
        self._spent: set[int] = set()
        self._attendees = Attendees()
        self._striking: set[int] = set()
        self._blocks: dict[tuple[str, int], m.Block] = {}
        self._collecting: dict[str, m.Collect] = {}
        """The requests that the agents have yet to answer in full."""
        self._beats = 0
        self._beat_at = self._give_up_at = math.inf
        self._begin(job.topology, 1)

    @property
    def epoch(self) -> Epoch:
        return self.epochs[-1]

    @property
    def finished(self) -> bool:
        return self.state is State.FINISHED

    def connected(self, now: float) -> None:
        if self._beat_at == math.inf:
            self._moved(now)
        self._beats, self._beat_at = 0, now
        self.on_time(now)

    def on_time(self, now: float) -> None:
        if self.finished:
            return
        self.striker.on_time(now)
        self.wake_at(self.striker.deadline)
        if now >= self._give_up_at:
            if self.state is State.SALVAGING:
                self._move(State.FINISHED)
                return
            waited_for = [*self._collecting, *(name for name, _ in self._blocks)]
            reason = diagnose(
                self.epoch, waited_for, self._attendees, self.job.settings.timeout, now
            )
            self.break_off(reason, now)
        if now >= self._beat_at:
            self._beat_at = now + _BEAT_SECONDS
            self._poll()
            if self._beats % _BEATS_PER_REPEAT == 0:
                for name in self.epoch.topology.vertices:
                    self._repeat_to(name)
            self._beats += 1
        self.wake_at(self._beat_at)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        if self.finished:
            return
        if type(message) is m.Foreign:
            self._on_foreign(topic.agent, message.version, now)
        elif type(message) is m.Hello:
            self._attendees.hello(topic.agent, message, now)
            if topic.agent:
                self._repeat_to(topic.agent)
            else:
                self._poll()
        elif type(message) is m.Goodbye:
            self._attendees.goodbye(topic.agent, message)
        elif topic.run != self.epoch.run:
            return
        elif type(message) is m.Status:
            self._on_status(message, now)
        elif topic.agent in self._inputs:
            try:
                self._on_agent(topic.agent, message, now)
            except Malformed as error:
                self.note(f"ignored a message on {topic.kind} {topic.agent}: {error}")

    def struck(self, fault: Fault, now: float) -> None:
        if fault.entry in self._striking:
            self._striking.remove(fault.entry)
            self.fired.append(fault)
            self._release_if_ready(now)

    def break_off(self, reason: str, now: float, *, without: str = "") -> None:
        """End the run, after a short try for what the agents, but for `without`, have so far."""
        if self.state in (State.SALVAGING, State.FINISHED):
            return
        self._move(State.SALVAGING)
        self.failure = reason
        self.times.setdefault("stopped", self.stopwatch())
        self._blocks.clear()
        self._tell_clock(m.Close())
        reachable = [name for name in self.epoch.received if not self._attendees.has_left(name)]
        self._collect({name: m.Collect(None, None) for name in reachable if name != without}, now)

    def end(self, status: m.Status) -> None:
        """For a back end with no protocol, which has put every outcome into the epoch itself."""
        self.epoch.status = status
        self.times["stopped"] = self.stopwatch()
        self._move(State.FINISHED)

    def _move(self, state: State) -> None:
        self.state = moved(_MOVES, self.state, state)

    def _begin(self, topology: Topology, first_round: int) -> None:
        run = f"{self._run}e{len(self.epochs)}" if self.epochs else self._run
        self.epochs.append(
            Epoch(run, topology, first_round, self.job.weights.starting_weights(topology))
        )
        self._released = self._held = first_round - 1
        self._inputs = self.job.inputs(topology)
        self.obstacle = obstacle(self.job, topology)
        """The verdict on the last topology, if it needs no run."""
        if self.obstacle:
            self._move(State.FINISHED)
        else:
            self._schedule(topology, first_round)

    def _schedule(self, topology: Topology, first_round: int) -> None:
        left = [
            f for f in self.job.faults.faults if not f.on_letters and f.entry not in self._spent
        ]
        self._scheduled = [fault for fault in left if not fault.during]
        if staged := [fault for fault in left if fault.during]:
            task = first_round_of_task(self.job, topology, first_round)
            for fault in staged:
                round = fault.round - 1 + (task if fault.during == "task" else first_round)
                if (
                    fault.during == "task" or round < task
                ) and round <= self.job.settings.max_rounds:
                    self._scheduled.append(replace(fault, round=round))

    def _on_foreign(self, name: str, version: int, now: float) -> None:
        if not name or name in self._inputs:
            reason = (
                f"{Service('agent', name) if name else COORDINATOR} speaks protocol version "
                f"{version}, and this release speaks {VERSION}; deploy it again"
            )
            self.break_off(reason, now, without=name)

    def _on_status(self, status: m.Status, now: float) -> None:
        epoch = self.epoch
        if self.state not in (State.RUNNING, State.STRIKING):
            return
        if status.state == "failed":
            self.break_off(f"the coordinator cannot go on: {status.reason}", now)
            return
        if status.state == "unknown":
            holds = tuple(sorted({fault.round for fault in self._scheduled}))
            self._tell_clock(self.job.start(epoch.topology, epoch.first_round, holds))
        if status.round < epoch.status.round - (status.state in ("ended", "limit")):
            return
        if status.round > epoch.status.round:
            self._moved(now)
        epoch.status = status
        if status.state in ("unknown", "busy", "setup") or self.state is State.STRIKING:
            return
        self.times.setdefault("running", self.stopwatch())
        epoch.stage_times.setdefault(status.stage, self.stopwatch())
        if status.state == "held" and status.round > self._held:
            self._on_hold(status, now)
        elif status.state in ("ended", "limit"):
            self.times["stopped"] = self.stopwatch()
            ended = status.round if status.state == "ended" else None
            self._move(State.COLLECTING)
            self._collect({a.agent: m.Collect(a.round, ended) for a in status.attendance}, now)

    def _on_hold(self, status: m.Status, now: float) -> None:
        self._held = status.round
        if any(fault.kind in PERMANENT_KINDS for fault in self._due()):
            self._move(State.COLLECTING)
            self._collect({a.agent: m.Collect(a.round, None) for a in status.attendance}, now)
            return
        self._move(State.STRIKING)
        topology = self.epoch.topology
        for fault in self._due():
            self._spent.add(fault.entry)
            if fault.kind == "partition":
                self.fired += [fault] if fault.links(topology) else []
                for name, block in fault.blocks(topology).items():
                    self._blocks[name, fault.entry] = block
                    self._tell(name, block)
            elif not fault.agents or fault.agents[0] in self._inputs:
                self._striking.add(fault.entry)
                self.striker.strike(fault, now)
        self.wake_at(self.striker.deadline)
        self._release_if_ready(now)

    def _due(self) -> list[Fault]:
        return [fault for fault in self._scheduled if fault.round == self._held]

    def _release_if_ready(self, now: float) -> None:
        if self.state is State.STRIKING and not self._striking and not self._blocks:
            self._move(State.RUNNING)
            self._released = self._held
            self._moved(now)
            self._poll()

    def _on_agent(self, name: str, message: m.Message, now: float) -> None:
        if type(message) is m.Failure:
            self.break_off(f"agent {name} cannot go on: {message.reason}", now, without=name)
            return
        if type(message) is m.Blocked:
            if self._blocks.pop((name, message.entry), None):
                self._release_if_ready(now)
            return
        if type(message) is m.Trace:
            if self.epoch.add_trace(name, message):
                self._moved(now)
            if message.entries:
                self._tell(name, m.Receipt(self.epoch.received[name]))
        elif type(message) is m.Outcome and name in self._collecting:
            self.epoch.add_outcome(name, message)
        if name in self._collecting and self.epoch.has_all_of(name):
            del self._collecting[name]
            self._moved(now)
            if not self._collecting:
                self._collected(now)

    def _collect(self, requests: dict[str, m.Collect], now: float) -> None:
        self._collecting, self._beats = requests, 1
        self._moved(now)
        for name, request in requests.items():
            self._tell(name, request)
        if not requests:
            self._collected(now)

    def _collected(self, now: float) -> None:
        epoch = self.epoch
        for name in epoch.topology.vertices:
            self._tell(name, m.Close())
        self._tell_clock(m.Close())
        if self.state is State.SALVAGING or epoch.status.state != "held":
            self._move(State.FINISHED)
            return
        topology = epoch.topology
        for fault in self._due():
            if fault.kind in PERMANENT_KINDS:
                self._spent.add(fault.entry)
                if (remaining := fault.remaining(topology)) != topology:
                    topology = remaining
                    self.fired.append(fault)
                    if fault.kind == "leave":
                        self.striker.strike(fault, now)
        self._move(State.RUNNING)
        self._begin(topology, epoch.status.round)
        self.connected(now)

    def _moved(self, now: float) -> None:
        salvaging = self.state is State.SALVAGING
        self._give_up_at = now + (_SALVAGE_SECONDS if salvaging else self.job.settings.timeout)

    def _poll(self) -> None:
        if self.state is not State.SALVAGING:
            replaces = self.epochs[-2].run if len(self.epochs) > 1 else ""
            self._tell_clock(m.Poll(self._released, replaces))

    def _repeat_to(self, name: str) -> None:
        if self.state in (State.COLLECTING, State.SALVAGING):
            if name in self._collecting:
                self._tell(name, self._collecting[name])
        elif name in self._inputs and name not in self.epoch.received:
            self._tell(name, self._inputs[name])
        for (blocked, _), block in self._blocks.items():
            if blocked == name:
                self._tell(name, block)

    def _tell(self, name: str, message: m.Message) -> None:
        self.publish(Topic(self.epoch.run, "input", name), message)

    def _tell_clock(self, message: m.Message) -> None:
        self.publish(Topic(self.epoch.run, "request"), message)
