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
_MEMORY_SECONDS = 3.0
"""For an edge's usual lateness. A single hiccup, as a roll call causes, fades in that."""
_SILENCE = 5
"""So many times the least lateness count at once, without waiting for the letter."""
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


class _Edge:
    def __init__(self, now: float) -> None:
        self.sent_at = self.came_at = now
        """Of its newest letter, by this agent's clock."""
        self.usual = 0.0
        """Its lateness, averaged over time."""


class Lateness:
    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}
        self.read_at = 0.0
        """When the agent last read its letters. Nobody else is blamed for the time since."""

    def expect(self, writers: Iterable[str], now: float) -> None:
        self._edges = {writer: self._edges.get(writer) or _Edge(now) for writer in writers}

    def heard(self, writer: str, sent_at: float, came_at: float, interval: float) -> None:
        if edge := self._edges.get(writer):
            gap = max(0.0, came_at - edge.came_at)
            share = gap / (gap + _MEMORY_SECONDS)
            edge.usual += share * (self._overdue(edge, came_at, interval) - edge.usual)
            edge.sent_at, edge.came_at = sent_at, came_at

    def late(self, now: float, interval: float) -> dict[str, float]:
        least, late = max(interval, _LEAST), {}
        for writer, edge in self._edges.items():
            overdue = self._overdue(edge, now, interval)
            seconds = max(edge.usual, overdue if overdue > _SILENCE * least else 0.0)
            if seconds > least:
                late[writer] = round(seconds, 3)
        return late

    def _overdue(self, edge: _Edge, now: float, interval: float) -> float:
        return max(0.0, now - edge.sent_at - max(interval, now - self.read_at))


def by_our_clock(sent_at: float, theirs: Setting, ours: Setting, came_at: float) -> float:
    if not ours.term or theirs.term != ours.term:
        return came_at
    return min(sent_at - theirs.ahead + ours.ahead, came_at)
