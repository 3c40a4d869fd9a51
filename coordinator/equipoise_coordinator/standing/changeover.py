"""Brings one component into a new epoch: invite, find weights, hold, begin.

The agents go on iterating until they are told to hold, which lasts for one exchange with all.
"""

import math
from collections.abc import Mapping
from enum import Enum, IntEnum
from typing import NamedTuple

from equipoise_coordinator.conductor import SECONDS_EACH, Conductor
from equipoise_coordinator.standing.agreement import Agreement
from equipoise_coordinator.standing.graph import Graph, diameter, digest, want_of
from equipoise_coordinator.standing.membership import Attendee
from equipoise_coordinator.views import local_views
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.patience import Patience
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.topics import Topic

_REPAIR_ROUNDS, _REPAIR_ROUNDS_EACH = 500, 4
"""A repair's limit: so many rounds, and so many more for each agent."""


class Way(Enum):
    """To the weights, unless all agents remember some for this graph."""

    SEARCH = "a search from nothing"
    REPAIR = "a repair, and later a search"
    REFINE = "that later search"
    LAST_REPAIR = "a repair that stays, since the search has failed"


class Step(IntEnum):
    INVITING = 1
    SEARCHING = 2
    PREPARED = 3
    """It waits for the components that must switch with it."""
    HOLDING = 4
    HELD = 5
    """The same, again."""
    BEGINNING = 6
    IN_FORCE = 7
    ABANDONED = 8
    """It has found no weights, and there is another way to try."""


_MOVES = {
    Step.INVITING: {Step.SEARCHING, Step.PREPARED},
    Step.SEARCHING: {Step.PREPARED, Step.ABANDONED},
    Step.PREPARED: {Step.HOLDING},
    Step.HOLDING: {Step.HELD, Step.ABANDONED},
    Step.HELD: {Step.BEGINNING},
    Step.BEGINNING: {Step.IN_FORCE},
    Step.IN_FORCE: set(),
    Step.ABANDONED: set(),
}
_ANSWERED = {Step.INVITING: 1, Step.HOLDING: 2, Step.BEGINNING: 3}
"""The `step` of the answers that each waits for."""
_PROGRESS: dict[Step, s.Progress] = {
    Step.INVITING: "inviting",
    Step.SEARCHING: "searching",
    Step.BEGINNING: "beginning",
    Step.IN_FORCE: "iterating",
}


class Plan(NamedTuple):
    run: str
    number: int
    term: int
    graph: Graph
    way: Way
    may_yield: bool
    """Whether an announced change may break it off while it searches."""


