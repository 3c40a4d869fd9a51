"""The member whose iterations are a program's calls.

A call's label is its section, its pass and its place in the pass. Odd sections are loops over
`iterations()`, and even ones lie around them. A call uses the newest epoch that begins at or before
its label, so neighbours always use the same one. If the agent has no such epoch, the call is local.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from equipoise_node.program.calls import Call, Conversation, Place
from equipoise_node.program.numbers import Cursor, padded
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.standing.member import Epoch, Member

_ALONE = Place({}, 0, 1.0)


@dataclass
class Turn:
    """One call, from when it is made until it has its result."""

    call: Call
    label: s.Position
    epoch: Epoch | None = None
    conversation: Conversation | None = None
    letter: list[Any] | None = None
    """What waits to be written."""
    header: bytes = b""
    is_done: bool = False
    is_exact: bool = False
    result: Any = None
    error: Exception | None = None


class Calling(Member):
    label: s.Position = (0, 0, 0)
    """Of the program's next call."""
    turn: Turn | None = None
    _unbegun: s.Position = (0, 0, 0)
    """No call from here on has begun. It is as low as can be, as loops may end early."""
    _enters: s.Position | None = None
    """Where it takes up the network's calls. None while it is a newcomer that does not know."""
    _is_leaving = False
    _place: tuple[str, Place] = ("", _ALONE)

    # For the program.

    @property
    def may_start(self) -> bool:
        return self._enters is not None or self._is_late()

    def make(self, call: Call, now: float) -> Turn:
        self.turn = turn = Turn(call, self.label)
        self.label = _after(self.label)
        self.advance(now)
        return turn

    def open_loop(self) -> None:
        was_late = self._is_late()
        self.label = (self.label[0] + 1 | 1, 0, 0)
        if was_late:
            self._unbegun = self.label
            self.pulse()

    def next_pass(self, least: int) -> float | None:
        """The pass to make now: `inf` if the network has left this loop, and None if unknown."""
        if self._enters is None:
            return None
        section = self.label[0]
        enters, number, _ = max(self._enters, (section, least, 0))
        self.label = (section, number, 0)
        return number if enters == section else math.inf

    def close_loop(self) -> None:
        self.label = (self.label[0] + 1, 0, 0)

    def leave(self, now: float) -> None:
        self._is_leaving = True
        self.advance(now)

    @property
    def has_left(self) -> bool:
        """Whether every out-neighbour holds its last letter."""
        return all(epoch.stream.is_over for epoch in self.epochs.values())

    # For the coordinator.

    def excuse(self) -> str:
        return super().excuse() or "its program has not reached iterations()" * self._is_late()

    def standing(self) -> tuple[s.Position, s.Position, bool]:
        section, number, place = entry = self._unbegun
        if place:
            entry = (section, number + 1, 0) if section % 2 else (section + 1, 0, 0)
        return self._unbegun, entry, self._enters is None

    def invited(self, invite: s.Invite, now: float) -> None:
        if invite.returning:
            # The others went on without it. In a loop it skips ahead, and elsewhere it catches up.
            self.epochs.clear()
            self._enters = None if self.label[0] % 2 else self._enters

    def began(self, epoch: Epoch, continues: bool, now: float) -> None:
        if self._enters is None:
            self._enters = next(iter(self.epochs.values())).first
        for run, each in list(self.epochs.items())[:-1]:
            if each.stream.is_over:
                del self.epochs[run]

    def advance(self, now: float) -> None:
        if self._is_leaving:
            for epoch in self.epochs.values():
                epoch.stream.close(now)
        elif turn := self.turn:
            try:
                while not turn.is_done and self._step(turn, now):
                    pass
            except (ValueError, RuntimeError) as error:
                turn.error, turn.is_done = error, True
            if turn.is_done:
                self.turn, self._unbegun = None, max(self._unbegun, _after(turn.label))

    def _is_late(self) -> bool:
        is_before_loop = self._enters is None and not self.label[0] and not self.latest
        return is_before_loop and bool(self.ping and self.ping.started)

    def _step(self, turn: Turn, now: float) -> bool:
        """Returns whether it got any further."""
        epoch, conversation = turn.epoch, turn.conversation
        if not conversation or turn.call.is_long or not epoch or epoch.run not in self.epochs:
            if self.latest and not self.latest.first:
                return False
            if (epoch := self._epoch_of(turn.label)) is not turn.epoch or not conversation:
                self._begin_call(turn, epoch, now)
                return True
        if epoch and turn.letter is not None:
            if not epoch.stream.has_room(now):
                return False
            self.round += 1
            epoch.stream.write(padded([turn.header, *turn.letter]), now)
            turn.letter = None
        if (letters := epoch.stream.take() if epoch else {}) is None:
            return False
        turn.is_exact = bool(epoch and len(letters) == len(epoch.invite.in_neighbours))
        if epoch and turn.call.is_long and not turn.is_exact:
            epoch.stream.close(now)  # its neighbours can no longer agree on when the call ends
        mail = {writer: self._opened(turn, writer, pieces) for writer, pieces in letters.items()}
        try:
            turn.letter = conversation.send(mail)
        except StopIteration as stop:
            turn.result, turn.is_done = stop.value, True
        return True

    def _epoch_of(self, label: s.Position) -> Epoch | None:
        for epoch in reversed(self.epochs.values()):
            if epoch.first <= label:
                return None if epoch.stream.is_closed else epoch
        return None

    def _begin_call(self, turn: Turn, epoch: Epoch | None, now: float) -> None:
        turn.epoch = epoch
        self._unbegun = max(self._unbegun, turn.label if turn.call.is_long else _after(turn.label))
        if epoch and self._place[0] != epoch.run:
            for earlier in itertools.takewhile(lambda e: e is not epoch, self.epochs.values()):
                earlier.stream.close(now)
            if not epoch.weights:
                cause = epoch.failure or "the search for them failed"
                raise RuntimeError(f"agent {self.name!r} has no weights: {cause}")
            incoming = {u: float(epoch.weights.column[u]) for u in epoch.invite.in_neighbours}
            self._place = epoch.run, Place(incoming, epoch.invite.diameter, self.gain)
        header = pack((turn.label, turn.call.layout))
        turn.header = padded([len(header).to_bytes(4, "little"), header])
        turn.conversation = turn.call.converse(self._place[1] if epoch else _ALONE)
        turn.letter = next(turn.conversation)

    def _opened(self, turn: Turn, writer: str, pieces: Sequence[bytes]) -> Cursor:
        if pieces[0].startswith(turn.header):
            return Cursor(pieces, len(turn.header))
        ours, theirs = _in_words(Cursor([turn.header])), _in_words(cursor := Cursor(pieces))
        if ours == theirs:  # the header spans several pieces
            return cursor
        mine, other = next(p for p in itertools.zip_longest(ours, theirs) if p[0] != p[1])
        raise ValueError(
            f"the calls of neighbours do not match: agent {self.name!r} {mine}, "
            f"but agent {writer!r} {other}"
        )


def _after(label: s.Position) -> s.Position:
    return (label[0], label[1], label[2] + 1)


def _in_words(letter: Cursor) -> list[str]:
    (section, number, place), layout = unpack(letter.read(int.from_bytes(letter.read(4), "little")))
    loop = f"loop {(section + 1) // 2} over iterations()"
    outside = f"after {loop}" if section else "outside iterations()"
    where = f"in pass {number} of {loop}" if section % 2 else outside
    verb, *parts = layout
    return [f"is at call {place + 1} {where}", f"called {verb}", *(f"gave {x}" for x in parts)]
