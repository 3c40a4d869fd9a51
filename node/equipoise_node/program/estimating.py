"""`track`: the tracker of a standing network, with what the program gives for its reading."""

from typing import Any

from equipoise_node.program.arithmetic import Row
from equipoise_node.program.numbers import Bundle
from equipoise_node.protocol.readings import LARGEST, MOST_NUMBERS
from equipoise_node.protocol.standing import Begin, Piece
from equipoise_node.protocol.topics import STANDING
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.member import Member
from equipoise_node.standing.newest import Newest
from equipoise_node.standing.news import length_in
from equipoise_node.standing.quantities import UNNAMED, Layout, Weighed
from equipoise_node.standing.tracker import Vector


class Estimating:
    """The tracker starts with the first reading or letter, which says how many numbers it has.

    So a copy relays for the others, even before its program has come to `track`.
    """

    def __init__(self, member: Member) -> None:
        self.rule: FreeRunning | None = None
        self.is_asked = False
        self._member = member
        self._first_letters = Newest(member.post, member.instance, STANDING)
        self._length = 0
        self._readings: dict[str, Weighed] = {}
        self._like: Any = None
        """What the program gave last. An estimate is of the same kind."""

    def on_news(self, writer: str, piece: Piece, now: float) -> None:
        if self.rule:
            self.rule.on_news(writer, piece, now)
        elif (body := self._first_letters.whole(writer, piece)) and (length := length_in(body)):
            self._start(length, now)

    def track(self, x: Any, now: float) -> Any:
        """Raises TypeError or ValueError."""
        self.is_asked = True
        reading = None if x is None else self._reading_of(x, now)
        self._readings = {UNNAMED: [(1.0, reading)]} if reading else {}
        self._like = self._like if x is None else x
        if self.rule and (writer := self.rule.misfit):
            raise ValueError(
                f"the calls of neighbours do not match: agent {self._member.name!r} tracks "
                f"{self._length} numbers, and agent {writer!r} does not"
            )
        figures = self.rule.belief(now).figures if self.rule else None
        if not (estimate := figures.mean if figures else reading):
            return None
        if self._like is None:
            return estimate[0] if len(estimate) == 1 else tuple(estimate)
        bundle, start = Bundle(self._like, is_wide=True), 0
        for leaf in bundle.leaves:
            own = Row(estimate[start : (start := start + len(leaf.values))])
            leaf.values = leaf.maths.zeros(len(own)) + own
        return bundle.value()

    def _reading_of(self, x: Any, now: float) -> Vector:
        leaves = Bundle(x).leaves
        if not 0 < (length := sum(len(leaf.values) for leaf in leaves)) <= MOST_NUMBERS:
            raise ValueError(f"track takes 1 to {MOST_NUMBERS:,} numbers, not {length:,}")
        numbers = [float(number) for leaf in leaves for number in leaf.values]
        if not all(abs(number) <= LARGEST for number in numbers):
            raise ValueError(
                f"track takes finite numbers up to {LARGEST:g}, or None for no reading"
            )
        if not self.rule:
            self._start(length, now)
        if length != self._length:
            raise ValueError(
                f"the calls of track do not match: this copy or a neighbour began with "
                f"{self._length} numbers, and this has {length}"
            )
        return numbers

    def _start(self, length: int, now: float) -> None:
        member, self._length = self._member, length
        rule = self.rule = FreeRunning(member, Layout(length), lambda _: self._readings, 0)
        if epoch := member.in_force:
            rule.invited(epoch, now)
            rule.began(epoch, Begin(epoch.first, 0, (), False, epoch.failure), now)
        if member.latest and member.latest is not epoch:
            rule.invited(member.latest, now)
