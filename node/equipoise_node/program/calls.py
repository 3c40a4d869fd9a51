"""`mix`, `exchange` and `mean`, each as a conversation with the neighbours.

A conversation yields a letter for the out-neighbours, and is sent the in-neighbours' letters. Those
of agents that have died are missing.
"""

import math
import struct
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from equipoise_node.program import parcels
from equipoise_node.program.arithmetic import Rows, Vector
from equipoise_node.program.changes import Changes
from equipoise_node.program.letters import Cursor
from equipoise_node.program.numbers import Bundle, Leaf, require_room
from equipoise_node.program.shares import Shares
from equipoise_node.program.sites import Site

Mail = Mapping[str, Cursor]
Letter = list[Any] | dict[str, list[Any]]
"""The parts of one for all out-neighbours, or of one for each."""
Conversation = Generator[Letter, Mail, Any]
_NUMBER = struct.Struct("<d")
_NOTHING = -1
"""In the place of a message's size."""
_LEAST_SLACK, _MOST_SLACK = 2**-53, 2**-40
"""Neighbours that differ by less than this share of their size are as close as floats get."""
_PATIENT_BLOCKS = 8
"""After so many blocks in which a `mean` has come no closer, it doubles its slack."""


@dataclass
class Place:
    """What a call knows of its epoch."""

    incoming: Mapping[str, float] = field(default_factory=dict)
    """The weight of each in-neighbour. The agent's own is what these leave of 1."""
    readers: Sequence[str] = ()
    diameter: int = 0
    gain: float = 1.0
    """Below 1 if the weights may be periodic."""
    changes: dict[int, Changes] = field(default_factory=dict)
    """Of the present loop's calls with `bits`, by their place in the pass."""

    @cached_property
    def full(self) -> Shares:
        return Shares(self.incoming, self.incoming)

    @cached_property
    def lazy(self) -> "Place":
        """With the gain applied to its weights."""
        incoming = {writer: self.gain * weight for writer, weight in self.incoming.items()}
        return replace(self, incoming=incoming, gain=1.0)

    def shares_of(self, heard: Collection[str]) -> Shares:
        return self.full if len(heard) == len(self.incoming) else Shares(self.incoming, heard)


@dataclass
class Novice:
    """One call with `adopt`, of a copy that entered late."""

    has_adopted: bool = False
    is_settled: bool = False
    """Whether the program holds the adopted value, so that what it gives from now on counts."""
    calls_among_novices: int = 0

    def on_call(self, shares: Shares, place: Place) -> None:
        """If no older value has come after twice the hops that it could take, there is none."""
        self.calls_among_novices += len(shares.counted) == len(place.incoming) > 0
        self.has_adopted |= shares.is_adopting or self.calls_among_novices > 2 * place.diameter


class Call(NamedTuple):
    layout: Sequence[str]
    """In words. Neighbours must agree on it."""
    converse: Callable[[Place], Conversation]
    is_long: bool = False
    """Whether it takes many letters. It then starts afresh if the epoch changes meanwhile."""
    novice: Novice | None = None
    site: Site | None = None
    """If it has been asked for."""


class Inexact(NamedTuple):
    """The result of a call that had all its letters, but did not go by its weights."""

    value: Any


def mix(x: Any, *, is_copied: bool = False) -> Call:
    bundle = Bundle(x, is_copied=is_copied)

    def converse(place: Place) -> Conversation:
        mail = yield bundle.data()
        _blend(bundle, mail, place.shares_of(mail))
        return bundle.value()

    return Call(["mix", *bundle.layout], converse)


def mix_with(
    bundle: Bundle,
    bits: int | None,
    *,
    adopt: bool,
    novice: Novice | None,
    site: Site,
    slot: int | None,
) -> Call:
    """Its letter begins with whether its writer is a `novice`.

    `slot` is the call's place in its pass. Outside a loop there is none, and x travels exactly.
    """
    if bits not in (None, 16, 8, 4):
        raise ValueError(f"bits must be 16, 8 or 4, not {bits!r}")
    verb = "mix" + (f" with bits={int(bits)}" if bits else "") + ", adopting" * bool(adopt)
    layout = [verb, *bundle.layout]

    def converse(place: Place) -> Conversation:
        changes = None
        if bits and slot is not None and place.incoming:
            if slot not in place.changes or not place.changes[slot].fits(layout):
                place.changes[slot] = Changes(layout, bundle, int(bits))
            changes, place = place.changes[slot], place.lazy
        mail = yield [
            _NUMBER.pack(bool(novice)),
            *(changes.letter(bundle, site, is_new=bool(novice)) if changes else bundle.data()),
        ]
        if changes and len(mail) < len(place.incoming):
            mail, changes = {}, None  # one neighbour cannot be taken out of the pull
        older = [writer for writer, letter in mail.items() if not _number(letter)]
        if novice:
            shares = Shares(place.incoming, older or mail, is_adopting=bool(older))
            novice.on_call(shares, place)
        else:
            shares = place.shares_of(older)
        if changes:
            changes.hear_novices({u: mail[u] for u in mail if u not in older}, place.full)
            changes.mix(bundle, mail, place.full, shares)
        else:
            _blend(bundle, mail, shares)
        is_exact = not shares.is_adopting and (bool(novice) or len(older) == len(mail))
        return bundle.value() if is_exact else Inexact(bundle.value())

    return Call(layout, converse, novice=novice, site=site)


