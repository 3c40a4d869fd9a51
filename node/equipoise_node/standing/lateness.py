"""Which in-neighbours an agent hears late. It only tells the user, and decides nothing.

An edge is late by the time that its letters take, plus what their gaps are longer than the period.
So it shows whether the writer is slow, or the edge delays or loses letters. To tell the time that a
letter took, both ends set their clocks by the coordinator's pings. Without those, only gaps show.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

_LEAST = 0.1
"""Seconds. Less than this, or than the period, is not worth a remark."""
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
        self.came_at = self.judged_at = now
        self.gap = 0.0
        """The longest since it was last judged."""
        self.usual = 0.0
        """Its lateness, averaged over time."""


class Lateness:
    def __init__(self, period: float) -> None:
        self._period = period
        self._edges: dict[str, _Edge] = {}
        self._back_at = -math.inf
        """Until then this agent was held up itself, for which it blames nobody."""

    def expect(self, writers: Iterable[str], now: float) -> None:
        self._edges = {writer: self._edges.get(writer) or _Edge(now) for writer in writers}

    def awake(self, due_at: float, now: float) -> None:
        """Call it before the rest, with the time when the agent's own step is due."""
        if now > due_at + _LEAST:
            self._back_at = now

    def came(self, writer: str, now: float) -> None:
        if edge := self._edges.get(writer):
            edge.gap, edge.came_at = max(edge.gap, self._since(edge.came_at, now)), now

    def judge(self, writer: str, sent_at: float, came_at: float) -> None:
        """By a letter that has been read. `sent_at` is by this agent's clock."""
        if edge := self._edges.get(writer):
            late = self._since(sent_at, came_at) + max(0.0, edge.gap - self._period)
            seconds = self._since(edge.judged_at, came_at)
            edge.usual += (late - edge.usual) * seconds / (seconds + _MEMORY_SECONDS)
            edge.gap, edge.judged_at = 0.0, came_at

    def late(self, now: float) -> dict[str, float]:
        least, late = max(self._period, _LEAST), {}
        for writer, edge in self._edges.items():
            overdue = self._since(edge.came_at, now) - self._period
            seconds = max(edge.usual, overdue if overdue > _SILENCE * least else 0.0)
            if seconds > least:
                late[writer] = round(seconds, 3)
        return late

    def _since(self, then: float, now: float) -> float:
        return max(0.0, now - max(then, self._back_at))


def by_our_clock(sent_at: float, theirs: Setting, ours: Setting, came_at: float) -> float:
    if not ours.term or theirs.term != ours.term:
        return came_at
    return sent_at - theirs.ahead + ours.ahead
