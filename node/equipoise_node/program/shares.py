"""What each value counts for in one `mix`."""

from collections.abc import Collection, Iterable, Mapping

from equipoise_node.program.arithmetic import Rows, Vector


class Shares:
    def __init__(
        self, incoming: Mapping[str, float], heard: Collection[str], *, is_adopting: bool = False
    ) -> None:
        """The agent's own value stands in for those not `heard`, unless it adopts theirs."""
        self.counted = {writer: incoming[writer] for writer in heard if incoming[writer]}
        """The in-neighbours whose values count, with their weights."""
        self.total = sum(self.counted.values())
        self.is_adopting = is_adopting and self.total > 0
        self._counts_own = self.total < 1 and not self.is_adopting
        self._weights = [x / (self.total if self.is_adopting else 1) for x in self.counted.values()]
        if self._counts_own:
            self._weights.append(1 - self.total)

    def blend(self, maths: Rows, ours: Vector, theirs: Iterable[Vector]) -> Vector:
        """`theirs` are in the order of `counted`."""
        return maths.blend(self._weights, [*theirs, ours] if self._counts_own else [*theirs])