def _blend(bundle: Bundle, mail: Mail, shares: Shares) -> None:
    letters = [mail[writer] for writer in shares.counted]

    def blended(maths: Rows, _: int, x: Vector) -> Vector:
        return shares.blend(maths, x, [maths.read(letter, len(x)) for letter in letters])

    for leaf in bundle.leaves:
        leaf.rework(blended, letters[0] if letters else None)


def exchange(message: Any) -> Call:
    parts = _wrapped(message)
    return _exchange(lambda _: parts)


def exchange_with(messages: Mapping[str, Any]) -> Call:
    if not isinstance(messages, Mapping) or not all(isinstance(name, str) for name in messages):
        raise TypeError("`to` takes a dictionary of messages, by the out-neighbours' names as text")
    each = {name: _wrapped(message) for name, message in messages.items()}
    return _exchange(lambda readers: {v: each.get(v, [_NUMBER.pack(_NOTHING)]) for v in readers})


def _exchange(letter_for: Callable[[Sequence[str]], Letter]) -> Call:
    def converse(place: Place) -> Conversation:
        mail = yield letter_for(place.readers)
        sizes = {writer: int(_number(letter)) for writer, letter in mail.items()}
        return {u: parcels.unwrap(mail[u].read(n)) for u, n in sizes.items() if n != _NOTHING}

    return Call(["exchange"], converse)


def _wrapped(message: Any) -> list[Any]:
    require_room(getattr(message, "nbytes", 0))
    data = parcels.wrap(message)
    require_room(len(data) - 1024)  # an array's type and shape do not count
    return [_NUMBER.pack(len(data)), data]


def mean(x: Any, tolerance: float) -> Call:
    """Mix until no two neighbours differ by more than tolerance / diameter.

    Then no two agents differ by more than the tolerance, and the mean lies between them. The
    greatest difference is flooded in blocks of a diameter of steps, so all stop at the same one.
    """
    if not tolerance >= 0:
        raise ValueError(f"the tolerance must not be negative, and it is {tolerance!r}")

    def converse(place: Place) -> Conversation:
        bundle, step, widest = Bundle(x, is_wide=True), 0, math.inf
        approaches = [_Approach(leaf) for leaf in bundle.leaves]
        slack, narrowest, blocks_in_vain = _LEAST_SLACK, math.inf, 0
        while True:
            mail = yield [_NUMBER.pack(widest), *bundle.data()]
            widest = max([widest, *map(_number, mail.values())])
            is_due, shares = step % max(1, place.diameter) == 0, place.lazy.shares_of(mail)
            gaps = [each.step(mail, shares, slack if is_due else None) for each in approaches]
            is_close = is_due and widest * place.diameter <= tolerance
            if is_close or not mail or len(mail) < len(place.incoming):
                return bundle.value()
            if is_due:
                blocks_in_vain = 0 if widest < narrowest else blocks_in_vain + 1
                if blocks_in_vain >= _PATIENT_BLOCKS:
                    slack = min(2 * slack, _MOST_SLACK)
                narrowest, widest = min(narrowest, widest), max(gaps, default=0.0)
            step += 1

    layout = [f"mean with the tolerance {float(tolerance)!r}", *Bundle(x, is_wide=True).layout]
    return Call(layout, converse, is_long=True)


class _Approach:
    """One leaf on its way to the mean. What a float cannot hold of a step is added to the next."""

    def __init__(self, leaf: Leaf) -> None:
        self._leaf = leaf
        self._rests = [leaf.maths.zeros(len(x)) for x in leaf.chunks()]

    def step(self, mail: Mail, shares: Shares, slack: float | None) -> float:
        """With a `slack`, returns the greatest difference from any neighbour's number."""
        gaps = [0.0]

        def moved(maths: Rows, at: int, x: Vector) -> Vector:
            theirs = [maths.read(mail[writer], len(x)) for writer in shares.counted]
            if slack:
                gaps.extend(maths.gap(x, y, slack) for y in theirs)
            origin = maths.finite(x)
            change = shares.blend(maths, x - origin, (y - origin for y in theirs)) + self._rests[at]
            result = origin + change
            self._rests[at] = maths.finite(change - (result - origin))
            return result

        with self._leaf.maths.quietly():
            self._leaf.rework(moved)
        return max(gaps)


def _number(cursor: Cursor) -> float:
    return float(_NUMBER.unpack(cursor.read(_NUMBER.size))[0])
