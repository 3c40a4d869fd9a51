"""The tracker's letters. Each says all that its writer has to say, so only the newest counts."""

import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from equipoise_node.protocol.standing import Piece
from equipoise_node.protocol.topics import STANDING
from equipoise_node.protocol.values import Malformed, pack, unpack
from equipoise_node.standing.newest import Newest
from equipoise_node.standing.post import Post
from equipoise_node.standing.snapshot import EXTREMES, Outcome, Part
from equipoise_node.standing.tracker import COUNT, Frame, Vector


class News(NamedTuple):
    sent_at: float
    """By its writer's own clock."""
    frame: Frame
    potential: Vector | None
    """None from a writer that hears nobody."""
    part: Part | None


_NO_FRAME = Frame(0, 0, "")
_NO_PART = Part("", 0, 0, (), _NO_FRAME, (), None)
_NO_OUTCOME = Outcome(None, None, _NO_FRAME, None)
_FRAME = [int, int, str]
_TYPES = [float, *_FRAME, bytes, str, int, int, bytes, *_FRAME, bytes, bytes, bytes, *_FRAME, bytes]
"""On the wire a letter is one flat array, of its own fields, its part's and its outcome's. A vector
is little-endian float64, and empty for None."""


class NewsPost:
    def __init__(self, post: Post, instance: str, width: int) -> None:
        self.misfit = ""
        """A writer of a letter that could not be understood."""
        self._post, self._width = post, width
        self._newest = Newest(post, instance, STANDING)
        self._unread: dict[str, tuple[bytes, float]] = {}

    def write(self, news: News, readers: Iterable[str], now: float, *, is_urgent: bool) -> None:
        self._newest.write(pack(_packed(news)), readers, now, 0.0 if is_urgent else None)

    def keep(self, writer: str, piece: Piece, now: float) -> bool:
        """Returns whether an urgent letter is whole. To read the rest together is far cheaper."""
        if (body := self._newest.whole(writer, piece)) is None:
            return False
        self._unread[writer] = body, now
        return piece.stamp is not None

    def read(self) -> Iterator[tuple[str, News, float]]:
        """Each writer's newest letter, unless it has been read, with the time when it came."""
        unread, self._unread = self._unread, {}
        for writer, (body, came_at) in unread.items():
            try:
                news = self._post.understand(_understood, body, self._width)
            except Malformed as error:
                self._post.machine.note(f"ignored a message on forward {writer}: {error}")
                self.misfit = writer
            else:
                yield writer, news, came_at


def _packed(news: News) -> tuple[object, ...]:
    part = news.part or _NO_PART
    before = part.before or _NO_OUTCOME
    return (
        float(news.sent_at),
        *news.frame,
        _bytes(news.potential),
        *(part.run, part.number, part.level, _bytes(part.potential)),
        *(*part.frame, _bytes(part.extremes)),
        *(_bytes(before.low), _bytes(before.high), *before.frame, _bytes(before.shift)),
    )


def length_in(body: bytes) -> int:
    """How many numbers a reading has, or 0 if this letter does not tell. Raises Malformed."""
    fields = _fields_of(body)
    potential, frozen = fields[4], fields[8]
    return max(0, max(len(potential), len(frozen)) // 8 - COUNT - 1)


def _fields_of(body: bytes) -> tuple[Any, ...]:
    fields = unpack(body)
    if type(fields) is not tuple or [*map(type, fields[: len(_TYPES)])] != _TYPES:
        raise Malformed("it is no letter of the tracker")
    return fields


def _understood(body: bytes, width: int) -> News:
    fields = _fields_of(body)
    sent_at, fields = fields[0], fields[1:]
    frame, potential = Frame(*fields[:3]), _vector(fields[3], width)
    run, number, level, frozen_bytes = fields[4:8]
    if not (frozen := _vector(frozen_bytes, width)):
        return News(sent_at, frame, potential, None)
    highest, extremes = Frame(*fields[8:11]), _vector(fields[11], EXTREMES * width) or ()
    if bool(extremes) != bool(level):
        raise Malformed("a snapshot has a level and no extremes")
    before = None
    if number:
        low, high = _vector(fields[12], width - COUNT - 1), _vector(fields[13], width - COUNT - 1)
        before = Outcome(low, high, Frame(*fields[14:17]), _vector(fields[17], width))
    return News(
        sent_at, frame, potential, Part(run, number, level, frozen, highest, extremes, before)
    )


def _bytes(vector: Vector | None) -> bytes:
    return struct.pack(f"<{len(vector)}d", *vector) if vector else b""


def _vector(data: bytes, length: int) -> Vector | None:
    if not data:
        return None
    if len(data) != 8 * length:
        raise Malformed("its numbers do not fit this agent's --length")
    return struct.unpack(f"<{length}d", data)
