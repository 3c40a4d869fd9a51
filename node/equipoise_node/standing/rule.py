"""What the two ways of tracking the mean have in common."""

from collections import deque
from typing import NamedTuple

from equipoise_node.protocol.standing import Begin, Names, Piece
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.member import Member
from equipoise_node.standing.quantities import UNNAMED, Figures
from equipoise_node.standing.tracker import Vector

_PACE_STEPS, _PACE_SECONDS = 50, 5.0
"""The pace is that of the last so many steps, within so many seconds if that leaves any two."""


class Bounds(NamedTuple):
    low: Vector
    high: Vector
    least: Vector
    most: Vector
    """Of the readings themselves."""
    since: float
    """Each reading that they are about was its agent's at some moment after this time."""


class Belief(NamedTuple):
    figures: Figures | None
    bounds: Bounds | None
    is_stale: bool


class Rule:
    def __init__(self, member: Member, iteration: int) -> None:
        self.member = member
        self.iteration = iteration
        self.problem = ""
        self._steps: deque[float] = deque(maxlen=_PACE_STEPS)

    def stepped(self, now: float) -> None:
        self._steps.append(now)
        while len(self._steps) > 2 and self._steps[1] < now - _PACE_SECONDS:
            self._steps.popleft()

    def pace(self, now: float) -> float | None:
        """The steps a second that it has lately made."""
        if len(self._steps) < 2:
            return None
        seconds = max(self._steps[-1], now - self.member.config.period) - self._steps[0]
        return (len(self._steps) - 1) / seconds if seconds > 0 else None

    def invited(self, epoch: Epoch, now: float) -> None:
        raise NotImplementedError

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        raise NotImplementedError

    def belief(self, now: float, quantity: str = UNNAMED) -> Belief:
        raise NotImplementedError

    def advance(self, now: float) -> None:
        """After anything that the member has done."""

    def on_time(self, now: float) -> None:
        """After all the mail that has come."""

    def on_news(self, writer: str, piece: Piece, now: float) -> None:
        """A letter that belongs to no epoch."""

    def unheard(self, now: float) -> Names:
        """The in-neighbours whose letters have stopped, unless the rule asks for them itself."""
        return ()

    def late(self, now: float) -> dict[str, float] | None:
        """The in-neighbours that it hears late, with the seconds. None if it cannot tell."""
        return None
