"""A letter that is too long for one packet travels in pieces."""

from collections.abc import Iterable, Iterator

from equipoise_node.protocol.standing import Piece
from equipoise_node.protocol.values import Malformed

_MOST_PARTS = 2**20


def cut(
    letter: int,
    body: bytes,
    size: int,
    which: Iterable[int] | None,
    stamp: float | None = None,
    least_parts: int = 1,
) -> Iterator[Piece]:
    """These parts of the letter, or all of them."""
    parts = max(least_parts, -(-len(body) // size))
    for part in range(parts) if which is None else which:
        if part < parts:
            yield Piece(letter, part, parts, body[part * size : (part + 1) * size], stamp)


class Parcel:
    """A long letter, as far as it has come."""

    def __init__(self, parts: int, asked: int = 0) -> None:
        if parts > _MOST_PARTS:
            raise Malformed("a letter has too many parts")
        self.parts = parts
        self.asked = min(parts, asked)
        """The parts before this one have been sent, or asked for."""
        self._pieces: dict[int, bytes] = {}

    @property
    def is_whole(self) -> bool:
        return len(self._pieces) == self.parts

    @property
    def on_the_way(self) -> int:
        return self.asked - len(self._pieces)

    def add(self, piece: Piece) -> bool:
        """Returns whether the piece is new."""
        if piece.part >= piece.parts:
            raise Malformed("no such part of a letter")
        if piece.parts != self.parts or piece.part in self._pieces:
            return False
        self._pieces[piece.part] = piece.body
        return True

    def overdue(self) -> tuple[int, ...]:
        return tuple(part for part in range(self.asked) if part not in self._pieces)

    def pieces(self) -> list[bytes]:
        return [self._pieces[part] for part in range(self.parts)]
