"""What is searched: a run, and the ways in which a standing network or a program changes epoch."""

from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import networkx as nx

import equipoise
from equipoise.deploying.options import Standing
from equipoise.deploying.standing import Blueprint, wanted
from equipoise.graphs.load import Loaded
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise_coordinator.coordinator import Coordinator
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_node.program.calling import Calling
from equipoise_node.program.calls import Call
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.protocol.values import unpack
from equipoise_node.rounds.agent import Agent
from equipoise_node.standing.tracking import Tracking
from tests.exhaustive.services import AGENTS, STANDBY
from tests.standing.simulated import expect, topology_of

RING = ("ab", "bc", "ca")
CHORD = (*RING, "ac")
READINGS = {"a": 10, "b": 50, "c": 20}
_BETWEEN_SERVICES = ("forward", "reverse", "tick", "done")


class Act(NamedTuple):
    at: float
    starts: tuple = ()
    kills: tuple = ()
    orders: tuple = ()


@cache
def plain_run(edges, algorithm):
    """Each agent's row, and the last round, when nothing goes wrong."""
    graph = nx.DiGraph(list(map(tuple, edges)))
    result = equipoise.run(graph, algorithm=algorithm, backend="simulate")
    assert result.verified
    rows = {u: {v: x for (tail, v), x in result.weights.items() if tail == u and x} for u in graph}
    return rows, result.messages


def _topology(edges):
    return topology_of(nx.DiGraph(list(map(tuple, edges))))


class Run:
    """From the set-up to the end, which must bring the weights and the messages of a plain run.

    The lab is left out: a service has the lab's request as soon as it starts.
    """

    seconds = 5
    survives = ("loss", "delay", "repeat", "crash")
    acts = (Act(0, starts=(*AGENTS[::-1], "")),)

    def __init__(self, edges, algorithm):
        topology = _topology(edges)
        job = Job(topology, Settings(algorithm=algorithm))
        self._catalogue, self._inputs = job.catalogue, job.inputs(topology)
        self._start = job.start(topology, 1, ())
        self._rows, self._messages = plain_run(edges, algorithm)

    def build(self, name, identity, records, now):
        if name:
            machine = Agent(name, self._catalogue, identity, records)
            requests = [(Topic("run", "input", name), self._inputs[name])]
        else:
            machine = Coordinator(identity, records)
            requests = [(Topic("run", "request"), each) for each in (self._start, m.Poll(0, ""))]
        if records:  # otherwise the run begins long after its hello
            machine.connected(now)
        for request in requests:
            machine.receive(*request, now)
        return machine

    def is_carried(self, topic, message):
        expect(type(message) is not m.Failure, "an agent gave up:", message)
        return topic.kind in _BETWEEN_SERVICES or (topic.kind, type(message)) == _HELLO

    def facts(self, machine):
        """The coordinator's state, or what an agent would hand over if the run ended here."""
        if isinstance(machine, Coordinator):
            expect(not machine._conductor.failure, machine._conductor.failure)
            return machine._conductor.state
        collect = m.Collect(None, machine._run.ledger.round) if machine._run else m.RollCall()
        machine.receive(Topic("run", "input", machine.name), collect, 0.0)
        last = machine.effects[-1].message
        return (last.weights, last.messages) if type(last) is m.Outcome else None

    def judge(self, facts):
        state, *outcomes, _ = facts
        if state != "ended":
            return False
        expect(all(outcomes), "an agent has nothing to hand over")
        for name, (row, _) in zip(AGENTS, outcomes, strict=True):
            expect(unpack(row) == self._rows[name], f"the weights of {name} are wrong")
        expect(sum(count for _, count in outcomes) == self._messages, "the messages differ")
        return True


_HELLO = ("presence", m.Hello)


class Part(NamedTuple):
    """An agent's part in the epoch that it has begun."""

    run: str
    first: tuple
    row: dict
    column: dict
    is_done: bool
    calls: tuple = ()


