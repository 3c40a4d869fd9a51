"""`track`: the tracker of a standing network, with what the program gives for its reading."""

from typing import Any

from equipoise_node.program.arithmetic import Row
from equipoise_node.program.numbers import Bundle
from equipoise_node.protocol.readings import LARGEST, MOST_NUMBERS
from equipoise_node.protocol.standing import Begin
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.member import Member
from equipoise_node.standing.tracker import Vector


class Estimating:
    """It begins with the program's first `track`, which settles how many numbers there are."""

    def __init__(self, member: Member, x: Any, now: float) -> None:
        """Raises TypeError or ValueError."""
        self._length = member.config.length if x is None else len(_numbers_of(Bundle(x)))
        if not 0 < self._length <= MOST_NUMBERS:
            raise ValueError(f"track takes 1 to {MOST_NUMBERS:,} numbers, not {self._length:,}")
        self._reading: Vector | None = None
        self._like: Any = 0.0 if self._length == 1 else (0.0,) * self._length
        """A value of the kind that the program gave last."""
        self.rule = FreeRunning(member, lambda _: self._reading, 0, self._length)
        if epoch := member.in_force:
            self.rule.invited(epoch, now)
            self.rule.began(epoch, Begin(epoch.first, 0, (), False, epoch.failure), now)

    def track(self, x: Any, now: float) -> Any:
        """Raises TypeError or ValueError."""
        bundle = Bundle(self._like if x is None else x, is_wide=True)
        numbers = _numbers_of(bundle)
        if len(numbers) != self._length:
            raise ValueError(f"track began with {self._length} numbers, and now has {len(numbers)}")
        if x is not None and not all(abs(number) <= LARGEST for number in numbers):
            raise ValueError(
                f"track takes finite numbers up to {LARGEST:g}, or None for no reading"
            )
        if writer := self.rule.misfit:
            raise ValueError(
                f"the calls of neighbours do not match: agent {self.rule.member.name!r} tracks "
                f"{self._length} numbers, and agent {writer!r} does not"
            )
        self._reading = None if x is None else numbers
        self._like = self._like if x is None else x
        if (estimate := self.rule.belief(now).estimate or self._reading) is None:
            return None
        start = 0
        for leaf in bundle.leaves:
            own = Row(estimate[start : (start := start + len(leaf.values))])
            leaf.values = leaf.maths.zeros(len(own)) + own
        return bundle.value()


def _numbers_of(bundle: Bundle) -> list[float]:
    return [float(number) for leaf in bundle.leaves for number in leaf.values]
