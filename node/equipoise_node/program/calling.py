"""The member whose iterations are a program's calls.

A call's label is its section, its pass and its place in the pass. Odd sections are loops over
`iterations()`, and even ones lie around them. A call uses the newest epoch that begins at or before
its label, so neighbours always use the same one. If the agent has no such epoch, the call is local.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from equipoise_node.algorithm import Algorithm
from equipoise_node.program.calls import Call, Novice, Place
from equipoise_node.program.estimating import Estimating
from equipoise_node.program.pacing import Pacing
from equipoise_node.program.sites import Site, Sites
from equipoise_node.program.turn import Turn
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.readings import Sensor
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.topics import PACED, Topic
from equipoise_node.standing.details import with_details
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.free_running import DOUBTED_SHARE
from equipoise_node.standing.member import Member, Stand
from equipoise_node.standing.sensing import Sensing

_ALONE = Place()
_LEAST_SAMPLE = 0.1
"""Seconds, from which a copy can tell its pace."""


class Footing(Enum):
    """How a copy stands to the others' calls."""

    STARTING = "it has not reached a loop, and may begin with the others"
    LATE = "the others have begun without it, so its calls are local until it reaches a loop"
    NEW = "it is in a loop, and does not know at which pass it will enter"
    ENTERING = "it knows, and its calls are local until this pass is over"
    MEMBER = "its calls are the network's"
    ASTRAY = "it has left the loop that it was to enter, so its calls stay local"
    LEAVING = "it makes no more calls"


_MOVES = {
    Footing.STARTING: {Footing.LATE, Footing.NEW, Footing.MEMBER, Footing.LEAVING},
    Footing.LATE: {Footing.STARTING, Footing.NEW, Footing.LEAVING},
    Footing.NEW: {Footing.ENTERING, Footing.MEMBER, Footing.ASTRAY, Footing.LEAVING},
    Footing.ENTERING: {Footing.MEMBER, Footing.NEW, Footing.ASTRAY, Footing.LEAVING},
    Footing.MEMBER: {Footing.NEW, Footing.ENTERING, Footing.ASTRAY, Footing.LEAVING},
    Footing.ASTRAY: {Footing.LEAVING},
    Footing.LEAVING: set(),
}
_EXCUSES = {
    Footing.LATE: "its program has not reached iterations()",
    Footing.ASTRAY: "its program has left the loop that the others are in",
}
_NEWCOMERS = (Footing.STARTING, Footing.LATE, Footing.NEW)


