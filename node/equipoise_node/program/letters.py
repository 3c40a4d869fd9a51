"""A letter of a program is a row of parts, each padded, so that arrays can be read in place."""

from collections.abc import Sequence
from typing import Any

ALIGNMENT = 16
"""Each part and each piece starts at a multiple of this."""
_PADDINGS = [bytes(-size % ALIGNMENT) for size in range(ALIGNMENT)]


def padded(parts: Sequence[Any]) -> bytes:
    row: list[Any] = []
    for each in parts:
        row += each, _PADDINGS[len(each) % ALIGNMENT]
    return b"".join(row)


class Cursor:
    """Reads a letter from its pieces. It takes each off the list, which frees its memory."""

    def __init__(self, pieces: list[bytes], start: int = 0) -> None:
        """`start` lies in the first piece."""
        pieces.reverse()
        self._pieces = pieces
        self._rest = memoryview(pieces.pop())[start:]

    def read(self, size: int) -> bytes | memoryview:
        """The next bytes, and then it skips their padding. Raises ValueError if they lack."""
        if size > len(self._rest):
            return self._across_pieces(size)
        part, self._rest = self._rest[:size], self._rest[size + -size % ALIGNMENT :]
        return part

    def room(self) -> int:
        """So many bytes can be read next without a copy."""
        return len(self._rest or (self._pieces[-1] if self._pieces else b""))

    def _across_pieces(self, size: int) -> bytes | memoryview:
        spans: list[bytes | memoryview] = []
        while size > len(self._rest):
            if not self._pieces:
                raise ValueError("a neighbour's letter is too short")
            spans.append(self._rest)
            size -= len(self._rest)
            self._rest = memoryview(self._pieces.pop())
        last = self.read(size)
        return b"".join([*spans, last]) if any(spans) else last
