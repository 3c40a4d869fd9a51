"""`mix`, `exchange` and `mean`, each as a conversation with the neighbours.

A conversation yields a letter for all out-neighbours, and is sent the in-neighbours' letters. Those
of agents that have died are missing.
"""

import struct
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple

from equipoise_node.program import parcels
from equipoise_node.program.numbers import Bundle, Cursor

MOST_BYTES = 256 * 2**20

Mail = Mapping[str, Cursor]
Conversation = Generator[list[Any], Mail, Any]
_NUMBER = struct.Struct("<d")


class Place(NamedTuple):
    """What a call knows of its epoch."""

    incoming: Mapping[str, float]
    """The weight of each in-neighbour. The agent's own is what these leave of 1."""
    diameter: int
    gain: float
    """Below 1 if the weights may be periodic."""


class Call(NamedTuple):
    layout: Sequence[str]
    """In words. Neighbours must agree on it."""
    converse: Callable[[Place], Conversation]
    is_long: bool = False
    """Whether it takes many letters. It then starts afresh if the epoch changes meanwhile."""


def mix(x: Any) -> Call:
    bundle = _bundle(x, is_wide=False)

    def converse(place: Place) -> Conversation:
        mail = yield [leaf.data() for leaf in bundle.leaves]
        _mix(bundle, mail, place.incoming, 1.0, measure=False)
        return bundle.value()

    return Call(["mix", *bundle.layout], converse)


def exchange(message: Any) -> Call:
    _require_room(getattr(message, "nbytes", 0))
    data = parcels.wrap(message)
    _require_room(len(data) - 1024)  # an array's type and shape do not count

    def converse(_: Place) -> Conversation:
        mail = yield [_NUMBER.pack(len(data)), data]
        return {u: parcels.unwrap(each.read(int(_number(each)))) for u, each in mail.items()}

    return Call(["exchange"], converse)


def mean(x: Any, tolerance: float) -> Call:
    """Mix until no two neighbours differ by more than tolerance / diameter.

    Then no two agents differ by more than the tolerance, and the mean lies between them. The
    greatest difference is flooded in blocks of a diameter of steps, so all stop at the same one.
    """
    if not tolerance >= 0:
        raise ValueError(f"the tolerance must not be negative, and it is {tolerance!r}")

    def converse(place: Place) -> Conversation:
        bundle, step, widest = _bundle(x, is_wide=True), 0, float("inf")
        while True:
            mail = yield [_NUMBER.pack(widest), *(leaf.data() for leaf in bundle.leaves)]
            widest = max([widest, *map(_number, mail.values())])
            is_due = step % max(1, place.diameter) == 0
            gap = _mix(bundle, mail, place.incoming, place.gain, measure=is_due)
            is_close = is_due and widest * place.diameter <= tolerance
            if is_close or not mail or len(mail) < len(place.incoming):
                return bundle.value()
            step, widest = step + 1, gap if is_due else widest

    layout = [f"mean with the tolerance {float(tolerance)!r}", *_bundle(x, is_wide=True).layout]
    return Call(layout, converse, is_long=True)


def _mix(
    bundle: Bundle, mail: Mail, incoming: Mapping[str, float], gain: float, *, measure: bool
) -> float:
    """The agent's own value stands in for what is missing."""
    terms = [(gain * incoming[writer], cursor) for writer, cursor in mail.items()]
    own = max(0.0, 1 - sum(weight for weight, _ in terms))
    return max((leaf.mix(own, terms, measure=measure) for leaf in bundle.leaves), default=0.0)


def _number(cursor: Cursor) -> float:
    return float(_NUMBER.unpack(cursor.read(_NUMBER.size))[0])


def _bundle(x: Any, *, is_wide: bool) -> Bundle:
    bundle = Bundle(x, is_wide=is_wide)
    _require_room(sum(leaf.size for leaf in bundle.leaves))
    return bundle


def _require_room(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(
            f"one call carries at most 256 MB ({MOST_BYTES:,} bytes), and this has {size:,}; "
            "send it in several calls"
        )
