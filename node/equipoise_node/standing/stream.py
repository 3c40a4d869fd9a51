"""One epoch's iterations: write a letter to all out-neighbours, take one from each in-neighbour.

No clock paces them, and nothing is stored. In a strongly connected graph no agent can run more than
a diameter ahead of another, so a writer knows which letters nobody can still need.

A long letter goes in pieces. Its first few are sent unasked, and the reader asks for the rest as
it goes. A writer waits while two long letters are unread, which bounds memory whatever the graph.
All that a reader says goes through the coordinator, as nothing may travel against a one-way edge.
"""

import math
from collections.abc import Callable, Collection, Iterable

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Message
from equipoise_node.protocol.patience import Patience
from equipoise_node.protocol.standing import Invite, Need, Piece, Probe
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import Malformed

EVERYTHING = 2**63
"""What a reader says that it holds, if it needs no more."""

_WINDOW_BYTES = 2 * 2**20
_MOST_IN_WINDOW = 128
_MOST_PARTS = 2**20
_TRUSTING_SECONDS = 0.25
"""The wait for a letter, until one has been lost. Before that it is likelier not written yet."""

Send = Callable[[Topic, Message, bool, float], None]
"""Gets the topic, the message, whether it is a first try, and the time."""


class _Parcel:
    """A long letter, as far as it has come."""

    def __init__(self, parts: int, window: int) -> None:
        self.pieces: list[bytes | None] = [None] * parts
        self.lacking = parts
        self.asked = min(parts, window)
        """The parts before this one have been sent, or asked for."""


