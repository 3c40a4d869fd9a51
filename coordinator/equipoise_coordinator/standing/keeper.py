"""One coordinator of a standing network. It acts, or it stands by to take over.

All of them read each other's echoes. The one that acts sends its memory with those, until each
standby has it. When no echo of that one comes, the standby that knows most takes over, in a higher
term. Agents obey no lower term than they have seen, and a coordinator that learns of a higher one
stands by. So two can act only for a moment, and no vote is needed: the broker is the one place
that all of them see.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from equipoise_coordinator.standing.heartbeat import BEATS, Heartbeat
from equipoise_coordinator.standing.leader import Leader
from equipoise_coordinator.standing.memory import Memory, from_record
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.topics import COORDINATOR_PRESENCE, STANDING, WATCHING, Topic
from equipoise_node.protocol.values import Malformed, pack, unpack

_SILENT_BEATS = BEATS // 2
"""After these, another coordinator counts as gone. To take over in vain costs little."""
_RELEASED = s.Seat(0, True, 0, 0, "", 0, "")
"""A coordinator of release 0.2.0, which always acts."""
_REBUILT = "it rebuilt what it knows from the agents"


class Role(Enum):
    STANDING_BY = "it keeps a copy of the memory, and says no hello, or it would pass for a twin"
    ACTING = "it has a leader"


_MOVES = {Role.STANDING_BY: {Role.ACTING}, Role.ACTING: {Role.STANDING_BY}}


@dataclass
class Peer:
    seat: s.Seat
    missed: int = 0


class Keeper(Machine):
    def __init__(
        self,
        config: CoordinatorConfig,
        identity: m.Hello,
        records: Sequence[Record] = (),
        damage: str = "",
    ) -> None:
        """`records` is what the journal holds, and `damage` why it holds no more, if known."""
        super().__init__()
        self.role = Role.STANDING_BY
        self.leader: Leader | None = None
        self.memory = Memory()
        self._config = config
        self._presence = Presence(self, COORDINATOR_PRESENCE, identity._replace(rank=config.rank))
        self._heartbeat = Heartbeat(self, config.patience, self._echo, self._on_beat)
        self._peers: dict[str, Peer] = {}
        """The other coordinators that are there, by instance."""
        self._listened = 0
        """Beats since it last could have missed one of them."""
        self._departed: set[str] = set()
        """Agents whose will came while it stood by."""
        self._trouble = damage
        try:
            self.memory = from_record(records[0]) if records else Memory()
        except Malformed as error:
            self._trouble = f"its journal cannot be read: {error}"
            self.note(self._trouble)
        self._term = self.memory.term
        """The highest that it has heard of."""

    def connected(self, now: float) -> None:
        grace = self._heartbeat.grace if self._heartbeat.serial else 0
        self._listened = -grace
        self._departed.clear()
        for peer in self._peers.values():
            peer.missed = -grace
        if self.leader:
            self._presence.announce()
            self.leader.network.membership.connected(grace)
        self._heartbeat.beat(now)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        if type(message) is s.Pulse:
            self._heed(message.term)
        try:
            if topic.kind == "coordinator":
                self._on_coordinator(message, now)
            elif not self.leader:
                self._overhear(topic, message)
            elif topic.kind == "done":
                self.leader.on_agent(topic, message, now)
            elif topic.kind == "presence":
                self.leader.on_presence(topic.agent, message, now)
            else:
                self._on_lab(self.leader, topic.run, message, now)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.agent}: {error}")

    def on_time(self, now: float) -> None:
        self._heartbeat.on_time(now)
        if self.leader:
            self._presence.on_time(now)
            self.leader.on_time(now)

    def cannot_store(self, reason: str) -> None:
        if reason != self._trouble:
            self._trouble = reason
            self.note(reason)

    def census(self) -> s.Census:
        """It is not settled until the standbys hold what it says."""
        assert self.leader is not None, "only the acting coordinator knows"
        census = self.leader.census()
        standbys = sorted(peer.seat for peer in self._peers.values())
        remarks = [self._trouble, _REBUILT if self.leader.is_rebuilt else ""]
        return census._replace(
            settled=census.settled and not self._owes_memory,
            coordinators=(self._seat, *standbys),
            seats=self._config.seats,
            remark="; ".join(filter(None, remarks)),
        )

    @property
    def _seat(self) -> s.Seat:
        me, memory, is_acting = self._presence.identity, self.memory, self.role is Role.ACTING
        return s.Seat(me.rank, is_acting, memory.term, memory.revision, me.host, me.pid, me.release)

    @property
    def _owes_memory(self) -> bool:
        own = _knowledge(self._seat)
        return any(_knowledge(peer.seat) != own for peer in self._peers.values())

    def _on_lab(self, leader: Leader, run: str, message: m.Message, now: float) -> None:
        if run == WATCHING:
            self.publish(Topic(run, "status"), self.census())
            return
        if isinstance(message, m.Poll | m.Start):
            reason = "it keeps a standing network, and takes no runs"
            self.publish(Topic(run, "status"), m.Status("failed", reason=reason))
            return
        if type(message) is s.Ended:
            leader.ended = message.agents
        elif type(message) is s.Want:
            leader.on_want(message, now)
        self._presence.announce()
        self.publish(Topic(STANDING, "status"), self.census())

    def _overhear(self, topic: Topic, message: m.Message) -> None:
        wanted = self.memory.wanted or self._config.wanted
        if type(message) is m.Goodbye and topic.agent in wanted.vertices:
            self._departed.add(topic.agent)
        else:
            self._departed.discard(topic.agent)

    def _on_coordinator(self, message: m.Message, now: float) -> None:
        if type(message) is s.Echo and message.instance == self._presence.identity.instance:
            self._on_own_echo(message.serial, now)
        elif type(message) is s.Echo:
            self._on_peer(message)
        elif type(message) is m.Goodbye and message.instance in self._peers:
            del self._peers[message.instance]
            self._heartbeat.confirm(now)
        elif type(message) is m.Hello and self.leader:
            self._presence.heard(message, now)

    def _on_own_echo(self, serial: int, now: float) -> None:
        counts = self._heartbeat.counts(serial)
        self._listened += counts
        for instance, peer in list(self._peers.items()):
            peer.missed += counts
            if peer.missed > _SILENT_BEATS:
                del self._peers[instance]
        if self.leader:
            self.leader.on_echo(serial, now, counts=counts)
        elif self._is_next():
            self._take_over(now)

    def _on_peer(self, echo: s.Echo) -> None:
        seat, config = echo.seat or _RELEASED, self._config
        if seat.rank == config.rank and (echo.seat or config.seats == 1):
            return  # a twin, which the hellos will show
        is_new = echo.instance not in self._peers
        self._peers[echo.instance] = Peer(seat)
        self._heed(seat.term)
        if self.leader and seat is _RELEASED:
            self._stand_by()
        if echo.state and not self.leader and _knowledge(seat) > _knowledge(self._seat):
            self._store(from_record(unpack(echo.state)))
        elif is_new:
            self._heartbeat.echo()

    def _heed(self, term: int) -> None:
        self._term = max(self._term, term)
        if self.leader and term > self.memory.term and not self._presence.twin:
            self._stand_by()

    def _is_next(self) -> bool:
        seats = [peer.seat for peer in self._peers.values()]
        has_heard_all = len({seat.rank for seat in seats}) >= self._config.seats - 1
        if any(seat.is_acting for seat in seats):
            return False
        if not has_heard_all and self._listened <= _SILENT_BEATS:
            return False
        best = max([self._seat, *seats], key=lambda seat: (_knowledge(seat), -seat.rank))
        return best.rank == self._config.rank

    def _take_over(self, now: float) -> None:
        """No two coordinators can come to the same term."""
        config = self._config
        self._term += 1 + (config.rank - self._term) % config.seats
        self.role = moved(_MOVES, self.role, Role.ACTING)
        memory = self.memory._replace(term=self._term)
        self.leader = Leader(
            self, config, self._presence, self._heartbeat, memory, self._store, now
        )
        self._store(memory)
        if config.seats > 1:
            self.note(f"it acts, in term {self._term}")
        if self._heartbeat.serial <= 1:  # the agents may still be looking for the broker too
            self.leader.network.membership.connected(self._heartbeat.grace)
        for name in sorted(self._departed):
            self.leader.on_presence(name, m.Goodbye(""), now)
        self._departed.clear()
        self._presence.announce()
        self._heartbeat.beat(now)

    def _stand_by(self) -> None:
        self.role, self.leader = moved(_MOVES, self.role, Role.STANDING_BY), None
        self._listened = 0
        self.note("another coordinator has acted since, so it stands by")
        self._heartbeat.echo()

    def _store(self, memory: Memory) -> None:
        self.memory = memory
        self.effects.append(Store(memory.record(), fresh=True))
        if self._peers:
            self._heartbeat.echo()

    def _on_beat(self, now: float) -> None:
        if self.leader:
            self.leader.on_beat(now)

    def _echo(self, serial: int) -> None:
        state = pack(self.memory.record()) if self.leader and self._owes_memory else b""
        echo = s.Echo(self._presence.identity.instance, serial, self._seat, state)
        self.publish(COORDINATOR_PRESENCE, echo)


def _knowledge(seat: s.Seat) -> tuple[int, int]:
    return seat.term, seat.revision
