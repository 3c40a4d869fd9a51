"""One call, from when it is made until it has its result."""

import itertools
from collections.abc import Sequence
from enum import Enum
from typing import Any

from equipoise_node.program.calls import Call, Conversation, Place
from equipoise_node.program.numbers import Cursor, padded
from equipoise_node.protocol.standing import Position
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.post import Post


class State(Enum):
    MADE = "it has no epoch yet"
    WRITING = "its letter waits for room"
    READING = "it waits for the in-neighbours' letters"
    DONE = "it has a result or an error"

    __hash__ = object.__hash__  # Enum's own is slow, and each call makes three moves


_MOVES = {
    State.MADE: {State.WRITING, State.DONE},
    State.WRITING: {State.WRITING, State.READING, State.DONE},
    State.READING: {State.WRITING, State.DONE},
    State.DONE: set(),
}


class Turn:
    _conversation: Conversation

    def __init__(self, name: str, call: Call, label: Position) -> None:
        self.call = call
        self.label = label
        self.epoch: Epoch | None = None
        """None for a local call."""
        self.is_done = self.is_exact = False
        self.result: Any = None
        self.error: Exception | None = None
        self._name = name
        self._state = State.MADE
        self._letter: list[Any] = []
        header = pack((label, call.layout))
        self._header = padded([len(header).to_bytes(4, "little"), header])

    @property
    def has_begun(self) -> bool:
        return self._state is not State.MADE

    def begin(self, epoch: Epoch | None, place: Place) -> None:
        """Or begin again, in another epoch."""
        self.epoch, self._conversation = epoch, self.call.converse(place)
        self._letter = next(self._conversation)
        self._move(State.WRITING)

    def fail(self, error: Exception) -> None:
        self.error = error
        self._move(State.DONE)

    def step(self, post: Post, now: float) -> bool:
        """Returns whether it got any further. Raises ValueError if the neighbours' calls differ."""
        epoch = self.epoch
        if self._state is State.WRITING:
            if epoch:
                if not epoch.stream.outgoing.has_room(now):
                    return False
                post.round += 1
                epoch.stream.write(padded([self._header, *self._letter]), now)
            self._letter = []
            self._move(State.READING)
        if (letters := epoch.stream.take() if epoch else {}) is None:
            return False
        self.is_exact = bool(epoch and len(letters) == len(epoch.invite.in_neighbours))
        if epoch and self.call.is_long and not self.is_exact:
            epoch.stream.close(now)  # its neighbours can no longer agree on when the call ends
        mail = {writer: self._opened(writer, pieces) for writer, pieces in letters.items()}
        try:
            self._letter = self._conversation.send(mail)
        except StopIteration as stop:
            self.result = stop.value
            self._move(State.DONE)
        else:
            self._move(State.WRITING)
        return True

    def _move(self, state: State) -> None:
        self._state = moved(_MOVES, self._state, state)
        self.is_done = state is State.DONE

    def _opened(self, writer: str, pieces: Sequence[bytes]) -> Cursor:
        if pieces[0].startswith(self._header):
            return Cursor(pieces, len(self._header))
        ours, theirs = _in_words(Cursor([self._header])), _in_words(cursor := Cursor(pieces))
        if ours == theirs:  # the header spans several pieces
            return cursor
        mine, other = next(p for p in itertools.zip_longest(ours, theirs) if p[0] != p[1])
        raise ValueError(
            f"the calls of neighbours do not match: agent {self._name!r} {mine}, "
            f"but agent {writer!r} {other}"
        )


def _in_words(letter: Cursor) -> list[str]:
    (section, number, place), layout = unpack(letter.read(int.from_bytes(letter.read(4), "little")))
    loop = f"loop {(section + 1) // 2} over iterations()"
    outside = f"after {loop}" if section else "outside iterations()"
    where = f"in pass {number} of {loop}" if section % 2 else outside
    verb, *parts = layout
    return [f"is at call {place + 1} {where}", f"called {verb}", *(f"gave {x}" for x in parts)]
