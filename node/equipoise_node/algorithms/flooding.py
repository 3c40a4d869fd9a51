"""Agreement on a maximum: pass on whatever beats all that you have heard."""

from collections.abc import Mapping
from typing import Any


class MaxFlood:
    """One agent's part in a flood. The network is quiet a diameter after the last value entered.

    By then every agent of a strongly connected component holds the same `value`. Since rounds
    are synchronous, `source` is the next agent on a shortest path back to that value's origin.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self.source: str | None = None

    def hear(self, offers: Mapping[str, Any]) -> bool:
        """Take in a round's offers, by sender. True if there is a new maximum to pass on."""
        best = max(offers, key=offers.__getitem__, default=None)
        if best is None or offers[best] <= self.value:
            return False
        self.value, self.source = offers[best], best
        return True

    def tell(self, neighbours: tuple[str, ...]) -> dict[str, Any]:
        return dict.fromkeys(neighbours, self.value)