class Calling(Member):
    footing = Footing.STARTING
    label: s.Position = (0, 0, 0)
    """Of the program's next call."""
    calls_made = 0
    """By this process. Fault files go by it."""
    _unbegun: s.Position = (0, 0, 0)
    """No call from here on has begun. It is as low as can be, as loops may end early."""
    _enters: s.Position = (0, 0, 0)
    """Where it last took up the network's calls."""
    _began: tuple[float, s.Position] = (0.0, (0, 0, 0))
    """When its newest epoch was agreed on, and where it stood then."""
    _place: tuple[str, int, Place] = ("", 0, _ALONE)
    """With its epoch's run, and its section."""
    _novices: dict[Site, Novice] | None = None
    """Since it last entered late, if it ever did."""

    def __init__(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
        sensor: Sensor = tuple,
        records: Sequence[Record] | None = None,
    ) -> None:
        super().__init__(name, catalogue, config, identity)
        self.sensing = Sensing(self, config, sensor, records)
        self.pacing = Pacing(self.post, self.instance)
        self.estimating = Estimating(self)
        self._sites = Sites()
        self.turns: list[Turn] = []
        """The calls that wait for their neighbours. Each begins when the one before is done."""

    # For the program.

    @property
    def may_start(self) -> bool:
        return self.footing is not Footing.STARTING

    def site(self) -> Site:
        """Of the next call. Ask once."""
        return self._sites.here(*self.label[:2])

    def novice_at(self, site: Site) -> Novice | None:
        """Unless the value of this call counts. A copy is new only in the loop that it entered."""
        if self._novices is None or self.label[0] > self._enters[0]:
            return None
        novice = self._novices.setdefault(site, Novice())
        return None if novice.is_settled else novice

    def make(self, call: Call, now: float) -> Turn:
        assert self.footing is not Footing.LEAVING, "no call can be made"
        site = (call.site or self.site()) if self.pacing.period else None
        label, self.label = self.label, _after(self.label)
        self.calls_made += 1
        if site is None:
            self.turns.append(turn := Turn(self.name, call, label))
            self.advance(now)
            return turn
        turn = self.pacing.turn_for(self.name, call)
        epoch = turn.epoch = self._epoch_of(label)
        try:
            turn.begin(epoch, self._place_in(epoch) if epoch else _ALONE)
        except RuntimeError as error:
            turn.fail(error)
        else:
            self.pacing.write(turn, label[2], site, now)
        return turn

    def track(self, x: Any, now: float) -> Any:
        self.calls_made += 1
        return self.estimating.track(x, now)

    def open_loop(self, now: float, period: float | None = None) -> None:
        self.label = (self.label[0] + 1 + self._is_in_loop, 0, 0)
        self.pacing.open(self.label[0], period)
        if self.footing in (Footing.STARTING, Footing.LATE):
            self._unbegun = self.label
            self._move(Footing.NEW)
            self.pulse(now)

    @property
    def knows_pass(self) -> bool:
        """A loop with a period does not hold, since its letters belong to no epoch."""
        return self.footing is not Footing.NEW and not (self.is_held and not self.pacing.period)

    def next_pass(self, least: int) -> float | None:
        """The pass to make now: `inf` if the network has left this loop, and None if unknown."""
        if not self.knows_pass:
            return None
        section = self.label[0]
        if self.footing is Footing.ENTERING:
            self._move(Footing.MEMBER)
            least = least if self.pacing.period else 0
        enters, number, _ = max(self._enters, (section, least, 0))
        self.label = (section, number, 0)
        return number if enters == section else math.inf

    def catch_up(self, now: float) -> int:
        """In a loop with a period: go on to the pass whose time it is."""
        section, least, _ = self.label
        self.label = (section, self.pacing.pass_at(now, least), 0)
        if epoch := self._epoch_of(self.label):
            self.pacing.tell_time(epoch, now)
        if not self.turns:
            self._has_begun(_after(self.label))
        if epoch and not self.turns:
            self._close_before(epoch, now)
        return self.label[1]

    def close_loop(self) -> None:
        if self.footing is Footing.ENTERING:
            is_awaited = self._enters[0] == self.label[0]
            self._move(Footing.ASTRAY if is_awaited else Footing.MEMBER)
        self.label = (self.label[0] + 1, 0, 0)
        self.pacing.open(self.label[0], None)

    def leave(self, now: float) -> None:
        self._move(Footing.LEAVING)
        self.advance(now)

    @property
    def has_left(self) -> bool:
        """Whether every out-neighbour holds its last letter."""
        return all(epoch.stream.outgoing.is_over for epoch in self.epochs.values())

    # For the coordinator.

    def excuse(self) -> str:
        return super().excuse() or _EXCUSES.get(self.footing, "")

    def report(self, now: float) -> s.Report:
        report, rule = super().report(now), self.estimating.rule
        if not rule and not self.config.sources:
            return report
        return with_details(report, self.config, self.sensing, rule, {}, now)

    def with_news(self, pulse: s.Pulse, now: float) -> s.Pulse:
        pulse = pulse._replace(role=s.PROGRAM)
        if not (epoch := self.in_force):
            return pulse
        earlier = [each for each in self.epochs.values() if each is not epoch]
        unheard = self.pacing.unheard(epoch, DOUBTED_SHARE * (self.heartbeat.patience or 0), now)
        return pulse._replace(
            unheard=unheard + (rule.unheard(now) if (rule := self.estimating.rule) else ()),
            lingers=not all(each.stream.outgoing.is_over for each in earlier),
            behind=self._seconds_behind(epoch.first, now),
        )

    def standing(self) -> Stand:
        section, number, place = entry = self._unbegun
        if place:
            entry = (section, number + 1, 0) if section % 2 else (section + 1, 0, 0)
        is_movable = self._is_in_loop and self.label[0] == section
        return Stand(self._unbegun, entry, self.footing in _NEWCOMERS, is_movable)

    def invited(self, epoch: Epoch, now: float) -> None:
        if self.estimating.rule:
            self.estimating.rule.invited(epoch, now)
        if self.footing is Footing.LATE:
            self._move(Footing.STARTING)
        if epoch.invite.returning:
            # The others went on without it. In a loop it skips ahead, and elsewhere it catches up.
            for earlier in list(self.epochs.values()):
                self.drop(earlier)
            if self._is_in_loop and self.footing in (Footing.MEMBER, Footing.ENTERING):
                self._move(Footing.NEW)

    def began(self, epoch: Epoch, begin: s.Begin, now: float) -> None:
        is_moved = begin.moves and self.footing in (Footing.MEMBER, Footing.ENTERING)
        if is_moved or self.footing in _NEWCOMERS:
            self._enter(next(iter(self.epochs.values())).first)
        self._began = now, self.standing().entry
        if self.estimating.rule:
            self.estimating.rule.began(epoch, begin, now)
            if epoch.first <= self._unbegun and not self.turns:  # no call may come to do it
                self._close_before(epoch, now)
        # The one before this stays, since it tells the coordinator which groups have merged.
        for earlier in list(self.epochs.values())[:-2]:
            if earlier.stream.outgoing.is_over:
                self.drop(earlier)

    def on_news(self, topic: Topic, piece: s.Piece, now: float) -> None:
        if topic.run == PACED:
            self.pacing.on_piece(topic.writer, piece, now)
        else:
            self.estimating.on_news(topic.writer, piece, now)

    def on_time(self, now: float) -> None:
        self.pacing.on_time(now)
        if self.estimating.rule:
            self.estimating.rule.on_time(now)
        super().on_time(now)

    def advance(self, now: float) -> None:
        if self.footing is Footing.MEMBER and not self.turns:
            return
        if self.footing is Footing.LEAVING:
            for epoch in self.epochs.values():
                epoch.stream.close(now)
            return
        if self.footing in (Footing.STARTING, Footing.LATE) and not self.latest:
            ping = self.heartbeat.ping
            is_late = bool(ping and ping.started and not self.estimating.is_asked)
            if is_late != (self.footing is Footing.LATE):
                self._move(Footing.LATE if is_late else Footing.STARTING)
        while self.turns:
            turn = self.turns[0]
            try:
                while not turn.is_done and self._step(turn, now):
                    pass
            except (ValueError, RuntimeError) as error:
                turn.fail(error)
            if not turn.is_done:
                return
            self._has_begun(_after(self.turns.pop(0).label))

    @property
    def _is_in_loop(self) -> bool:
        return self.label[0] % 2 == 1

    def _move(self, footing: Footing) -> None:
        self.footing = moved(_MOVES, self.footing, footing)

    def _enter(self, first: s.Position) -> None:
        self._enters = first
        if any(first):
            self._novices = {}
        is_awaited = self.footing is Footing.NEW or first < self.standing().entry
        if first[0] % 2 and self.label[0] > first[0] and is_awaited:
            footing = Footing.ASTRAY
        elif self._is_in_loop and self.label[0] <= first[0]:
            footing, self._unbegun = Footing.ENTERING, first
        else:
            footing = Footing.MEMBER
        if footing is not self.footing:
            self._move(footing)

    def _seconds_behind(self, first: s.Position, now: float) -> float | None:
        entry, (since, start) = self.standing().entry, self._began
        if entry >= first:
            return None
        made = entry[1] - start[1]
        if start[0] != first[0] or made <= 0 or now < since + _LEAST_SAMPLE:
            return 0.0
        return (first[1] - entry[1]) * (now - since) / made

    def _has_begun(self, label: s.Position) -> None:
        """All calls before this label have begun."""
        if self.footing is not Footing.ENTERING:
            self._unbegun = max(self._unbegun, label)

    def _step(self, turn: Turn, now: float) -> bool:
        """Returns whether it got any further."""
        epoch = turn.epoch
        is_bound = epoch is not None and epoch.run in self.epochs and not turn.call.is_long
        if not is_bound:
            if self.is_held:
                return False
            epoch = self._epoch_of(turn.label)
            if epoch is not turn.epoch or not turn.has_begun:
                self._begin_call(turn, epoch, now)
        return turn.step(self.post, now)

    def _epoch_of(self, label: s.Position) -> Epoch | None:
        if self.footing is Footing.MEMBER:
            for epoch in reversed(self.epochs.values()):
                if epoch.first and epoch.first <= label:
                    return None if epoch.stream.outgoing.is_closed else epoch
        return None

    def _begin_call(self, turn: Turn, epoch: Epoch | None, now: float) -> None:
        self._has_begun(turn.label if turn.call.is_long else _after(turn.label))
        turn.epoch = epoch
        if epoch and self._place[:2] != (epoch.run, turn.label[0]):
            self._close_before(epoch, now)
            self._place = epoch.run, turn.label[0], self._place_in(epoch)
        turn.begin(epoch, self._place[2] if epoch else _ALONE)

    def _place_in(self, epoch: Epoch) -> Place:
        if not epoch.weights:
            cause = epoch.failure or "the search for them failed"
            raise RuntimeError(f"agent {self.name!r} has no weights: {cause}")
        invite = epoch.invite
        incoming = {u: float(epoch.weights.column[u]) for u in invite.in_neighbours}
        return Place(incoming, invite.out_neighbours, invite.diameter, self.gain)

    def _close_before(self, epoch: Epoch, now: float) -> None:
        for earlier in itertools.takewhile(lambda e: e is not epoch, self.epochs.values()):
            earlier.stream.close(now)


def _after(label: s.Position) -> s.Position:
    return (label[0], label[1], label[2] + 1)
