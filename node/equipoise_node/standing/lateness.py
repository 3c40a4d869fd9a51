"""Which in-neighbours an agent hears late. It only tells the user, and decides nothing.

Just before a letter comes, the one before it should be one step old. What it is older by is the
edge's lateness, whether the writer is slow, or the edge delays or loses letters. To tell a letter's
age, both ends set their clocks by the coordinator's pings. Without those, only the gaps show.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

_LEAST = 0.1
"""Seconds. Less than this, or than one step, is not worth a remark."""
_MEMORY = 4
"""Letters."""
_PINGS = 16
_TRUSTED_SECONDS = 60.0
"""Without a ping, two clocks stay close for so long."""


class Setting(NamedTuple):
    """By how much an agent's clock is ahead of the coordinator's. With no term, it is not known."""

    term: int = 0
    ahead: float = 0.0


class Clock:
    def __init__(self) -> None:
        self._term, self._pinged_at = 0, 0.0
        self._took: deque[float] = deque(maxlen=_PINGS)

    def pinged(self, term: int, sent_at: float, now: float) -> None:
        if term != self._term or now > self._pinged_at + _TRUSTED_SECONDS:
            self._took.clear()
        self._term, self._pinged_at = term, now
        self._took.append(now - sent_at)

    def setting(self, now: float) -> Setting:
        if not self._took or now > self._pinged_at + _TRUSTED_SECONDS:
            return Setting()
        return Setting(self._term, min(self._took))


class Lateness:
    def __init__(self) -> None:
        self._sent_at: dict[str, float] = {}
        """Of each in-neighbour's newest letter, by this agent's clock."""
        self._usual: dict[str, float] = {}
        self.read_at = 0.0
        """When the agent last read its letters. Nobody else is blamed for the time since."""

    def expect(self, writers: Iterable[str], now: float) -> None:
        self._sent_at = {writer: self._sent_at.get(writer, now) for writer in writers}
        self._usual = {writer: self._usual.get(writer, 0.0) for writer in self._sent_at}

    def heard(self, writer: str, sent_at: float, came_at: float, interval: float) -> None:
        if writer in self._usual:
            late = self._overdue(writer, came_at, interval)
            self._usual[writer] += (late - self._usual[writer]) / _MEMORY
            self._sent_at[writer] = sent_at

    def late(self, now: float, interval: float) -> dict[str, float]:
        found = {u: max(x, self._overdue(u, now, interval)) for u, x in self._usual.items()}
        return {u: round(x, 3) for u, x in found.items() if x > max(interval, _LEAST)}

    def _overdue(self, writer: str, now: float, interval: float) -> float:
        return max(0.0, now - self._sent_at[writer] - max(interval, now - self.read_at))


def by_our_clock(sent_at: float, theirs: Setting, ours: Setting, came_at: float) -> float:
    if not ours.term or theirs.term != ours.term:
        return came_at
    return min(sent_at - theirs.ahead + ours.ahead, came_at)
