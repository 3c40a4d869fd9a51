"""Gives each component of the live graph an epoch, and a new one only when its graph has changed.

Where it can, a component repairs its weights. Once it is calm it searches afresh in the background,
and so ends with the weights of a run. A loss breaks any changeover off. Other changes wait their
turn, so that a stream of them cannot keep all weights from coming into force.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from equipoise_coordinator.standing.agreement import agreements
from equipoise_coordinator.standing.changeover import Changeover, Plan, Step, Way
from equipoise_coordinator.standing.graph import Graph, components, edges_of, related
from equipoise_coordinator.standing.membership import Membership
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine

_CALM_SECONDS = 1.5
"""After changes that come closer together than this, a search waits for so long a lull."""
_REST_SECONDS, _REST_EACH = 0.25, 0.002
"""It also waits so long after a repair, and so long for each agent, to let the bounds through."""
_HOPELESS = 10
"""A group that needs so many times `patience` to catch up in a merge is not waited for at all."""


class Office(NamedTuple):
    """What the epochs need of their coordinator."""

    machine: Machine
    config: CoordinatorConfig
    instance: str
    term: int
    membership: Membership
    reachable: Callable[[], Mapping[str, s.Channels]]
    """The edges of each agent that work, whether or not they are still wanted."""
    store: Callable[[], None]


class Epochs:
    def __init__(self, office: Office, number: int) -> None:
        self.number = number
        """The last that has been given out."""
        self.shown = number
        """The same, but for searches that go on in the background."""
        self._office = office
        self._changeovers: dict[str, Changeover] = {}
        """The newest of each component, by its run."""
        self._refined: dict[str, Changeover] = {}
        """By the run of a background search: the repair that is in force meanwhile."""
        self._groups: dict[str, list[Changeover]] = {}
        """By run: those that come from the same epoch, and so must switch together."""
        self._merge_ends: dict[str, float] = {}
        self._changed_at = self._calm_at = -math.inf
        self._search_at: dict[str, float] = {}
        """By the run of a repair that is in force."""

    @property
    def current(self) -> list[Changeover]:
        """Of each component, the largest first."""
        found = [self._refined.get(run, each) for run, each in self._changeovers.items()]
        return sorted(found, key=lambda each: len(each.agents), reverse=True)

    @property
    def is_settled(self) -> bool:
        return all(
            each.step is Step.IN_FORCE and (each.is_final or each.plan.way is Way.LAST_REPAIR)
            for each in self._changeovers.values()
        )

    def has_loss(self) -> bool:
        reachable = self._office.reachable()
        return any(self._is_broken(each, reachable) for each in self._changeovers.values())

    def forget(self, number: int) -> None:
        """An agent has been in a later epoch than this coordinator knows of."""
        self.number = self.shown = number
        self._close(list(self._changeovers.values()))

    def follow(self, live: Graph, now: float, *, is_announced: bool) -> bool:
        """Open the epochs that this graph calls for. Returns False if that must wait."""
        attendees, reachable = self._office.membership.agents, self._office.reachable()
        parts = {next(iter(part)): part for part in components(live)}
        outdated = []
        for each in self._changeovers.values():
            part = parts.get(first := next(iter(each.agents)), {})
            instances = tuple(attendees[name].pulse.instance for name in part)
            is_same = part == each.plan.graph and instances == each.instances
            if is_same and not each.is_outdated(reachable):
                del parts[first]
            else:
                outdated.append(each)
        if not parts and not outdated:
            return True
        is_loss = self.has_loss()
        # At the very start no weights are of use until the agents have stopped arriving.
        is_gathering = self._office.membership.is_gathering and not is_announced
        if not is_loss and any(_is_busy(each, may_yield=is_gathering) for each in outdated):
            return False
        unfinished = {
            name
            for each in outdated
            if each.step is not Step.IN_FORCE and each.plan.way is not Way.REFINE
            for name in each.agents
        }
        ways = []
        for part in parts.values():
            is_again = not unfinished.isdisjoint(part)
            way = self._way(part, is_loss=is_loss, is_again=is_again, is_announced=is_announced)
            ways.append((part, way, way is Way.SEARCH and not (is_again or is_loss)))
        for name, attendee in attendees.items():
            attendee.returning |= name not in live
        is_restless = now < self._changed_at + _CALM_SECONDS
        self._changed_at, self._calm_at = now, now + _CALM_SECONDS if is_restless else now
        self._open(outdated, ways, now)
        sizes = " + ".join(str(len(each.agents)) for each in self.current) or "no"
        self._office.machine.note(f"epoch {self.number}: {sizes} agents of {len(attendees)}")
        return True

    def receive(self, run: str, name: str, message: m.Message, now: float) -> bool:
        """Returns whether an epoch has come into force."""
        if not (changeover := self._changeovers.get(run)):
            return False
        before = changeover.step
        changeover.receive(name, message, now)
        if changeover.step is before:
            return False
        if changeover.step is Step.ABANDONED:
            way = Way.LAST_REPAIR if changeover.plan.way is Way.REFINE else Way.SEARCH
            self._open([changeover], [(changeover.plan.graph, way, False)], now)
        elif changeover.step is Step.IN_FORCE:
            self._came_into_force(changeover, now)
            return True
        else:
            self._switch(self._groups[run], now)
        return False

    def on_time(self, now: float, *, may_search: bool) -> None:
        for each in list(self._changeovers.values()):
            each.on_time(now)
            run = each.plan.run
            if not may_search or run in self._merge_ends or run not in self._search_at:
                continue
            if now >= self._search_at[run]:
                self._open([each], [(each.plan.graph, Way.REFINE, True)], now)
            else:
                self._office.machine.wake_at(self._search_at[run])

    def review(self, now: float) -> None:
        """While no change waits: end the merges that take too long."""
        for run in list(self._merge_ends):
            self._review_merge(self._changeovers[run], now)

    def _review_merge(self, changeover: Changeover, now: float) -> None:
        pulses = [attendee.pulse for attendee in changeover.agents.values()]
        behind = [each.behind for each in pulses if each.behind is not None]
        if not behind:
            del self._merge_ends[changeover.plan.run]
            return
        is_hopeless = min(behind) > _HOPELESS * self._office.config.patience
        if is_hopeless or now >= self._merge_ends[changeover.plan.run]:
            way = Way.REPAIR if all(each.repairs for each in pulses) else Way.SEARCH
            self._open([changeover], [(changeover.plan.graph, way, False)], now)

    def _way(self, part: Graph, *, is_loss: bool, is_again: bool, is_announced: bool) -> Way:
        pulses = [self._office.membership.agents[name].pulse for name in part]
        if not all(each.repairs for each in pulses):
            return Way.SEARCH
        if 2 * sum(each.started for each in pulses) < len(pulses):
            # From nothing a search is quicker, but only a repair keeps what a loss interrupts.
            return Way.REPAIR if is_loss and is_again else Way.SEARCH
        if pulses[0].role == s.PROGRAM and is_announced and not (is_loss or is_again):
            return Way.SEARCH  # so that it switches only once
        return Way.REPAIR

    def _is_broken(self, changeover: Changeover, reachable: Mapping[str, s.Channels]) -> bool:
        agents = changeover.agents
        instances = tuple(each.pulse.instance for each in agents.values())
        if instances != changeover.instances or not agents.keys() <= reachable.keys():
            return True
        working = {(u, v) for u in agents for kind, v in reachable[u] if kind == "forward"}
        return not working.issuperset(edges_of(changeover.plan.graph))

    def _open(
        self, outdated: list[Changeover], ways: Iterable[tuple[Graph, Way, bool]], now: float
    ) -> None:
        office, reachable = self._office, self._office.reachable()
        self._close(outdated)
        self.number += 1
        office.store()  # before any agent hears the number
        shown = self.number
        for index, (graph, way, may_yield) in enumerate(ways):
            run = f"e{self.number}c{index}x{office.instance}"
            plan = Plan(run, self.number, office.term, graph, way, may_yield)
            self._changeovers[run] = Changeover(
                office.machine, office.config, plan, reachable, office.membership.agents, now
            )
            if way is Way.REFINE:
                self._refined[run], shown = outdated[0], self.shown
        self.shown = shown
        self._regroup(now)

    def _close(self, changeovers: list[Changeover]) -> None:
        for run in (each.plan.run for each in changeovers):
            del self._changeovers[run]
            for table in (self._refined, self._groups, self._merge_ends, self._search_at):
                table.pop(run, None)

    def _regroup(self, now: float) -> None:
        ties = {
            each: {x.run for x in each.agents.values() if not x.waits_for_nobody}
            for each in self._changeovers.values()
            if each.step < Step.BEGINNING
        }
        groups = related(ties)
        self._groups = {each.plan.run: group for group in groups for each in group}
        for group in groups:
            self._switch(group, now)

    def _switch(self, group: list[Changeover], now: float) -> None:
        if all(each.step >= Step.PREPARED for each in group):
            for each in group:
                if each.step is Step.PREPARED:
                    each.hold(now)
        if all(each.step is Step.HELD for each in group):
            roles = {x.pulse.role for each in group for x in each.agents.values()}
            answers = {each.plan.run: each.answers for each in group}
            agreed = agreements(answers, may_move=roles == {s.PROGRAM})
            for each in group:
                each.begin(agreed[each.plan.run], now)

    def _came_into_force(self, changeover: Changeover, now: float) -> None:
        """Until they say otherwise, programs are still in their last epoch."""
        run, agents = changeover.plan.run, changeover.agents.values()
        self._refined.pop(run, None)
        self.shown = max(self.shown, changeover.plan.number)
        if changeover.plan.way is Way.REPAIR and not changeover.is_final:
            rested_at = now + _REST_SECONDS + _REST_EACH * len(agents)
            self._search_at[run] = self._office.machine.wake_at(max(rested_at, self._calm_at))
        if all(each.pulse.role == s.PROGRAM for each in agents):
            for each in agents:
                each.pulse = each.pulse._replace(lingers=True, behind=0.0)
            if changeover.merges:
                self._merge_ends[run] = now + self._office.config.patience


def _is_busy(changeover: Changeover, *, may_yield: bool) -> bool:
    if changeover.step is Step.IN_FORCE:
        return False
    return changeover.step >= Step.HOLDING or not (may_yield or changeover.plan.may_yield)