class Stream:
    def __init__(
        self, machine: Machine, send: Send, run: str, name: str, invite: Invite, piece_bytes: int
    ) -> None:
        self.written = self.taken = 0
        self._machine = machine
        self._send = send
        self._to_clock = Topic(run, "done", name)
        self._topics = {v: Topic(run, "forward", v, name) for v in invite.out_neighbours}
        self._reach = 2 * invite.diameter + 2
        """Twice what is needed, since after a death the survivors may drift a diameter more."""
        self._piece_bytes = piece_bytes
        self._window = max(1, min(_MOST_IN_WINDOW, _WINDOW_BYTES // piece_bytes))
        self._sent: dict[int, bytes] = {}
        self._long: list[int] = []
        """The letters in `_sent` that have several pieces."""
        self._held = dict.fromkeys(invite.out_neighbours, 0)
        """How many letters each reader has said that it holds."""
        self._boxes: dict[str, dict[int, list[bytes]]] = {u: {} for u in invite.in_neighbours}
        self._parcels: dict[tuple[str, int], _Parcel] = {}
        self._missing: set[str] = set()
        self._ended: dict[str, int] = {}
        """The writers that will send no more, from that letter on."""
        self._has_successor = self.is_closed = self._has_lost = False
        self._patience = Patience(shortest=0.01)
        self._tries = 0
        self._ask_at = math.inf

    @property
    def is_wanted(self) -> bool:
        """Whether a reader may soon ask for pieces."""
        return bool(self._long)

    @property
    def is_over(self) -> bool:
        return self.is_closed and all(held >= self.written for held in self._held.values())

    def has_room(self, now: float) -> bool:
        if len(self._long) < 2:
            return True
        if self._ask_at == math.inf:
            self._wait(now)
        return False

    def write(self, body: bytes, now: float) -> None:
        letter = self.written
        self.written += 1
        self._sent[letter] = body
        if len(body) <= self._piece_bytes:
            piece = Piece(letter, 0, 1, body)
            for topic in self._topics.values():
                self._send(topic, piece, True, now)
        else:
            self._long.append(letter)
            self._send_parts(self._topics, letter, range(self._window), None, now)
            self._forget_long()
        if letter - self._reach not in self._long:
            self._sent.pop(letter - self._reach, None)
        self._missing = {u for u, box in self._boxes.items() if letter not in box}
        for writer in self._missing if self._parcels else ():
            self._pull(writer, now)
        self._wait(now)

    def take(self) -> dict[str, list[bytes]] | None:
        """The pieces of the letters that answer the last one written, by writer, once all are here.

        A writer that has ended is left out, but only after it is agreed where this epoch ends.
        """
        letter = self.taken
        if letter == self.written or (self._missing and not self._may_do_without(letter)):
            return None
        self.taken, self._ask_at = letter + 1, math.inf
        for writer in self._missing:
            self._parcels.pop((writer, letter), None)
        self._missing = set()
        return {u: box.pop(letter) for u, box in self._boxes.items() if letter in box}

    def give_way(self, writers: Collection[str], readers: Collection[str]) -> None:
        """A later epoch has begun, and only these neighbours can still be reached."""
        self._has_successor = True
        self._ended |= {u: 0 for u in self._boxes if u not in writers}
        self._held |= {v: EVERYTHING for v in self._held if v not in readers}
        self._forget_long()

    def close(self, now: float) -> None:
        """Write and take no more. It is over once every reader holds the last letter."""
        if not self.is_closed:
            self.is_closed, self._tries = True, 0
            for writer in self._boxes:
                self._machine.publish(self._to_clock, Need(writer, EVERYTHING, (), now))
            self._boxes, self._parcels, self._missing = {}, {}, set()
            self._ask(now)

    def on_piece(self, writer: str, piece: Piece, now: float) -> None:
        letter, _, parts, body, stamp = piece
        box = self._boxes.get(writer)
        if box is None or letter in box or not 0 <= letter - self.taken <= self._reach:
            return
        if parts == 1:
            box[letter] = [body]
        elif not parts:
            self._ended[writer] = min(letter, self._ended.get(writer, letter))
            return
        else:
            self._add(writer, piece, now)
        if stamp is not None and parts == 1:
            self._patience.measured(now - stamp)
            self._has_lost = True
        if letter == self.taken and letter in box:
            self._missing.discard(writer)

    def on_need(self, need: Need, now: float) -> None:
        reader = need.peer
        if reader not in self._held:
            return
        self._held[reader] = max(self._held[reader], need.letter)
        self._forget_long()
        if need.letter in self._sent:
            self._send_parts([reader], need.letter, need.parts[: self._window], need.stamp, now)
        elif need.parts and (self.is_closed or need.letter < self.written):
            self._send(self._topics[reader], Piece(need.letter, 0, 0, b""), False, now)

    def on_probe(self, writer: str, now: float) -> None:
        if writer in self._boxes:
            self._need(writer, now)
        else:
            self._machine.publish(self._to_clock, Need(writer, EVERYTHING, (), now))

    def on_time(self, now: float) -> None:
        if now >= self._ask_at:
            self._ask(now)
        self._machine.wake_at(self._ask_at)

    def _may_do_without(self, letter: int) -> bool:
        ends = (self._ended.get(writer, EVERYTHING) for writer in self._missing)
        return self._has_successor and all(end <= letter for end in ends)

    def _add(self, writer: str, piece: Piece, now: float) -> None:
        letter, part, parts, body, _ = piece
        if not part < parts <= _MOST_PARTS:
            raise Malformed("no such part of a letter")
        if (parcel := self._parcels.get((writer, letter))) is None:
            parcel = self._parcels[writer, letter] = _Parcel(parts, self._window)
        if parts != len(parcel.pieces) or parcel.pieces[part] is not None:
            return
        parcel.pieces[part] = body
        parcel.lacking -= 1
        if not parcel.lacking:
            self._boxes[writer][letter] = [each for each in parcel.pieces if each is not None]
            del self._parcels[writer, letter]
            self._machine.publish(
                self._to_clock, Need(writer, self._first_lacking(writer), (), now)
            )
        if letter == self.taken < self.written:
            self._pull(writer, now)
            self._wait(now)

    def _pull(self, writer: str, now: float) -> None:
        """Keep up to a window of pieces on their way."""
        if parcel := self._parcels.get((writer, self.taken)):
            parts = len(parcel.pieces)
            room = self._window - (parcel.lacking - (parts - parcel.asked))
            if 2 * room >= self._window and parcel.asked < parts:
                more = tuple(range(parcel.asked, min(parts, parcel.asked + room)))
                parcel.asked += len(more)
                self._machine.publish(self._to_clock, Need(writer, self.taken, more, now))

    def _first_lacking(self, writer: str) -> int:
        letter = self.taken
        while letter in self._boxes[writer]:
            letter += 1
        return letter

    def _need(self, writer: str, now: float) -> None:
        letter = self._first_lacking(writer)
        lost: tuple[int, ...] = (0,)
        if parcel := self._parcels.get((writer, letter)):
            lost = tuple(i for i in range(parcel.asked) if parcel.pieces[i] is None)
        self._machine.publish(self._to_clock, Need(writer, letter, lost[: self._window], now))

    def _wait(self, now: float) -> None:
        self._tries = 0
        hasty = self._has_lost and not self._long
        wait = self._patience.after(4) if hasty else _TRUSTING_SECONDS
        self._ask_at = self._machine.wake_at(now + wait)

    def _ask(self, now: float) -> None:
        for writer in self._boxes:
            if writer in self._missing:
                self._need(writer, now)
        due = self.written if self.is_closed else self._long[0] + 1 if len(self._long) > 1 else 0
        behind = [reader for reader, held in self._held.items() if held < due]
        for reader in behind:
            self._send(self._topics[reader], Probe(), False, now)
        self._tries += 1
        wait = self._patience.after(self._tries + (4 if self._has_lost else 14))
        self._ask_at = self._machine.wake_at(now + wait) if self._missing or behind else math.inf

    def _send_parts(
        self,
        readers: Iterable[str],
        letter: int,
        which: Iterable[int],
        stamp: float | None,
        now: float,
    ) -> None:
        body, size = self._sent[letter], self._piece_bytes
        parts = max(1, -(-len(body) // size))
        for part in which:
            if part < parts:
                piece = Piece(letter, part, parts, body[part * size : (part + 1) * size], stamp)
                for reader in readers:
                    self._send(self._topics[reader], piece, stamp is None and not part, now)

    def _forget_long(self) -> None:
        while self._long and all(held > self._long[0] for held in self._held.values()):
            del self._sent[self._long.pop(0)]
