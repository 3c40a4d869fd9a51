"""An agent of a standing network, from epoch to epoch. A subclass says what it iterates on.

When it is invited to an epoch it stops iterating, and says where it stands. If the component has no
weights yet, they are searched for. Then the coordinator says at which iteration the epoch begins.
Nothing is stored: an agent that restarts is a newcomer. Every repeated request is answered again.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from equipoise_node.algorithm import Algorithm, CannotContinue
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.machine import Machine, Publish
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.topics import STANDING, WATCHING, Direction, Topic, presence_of
from equipoise_node.protocol.values import Malformed, pack
from equipoise_node.rounds.courier import Courier
from equipoise_node.rounds.injector import Injector
from equipoise_node.standing.search import Search, Weights
from equipoise_node.standing.stream import EVERYTHING, Stream

_REMEMBERED = 16
"""Graphs whose weights are kept, so that a return is quick; and epochs that never began."""
_LAZY_GAIN = 0.75
"""For weights that may be periodic. It is as if every agent had a loop of a quarter."""
_PROBES = 8
"""For each ping. With so many, an edge that is merely lossy does not pass for silent."""


@dataclass
class Epoch:
    run: str
    invite: s.Invite
    stream: Stream
    weights: Weights | None
    first: s.Position = ()
    """Empty until it has begun."""
    failure: str = ""


class Member(Machine):
    def __init__(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: m.Hello,
    ) -> None:
        """Raises ValueError if the config names an algorithm that the agent has not loaded."""
        super().__init__()
        if config.algorithm not in catalogue:
            raise ValueError(f"it was not started with the algorithm {config.algorithm}")
        self.name = name
        self.config = config
        self.algorithm = catalogue[config.algorithm]
        self.gain = 1.0 if self.algorithm.always_loops else _LAZY_GAIN
        self.epochs: dict[str, Epoch] = {}
        """Those that it still has a part in, by their run, the oldest first."""
        self.latest: Epoch | None = None
        self.ping: s.Ping | None = None
        self.started = False
        self.round = 0
        """Counts search rounds and iterations alike, over all epochs. Fault files go by it."""
        self._presence = Presence(self, presence_of(name), identity)
        self._courier = Courier(self)
        self._injector = Injector(name, config.seed, tuple(LinkFault(*f) for f in config.faults))
        self._retries = 0
        self._known: dict[str, Weights] = {}
        self._search: Search | None = None
        self._trouble = ""
        self._heard: dict[tuple[Direction, str], None] = {}

    # What a subclass provides.

    def standing(self) -> tuple[s.Position, s.Position, bool]:
        """The `position`, `entry` and `newcomer` of a `Ready`."""
        raise NotImplementedError

    def invited(self, invite: s.Invite, now: float) -> None:
        """It must begin no iteration now, until `latest` has begun."""

    def began(self, epoch: Epoch, continues: bool, now: float) -> None:
        """`epoch.failure` says if it has no weights."""

    def advance(self, now: float) -> None:
        """Iterate as far as possible. Called after anything that may allow it."""
        raise NotImplementedError

    def excuse(self) -> str:
        return "it is running twice" if self._presence.twin else ""

    def report(self, now: float) -> s.Report:
        epoch = self.latest
        row = epoch.weights.row if epoch and epoch.weights and epoch.first else None
        return s.Report(epoch.run if epoch else "", pack(row), b"", self._trouble)

    # The machine.

    def connected(self, now: float) -> None:
        self._presence.announce()
        self.advance(now)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        epoch = self.epochs.get(topic.run)
        try:
            if type(message) is s.Piece:
                if epoch:
                    epoch.stream.on_piece(topic.writer, message, now)
            elif topic.run == STANDING:
                self._on_standing(topic, message, now)
            elif topic.run == WATCHING:
                self.publish(Topic(WATCHING, "result", self.name), self.report(now))
            elif type(message) is s.Invite:
                self._on_invite(topic.run, message, now)
            elif isinstance(message, s.Need | s.Probe):
                self._on_request(epoch, topic, message, now)
            elif epoch and epoch is self.latest:
                self._on_latest(epoch, topic, message, now)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.writer}: {error}")
        self.advance(now)

    def on_time(self, now: float) -> None:
        self._presence.on_time(now)
        self._courier.on_time(now)
        if self._search:
            self._search.exchange.on_time(now)
        for epoch in self.epochs.values():
            epoch.stream.on_time(now)
        self.advance(now)

    def pulse(self) -> None:
        if self.ping:
            number = self.latest.invite.epoch if self.latest else 0
            me, heard, self._heard = self._presence.identity.instance, tuple(self._heard), {}
            pulse = s.Pulse(self.ping.serial, me, number, self.round, heard, self.started, "")
            self.publish(Topic(STANDING, "done", self.name), pulse._replace(excuse=self.excuse()))

    def _on_standing(self, topic: Topic, message: m.Message, now: float) -> None:
        direction: Any = topic.kind
        if type(message) is s.Ping:
            self.ping = message
            for direction, reader in message.probes * _PROBES:
                self._send(Topic(STANDING, direction, reader, self.name), s.Probe(), False, now)
            self.pulse()
        elif type(message) is s.Probe:
            self._heard[direction, topic.writer] = None
        elif type(message) is m.Hello:
            self._presence.heard(message, now)
        elif type(message) is m.Block:
            self._courier.on_block(message, now)
            self.publish(Topic(STANDING, "result", self.name), m.Blocked(message.entry))
        elif topic.kind == "input":
            self._presence.announce()
            self.publish(Topic(STANDING, "result", self.name), self.report(now))

    def _on_invite(self, run: str, invite: s.Invite, now: float) -> None:
        latest = self.latest
        if invite.instance != self._presence.identity.instance:
            return
        if latest is None or invite.epoch > latest.invite.epoch:
            for abandoned in [r for r, each in self.epochs.items() if not each.first][
                :-_REMEMBERED
            ]:
                del self.epochs[abandoned]
            stream = Stream(self, self._send, run, self.name, invite, self.config.piece_bytes)
            alone = Weights("alone", {self.name: Fraction(1)}, {self.name: Fraction(1)})
            weights = alone if invite.size == 1 else self._known.get(invite.digest)
            self.invited(invite, now)
            latest = self.latest = self.epochs[run] = Epoch(run, invite, stream, weights)
            self._search, self._trouble = None, ""
        if run == latest.run:
            self._ready(latest, invite.step)

    def _ready(self, epoch: Epoch, step: int) -> None:
        search = epoch.weights.search if epoch.weights else ""
        earlier = tuple((run, each.first) for run, each in self.epochs.items() if each is not epoch)
        ready = s.Ready(step, search, bool(self._trouble), self.round, *self.standing(), earlier)
        self.publish(Topic(epoch.run, "done", self.name), ready)

    def _on_latest(self, epoch: Epoch, topic: Topic, message: m.Message, now: float) -> None:
        if type(message) is s.Begin:
            if not epoch.first:
                self._begin(epoch, message, now)
            self._ready(epoch, 3)
        elif not epoch.first:
            try:
                if not self._trouble:
                    self._on_search(epoch, topic, message, now)
            except CannotContinue as error:
                self._search, self._trouble, epoch.weights = None, str(error), None
                self.note(f"found no weights in epoch {epoch.invite.epoch}: {error}")
            if self._trouble and topic.kind == "tick":
                self._ready(epoch, 2)

    def _on_search(self, epoch: Epoch, topic: Topic, message: m.Message, now: float) -> None:
        if type(message) is m.Setup and not self._search:
            place = (epoch.run, self.name, message, epoch.invite)
            self._search = Search(self, self._courier, *place, self.config, self.algorithm)
            epoch.weights = None
        if not (search := self._search):
            return
        search.exchange.receive(topic, message, now)
        search.ledger.trace.clear()  # no lab collects it
        self.round = max(self.round, search.ledger.round)
        if not epoch.weights and (weights := search.weights()):
            self._known.pop(epoch.invite.digest, None)
            epoch.weights = self._known[epoch.invite.digest] = weights
            if len(self._known) > _REMEMBERED:
                del self._known[next(iter(self._known))]

    def _begin(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        reachable = epoch.invite.reachable
        readers = {name for direction, name in reachable if direction == "forward"}
        writers = {name for direction, name in reachable if direction == "reverse"}
        firsts = dict(begin.earlier)
        for run, earlier in list(self.epochs.items())[:-1]:
            earlier.first = earlier.first or firsts.get(run, ())
            earlier.stream.give_way(writers, readers)
            if not earlier.first:
                del self.epochs[run]
        epoch.first, epoch.failure = begin.first, begin.failure
        if begin.failure:
            epoch.weights = None
        self._search, self.started = None, True
        self.round = begin.round
        outcome = begin.failure or f"it is one of {epoch.invite.size} agents"
        self.note(f"epoch {epoch.invite.epoch}: {outcome}")
        self.began(epoch, begin.continues, now)

    def _on_request(
        self, epoch: Epoch | None, topic: Topic, request: s.Need | s.Probe, now: float
    ) -> None:
        """A neighbour may still be in an epoch that this agent has forgotten, or never knew."""
        if isinstance(request, s.Need):
            if epoch:
                epoch.stream.on_need(request, now)
            elif request.parts:
                edge = Topic(topic.run, "forward", request.peer, self.name)
                self._send(edge, s.Piece(request.letter, 0, 0, b""), False, now)
        elif epoch:
            epoch.stream.on_probe(topic.writer, now)
        else:
            need = s.Need(topic.writer, EVERYTHING, (), now)
            self.publish(Topic(topic.run, "done", self.name), need)

    def _send(self, topic: Topic, message: m.Message, is_first: bool, now: float) -> None:
        blocked = self._courier.blocked(now)
        if not blocked and not self.config.faults:
            self.effects.append(Publish(topic, message))
            return
        self._retries += not is_first
        direction: Any = topic.kind
        attempt, block = 0 if is_first else self._retries, blocked.get(topic.agent)
        fate = self._injector.fate(direction, topic.agent, self.round, attempt, block)
        self._courier.send(topic, message, fate, now)
