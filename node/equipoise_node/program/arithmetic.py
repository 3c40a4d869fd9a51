"""Sums and roundings of vectors, in plain Python and in NumPy. The calls are written for both.

A vector has `+`, `-` and a length. On the wire it is raw little-endian floats. Rounded, it is whole
multiples of a step, as little-endian integers. Those of 4 bits are stored plus 8: the vector's
first half in the low bits of the bytes, and its second half in the high bits.
"""

import math
import operator
import struct
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from equipoise_node.program.letters import Cursor

Vector = Any
_FOR_PRODUCT = 2**15
"""Up to so many bytes a vector, one product of a matrix is quicker than a sum of its terms."""


class Row(tuple[float, ...]):
    def __add__(self, other: Vector) -> "Row":
        return Row(map(operator.add, self, other))

    def __sub__(self, other: Vector) -> "Row":
        return Row(map(operator.sub, self, other))


class Rows:
    width = 8
    """The bytes of a number on the wire."""
    tiny = sys.float_info.min

    def widened(self) -> "Rows":
        """The same in at least 64 bits."""
        return self

    def quietly(self) -> AbstractContextManager[Any]:
        """Inside its block, infinities and NaN cause no warning."""
        return nullcontext()

    def packed(self, vector: Vector) -> Any:
        return struct.pack(f"<{len(vector)}d", *vector)

    def read(self, cursor: Cursor, count: int) -> Vector:
        return Row(struct.unpack(f"<{count}d", cursor.read(8 * count)))

    def chunk(self, vector: Vector, start: int, end: int) -> Vector:
        return Row(vector[start:end])

    def joined(self, chunks: Iterable[Vector], count: int) -> Vector:
        return [x for chunk in chunks for x in chunk]

    def zeros(self, count: int) -> Vector:
        return Row([0.0] * count)

    def scaled(self, vector: Vector, factor: float) -> Vector:
        return Row(factor * x for x in vector)

    def blend(self, weights: Sequence[float], vectors: Sequence[Vector]) -> Vector:
        """The weights must be positive and sum to 1. A number on which all agree is unchanged."""
        return Row(
            xs[0] if xs.count(xs[0]) == len(xs) else sum(map(operator.mul, weights, xs))
            for xs in zip(*vectors, strict=True)
        )

    def finite(self, vector: Vector) -> Vector:
        """With 0 in the place of every other number."""
        return Row(x if math.isfinite(x) else 0.0 for x in vector)

    def largest(self, vector: Vector) -> float:
        """In size. It is finite only if all numbers are."""
        if not all(map(math.isfinite, vector)):
            return math.inf
        return float(max(map(abs, vector), default=0.0))

    def gap(self, ours: Vector, theirs: Vector, slack: float) -> float:
        """The greatest difference, less that share of our number's size. NaN does not count."""
        pairs = zip(ours, theirs, strict=True)
        return float(max([0.0, *(abs(x - y) - slack * abs(x) for x, y in pairs)]))

    def rounded(self, vector: Vector, step: float, bits: int) -> tuple[bytes, Vector]:
        """Its bytes, and the vector that they stand for. The given one may be overwritten."""
        codes = [round(x / step) for x in vector]
        meant = self.scaled(codes, step)
        if bits > 4:
            return struct.pack(f"<{len(codes)}{'h' if bits > 8 else 'b'}", *codes), meant
        codes += [0] * (len(codes) % 2)
        half = len(codes) // 2
        return bytes(codes[at] + 8 + 16 * (codes[half + at] + 8) for at in range(half)), meant

    def multiples(self, data: bytes | memoryview, count: int, bits: int) -> Vector:
        if bits > 4:
            return struct.unpack(f"<{count}{'h' if bits > 8 else 'b'}", data)
        return [*(byte % 16 - 8 for byte in data), *(byte // 16 - 8 for byte in data)][:count]

    def total(self, factors: Sequence[float], vectors: Sequence[Vector]) -> Vector:
        return Row(sum(map(operator.mul, factors, xs)) for xs in zip(*vectors, strict=True))


class Arrays(Rows):
    def __init__(self, wire: Any) -> None:
        """Numbers travel in the type `wire`, and are summed in at least 32 bits."""
        self._numpy = numpy = sys.modules["numpy"]
        self._wire, self._wide = wire, numpy.promote_types(wire, "f4")
        self.width = wire.itemsize
        self.tiny = max(Rows.tiny, float(numpy.finfo(self._wide).tiny))

    def widened(self) -> Rows:
        return Arrays(self._numpy.promote_types(self._wire, "f8"))

    def quietly(self) -> AbstractContextManager[Any]:
        quiet: AbstractContextManager[Any] = self._numpy.errstate(all="ignore")
        return quiet

    def packed(self, vector: Vector) -> Any:
        return vector.astype(self._wire, copy=False).view("u1").data

    def read(self, cursor: Cursor, count: int) -> Vector:
        return self._numpy.frombuffer(cursor.read(self.width * count), self._wire)

    def chunk(self, vector: Vector, start: int, end: int) -> Vector:
        return vector[start:end].astype(self._wide, copy=False)

    def joined(self, chunks: Iterable[Vector], count: int) -> Vector:
        vector, start = self._numpy.empty(count, self._wire), 0
        for chunk in chunks:
            vector[start : (start := start + len(chunk))] = chunk
        return vector

    def zeros(self, count: int) -> Vector:
        return self._numpy.zeros(count, self._wide)

    def scaled(self, vector: Vector, factor: float) -> Vector:
        return self._numpy.multiply(vector, factor, dtype=self._wide)

    def blend(self, weights: Sequence[float], vectors: Sequence[Vector]) -> Vector:
        first = vectors[0]
        if 1 not in (agreed := first == vectors[-1]).tobytes():  # far quicker than any()
            return self.total(weights, vectors)
        for other in vectors[1:-1]:
            agreed &= first == other
        if 0 not in agreed.tobytes():
            return first.astype(self._wide)
        self._numpy.copyto(total := self.total(weights, vectors), first, where=agreed)
        return total

    def finite(self, vector: Vector) -> Vector:
        return self._numpy.where(self._numpy.isfinite(vector), vector, 0)

    def largest(self, vector: Vector) -> float:
        return float(max(vector.max(initial=0), -vector.min(initial=0)))

    def gap(self, ours: Vector, theirs: Vector, slack: float) -> float:
        return float(self._numpy.fmax.reduce(abs(ours - theirs) - slack * abs(ours), initial=0))

    def rounded(self, vector: Vector, step: float, bits: int) -> tuple[bytes, Vector]:
        numpy = self._numpy
        vector *= 1 / step
        codes = numpy.rint(vector, out=vector).astype("<i2" if bits > 8 else "i1")
        vector *= step
        if bits == 4:
            codes = numpy.append(codes, numpy.zeros(len(codes) % 2, "i1"))
            low, high = (codes + 8).view("u1").reshape(2, len(codes) // 2)
            codes = low + 16 * high
        return codes.tobytes(), vector

    def multiples(self, data: bytes | memoryview, count: int, bits: int) -> Vector:
        numpy = self._numpy
        if bits > 4:
            return numpy.frombuffer(data, "<i2" if bits > 8 else "i1")
        both = numpy.frombuffer(data, "u1")
        return numpy.concatenate([both & 15, both >> 4]).view("i1")[:count] - 8

    def total(self, factors: Sequence[float], vectors: Sequence[Vector]) -> Vector:
        numpy, wide = self._numpy, self._wide
        if vectors[0].nbytes <= _FOR_PRODUCT:
            return numpy.array(factors, wide).dot(numpy.array(vectors, wide))
        total = numpy.multiply(vectors[0], factors[0], dtype=wide)
        for factor, vector in zip(factors[1:], vectors[1:], strict=True):
            total += numpy.multiply(vector, factor, dtype=wide)
        return total
