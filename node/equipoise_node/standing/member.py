"""An agent of a standing network, from epoch to epoch. A subclass says what it iterates on.

When it is invited to an epoch, it goes on iterating while the new weights are found. Then it is
told to hold, and says where it stands, and the coordinator says at which iteration the epoch
begins. An agent that restarts is a newcomer. Every repeated request is answered again.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from equipoise_node.algorithm import Algorithm
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.topics import PACED, STANDING, WATCHING, Topic, presence_of
from equipoise_node.protocol.values import Malformed, pack
from equipoise_node.standing.cues import Cues
from equipoise_node.standing.epoch import Epoch, State
from equipoise_node.standing.finder import Finder
from equipoise_node.standing.heartbeat import Heartbeat
from equipoise_node.standing.outgoing import never
from equipoise_node.standing.post import Post
from equipoise_node.standing.stream import Stream, farewell
from equipoise_node.standing.uplink import Uplink

_MOST_HELD = 16
"""Epochs that are kept in case another agent has begun them."""
_LAZY_GAIN = 0.75
"""For weights that may be periodic. It is as if every agent had a loop of a quarter."""


class Stand(NamedTuple):
    """Where an agent stands. These are fields of `Ready`."""

    position: s.Position
    entry: s.Position
    newcomer: bool = False
    is_movable: bool = False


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
        algorithm = catalogue[config.algorithm]
        self.name = name
        self.instance = identity.instance
        self.config = config
        self.gain = 1.0 if algorithm.always_loops else _LAZY_GAIN
        self.epochs: dict[str, Epoch] = {}
        """Those that it still has a part in, by their run, the oldest first."""
        self.latest: Epoch | None = None
        """The last that it was invited to."""
        self.in_force: Epoch | None = None
        """The last that has begun."""
        self.post = Post(self, name, config)
        self.uplink = Uplink(self)
        self.uplink.retune(self.post.faults)
        self.cues = Cues(self, name, config)
        self.heartbeat = Heartbeat(self.post)
        self._finder = Finder(self.post, config, algorithm)
        self._presence = Presence(self, presence_of(name), identity)

    # What a subclass provides.

    def standing(self) -> Stand:
        raise NotImplementedError

    def with_news(self, pulse: s.Pulse, now: float) -> s.Pulse:
        """The pulse, with its `role` and whatever else the subclass has to say."""
        raise NotImplementedError

    def invited(self, epoch: Epoch, now: float) -> None:
        """The epoch is about to become the `latest`."""

    def began(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        """`epoch.failure` says if it has no weights."""

    def on_news(self, topic: Topic, piece: s.Piece, now: float) -> None:
        """A letter that belongs to no epoch."""

    def advance(self, now: float) -> None:
        """Iterate as far as possible. Called after anything that may allow it."""
        raise NotImplementedError

    def excuse(self) -> str:
        return "it is running twice" if self._presence.twin else ""

    def report(self, now: float) -> s.Report:
        epoch = self.in_force
        row = epoch.weights.row if epoch and epoch.weights else None
        return s.Report(epoch.run if epoch else "", pack(row), b"", self._finder.trouble)

    # For a subclass.

    @property
    def is_held(self) -> bool:
        """Whether it must begin no iteration, since it has said where it stands."""
        if self.latest is self.in_force:
            return False
        return any(each.state is State.HELD for each in self.epochs.values())

    def drop(self, epoch: Epoch) -> None:
        epoch.move(State.DROPPED)
        del self.epochs[epoch.run]

    def pulse(self, now: float) -> None:
        if self.heartbeat.ping:
            pulse = self.heartbeat.pulse(
                self.instance,
                self.latest.invite.epoch if self.latest else 0,
                started=self.in_force is not None,
                excuse=self.excuse(),
            )
            pulse = self.with_news(pulse._replace(repairs=self._finder.can_repair), now)
            self.publish(Topic(STANDING, "done", self.name), pulse)

    # The machine.

    def connected(self, now: float) -> None:
        self._presence.announce()
        self.advance(now)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        epoch = self.epochs.get(topic.run)
        try:
            if epoch and type(message) is s.Piece:
                epoch.stream.on_piece(topic.writer, message, now)
                if epoch.stream.lacks_letters():
                    return
            elif type(message) is s.Piece and topic.run in (STANDING, PACED):
                self.on_news(topic, message, now)
            elif topic.run == STANDING:
                self._on_standing(topic, message, now)
            elif topic.run == WATCHING:
                self.publish(Topic(WATCHING, "result", self.name), self.report(now))
            elif type(message) is s.Invite:
                self._on_invite(topic.run, message, now)
            elif type(message) is s.Need:
                self._on_need(epoch, topic, message, now)
            elif type(message) is s.Probe:
                self._on_probe(epoch, topic, now)
            elif epoch and epoch is self.latest:
                self._on_latest(epoch, topic, message, now)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.writer}: {error}")
        self.advance(now)

    def on_time(self, now: float) -> None:
        self._presence.on_time(now)
        self.cues.on_time(now)
        self.post.writer.on_time(now)
        self._finder.on_time(now)
        for epoch in self.epochs.values():
            epoch.stream.on_time(now)
        self.advance(now)

    def before_sending(self, now: float) -> None:
        if self.uplink.is_held_up or self.uplink.holds_any:
            self.uplink.pass_on(now)

    def _on_standing(self, topic: Topic, message: m.Message, now: float) -> None:
        direction: Any = topic.kind
        if type(message) is s.Ping:
            self._on_ping(message, now)
        elif type(message) is s.Probe:
            self.heartbeat.on_probe(direction, topic.writer)
        elif type(message) is m.Hello:
            self._presence.heard(message, now)
        elif type(message) is s.Orders:
            self._on_orders(message)
        elif type(message) is m.Block:
            self.post.writer.on_block(message, now)
            self.publish(Topic(STANDING, "result", self.name), m.Blocked(message.entry))
        elif topic.kind == "input":
            self._presence.announce()
            self.publish(Topic(STANDING, "result", self.name), self.report(now))

    def _on_orders(self, orders: s.Orders) -> None:
        if self.cues.on_orders(orders) and orders.faults != self.post.faults:
            self.post.retune(orders.faults)
            self.uplink.retune(orders.faults)
            self._finder.retune()

    def _on_ping(self, ping: s.Ping, now: float) -> None:
        """A coordinator that is not obeyed learns from the pulse that another has taken over."""
        if self.heartbeat.obeys(ping.term):
            self.heartbeat.on_ping(ping, now)
            for epoch in self.epochs.values():
                if ping.reachable is not None and epoch.state is State.SUPERSEDED:
                    epoch.give_way(ping.reachable)
            self.advance(now)
        self.pulse(now)

    def _on_invite(self, run: str, invite: s.Invite, now: float) -> None:
        if invite.instance != self.instance:
            return
        if not self.heartbeat.obeys(invite.term):
            return
        epoch = self.latest
        if epoch is None or invite.epoch > epoch.invite.epoch or invite.term > epoch.invite.term:
            epoch = self._prepare(run, invite, now)
        if run != epoch.run:
            return
        if invite.holds and epoch.state is State.PREPARING:
            epoch.held_at = now
            epoch.move(State.HELD)
        if invite.step == 2 and not epoch.has_begun:
            self._finder.conclude(epoch)
        self._ready(epoch, invite.step)

    def _prepare(self, run: str, invite: s.Invite, now: float) -> Epoch:
        held = [each for each in self.epochs.values() if each.state is State.HELD]
        unheld = [each for each in self.epochs.values() if each.state is State.PREPARING]
        for abandoned in (*held[:-_MOST_HELD], *unheld):
            self.drop(abandoned)
        epoch = Epoch(run, invite, Stream(self.post, run, invite), None)
        self._finder.prepare(epoch)
        self.invited(epoch, now)
        self.latest = self.epochs[run] = epoch
        return epoch

    def _ready(self, epoch: Epoch, step: int) -> None:
        stand = self.standing()
        ready = s.Ready(
            step,
            epoch.weights.search if epoch.weights else "",
            bool(self._finder.trouble),
            self.post.round,
            stand.position,
            stand.entry,
            stand.newcomer,
            tuple((run, each.first) for run, each in self.epochs.items() if each is not epoch),
            stand.is_movable,
        )
        self.publish(Topic(epoch.run, "done", self.name), ready)

    def _on_latest(self, epoch: Epoch, topic: Topic, message: m.Message, now: float) -> None:
        if type(message) is s.Begin:
            if epoch.state is State.PREPARING or not message.first:
                raise Malformed("an epoch begins at an iteration, after all have held")
            if epoch.state is State.HELD:
                self._begin(epoch, message, now)
            self._ready(epoch, 3)
        elif not epoch.has_begun:
            self._finder.receive(epoch, topic, message, now)
            if self._finder.trouble and topic.kind == "tick":
                self._ready(epoch, 1)

    def _begin(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        firsts = dict(begin.earlier)
        for earlier in [each for each in self.epochs.values() if each is not epoch]:
            earlier.first = earlier.first or firsts.get(earlier.run, ())
            if begin.moves or not earlier.has_begun:
                self.drop(earlier)
                continue
            if earlier.state is not State.SUPERSEDED:
                earlier.move(State.SUPERSEDED)
            earlier.give_way(epoch.invite.reachable)
        epoch.first, epoch.failure = begin.first, begin.failure
        epoch.move(State.IN_FORCE)
        if begin.failure:
            epoch.weights = None
        self.in_force = epoch
        self._finder.began(epoch)
        self.post.round = max(self.post.round, begin.round)
        outcome = begin.failure or f"it is one of {epoch.invite.size} agents"
        self.note(f"epoch {epoch.invite.epoch}: {outcome}")
        self.cues.began()
        self.began(epoch, begin, now)
        assert not self.is_held, "a beginning ends every hold"

    # A neighbour may still be in an epoch that this agent has forgotten, or never knew.

    def _on_need(self, epoch: Epoch | None, topic: Topic, need: s.Need, now: float) -> None:
        reader = topic.writer or need.peer
        if epoch:
            epoch.stream.outgoing.on_need(reader, need, now)
        elif need.parts:
            self.post.send(Topic(topic.run, "forward", reader, self.name), never(need.letter), now)

    def _on_probe(self, epoch: Epoch | None, topic: Topic, now: float) -> None:
        if epoch:
            epoch.stream.on_probe(topic.writer, now)
        else:
            # Only of its own in-neighbours does it know that they can read such an answer.
            invite = self.latest.invite if self.latest else None
            has_reverse = bool(
                invite and invite.has_reverse and topic.writer in invite.in_neighbours
            )
            farewell(self.post, topic.run, topic.writer, now, has_reverse=has_reverse)
