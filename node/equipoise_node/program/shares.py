"""What each value counts for in one `mix`."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from equipoise_node.program.arithmetic import Terms, Vector


class Shares(NamedTuple):
    own: float
    counted: Mapping[str, float]
    """By in-neighbour. With `own`, they sum to 1."""
    is_adopting: bool = False

    def terms(self, ours: Vector, theirs: Mapping[str, Vector]) -> Terms:
        terms = [(weight, theirs[writer]) for writer, weight in self.counted.items()]
        return [(self.own, ours), *terms] if self.own else terms


def shares_of(
    incoming: Mapping[str, float], heard: Collection[str], *, is_adopting: bool = False
) -> Shares:
    """The agent's own value stands in for those not `heard`, unless it adopts theirs."""
    counted = {writer: incoming[writer] for writer in heard if incoming[writer]}
    total = sum(counted.values())
    if is_adopting and total:
        return Shares(0.0, {writer: weight / total for writer, weight in counted.items()}, True)
    return Shares(max(0.0, 1 - total), counted)
