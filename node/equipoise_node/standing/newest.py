"""Letters that belong to no epoch. None is sent again, and a later one outdates an earlier."""

from collections.abc import Iterable
from hashlib import sha256

from equipoise_node.edge.pieces import Parcel, cut
from equipoise_node.protocol.standing import Piece
from equipoise_node.protocol.topics import Topic
from equipoise_node.standing.post import Post

_OVERTAKEN = 2**20
"""A letter whose number is lower than the last by more than this is from a new process."""


class Newest:
    def __init__(self, post: Post, instance: str, run: str) -> None:
        self._post, self._run = post, run
        self._number = int.from_bytes(sha256(instance.encode()).digest()[:6], "big")
        self._newest: dict[str, int] = {}
        """By writer: the number of its newest letter that has come, in whole or in part."""
        self._parcels: dict[str, Parcel] = {}

    def write(
        self, body: bytes, readers: Iterable[str], now: float, stamp: float | None = None
    ) -> None:
        """A fault strikes a letter as a whole, since no piece of it is ever sent again."""
        post = self._post
        self._number += 1
        pieces = list(cut(self._number, body, post.piece_bytes, None, stamp))
        for reader in readers:
            topic = Topic(self._run, "forward", reader, post.name)
            fate = post.fate(topic, now, is_first=True)
            for piece in pieces:
                post.writer.send(topic, piece, fate, now)

    def whole(self, writer: str, piece: Piece) -> bytes | None:
        """The letter, if this piece completes its writer's newest."""
        newest = self._newest.get(writer, -_OVERTAKEN)
        if not newest - _OVERTAKEN < piece.letter <= newest:
            self._newest[writer] = piece.letter
            self._parcels.pop(writer, None)
        elif piece.letter != newest or writer not in self._parcels:
            return None
        if piece.parts == 1:
            return piece.body
        parcel = self._parcels.setdefault(writer, Parcel(piece.parts))
        if not parcel.add(piece) or not parcel.is_whole:
            return None
        return b"".join(self._parcels.pop(writer).pieces())
