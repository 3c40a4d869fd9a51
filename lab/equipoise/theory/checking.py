"""No answer of the theory leaves it before the checker has passed it."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from equipoise.errors import EquipoiseError
from equipoise.graphs.topology import Topology
from equipoise.theory.double import Flags


class CheckFailedError(EquipoiseError):
    """The checker refused an answer of the theory, which is a fault in Equipoise."""


def insist(problems: Sequence[str]) -> None:
    if problems:
        raise CheckFailedError(f"an answer failed its check: {'; '.join(problems)}")


def overload(
    topology: Topology, senders: Flags, receivers: Flags, regularity: int, *, self_loops: bool
) -> dict[str, Any]:
    """A set that violates Hall's condition, in the form that the checker reads."""
    return {
        "kind": "overload",
        "regularity": regularity,
        "self_loops": self_loops,
        "senders": list(compress(topology.vertices, senders)),
        "receivers": list(compress(topology.vertices, receivers)),
    }
