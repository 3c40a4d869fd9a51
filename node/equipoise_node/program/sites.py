"""Tells which call of a pass is which, though some may be made only in some passes."""

import sys
import zlib
from collections import Counter
from typing import NamedTuple

_DEEPEST = 12
"""Frames, of which a few are Equipoise's."""


class Site(NamedTuple):
    lines: int
    """A checksum of the program's line numbers that lead to the call."""
    repeat: int
    """How often those lines have been passed before, in this pass."""


class Sites:
    def __init__(self) -> None:
        self._pass: object = None
        self._repeats: Counter[int] = Counter()

    def here(self, section: int, number: int) -> Site:
        """Of the call that the program is making. Outside a loop, repeats do not count."""
        frame, numbers = sys._getframe().f_back, []
        for _ in range(_DEEPEST):
            if frame is None:
                break
            if frame.f_globals.get("__package__") != __package__:
                numbers.append(frame.f_lineno)
            frame = frame.f_back
        if self._pass != (section, number) or section % 2 == 0:
            self._pass, self._repeats = (section, number), Counter()
        self._repeats[lines := zlib.crc32(repr(numbers).encode())] += 1
        return Site(lines, self._repeats[lines] - 1)