class Change:
    """The last act changes the live graph of a network whose bounds have become close.

    In every state, all bounds must hold the mean of their component, and the agents of an epoch
    must agree on its first iteration and its matrix. In the end every agent that lives must have
    bounds again, in its true component. Its weights must be those that a plain run finds for that,
    unless they are a repair.
    """

    seconds = 150
    survives = (*Run.survives, "death")

    def __init__(self, edges, algorithm, *acts):
        self.acts = acts
        self._algorithm, topology = algorithm, _topology(edges)
        seats = 1 + any(STANDBY in act.starts for act in acts)
        standing = Standing(publish_every=1000, patience=32, coordinators=seats)
        settings = Settings(algorithm=algorithm)
        network = Blueprint(Loaded(topology, ()), settings, standing, note=print)
        self._catalogue, self._deployment = network.job.catalogue, network.deployment(topology)

    def build(self, name, identity, records, now):
        if name in AGENTS:
            machine = self.member(name, self._catalogue, self._deployment.agents[name], identity)
        else:
            machine = Keeper(
                self._deployment.coordinator._replace(rank=1 if name else 0), identity, records
            )
        machine.connected(now)
        return machine

    def member(self, name, catalogue, config, identity):
        """Steps that fell due together would race, and multiply the states with each one."""
        period = 2 + READINGS[name] / 1000
        config = config._replace(first_reading=(READINGS[name],), period=period)
        return Tracking(name, catalogue, config, identity, tuple)

    def is_carried(self, topic, message):
        return topic.kind in (*_BETWEEN_SERVICES, "presence", "request") or type(message) is s.Echo

    def facts(self, machine):
        if isinstance(machine, Keeper):
            return machine.census() if machine.leader else ()
        epoch = machine.in_force
        if not epoch:
            return ()
        expect(epoch.weights, epoch.failure)
        return Part(epoch.run, epoch.first, *epoch.weights[1:], *self.progress(machine))

    def progress(self, machine):
        if bounds := machine.rule.belief(0.0).bounds:
            invite = machine.in_force.invite
            members = {machine.name, *invite.in_neighbours, *invite.out_neighbours}
            members = AGENTS if invite.size == 3 else members
            mean = Fraction(sum(map(READINGS.get, members)), len(members))
            expect(bounds.low[0] <= mean <= bounds.high[0], f"a bound of {machine.name} is false")
        return (bool(bounds),)

    def judge(self, facts):
        first, *rest, second = facts
        census = second or first
        parts = {name: x for name, x in zip(AGENTS, rest, strict=True) if x is not None}
        for u, one in parts.items():
            for v, other in parts.items():
                if one and other and one.run == other.run:
                    expect(one.first == other.first, "an epoch begins at two iterations")
                    expect(one.row.get(v) == other.column.get(u), "rows differ")
        self.judge_calls(parts)
        if not census or not census.is_healed:
            return False
        found = {each.agents: each.run for each in census.components}
        rows = _true_rows(census.wanted, tuple(parts), self._algorithm)
        if found.keys() != rows.keys():
            return False
        for agents, run in found.items():
            for name in agents:
                if not (part := parts[name]) or part.run != run or not part.is_done:
                    return False
                is_right = part.row == rows[agents][name] or not census.final
                expect(is_right, f"the weights of {name} are wrong")
        return True

    def judge_calls(self, parts):
        pass


class Naming:
    """A call that sends its agent's name. A generator could not be copied with the machine."""

    def __init__(self, name, _place):
        self.name = name

    def __next__(self):
        return [self.name.encode()]

    def send(self, mail):
        raise StopIteration("".join(sorted(chr(each.read(1)[0]) for each in mail.values())))


class Looping(Calling):
    """A copy that makes one call in each pass, and begins each pass at its time or later."""

    def __init__(self, times, *arguments):
        super().__init__(*arguments)
        self.times, self.calls, self.is_done = times, (), False
        self._last, self._number, self._is_running = None, -1, False
        self._waits = times

    def on_time(self, now):
        """Only the timer lets a pass begin, so that it races with the messages."""
        self._waits = tuple(at for at in self._waits if at > now)
        super().on_time(now)

    def advance(self, now):
        super().advance(now)
        if not self._is_running:
            self._is_running = True
            while self.may_start and not (self.is_done or self.turns) and self._goes_on(now):
                pass
            self._is_running = False

    def _goes_on(self, now):
        if turn := self._last:
            run = turn.epoch.run if turn.epoch else ""
            heard = turn.epoch and "".join(turn.epoch.invite.in_neighbours)
            expect(not turn.error, turn.error)
            expect(turn.is_exact == (turn.result == heard), "a call is wrongly called exact")
            self.calls, self._last = (*self.calls, (turn.label, run, turn.is_exact)), None
        if not self.label[0]:
            self.open_loop(now)
        if self._waits and self._number + 1 >= len(self.times) - len(self._waits):
            self.wake_at(self._waits[0])
            return False
        if (number := self.next_pass(self._number + 1)) is None:
            return False
        self._number, self.is_done = number, number >= len(self.times)
        if not self.is_done:
            self._last = self.make(Call(["name"], partial(Naming, self.name)), now)
        return True


