"""The coordinator that acts: it keeps a standing network's epochs in step with its live graph.

All this is names and numbers of rounds: no weight, reading or estimate comes here.
"""

import math
from collections.abc import Callable

from equipoise_coordinator.standing.changeover import Step
from equipoise_coordinator.standing.epochs import Epochs, Office
from equipoise_coordinator.standing.heartbeat import BEATS, Heartbeat
from equipoise_coordinator.standing.memory import Memory, Recall
from equipoise_coordinator.standing.network import Network
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.topics import STANDING, Topic

_AT_ONCE, _SOON, _GATHERING, _LATEST = 0.01, 0.05, 0.5, 3.0
"""Seconds to wait for further changes: after a loss, after others, while agents arrive, at most."""
_PINGS = 500
"""A second. Beyond this, an agent that answers is pinged in every second or third beat."""
_MOST_SLACK = 2


class Leader:
    def __init__(
        self,
        machine: Machine,
        config: CoordinatorConfig,
        presence: Presence,
        heartbeat: Heartbeat,
        memory: Memory,
        store: Callable[[Memory], None],
        now: float,
    ) -> None:
        """`memory` has its term already."""
        self.memory = memory._replace(deployed=config.wanted)
        self.is_rebuilt = False
        """Whether the agents knew more than it did."""
        self.ended: s.Names = ()
        """The programs that a first epoch need not wait for."""
        self._machine, self._config = machine, config
        self._presence, self._heartbeat, self._save = presence, heartbeat, store
        self._change_at = self._changed_since = self._gather_until = math.inf
        self._is_urgent = self._is_announced = self._was_told = False
        self._round = self._beats = 0
        self.network = network = Network(config, machine.note, self._changed)
        network.restore(memory, now)
        self._recall = Recall(network.deployed, memory)
        instance, membership = presence.identity.instance, network.membership
        self._agents = membership
        office = Office(
            machine, config, instance, memory.term, membership, network.reachable, self._store
        )
        self.epochs = Epochs(office, memory.epoch)
        self._changed(False, now)

    def census(self) -> s.Census:
        network, current = self.network, self.epochs.current
        is_calm = self._change_at == math.inf and not self._agents.is_awaiting
        reasons = ((name, self._agents.agents[name].reason) for name in network.graph)
        return s.Census(
            network.wanted,
            self.epochs.shown,
            self._round,
            is_calm and self.epochs.is_settled,
            tuple(each.component for each in current),
            tuple((name, reason) for name, reason in reasons if reason),
            tuple(sorted(network.channels.lost_edges() - network.retiring)),
            healed=is_calm and all(each.step is Step.IN_FORCE for each in current),
            final=all(each.is_final and not each.failure for each in current),
            retiring=tuple(sorted(network.retiring)),
        )

    def on_want(self, wanted: s.Want, now: float) -> None:
        network = self.network
        if wanted != network.wanted:
            network.apply(wanted)
            self._machine.note(f"the wanted graph now has {len(wanted.vertices)} agents")
            self._is_announced = True
            self._store()
            self._changed(False, now)
            self._ping_all(0)  # so that the agents' memos have it
        self._was_told = True
        network.forgive()

    def on_presence(self, name: str, message: m.Message, now: float) -> None:
        if name not in self._agents.agents:
            return
        if type(message) is m.Goodbye:
            self._agents.on_goodbye(name, message.instance, self._heartbeat.confirm(now))
        elif type(message) is m.Hello and message.busy:
            self._agents.on_busy(name, message.instance, message.busy, now)
        else:
            self._ping(name, self._blank_ping(), None)

    def on_agent(self, topic: Topic, message: m.Message, now: float) -> None:
        name, channels = topic.agent, self.network.channels
        if type(message) is s.Pulse:
            self._on_pulse(name, message, now)
        elif type(message) is s.Need:
            if message.parts:
                channels.doubt(("forward", message.peer, name))
            if channels.has(("forward", message.peer, name)):
                to_writer = Topic(topic.run, "tick", message.peer)
                self._machine.publish(to_writer, message._replace(peer=name))
        else:
            if type(message) is m.Waiting:
                for writer in message.forward:
                    channels.doubt(("forward", writer, name))
                for writer in message.reverse:
                    channels.doubt(("reverse", writer, name))
            if self.epochs.receive(topic.run, name, message, now):
                self._store()
                self._review(now)

    def on_echo(self, serial: int, now: float, *, counts: bool) -> None:
        self._agents.on_echo(serial, self._slack, now, counts=counts)
        if counts:
            self.network.channels.on_beat(self._agents.agents, self._slack, now)

    def on_beat(self, now: float) -> None:
        self._beats += 1
        self._review(now)
        self._ping_all(self._slack, now)

    def on_time(self, now: float) -> None:
        if now >= self._change_at:
            self._change_at = now + _SOON
            if self._follow(now):
                self._change_at = self._changed_since = math.inf
                self._is_urgent = self._is_announced = False
        self._machine.wake_at(self._change_at)
        self.epochs.on_time(now, may_search=self._change_at == math.inf)

    def _on_pulse(self, name: str, pulse: s.Pulse, now: float) -> None:
        if pulse.serial > self._heartbeat.serial or 0 < pulse.term < self.memory.term:
            return  # it answers another coordinator
        if pulse.memo:
            self._recall.add(name, pulse.memo)
            if self._recall.news:
                self._changed(False, now)
        if name not in self._agents.agents:
            return
        self._round = max(self._round, pulse.round)
        if pulse.epoch > self.epochs.number:
            self.epochs.forget(pulse.epoch)
            self._changed(False, now)
        self._agents.on_pulse(name, pulse, now)
        waits = pulse.role == s.PROGRAM
        for writer in self.network.channels.on_heard(name, pulse.heard, now, waits=waits):
            self.network.drop_if_spare(writer, name, now)
        for writer in pulse.unheard:
            self.network.channels.doubt(("forward", writer, name))

    def _changed(self, is_loss: bool, now: float) -> None:
        self._is_urgent |= is_loss
        self._changed_since = min(self._changed_since, now)
        wait, latest = _SOON, _LATEST
        if self._is_urgent:
            wait = _AT_ONCE
        elif not self._is_announced and self._absent():
            wait = _GATHERING
            latest = self._config.timeout if self.network.membership.is_gathering else _LATEST
        self._change_at = self._machine.wake_at(min(now + wait, self._changed_since + latest))

    def _absent(self) -> set[str]:
        agents = self.network.membership.agents
        return {name for name in self.network.graph if not agents[name].is_present}

    def _follow(self, now: float) -> bool:
        """Returns whether the epochs are now those of the live graph."""
        network = self.network
        if self._recall.news:
            self._rebuild(now)
        if self._is_urgent and network.retiring:
            network.retire(set())  # an agent on its way out may now be stalled for good
        if self._presence.twin or self._is_gathering(now):
            return False
        if self._agents.is_awaiting and not self.epochs.has_loss():
            return False
        if not self.epochs.follow(network.live_graph(), now, is_announced=self._is_announced):
            return False
        self._store()
        return True

    def _is_gathering(self, now: float) -> bool:
        """Whether a first epoch still waits for the copies of a program."""
        absent = self._absent()
        if self._agents.started or len(absent) == len(self.network.graph):
            self._gather_until = math.inf
        elif absent.difference(self.ended):
            self._gather_until = min(self._gather_until, now + self._config.gather)
            return now < self._gather_until
        return False

    def _rebuild(self, now: float) -> None:
        if not self.is_rebuilt:
            self._machine.note("the agents know more than its journal, so it rebuilds from them")
        self.is_rebuilt = True
        self.network.rebuild(self._recall, now, keeps_graph=self._was_told)
        revision = max(self.memory.revision, self._recall.revision + 1)
        self.memory = self.memory._replace(revision=revision)
        self._ping_all(0)

    def _review(self, now: float) -> None:
        if self._change_at < math.inf:
            return
        agents = self._agents.agents
        if self.network.retiring and all(x.step is Step.IN_FORCE for x in self.epochs.current):
            present = (agents[name] for name in self.network.graph if agents[name].is_present)
            if not any(each.pulse.lingers for each in present):
                self.network.retire(set())
        self.epochs.review(now)

    def _store(self) -> None:
        memory = self.network.remembered(self.memory)._replace(epoch=self.epochs.number)
        if memory != self.memory:
            self.memory = memory._replace(revision=memory.revision + 1)
            self._save(self.memory)

    # Pings.

    @property
    def _slack(self) -> int:
        rate = len(self._agents.agents) * BEATS / self._config.patience
        return min(int(rate / _PINGS), _MOST_SLACK)

    def _blank_ping(self) -> s.Ping:
        return s.Ping(
            self._heartbeat.serial,
            (),
            0,
            len(self.network.graph),
            self._agents.started,
            self.memory.term,
            self._config.patience,
        )

    def _ping_all(self, slack: int, sent_at: float | None = None) -> None:
        agents, ping = self._agents.agents, self._blank_ping()._replace(sent_at=sent_at)
        probes = self.network.channels.probes(agents)
        is_sure = not self._agents.is_awaiting and not self._recall.news
        reachable = None
        if any(each.pulse.lingers for each in agents.values()) and is_sure:
            reachable = self.network.reachable()
        for place, (name, attendee) in enumerate(agents.items()):
            if (self._beats + place) % (slack + 1) and attendee.missed <= slack:
                continue
            own = ping._replace(probes=probes.get(name, ()))
            if reachable and attendee.pulse.lingers:
                own = own._replace(reachable=reachable.get(name))
            self._ping(name, own, self.memory.revision if is_sure else None)

    def _ping(self, name: str, ping: s.Ping, revision: int | None) -> None:
        """An agent is given a memo of this `revision` only once it has handed in its last."""
        pulse, places = self._agents.agents[name].pulse, self.network.places
        ping = ping._replace(place=places.get(name, 0), recalls=not pulse.instance)
        is_due = revision is not None and (pulse.revision != revision or pulse.memo is not None)
        if revision is not None and is_due and pulse.role and name in places:
            ping = ping._replace(memo=self.network.memo(name, revision))
            self._recall.given.add(name)
        self._machine.publish(Topic(STANDING, "tick", name), ping)
