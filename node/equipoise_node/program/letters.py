"""A letter of a program is a row of parts, each padded, so that arrays can be read in place."""

from collections.abc import Sequence
from typing import Any

ALIGNMENT = 16
"""Each part and each piece starts at a multiple of this."""


def padded(parts: Sequence[Any]) -> bytes:
    row = []
    for each in parts:
        row += [each, bytes(-len(each) % ALIGNMENT)]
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
        rest, spans = self._rest, []
        while size > len(rest):
            if not self._pieces:
                raise ValueError("a neighbour's letter is too short")
            spans.append(rest)
            size -= len(rest)
            rest = memoryview(self._pieces.pop())
        self._rest = rest[size + -size % ALIGNMENT :]
        return b"".join([*spans, rest[:size]]) if spans else rest[:size]
