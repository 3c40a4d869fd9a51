"""What the two ways of tracking the mean have in common."""

from collections.abc import Callable
from typing import NamedTuple

from equipoise_node.protocol.standing import Begin, Names, Piece
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.member import Member
from equipoise_node.standing.tracker import Vector


class Bounds(NamedTuple):
    low: Vector
    high: Vector
    since: float
    """Each reading that they are about was its agent's at some moment after this time."""


class Belief(NamedTuple):
    estimate: Vector | None
    bounds: Bounds | None
    is_stale: bool


class Rule:
    def __init__(
        self, member: Member, sense: Callable[[float], Vector | None], iteration: int
    ) -> None:
        """`sense` gives the agent's present reading."""
        self.member = member
        self.sense = sense
        self.iteration = iteration
        self.problem = ""

    def invited(self, epoch: Epoch, now: float) -> None:
        raise NotImplementedError

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        raise NotImplementedError

    def belief(self, now: float) -> Belief:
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
