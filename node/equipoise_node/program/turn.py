"""One call, from when it is made until it has its result."""

import itertools
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from equipoise_node.program.calls import Call, Conversation, Inexact, Letter, Place
from equipoise_node.program.letters import ALIGNMENT, Cursor, padded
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


class OutOfStep(ValueError):
    """Neighbours are at different places in their programs."""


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
        self._letter: Letter = []
        self._settles = False
        header = pack((label, call.layout))
        size = len(header)
        self.header = size.to_bytes(ALIGNMENT, "little") + header + bytes(-size % ALIGNMENT)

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

    def collect(self) -> Any:
        """The program takes the result."""
        if self.error:
            raise self.error.with_traceback(None)
        if self._settles and self.call.novice:
            self.call.novice.is_settled = True
        return self.result

    def step(self, post: Post, now: float) -> bool:
        """Returns whether it got any further. Raises ValueError if the neighbours' calls differ."""
        epoch = self.epoch
        if self._state is State.WRITING:
            if epoch and not epoch.stream.outgoing.has_room(now):
                return False
            body = self.written()
            if epoch:
                post.round += 1
                epoch.stream.write(body, now)
        if (letters := epoch.stream.take() if epoch else {}) is None:
            return False
        is_exact = bool(epoch and len(letters) == len(epoch.invite.in_neighbours))
        if epoch and self.call.is_long and not is_exact:
            epoch.stream.close(now)  # its neighbours can no longer agree on when the call ends
        self.hear(letters, is_exact=is_exact)
        return True

    def written(self) -> bytes | dict[str, bytes]:
        """Its letter, for all or by reader. It is given just once."""
        letter, self._letter = self._letter if self.epoch else [], []
        self._move(State.READING)
        if isinstance(letter, dict):
            return {reader: padded([self.header, *parts]) for reader, parts in letter.items()}
        return padded([self.header, *letter])

    def hear(self, letters: Mapping[str, list[bytes]], *, is_exact: bool) -> None:
        """Raises ValueError if the neighbours' calls differ."""
        mail = {writer: self._opened(writer, pieces) for writer, pieces in letters.items()}
        try:
            self._letter = self._conversation.send(mail)
        except StopIteration as stop:
            self.result, self.is_exact = stop.value, is_exact
            if type(stop.value) is Inexact:
                self.result, self.is_exact = stop.value.value, False
            self._settles = bool(self.call.novice and self.call.novice.has_adopted)
            self._move(State.DONE)
        else:
            self._move(State.WRITING)

    def _move(self, state: State) -> None:
        self._state = moved(_MOVES, self._state, state)
        self.is_done = state is State.DONE

    def _opened(self, writer: str, pieces: list[bytes]) -> Cursor:
        if pieces[0].startswith(self.header):
            return Cursor(pieces, len(self.header))
        ours, theirs = _in_words(Cursor([self.header])), _in_words(cursor := Cursor(pieces))
        if ours == theirs:  # the header spans several pieces
            return cursor
        mine, other = next(p for p in itertools.zip_longest(ours, theirs) if p[0] != p[1])
        raise (ValueError if ours[0] == theirs[0] else OutOfStep)(
            f"the calls of neighbours do not match: agent {self._name!r} {mine}, "
            f"but agent {writer!r} {other}"
        )


def _in_words(letter: Cursor) -> Sequence[str]:
    size = int.from_bytes(letter.read(4), "little")
    (section, number, place), layout = unpack(bytes(letter.read(size)))
    loop = f"loop {(section + 1) // 2} over iterations()"
    outside = f"after {loop}" if section else "outside iterations()"
    where = f"in pass {number} of {loop}" if section % 2 else outside
    verb, *parts = layout
    return [f"is at call {place + 1} {where}", f"called {verb}", *(f"gave {x}" for x in parts)]
