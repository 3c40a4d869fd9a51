"""`mix(x, bits=…)`, after Koloskova, Stich and Jaggi (2019).

An agent keeps x̂, the sum of what it has sent, and sends the rounded change x − x̂. Its result is x
plus the pull Σ a(u, me) · (x̂(u) − x̂(me)). The weights are balanced, so the pulls of all agents sum
to 0. It keeps just the pull, and not each x̂(u), so its memory does not grow with its neighbours.

Each chunk of a leaf travels in the way that its writer chooses, behind a kind and a step.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

from equipoise_node.program.arithmetic import Rows, Vector
from equipoise_node.program.letters import Cursor
from equipoise_node.program.numbers import Bundle
from equipoise_node.program.shares import Shares
from equipoise_node.program.sites import Site

_HEAD = struct.Struct("<Qd")
_LIFETIME = 1000
"""Calls, after which all start afresh, so that the rounding errors of floats cannot pile up."""


class Kind(IntEnum):
    ROUNDED = 0
    """The change, in multiples of the step."""
    EXACT = 1
    """An exact change: x itself at first, or -x̂ where that is taken back."""
    PASSING = 2
    """The exact change, which counts for this call alone. It is for what must not be rounded,
    such as whole and non-finite numbers, or must not be remembered."""
    NOTHING = 3


class Part(NamedTuple):
    kind: Kind
    step: float
    content: Any
    """Bytes if it is rounded, and else a vector."""


_NOTHING = Part(Kind.NOTHING, 0.0, b"")


class Chunk:
    def __init__(self, maths: Rows, count: int, bits: int) -> None:
        self._maths, self._count, self._bits = maths, count, bits
        self._sent: Vector = None
        self._wide = maths.widened()
        self._pull: Vector = None
        """In 64 bits, since an error in it is added to x again in every call."""

    def part_for(self, x: Vector, *, may_round: bool) -> Part:
        maths, bits = self._maths, self._bits
        change = x if self._sent is None else x - self._sent
        if not may_round or not math.isfinite(largest := maths.largest(change)):
            return Part(Kind.PASSING, 0.0, change)
        if self._sent is None:
            self._sent = maths.scaled(x, 1.0)
            return Part(Kind.EXACT, 0.0, self._sent)
        step = max(largest / (2 ** (bits - 1) - 1), maths.tiny)
        data, meant = maths.rounded(change, step, bits)
        self._sent += meant
        return Part(Kind.ROUNDED, step, data)

    def taken_back(self) -> Part:
        """A value that is yet to be adopted needs an x̂ of 0, and another call may have left one."""
        sent, self._sent = self._sent, None
        if sent is None:
            return _NOTHING
        return Part(Kind.EXACT, 0.0, self._maths.scaled(sent, -1.0))

    def packed(self, part: Part) -> list[Any]:
        content = (
            part.content if isinstance(part.content, bytes) else self._maths.packed(part.content)
        )
        return [_HEAD.pack(part.kind, part.step), content]

    def read(self, cursor: Cursor) -> Part:
        kind, step = _HEAD.unpack(cursor.read(_HEAD.size))
        if kind == Kind.NOTHING:
            return _NOTHING
        if kind == Kind.ROUNDED:
            return Part(Kind.ROUNDED, step, cursor.read(-(-self._count * self._bits // 8)))
        return Part(Kind(kind), step, self._maths.read(cursor, self._count))

    def take_in(self, own: Part, heard: Mapping[str, Part], full: Shares) -> None:
        """An in-neighbour that is not `heard` has sent nothing yet."""
        if self._pull is None:  # only now, so that it takes the memory of what has been read
            self._pull = self._wide.zeros(self._count)
        terms, own_weight = [], 0.0
        for writer, weight in full.counted.items():
            if (part := heard.get(writer)) and part.kind is Kind.ROUNDED:
                if part == own:  # what all agree on gets no rounding error
                    continue
                terms.append(self._term(weight, part))
            own_weight += weight
        if own.kind is Kind.ROUNDED:
            terms.append(self._term(-own_weight, own))
        if terms:
            self._pull += self._wide.total(*zip(*terms, strict=True))
        if any(part.kind is Kind.EXACT for part in (own, *heard.values())):
            ours = self._only(Kind.EXACT, own)
            theirs = (self._only(Kind.EXACT, heard.get(u)) for u in full.counted)
            self._pull += full.blend(self._wide, ours, theirs) - ours

    def mixed(
        self, x: Vector, own: Part, heard: Mapping[str, Part], full: Shares, shares: Shares
    ) -> Vector:
        maths, is_passing = self._maths, own.kind is Kind.PASSING
        is_usual = not is_passing and all(part.kind is not Kind.PASSING for part in heard.values())
        if is_usual and len(heard) == len(full.counted):
            return x + self._pull
        theirs = {u: self._only(Kind.PASSING, part) for u, part in heard.items()}
        if shares.is_adopting:
            pull = self._wide.scaled(self._pull, 1 / shares.total)
            return pull + shares.blend(maths, x, theirs.values())
        ours = self._only(Kind.PASSING, own)
        passing = full.blend(maths, ours, (theirs.get(u, x) for u in full.counted))
        rest = self._sent if is_passing else x
        return self._pull + passing if rest is None else rest + self._pull + passing

    def _term(self, weight: float, part: Part) -> tuple[float, Vector]:
        return weight * part.step, self._maths.multiples(part.content, self._count, self._bits)

    def _only(self, kind: Kind, part: Part | None) -> Vector:
        return part.content if part and part.kind is kind else self._maths.zeros(self._count)


class Changes:
    """What one call of a loop remembers from pass to pass, within one epoch."""

    def __init__(self, layout: Sequence[str], bundle: Bundle, bits: int) -> None:
        self._layout, self._calls = layout, 0
        self._site: Site | None = None
        self._chunks = [
            [Chunk(leaf.maths, len(x), bits) for x in leaf.chunks()] for leaf in bundle.leaves
        ]
        self._own: dict[Chunk, Part] = {}
        self._taken_back: dict[Chunk, Part] = {}

    def fits(self, layout: Sequence[str]) -> bool:
        """Neighbours make the same calls in an epoch, so they give the same answer."""
        return layout == self._layout and self._calls < _LIFETIME

    def letter(self, bundle: Bundle, site: Site, *, is_new: bool) -> list[Any]:
        """Another call than the one that x̂ follows has another quantity, and is not rounded."""
        self._calls += 1
        self._site = None if is_new else self._site or site
        self._taken_back = {x: x.taken_back() for row in self._chunks for x in row if is_new}
        for leaf, chunks in zip(bundle.leaves, self._chunks, strict=True):
            may_round = site == self._site and not leaf.is_whole
            with leaf.maths.quietly():
                for chunk, x in zip(chunks, leaf.chunks(), strict=True):
                    self._own[chunk] = chunk.part_for(x, may_round=may_round)
        parts = [*self._taken_back.items(), *self._own.items()]
        return [data for chunk, part in parts for data in chunk.packed(part)]

    def hear_novices(self, mail: Mapping[str, Cursor], full: Shares) -> None:
        """Their letters begin with what they take back."""
        if not (mail or self._taken_back):
            return
        for chunk in (each for row in self._chunks for each in row):
            own = self._taken_back.pop(chunk, _NOTHING)
            heard = {writer: chunk.read(letter) for writer, letter in mail.items()}
            if any(part.kind is Kind.EXACT for part in (own, *heard.values())):
                chunk.take_in(own, heard, full)

    def mix(self, bundle: Bundle, mail: Mapping[str, Cursor], full: Shares, shares: Shares) -> None:
        """`full` is what the shares would be if every value counted."""

        def mixed(chunks: list[Chunk], _: Rows, at: int, x: Vector) -> Vector:
            chunk = chunks[at]
            own, heard = self._own.pop(chunk), {u: chunk.read(mail[u]) for u in shares.counted}
            chunk.take_in(own, heard, full)
            return chunk.mixed(x, own, heard, full, shares)

        for leaf, chunks in zip(bundle.leaves, self._chunks, strict=True):
            with leaf.maths.quietly():
                leaf.rework(partial(mixed, chunks))
