"""The lab of a standing network that it runs itself, as processes or in the simulator.

It starts the services, applies graphs, and carries out what the striker decides. It does no input
or output of its own: all that touches a service goes through a `Stage`.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

from equipoise.backends.fleet import FleetError
from equipoise.deploying.standing import Blueprint, as_configured, wanted
from equipoise.errors import InputError
from equipoise.faults.plan import Fault, Service, agent
from equipoise.faults.striker import BY_HAND, Act, Services, Striker, Verb, by_hand, perform
from equipoise.graphs.load import Note, silent
from equipoise.graphs.topology import Edge, Topology
from equipoise.supervision.observer import Observer
from equipoise_deploy.deployment import Deployment
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.messages import Message
from equipoise_node.protocol.standing import UNHEARD, Census, Notice, Orders, Plain
from equipoise_node.protocol.topics import STANDING, Topic

_REPEAT_SECONDS = 0.2
_SWITCH_SECONDS = 0.01
"""Between requests for a census, while programs wait for a graph."""
_BEGINNINGS = (Verb.APPLY, Verb.IMPAIR)


class Stage(Services, Protocol):
    def admit(self, deployment: Deployment) -> None:
        """Let these agents in, on these edges. Raises FleetError."""

    def prepare(self, service: Service, config: AgentConfig | CoordinatorConfig) -> None:
        """For its next start. Raises FleetError."""


class Listener:
    """Hears of what the agents publish, and of what befalls them."""

    def on_output(self, topic: Topic, payload: bytes, now: float) -> None:
        """An estimate, or an entry of a log."""

    def on_act(self, act: Act, now: float) -> None:
        """It has been carried out."""


@dataclass
class _Life:
    """What a running agent has been told, and where it is."""

    faults: tuple[LinkFault, ...]
    serial: int = 0
    confirmed: int = 0
    waits_at: int | None = None
    may_make: int | None = None


class Director(Observer):
    def __init__(self, blueprint: Blueprint, stage: Stage, note: Note = silent) -> None:
        super().__init__()
        self.blueprint = blueprint
        self.deployment = blueprint.first
        self.striker = Striker(blueprint.faults, blueprint.topology, blueprint.seed)
        self.listeners: list[Listener] = []
        self.first_reading: Callable[[str], tuple[float, ...] | None] = lambda name: None
        """For an agent that starts, in place of the one that it was deployed with."""
        self.running: dict[str, _Life] = {}
        """The agents that have a process, which may be frozen."""
        self.is_open = False
        self._stage, self._note = stage, note
        self._retiring_agents: set[str] = set()
        self._retiring_links: set[Edge] = set()
        """These were applied out, and stay for as long as an epoch needs them."""
        self._conditions = self.striker.conditions(0.0)
        self._serials = itertools.count(1)
        self._repeat_at = 0.0
        self._switch_call = math.inf
        """No program makes this call until the wanted graph is in force."""
        self._switched_at = -math.inf
        self._newcomers: list[str] = []
        """Those that were started for that graph."""

    @property
    def down(self) -> set[str]:
        return set(self.deployment.vertices) - self.running.keys()

    @property
    def has_ended(self) -> bool:
        """Whether no copy of a program runs, and none is to come back."""
        if self.running or not self.is_open:
            return False
        return bool(self.ended) or not any(service.agent for service in self.striker.returning)

    @property
    def unfired(self) -> list[str]:
        """A warning for each entry of the fault file that has not struck."""
        spared = (f for f in self.blueprint.faults.faults if f.entry not in self.striker.fired)
        return [f"fault {fault.entry} ({fault.kind}) never struck" for fault in spared]

    # For its owner. Each may cause effects.

    def open(self) -> None:
        """Start every service. Raises FleetError."""
        self.is_open, config = True, self.deployment.coordinator
        assert config is not None
        for rank, role in enumerate(self.deployment.coordinators):
            self._stage.prepare(Service(role), config._replace(rank=rank))
            self._stage.start(Service(role))
        for name in self.deployment.vertices:
            self._prepare(name)
            self._start(name)

    def strike(self, fault: Fault, now: float) -> None:
        self.striker.strike(fault, now)
        self._carry_out(now)

    def revive(self, service: Service, now: float) -> None:
        """One that is not dead is left alone."""
        if self.striker.is_dead(service):
            self.striker.revived(service)
            self.striker.acts.append(Act(Verb.START, by_hand("start"), service))
            self._carry_out(now)

    def died(self, name: str, now: float, *, has_ended: bool = False) -> None:
        """By no fault. If it `has_ended`, its program did."""
        self.running.pop(name, None)
        self.striker.died(agent(name))
        if has_ended:
            self.ended += (name,)
            self.striker.is_calm = True  # or the last copies might never be left to finish
        self._announce(Act(Verb.KILL, by_hand("leave"), agent(name)), now)

    def apply(
        self,
        topology: Topology,
        now: float,
        *,
        revives: bool = False,
        record: Callable[[list[str]], None] = lambda started: None,
    ) -> None:
        """It starts the new agents, and if it `revives`, the dead ones too.

        Raises InputError, and then nothing has changed. All that can fail comes first, and last
        of that `record`, with the agents to be started.
        """
        self._change_graph(topology, revives, record)
        self.striker.topology = topology
        self._retune(now)
        self._announce(Act(Verb.APPLY, by_hand("graph"), graph=topology), now)

    # The machine.

    @property
    def pause(self) -> float:
        return _SWITCH_SECONDS if self._switch_call < math.inf else super().pause

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if type(message) is Plain:
            for listener in () if topic.quantity else self.listeners:
                listener.on_output(topic, message.payload, now)
            return
        super().receive(topic, message, now)
        if type(message) is Census:
            self._heed_census(message, now)
        elif type(message) is Notice and topic.agent in self.running:
            self._on_notice(topic.agent, message, now)

    def on_time(self, now: float) -> None:
        super().on_time(now)
        self.striker.on_time(now)
        self._carry_out(now)
        if now >= self._repeat_at:
            self._repeat_at = now + _REPEAT_SECONDS
            for name, life in self.running.items():
                if life.confirmed < life.serial:
                    self._tell(name)

    def _heed_census(self, census: Census, now: float) -> None:
        if self.striker.zero is None and any(x.progress == "iterating" for x in census.components):
            self.striker.begin(now)
        if self.striker.zero is not None:
            self.striker.on_round(census.round, now)
        if not self.want:
            self._retire(census)
            if census.is_healed and not self._awaits_newcomers(census, now):
                self._switch_call = math.inf
        self._carry_out(now)

    def _awaits_newcomers(self, census: Census, now: float) -> bool:
        """For a while: a process is slow to start, and its program may never reach a loop."""
        assert self.deployment.coordinator is not None
        config, waited = self.deployment.coordinator, now - self._switched_at
        return any(
            waited < (config.timeout if why == UNHEARD else config.patience)
            for name, why in census.lost
            if name in self._newcomers and name in self.running
        )

    def _on_notice(self, name: str, notice: Notice, now: float) -> None:
        life = self.running[name]
        life.confirmed = max(life.confirmed, notice.serial)
        if self.striker.zero is None and notice.has_begun:
            self.striker.begin(now)
            self.striker.on_time(now)
        if notice.waits_at is not None:  # it may be a repeat, or from an earlier process
            life.waits_at = notice.waits_at
            if self.striker.zero is not None:
                self.striker.on_call(name, notice.waits_at, now)
            if any(act.verb is Verb.APPLY for act in self.striker.acts):
                self._switch_call, self._switched_at = notice.waits_at, now
                self._ask_at = self.wake_at(now)
        self._carry_out(now)

    def _carry_out(self, now: float) -> None:
        acts = self.striker.acts
        while acts:
            act = acts.popleft()
            if act.graph:
                self._change_graph(act.graph, False, lambda started: None)
            if act.target is None:
                self._retune(now)
            elif not act.target.agent:
                perform(act, self._stage)
            elif not self._perform_on(act.target.agent, act):
                continue
            is_news = act.fault.entry != BY_HAND and not act.fault.is_from_the_start
            if is_news and (act.takes_down or act.verb in _BEGINNINGS):
                self._note(f"fault {act.fault.entry} ({act.fault.kind}) strikes")
            self._announce(act, now)
        self._release()
        self.wake_at(self.striker.deadline)

    def _announce(self, act: Act, now: float) -> None:
        for listener in self.listeners:
            listener.on_act(act, now)

    # Agents.

    def _perform_on(self, name: str, act: Act) -> bool:
        """Returns whether there was anything to do."""
        if act.verb is Verb.START:
            is_too_late = bool(self.ended) and not self.running
            if is_too_late or name not in self.down:
                return False
            self._prepare(name)
            self._start(name)
            return True
        if name not in self.running:
            return False
        perform(act, self._stage)
        if act.verb is Verb.KILL:
            del self.running[name]
        return True

    def _prepare(self, name: str) -> None:
        config = self.deployment.agents[name]
        config = config._replace(
            faults=as_configured(self._conditions.get(name, ())),
            first_reading=self.first_reading(name) or config.first_reading,
            origin=self.striker.zero if config.is_directed else None,
            stops=self.striker.stops(name),
            stops_every=self.striker.stops_every,
        )
        self._stage.prepare(agent(name), config)

    def _start(self, name: str) -> None:
        self.ended = tuple(other for other in self.ended if other != name)
        self.running[name] = _Life(self._conditions.get(name, ()))
        self._stage.start(agent(name))

    def _retune(self, now: float) -> None:
        self._conditions = self.striker.conditions(now)
        for name, life in self.running.items():
            if (faults := self._conditions.get(name, ())) != life.faults:
                life.faults, life.serial = faults, next(self._serials)
                self._tell(name)

    def _release(self) -> None:
        """A program goes on once its faults have struck, and a frozen one only once it thaws."""
        for name, life in self.running.items():
            if life.waits_at is None or life.waits_at >= self._switch_call:
                continue
            if agent(name) not in self.striker.away and self.striker.zero is not None:
                life.may_make, life.waits_at = life.waits_at, None
                life.serial = next(self._serials)
                self._tell(name)

    def _tell(self, name: str) -> None:
        life = self.running[name]
        orders = Orders(life.serial, life.faults, life.may_make)
        self.publish(Topic(STANDING, "input", name), orders)

    # Graphs.

    def _change_graph(
        self, topology: Topology, revives: bool, record: Callable[[list[str]], None]
    ) -> None:
        before, deployment = self.deployment, self.blueprint.deployment(topology)
        earlier = set(() if revives else before.vertices)
        started = [v for v in topology.vertices if v not in self.running and v not in earlier]
        agents = {*before.vertices, *self._retiring_agents} - {*topology.vertices}
        links = {*before.links, *self._retiring_links} - {*topology.links}
        try:
            self._admit(deployment, agents, links)
            self.deployment = deployment
            for name in started:
                self._prepare(name)
            record(started)
        except (FleetError, InputError) as error:
            self.deployment = before
            with suppress(FleetError):
                self._admit(before, self._retiring_agents, self._retiring_links)
            raise InputError(f"{error}; so nothing was changed") from None
        self._retiring_agents, self._retiring_links = agents, links
        self._newcomers = started
        for name in started:
            self.striker.revived(agent(name))
            self._start(name)
        self.want = wanted(topology)
        self.ask_coordinator()

    def _retire(self, census: Census) -> None:
        links = self._retiring_links.intersection(census.retiring)
        agents = self._retiring_agents.intersection(end for link in links for end in link)
        if (agents, links) == (self._retiring_agents, self._retiring_links):
            return
        for name in sorted(self._retiring_agents - agents):
            if self.running.pop(name, None):
                self._stage.kill(agent(name))
        self._retiring_agents, self._retiring_links = agents, links
        try:
            self._admit(self.deployment, agents, links)
        except FleetError as error:
            self._note(f"warning: {error}; so edges that were applied out stay open")

    def _admit(self, deployment: Deployment, agents: set[str], links: set[Edge]) -> None:
        """With those that are retiring."""
        vertices = tuple(sorted([*deployment.vertices, *agents]))
        edges = tuple(sorted([*deployment.links, *links]))
        self._stage.admit(replace(deployment, vertices=vertices, links=edges))
