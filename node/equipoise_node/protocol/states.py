"""Named states, with one table of the moves between them."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import TypeVar

State = TypeVar("State", bound=Enum)


def moved(moves: Mapping[State, Collection[State]], old: State, new: State) -> State:
    """The new state. No message can ask for a move that the table lacks, so that is a bug."""
    assert new in moves[old], f"there is no move from {old} to {new}"
    return new
