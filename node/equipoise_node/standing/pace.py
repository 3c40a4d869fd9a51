"""How often the tracker steps and writes. It waits for nobody, so nothing else would slow it.

A broker that is given too much queues it, and then pulses and repairs no longer get through. So an
agent slows down while the letters of all its in-neighbours come later than they used to. That needs
no shared clock, as in LEDBAT (RFC 6817), and no coordinator, whose word would be in the same queue.
"""

import math

from equipoise_node.protocol.standing import Invite

_LEAST_INTERVAL = 0.001
_BUDGET = 5000
"""Letters a second that a whole component sends, before it knows what the broker can take."""
_BEARABLE_STEPS, _LEAST_LAG, _MOST_LAG = 4, 0.1, 0.4
"""Letters may be so many steps late, within these limits in seconds."""
_MOST_STRETCH = 0.4
"""Of the patience."""
_ADJUST_SECONDS = 0.1
_RECOVERY, _PROBING = 0.25, 0.7
"""What a second without lag leaves of the stretch: above the budget's interval, and below it."""
_DRIFT = 0.0005
"""By how much two clocks may differ in their rates."""
_BREAK_SECONDS = 3.0
"""After such a silence the writer may have slept or restarted, and have another clock."""


class Pace:
    def __init__(self, period: float) -> None:
        self._period = period
        self._hurry = math.inf
        self._least = 0.0
        """The shortest interval that the broker seems to bear."""
        self._affordable = self._longest = 0.0
        self._quickest: dict[str, tuple[float, float]] = {}
        """By writer: the least that a letter took by the two clocks, and when the last one came."""
        self._lag = math.inf
        """The least of any letter since the last adjustment."""
        self._adjusted_at = -math.inf
        self._is_alone = False

    @property
    def interval(self) -> float:
        """The seconds between two steps."""
        return max(self._period, self._least, _LEAST_INTERVAL)

    @property
    def gap(self) -> float:
        """The seconds from one level of a snapshot to the next, if the steps are too seldom."""
        return max(self._hurry, self._least)

    @property
    def may_rush(self) -> bool:
        """Whether an epoch's first snapshot can go as fast as its letters."""
        return self._hurry < math.inf

    def fit(self, invite: Invite, patience: float) -> None:
        """Bounds can be as old as three snapshots, and must stay younger than the patience.

        A component that would need more than its budget for that goes without.
        """
        self._affordable, self._longest = invite.edges / _BUDGET, _MOST_STRETCH * patience
        self._least, self._is_alone = self._least or self._affordable, not invite.in_neighbours
        needed = patience / (4 * (invite.diameter + 1))
        self._hurry = needed if needed and needed >= self._affordable else math.inf

    def measured(self, writer: str, sent_at: float, came_at: float) -> None:
        took = came_at - sent_at
        quickest, last_at = self._quickest.get(writer, (took, came_at))
        if came_at > last_at + _BREAK_SECONDS:
            quickest = took
        quickest = min(took, quickest + _DRIFT * (came_at - last_at))
        self._quickest[writer] = quickest, came_at
        self._lag = min(self._lag, took - quickest)

    def adjust(self, now: float) -> None:
        if self._is_alone:  # no letter would ever speed it up again
            self._least, self._lag = 0.0, math.inf
        if self._lag == math.inf or now < self._adjusted_at + _ADJUST_SECONDS:
            return
        lag, seconds = self._lag, min(now - self._adjusted_at, 1.0)
        self._lag, self._adjusted_at = math.inf, now
        shortest = min(self.interval, self.gap)
        if lag > min(max(_BEARABLE_STEPS * shortest, _LEAST_LAG), _MOST_LAG):
            self._least = max(self._least, min(2 * shortest, 2 * lag, self._longest))
        else:
            share = _RECOVERY if self._least > self._affordable else _PROBING
            self._least = max(self._least * share**seconds, _LEAST_INTERVAL)
