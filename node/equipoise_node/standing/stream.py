"""One epoch's iterations: write a letter to all out-neighbours, take one from each in-neighbour.

The first few pieces of a long letter come unasked, and the reader pulls the rest as it goes. A
reader speaks against its edge where the broker allows that, and else by way of the coordinator.
"""

from collections import Counter
from collections.abc import Collection, Mapping

from equipoise_node.edge.pieces import Parcel
from equipoise_node.edge.reader import Reader
from equipoise_node.edge.retry import Haste
from equipoise_node.protocol.standing import Invite, Need, Piece
from equipoise_node.standing.outgoing import EVERYTHING, Outgoing, reach_of
from equipoise_node.standing.post import Post

_DIRECT_TRIES = 2
"""After these, every other request for a letter goes by way of the coordinator. The way back may be
what is broken, and the coordinator must learn that an edge is in doubt."""


def farewell(post: Post, run: str, writer: str, now: float, *, has_reverse: bool) -> None:
    """Tell a writer, by every way, that this reader needs no more of an epoch."""
    need = Need(writer, EVERYTHING, (), now)
    post.answer(run, need, now, is_direct=False)
    if has_reverse:
        post.answer(run, need, now, is_direct=True)


class Stream:
    def __init__(self, post: Post, run: str, invite: Invite) -> None:
        self.outgoing = Outgoing(post, run, invite)
        self.taken = 0
        self._post, self._run = post, run
        self._has_reverse = invite.has_reverse
        self._writers = self._awaited = invite.in_neighbours
        """One that has been left out is not awaited again, so no letter follows a gap."""
        self._reach = reach_of(invite)
        self._reader: Reader[str, list[bytes]] = Reader(
            post.machine, self._writers, self._ask, self._reach + 1
        )
        self._parcels: dict[tuple[str, int], Parcel] = {}
        self._requests: Counter[str] = Counter()
        """By writer: the direct ones, less the others, since a letter of its was last resent."""
        self._ended: dict[str, int] = {}
        """The writers that will send no more, from that letter on."""
        self._has_successor = False

    @property
    def is_waiting(self) -> bool:
        """Whether it has written a letter, and not yet taken those that answer it."""
        return self._reader.awaited is not None

    def write(self, body: bytes | Mapping[str, bytes], now: float) -> None:
        assert self.taken == self.outgoing.written, "the last letters have not been taken"
        self.outgoing.write(body, now)
        self._reader.expect(self.taken, self._awaited)
        if self._parcels:
            for writer in sorted(self._reader.missing):
                self._pull(writer, now)
        self._wait(now)

    def lacks_letters(self) -> bool:
        """A writer that has ended is left out, but only once it is agreed where this epoch ends."""
        missing = self._reader.missing
        if not self._has_successor:
            return bool(missing)
        return any(self._ended.get(writer, EVERYTHING) > self.taken for writer in missing)

    def take(self) -> dict[str, list[bytes]] | None:
        """By writer, the pieces of the letters that answer the last one written, if it has them."""
        reader = self._reader
        if reader.awaited is None or self.lacks_letters():
            return None
        for writer in reader.missing:
            self._parcels.pop((writer, self.taken), None)
            self._awaited = tuple(other for other in self._awaited if other != writer)
        self.taken += 1
        return reader.take()

    def give_way(self, writers: Collection[str], readers: Collection[str]) -> None:
        """A later epoch has begun, and only these neighbours can still be reached."""
        self._has_successor = True
        self._ended |= {u: 0 for u in self._writers if u not in writers}
        self.outgoing.give_way(readers)

    def close(self, now: float) -> None:
        """Write and take no more."""
        if self.outgoing.is_closed:
            return
        for writer in self._writers:
            farewell(self._post, self._run, writer, now, has_reverse=self._has_reverse)
        if self.is_waiting:
            self._reader.take()
        self._reader.letters.clear()
        self._parcels.clear()
        self.outgoing.close(self._reader.retry.haste, now)

    def on_piece(self, writer: str, piece: Piece, now: float) -> None:
        letter, part, parts, body, stamp = piece
        reader = self._reader
        box = reader.letters.get(writer)
        if box is None or letter in box or not 0 <= letter - self.taken <= self._reach:
            return
        if not parts:
            self._ended[writer] = min(letter, self._ended.get(writer, letter))
            return
        if stamp is not None and not part:  # a first part is asked for only if it is late
            self._requests.pop(writer, None)
            reader.was_resent(writer, letter, stamp, now)
        if parts == 1:
            reader.put(writer, letter, [body])
        else:
            self._add(writer, piece, now)

    def on_probe(self, writer: str, now: float) -> None:
        if writer in self._reader.letters:
            self._request(writer, now)
        else:
            farewell(self._post, self._run, writer, now, has_reverse=self._has_reverse)

    def on_time(self, now: float) -> None:
        self._reader.retry.on_time(now)
        self.outgoing.retry.on_time(now)

    def _add(self, writer: str, piece: Piece, now: float) -> None:
        key = writer, piece.letter
        if (parcel := self._parcels.get(key)) is None:
            parcel = self._parcels[key] = Parcel(piece.parts, self._post.window)
        if not parcel.add(piece):
            return
        if parcel.is_whole:
            self._reader.put(writer, piece.letter, self._parcels.pop(key).pieces())
            self._acknowledge(writer, now)
        if piece.letter == self._reader.awaited:
            self._pull(writer, now)
            self._wait(now)

    def _wait(self, now: float) -> None:
        retry = self._reader.retry
        retry.start(now, Haste.TRUSTING if self.outgoing.is_wanted else retry.haste)

    def _ask(self, now: float) -> None:
        if not self._reader.missing:
            self._reader.retry.stop()
            return
        for writer in sorted(self._reader.missing):
            self._request(writer, now)
        self.outgoing.repeat(now)

    # What a reader says to a writer. On the wire, each is a `Need`.

    def _acknowledge(self, writer: str, now: float) -> None:
        """The writer may forget all before the first letter that this reader lacks."""
        need = Need(writer, self._first_lacking(writer), (), now)
        self._post.answer(self._run, need, now, is_direct=self._has_reverse)

    def _pull(self, writer: str, now: float) -> None:
        """Keep up to a window of pieces on their way."""
        parcel, window = self._parcels.get((writer, self.taken)), self._post.window
        if parcel is None or parcel.asked == parcel.parts or 2 * parcel.on_the_way > window:
            return
        end = min(parcel.parts, parcel.asked + window - parcel.on_the_way)
        need = Need(writer, self.taken, tuple(range(parcel.asked, end)), now)
        parcel.asked = end
        self._post.answer(self._run, need, now, is_direct=self._has_reverse)

    def _request(self, writer: str, now: float) -> None:
        """Ask again for what should have come."""
        letter = self._first_lacking(writer)
        parcel = self._parcels.get((writer, letter))
        parts = parcel.overdue()[: self._post.window] if parcel else (0,)
        is_direct = self._has_reverse and self._requests[writer] < _DIRECT_TRIES
        if self._has_reverse:
            self._requests[writer] += 1 if is_direct else -1
        self._post.answer(self._run, Need(writer, letter, parts, now), now, is_direct=is_direct)

    def _first_lacking(self, writer: str) -> int:
        letter = self.taken
        while letter in self._reader.letters[writer]:
            letter += 1
        return letter