class Program(Change):
    """The same change strikes copies of a program, whose calls race with it.

    All copies of an epoch must use it for the same calls, and every copy must come to its end.
    Without a death or a crash, every call must be exact.
    """

    def __init__(self, edges, algorithm, times, *acts):
        super().__init__(edges, algorithm, *acts)
        self._times = times
        self._has_loss = any(act.kills for act in acts)
        self.survives = Change.survives if self._has_loss else ("loss", "delay", "repeat")

    def member(self, *arguments):
        return Looping(self._times, *arguments)

    def progress(self, machine):
        return machine.is_done, machine.calls

    def judge_calls(self, parts):
        used = {}
        for name, part in parts.items():
            for label, run, is_exact in part.calls if part else ():
                expect(is_exact or self._has_loss, f"a call of {name} is inexact")
                is_whole = is_exact and not self._has_loss
                expect(not is_whole or used.setdefault(label, run) == run, "a call has two epochs")


@cache
def _true_rows(want, living, algorithm):
    names, successors = want
    whole = nx.DiGraph(
        {u: [names[v] for v in row] for u, row in zip(names, successors, strict=True)}
    )
    rows = {}
    for part in nx.strongly_connected_components(whole.subgraph(living)):
        agents, edges = tuple(sorted(part)), tuple(sorted(whole.subgraph(part).edges))
        rows[agents] = plain_run(edges, algorithm)[0] if edges else {agents[0]: {agents[0]: 1}}
    return rows


def _applying(edges, at):
    return Act(at, orders=(Publish(Topic(STANDING, "request"), wanted(_topology(edges))),))


_LOOPS, _REPAIRS = "self-loop-addition", "fast-mixing"
_AT = 32.0
"""An act happens at a timer, and this is a beat. The calls race with the invitations after it."""
_EVERYONE, _DEATH = Act(0, starts=("", *AGENTS)), Act(_AT, kills=("b",))
_NEW_GRAPH = _applying(RING, _AT)
_AND_BACK = _applying(RING, _AT - 8), _applying(CHORD, _AT)
"""The weights are remembered then. Calls that raced with a whole search would be too many."""
_AS_IT_DIES = (_AT + 0.06,) * 2
_AS_IT_CHANGES = (_AT - 4, _AT + 0.05)
"""The first pass closes the oldest epoch, whose last messages would race too."""
_TWO_SEATS, _NO_LEADER = Act(0, starts=("", *AGENTS, STANDBY)), Act(_AT, kills=("", "b"))
STORIES = {
    "run": partial(Run, CHORD, "imbalance-correcting"),
    "stages": partial(Run, CHORD, _LOOPS),
    "fast-mixing": partial(Run, CHORD, "fast-mixing"),
    "death": partial(Change, CHORD, _REPAIRS, _EVERYONE, _DEATH),
    "return": partial(Change, RING, _LOOPS, _EVERYONE, _DEATH, Act(_AT + 4, starts=("b",))),
    "apply": partial(Change, CHORD, _REPAIRS, _EVERYONE, _NEW_GRAPH),
    "program-death": partial(Program, CHORD, _REPAIRS, _AS_IT_DIES, _EVERYONE, _DEATH),
    "program-apply": partial(Program, CHORD, _LOOPS, _AS_IT_CHANGES, _EVERYONE, *_AND_BACK),
    "program-standby": partial(Program, CHORD, _REPAIRS, _AS_IT_DIES, _TWO_SEATS, _NO_LEADER),
}
