"""Keeps a standing network in step with its live graph.

The live graph is what remains of the wanted graph among the agents that answer, over the edges that
deliver. Each change of it begins an epoch, in which each strongly connected component finds its
weights and then iterates without the clock. All this is names and numbers of rounds: no weight,
reading or estimate comes here. Only the wanted graph, the epoch and its agents are stored.
"""

import math
from collections.abc import Sequence
from typing import Any

from equipoise_coordinator.standing.graph import Graph, components
from equipoise_coordinator.standing.muster import Muster, agreements
from equipoise_coordinator.standing.roster import Roster
from equipoise_coordinator.views import local_views
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.topics import (
    COORDINATOR_PRESENCE,
    STANDING,
    WATCHING,
    Direction,
    Topic,
)
from equipoise_node.protocol.values import Malformed

_SOON, _GATHERING, _LATEST = 0.05, 0.5, 3.0
"""Seconds to wait for further changes: after a loss, while agents arrive, and at most."""


class Keeper(Machine):
    def __init__(
        self,
        config: CoordinatorConfig,
        identity: m.Hello,
        records: Sequence[Record] = (),
    ) -> None:
        """Without its journal it has the deployed graph, and learns the epoch from the agents."""
        super().__init__()
        self.epoch = 0
        self.roster = Roster(self, identity.instance, config.patience, self._changed)
        self._config = config
        self._presence = Presence(self, COORDINATOR_PRESENCE, identity)
        self._musters: dict[str, Muster] = {}
        self._agreed = True
        self._live: tuple[Graph, list[str]] | None = None
        """The graph of this epoch, and its agents' instances."""
        self._round = 0
        self._change_at = self._changed_since = self._gather_until = math.inf
        self._must_change = False
        self._ended: s.Names = ()
        stored: dict[str, Any] = records[0][0] if records else {}
        # A new deployment brings a graph of its own, which takes the place of an applied one.
        is_same = stored.get("deployed") == config.wanted
        self._want(s.Want(*stored["wanted"]) if is_same else config.wanted)
        self.epoch = stored.get("epoch", 0)
        for name in stored.get("present", ()):
            self.roster.expect(name)

    def connected(self, now: float) -> None:
        self._presence.announce()
        self.roster.connected(now)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        try:
            if topic.kind == "done":
                self._on_agent(topic, message, now)
            elif topic.kind == "request":
                self._on_lab(topic.run, message, now)
            elif type(message) is s.Echo:
                self.roster.on_echo(message, now)
            elif type(message) is m.Hello and topic.kind == "coordinator":
                self._presence.heard(message, now)
            elif type(message) is m.Hello:
                self.roster.on_hello(topic.agent, message.instance, bool(message.busy))
            elif type(message) is m.Goodbye:
                self.roster.on_goodbye(topic.agent, message.instance, now)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.agent}: {error}")

    def on_time(self, now: float) -> None:
        self._presence.on_time(now)
        self.roster.on_time(now)
        for muster in self._musters.values():
            muster.on_time(now)
        if now >= self._change_at:
            self._change_at = now + _SOON
            if self._may_change(now):
                self._change_at = self._changed_since = math.inf
                self._next_epoch(now)
        self.wake_at(self._change_at)

    def census(self) -> s.Census:
        musters, agents = self._musters.values(), self.roster.agents
        return s.Census(
            self._wanted,
            self.epoch,
            self._round,
            self._is_settled() and self._change_at == math.inf and not self.roster.is_awaiting,
            tuple(s.Component(x.run, x.agents, x.progress, x.failure) for x in musters),
            tuple((name, each.lost) for name, each in agents.items() if each.lost),
            tuple(sorted(self.roster.silent_edges())),
        )

    def _on_agent(self, topic: Topic, message: m.Message, now: float) -> None:
        name = topic.agent
        if type(message) is s.Pulse:
            self._round = max(self._round, message.round)
            if message.epoch > self.epoch and name in self.roster.agents:
                self.epoch, self._live = message.epoch, None
                self._changed(True, now)
            self.roster.on_pulse(name, message, now)
        elif type(message) is s.Need:
            if not message.parts or self.roster.doubt(("forward", message.peer, name)):
                self.publish(
                    topic._replace(kind="tick", agent=message.peer), message._replace(peer=name)
                )
        elif muster := self._musters.get(topic.run):
            if type(message) is m.Waiting:
                lacking: dict[Direction, s.Names] = {
                    "forward": message.forward,
                    "reverse": message.reverse,
                }
                for direction, writers in lacking.items():
                    for writer in writers:
                        self.roster.doubt((direction, writer, name))
            muster.receive(name, message, now)
            if not self._agreed and all(each.has_answers for each in self._musters.values()):
                self._agreed = True
                for run, agreement in agreements(list(self._musters.values())).items():
                    self._musters[run].agree(*agreement, now)

    def _on_lab(self, run: str, message: m.Message, now: float) -> None:
        if run == WATCHING:
            self.publish(Topic(run, "status"), self.census())
            return
        if isinstance(message, m.Poll | m.Start):
            reason = "it keeps a standing network, and takes no runs"
            self.publish(Topic(run, "status"), m.Status("failed", reason=reason))
            return
        if type(message) is s.Ended:
            self._ended = message.agents
        elif type(message) is s.Want:
            is_new = message != self._wanted
            self._want(message)
            if is_new:
                self._store()
                self.note(f"the wanted graph now has {len(message.vertices)} agents")
                self._changed(True, now)
        self._presence.announce()
        self.publish(Topic(STANDING, "status"), self.census())

    def _want(self, wanted: s.Want) -> None:
        names, rows = wanted
        local_views(m.Start(names, rows, False, False, 1, 1, ()))  # refuses what is no graph
        self._wanted = wanted
        graph = {u: [names[v] for v in sorted({*row})] for u, row in zip(names, rows, strict=True)}
        self.roster.want(graph)

    def _changed(self, is_loss: bool, now: float) -> None:
        self._must_change |= is_loss
        self._changed_since = min(self._changed_since, now)
        gathering = not self._must_change and any(x.lost for x in self.roster.agents.values())
        due = now + (_GATHERING if gathering else _SOON)
        self._change_at = self.wake_at(min(due, self._changed_since + _LATEST))

    def _is_settled(self) -> bool:
        return all(muster.is_settled for muster in self._musters.values())

    def _may_change(self, now: float) -> bool:
        """An arrival waits for the epoch that is being set up, and so cannot starve it."""
        roster = self.roster
        if roster.is_awaiting or self._presence.twin:
            return False
        absent = {name for name, each in roster.agents.items() if each.lost}
        if roster.started or len(absent) == len(roster.agents):
            self._gather_until = math.inf
        elif absent.difference(self._ended):
            self._gather_until = min(self._gather_until, now + self._config.gather)
            if now < self._gather_until:
                return False
        return self._must_change or self._is_settled()

    def _next_epoch(self, now: float) -> None:
        graph, attendees = self.roster.live_graph(), self.roster.agents
        live = graph, [attendees[name].instance for name in graph]
        self._must_change = False
        if live == self._live and not any(attendees[name].returning for name in graph):
            return
        self._live = live
        self.epoch += 1
        self._store()
        reachable: dict[str, s.Channels] = dict.fromkeys(graph, ())
        for u, heads in graph.items():
            for v in heads:
                reachable[u] += (("forward", v),)
                reachable[v] += (("reverse", u),)
        self._musters, self._agreed = {}, False
        for index, part in enumerate(components(graph)):
            run = f"e{self.epoch}c{index}x{self._presence.identity.instance}"
            self._musters[run] = Muster(
                self, self._config, run, self.epoch, part, reachable, attendees, now
            )
        for name in graph:
            attendees[name].returning = False
        sizes = " + ".join(str(len(each.agents)) for each in self._musters.values()) or "no"
        self.note(f"epoch {self.epoch}: {sizes} agents of {len(attendees)}")

    def _store(self) -> None:
        state = {
            "version": 1,
            "deployed": self._config.wanted,
            "wanted": self._wanted,
            "epoch": self.epoch,
            "present": [name for name, each in self.roster.agents.items() if not each.lost],
        }
        self.effects.append(Store((state,), fresh=True))
