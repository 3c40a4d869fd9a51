"""The tracker's letters. Each says all that its writer has to say, so only the newest counts."""

import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from equipoise_node.protocol.standing import Piece
from equipoise_node.protocol.topics import STANDING
from equipoise_node.protocol.values import Malformed, pack, unpack
from equipoise_node.standing.lateness import Setting
from equipoise_node.standing.newest import Newest
from equipoise_node.standing.post import Post
from equipoise_node.standing.snapshot import EXTREMES, Outcome, Part
from equipoise_node.standing.tracker import Frame, Vector


class News(NamedTuple):
    sent_at: float
    """By its writer's own clock."""
    setting: Setting
    frame: Frame
    potential: Vector | None
    """None from a writer that hears nobody."""
    part: Part | None


_NO_FRAME = Frame(0, 0, "")
_NO_PART = Part("", 0, 0, (), _NO_FRAME, (), None)
_NO_OUTCOME = Outcome((), (), (), (), _NO_FRAME, (), ())
_FRAME = [int, int, str]
_TYPES = [
    *(float, int, float, *_FRAME, bytes),
    *(str, int, int, bytes, *_FRAME, bytes),
    *(bytes, bytes, bytes, bytes, *_FRAME, bytes, bytes),
]
"""On the wire a letter is one flat array, of its own fields, its part's and its outcome's. A vector
is little-endian float64, and empty for None."""
_PART, _OUTCOME = 7, 15
"""Where their fields begin."""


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
        *(float(news.sent_at), news.setting.term, float(news.setting.ahead)),
        *(*news.frame, _bytes(news.potential)),
        *(part.run, part.number, part.level, _bytes(part.potential)),
        *(*part.frame, _bytes(part.extremes)),
        *(*map(_bytes, before[:4]), *before.frame, _bytes(before.shift), _bytes(before.fresh)),
    )


def length_in(body: bytes) -> int:
    """How many numbers a program tracks, or 0 if this letter does not tell. Raises Malformed."""
    fields = _fields_of(body)
    potential, frozen = fields[_PART - 1], fields[_PART + 3]
    return max(0, max(len(potential), len(frozen)) // 8 - 2)  # less the mass and the count


def _fields_of(body: bytes) -> tuple[Any, ...]:
    fields = unpack(body)
    if type(fields) is not tuple or [*map(type, fields[: len(_TYPES)])] != _TYPES:
        raise Malformed("it is no letter of the tracker")
    return fields


def _understood(body: bytes, width: int) -> News:
    fields = _fields_of(body)
    sent_at, term, ahead, *frame, potential = fields[:_PART]
    part = _part(fields, width) if fields[_PART + 3] else None
    potential = _vector(potential, width) if potential else None
    return News(sent_at, Setting(term, ahead), Frame(*frame), potential, part)


def _part(fields: tuple[Any, ...], width: int) -> Part:
    run, number, level, frozen, *highest, extremes = fields[_PART:_OUTCOME]
    extremes = _vector(extremes, EXTREMES * width if level else 0)
    before = _outcome(fields[_OUTCOME : len(_TYPES)], width) if number else None
    return Part(run, number, level, _vector(frozen, width), Frame(*highest), extremes, before)


def _outcome(fields: tuple[Any, ...], width: int) -> Outcome:
    low, high, least, most, shift = (_vector(data, width) for data in (*fields[:4], fields[7]))
    fresh = _vector(fields[8], width if fields[8] else 0)
    return Outcome(low, high, least, most, Frame(*fields[4:7]), shift, fresh)


def _bytes(vector: Vector | None) -> bytes:
    return struct.pack(f"<{len(vector)}d", *vector) if vector else b""


def _vector(data: bytes, length: int) -> Vector:
    if len(data) != 8 * length:
        raise Malformed("its numbers do not fit this agent's --length and --quantities")
    return struct.unpack(f"<{length}d", data)