class Changeover:
    def __init__(
        self,
        machine: Machine,
        config: CoordinatorConfig,
        plan: Plan,
        reachable: Mapping[str, s.Channels],
        attendees: Mapping[str, Attendee],
        now: float,
    ) -> None:
        self.plan = plan
        self.agents = {name: attendees[name] for name in plan.graph}
        self.instances = tuple(each.pulse.instance for each in self.agents.values())
        self.step = Step.INVITING
        self.failure = ""
        """Why it begins without weights."""
        self.is_final = plan.way in (Way.SEARCH, Way.REFINE)
        """Whether its weights are those of a run."""
        self.answers: dict[str, s.Ready] = {}
        """To the last step that has any."""
        self.merges = False
        self._machine, self._config = machine, config
        self._want = want_of(plan.graph)
        self._invites = self._invitations(reachable)
        self._conductor: Conductor | None = None
        self._round = 0
        self._patience = Patience(shortest=0.1)
        self._ask(self._invites, now)

    @property
    def repairs(self) -> bool:
        return self.plan.way in (Way.REPAIR, Way.LAST_REPAIR)

    @property
    def component(self) -> s.Component:
        progress = _PROGRESS.get(self.step, "confirming")
        if self.failure and self.step is Step.IN_FORCE:
            progress = "failed"
        return s.Component(self.plan.run, self._want.vertices, progress, self.failure)

    def is_outdated(self, reachable: Mapping[str, s.Channels]) -> bool:
        """An agent of release 0.2.0 learns only from an invitation that a neighbour is gone."""
        invites = self._invites.items()
        return any(x.is_mixed and x.reachable != reachable.get(name) for name, x in invites)

    def hold(self, now: float) -> None:
        self._move(Step.HOLDING)
        again = {name: each._replace(step=2, holds=True) for name, each in self._invites.items()}
        self._ask(again, now)

    def begin(self, agreement: Agreement, now: float) -> None:
        first, earlier, continues, self.merges, moved = agreement
        assert all(x.position <= first or x.is_movable for x in self.answers.values()), first
        self._move(Step.BEGINNING)
        if self.failure:
            name = self._want.vertices[0]
            self._machine.note(f"the component of agent {name!r} stands: {self.failure}")
        for attendee in self.agents.values():
            attendee.run = self.plan.run
        begin = s.Begin(first, self._round, earlier, continues, self.failure)
        self._ask({name: begin._replace(moves=name in moved) for name in self.agents}, now)

    def receive(self, name: str, message: m.Message, now: float) -> None:
        conductor = self._conductor
        if type(message) is s.Ready and name in self.agents:
            self._on_ready(name, message, now)
        elif conductor and type(message) is m.Waiting:
            conductor.on_waiting(name, message)
        elif conductor and type(message) is m.Done:
            conductor.on_done(name, message, now)
            self._round = max(self._round, message.round)
            if conductor.state == "ended":
                self._move(Step.PREPARED)
            elif conductor.state in ("limit", "failed"):
                self._fail(f"no weights were found in {self._most_rounds:,} rounds", Step.PREPARED)

    def on_time(self, now: float) -> None:
        if self._conductor:
            self._conductor.on_time(now)
        elif self._pending:
            if now >= self._repeat_at:
                self._repeat(now)
            self._machine.wake_at(self._repeat_at)

    def _invitations(self, reachable: Mapping[str, s.Channels]) -> dict[str, s.Invite]:
        """An agent of release 0.2.0 holds as soon as it is invited, so then all do."""
        (names, rows), plan, config = self._want, self.plan, self._config
        is_mixed = not all(each.pulse.role for each in self.agents.values())
        facts = digest(names, rows), len(names), sum(map(len, rows)), diameter(plan.graph)
        roll = digest(names, self.instances)
        invites = {}
        for name, view in local_views(m.Start(names, rows, False, False, 1, 1, ())).items():
            attendee = self.agents[name]
            invites[name] = s.Invite(
                1,
                attendee.pulse.instance,
                plan.number,
                view.in_neighbours,
                view.out_neighbours,
                reachable[name],
                *facts,
                attendee.returning,
                term=plan.term,
                holds=is_mixed or attendee.returning,
                repairs=self.repairs,
                is_mixed=is_mixed,
                has_reverse=(config.mirror or config.spare_reverse) and not is_mixed,
                roll=roll,
            )
        return invites

    @property
    def _most_rounds(self) -> int:
        if self.repairs:
            return _REPAIR_ROUNDS + _REPAIR_ROUNDS_EACH * len(self.agents)
        return self._config.max_rounds

    @property
    def _has_weights(self) -> bool:
        searches = {each.search for each in self.answers.values()}
        return len(searches) == 1 and "" not in searches

    def _on_ready(self, name: str, ready: s.Ready, now: float) -> None:
        if ready.failed and self.step is Step.SEARCHING:
            self._fail(f"agent {name} could not go on with the search for weights", Step.PREPARED)
        if ready.step != _ANSWERED.get(self.step) or self._pending.pop(name, None) is None:
            return
        self.answers[name] = ready
        self.agents[name].returning = False
        self._round = max(self._round, ready.round)
        if self._pending:
            return
        if self.step is Step.BEGINNING:
            self._move(Step.IN_FORCE)
        elif self.step is Step.INVITING:
            self._search(now)
        elif self._has_weights or self.failure:
            self._move(Step.HELD)
        else:
            none = "the algorithm gives no doubly stochastic weights for this component"
            self._fail(none, Step.HELD)

    def _search(self, now: float) -> None:
        if self._has_weights:
            self.is_final = True
            self._move(Step.PREPARED)
            return
        self._move(Step.SEARCHING)
        config, rounds = self._config, (self._round + 1, self._round + self._most_rounds)
        start = m.Start(*self._want, config.mirror, config.tell_size, *rounds, ())
        self._conductor = Conductor(
            self._machine, self.plan.run, start, has_lab=False, is_set_up=self.repairs
        )
        self._conductor.on_poll(0, now)

    def _fail(self, failure: str, otherwise: Step) -> None:
        if self.plan.way is Way.SEARCH:
            self.failure = failure
            self._move(otherwise)
        else:
            self._machine.note(f"gave up epoch {self.plan.number}: {failure}")
            self._move(Step.ABANDONED)

    def _move(self, step: Step) -> None:
        self.step, self._conductor = moved(_MOVES, self.step, step), None

    def _ask(self, requests: Mapping[str, m.Message], now: float) -> None:
        self._pending = dict(requests)
        self._tries, self._repeat_at = 0, math.inf
        self._repeat(now)

    def _repeat(self, now: float) -> None:
        for name, request in self._pending.items():
            self._machine.publish(Topic(self.plan.run, "tick", name), request)
        wait = self._patience.after(self._tries) + SECONDS_EACH * len(self._pending)
        self._repeat_at = self._machine.wake_at(now + wait)
        self._tries += 1
