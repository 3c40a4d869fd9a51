"""How a fault on letters is described to the agent that writes them."""

from typing import Literal, NamedTuple


class LinkFault(NamedTuple):
    """One entry of a fault file, as it concerns the letters that one agent writes."""

    entry: int
    kind: Literal["drop", "duplicate", "corrupt", "delay", "partition"]
    forward: tuple[str, ...]
    reverse: tuple[str, ...]
    probability: float = 1.0
    first_round: int = 1
    last_round: int | None = None
    seconds: float = 0.0
    jitter: float = 0.0
    burst: float | None = None
    good_loss: float = 0.0
    bad_loss: float = 1.0
