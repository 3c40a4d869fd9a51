"""A standing network of the real machines and its real director, on virtual time."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

from equipoise.backends.lockstep import seldom_collecting
from equipoise.backends.virtual import LATENCY, World
from equipoise.deploying.standing import Blueprint
from equipoise.faults.plan import Service
from equipoise.scenarios.readings import Readings
from equipoise.serving.director import Director
from equipoise.serving.status import described
from equipoise.supervision.observer import Observer
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_deploy.deployment import Deployment
from equipoise_node.algorithm import Algorithm
from equipoise_node.link.service import RELEASE
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig
from equipoise_node.protocol.machine import Machine, Publish, Record
from equipoise_node.protocol.messages import Hello, Tick
from equipoise_node.protocol.standing import Piece
from equipoise_node.standing.member import Member
from equipoise_node.standing.tracking import Tracking

MakeMember = Callable[[str, Mapping[str, type[Algorithm]], AgentConfig, Hello], Member]
_TICK_SECONDS = 50e-6
"""A coordinator needs about so long for each agent, in each round of a search."""


class Simulator(World):
    """Every message takes a millisecond, and only the coordinator takes time to compute."""

    def __init__(self, blueprint: Blueprint, make_member: MakeMember) -> None:
        self.director = Director(blueprint, self)
        super().__init__(self.director, (), blueprint.first.coordinators[1:])
        self._make_member = make_member
        self._understand = lru_cache(4 * len(blueprint.topology.vertices))(operator.call)
        self._ticked_at = 0.0
        self.configs: dict[Service, AgentConfig | CoordinatorConfig] = {}
        self.letters = self.letter_bytes = 0
        """What the agents have sent each other, apart from their searches for weights."""

    def transmit(self, publication: Publish) -> None:
        topic, message, _ = publication
        if type(message) is Tick:
            self._ticked_at = max(self._ticked_at, self.now) + _TICK_SECONDS
            self.later(self._ticked_at - self.now + LATENCY, partial(self.deliver, topic, message))
            return
        if type(message) is Piece:
            self.letters += 1
            self.letter_bytes += len(message.body)
        World.transmit(self, publication)

    def admit(self, deployment: Deployment) -> None:
        """There is no access list."""

    def prepare(self, service: Service, config: AgentConfig | CoordinatorConfig) -> None:
        self.configs[service] = config

    def may_crash(self, service: Service) -> bool:
        return not service.agent

    def build(self, service: Service, identity: Hello, records: list[Record]) -> Machine:
        config, identity = self.configs[service], identity._replace(release=RELEASE)
        if isinstance(config, CoordinatorConfig):
            return Keeper(config, identity, records)
        catalogue = self.director.blueprint.job.catalogue
        member = self._make_member(service.agent, catalogue, config, identity)
        member.post.understand = self._understand
        return member

    @property
    def seconds(self) -> float:
        return self.director.striker.seconds(self.now)

    def open(self) -> None:
        self.director.open()
        self.connect(self.lab)

    def close(self) -> None:
        """It holds nothing but memory."""

    def do(self, action: Callable[[float], None]) -> None:
        """Something to the director, with the time."""
        action(self.now)
        self.settle(self.lab, self.director)

    def advance(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> None:
        """For so long, or until it is over."""
        has_rung = False

        def ring() -> None:
            nonlocal has_rung
            has_rung = True

        self.later(seconds, ring)
        with seldom_collecting():
            self.run_until(lambda: has_rung or is_over())

    def status(self) -> dict[str, Any]:
        """What a roll call would find at this instant. To call one would take time."""
        observer = Observer()
        observer.answers = {name: set() for name in ("", *self.director.deployment.vertices)}
        observer.answers |= {name: set() for name in self.agents}
        for host in (*self.coordinators, *self.agents.values()) if self.is_broker_up else ():
            machine, name = host.machine, host.service.agent
            hello = host.identity._replace(release=RELEASE)
            if host.backlog is None and isinstance(machine, Member):
                observer.answers[name].add(hello)
                observer.reports[name] = machine.report(self.now)
            elif host.backlog is None and isinstance(machine, Keeper) and machine.leader:
                observer.answers[""].add(hello._replace(rank=self.coordinators.index(host)))
                observer.census = machine.census()
        return described(observer, [], is_standing=True)


class Trackers(Simulator):
    """Its agents are of this `kind`, and their sensors give these readings."""

    def __init__(
        self, blueprint: Blueprint, readings: Readings, kind: Callable[..., Tracking] = Tracking
    ) -> None:
        super().__init__(blueprint, self._new_tracker)
        self._readings, self._kind = readings, kind

    def _new_tracker(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
    ) -> Tracking:
        sensor = self._readings.sensor(name, config, lambda: self.seconds)
        return self._kind(name, catalogue, config, identity, sensor)
