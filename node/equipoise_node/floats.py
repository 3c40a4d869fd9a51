"""A long vector, which is sent and stored as its bytes rather than number by number."""

import sys
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

LONG = 256
"""A vector with fewer numbers is a tuple, which agents of release 0.1.0 understand too."""


class Floats(Sequence[float]):
    """It reads like a tuple. `data` is little-endian float64."""

    __slots__ = ("data",)

    def __init__(self, data: bytes) -> None:
        if len(data) % 8:
            raise ValueError("a vector takes 8 bytes for each number")
        self.data = data

    @classmethod
    def of(cls, numbers: Any) -> "Floats":
        if isinstance(numbers, Floats):
            return numbers
        if hasattr(numbers, "flat"):  # an array of NumPy's
            return cls(numbers.astype("<f8", copy=False).tobytes())
        return cls(_little_endian(array("d", numbers)).tobytes())

    def __len__(self) -> int:
        return len(self.data) // 8

    def __iter__(self) -> Iterator[float]:
        return iter(_little_endian(array("d", self.data)))

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return _little_endian(array("d", self.data[8 * chosen : 8 * chosen + 8]))[0]
        if chosen.step == 1:
            return Floats(self.data[8 * chosen.start : 8 * chosen.stop])
        return Floats.of(tuple(self)[index])

    def __add__(self, other: Iterable[float]) -> "Floats":
        return Floats(self.data + Floats.of(other).data)

    def __radd__(self, other: Iterable[float]) -> "Floats":
        return Floats.of(other) + self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Floats) and self.data == other.data

    def __hash__(self) -> int:
        return hash(self.data)

    def __repr__(self) -> str:
        return f"({', '.join(map(repr, self[:3]))}, … {len(self):,} numbers)"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """NumPy calls this, so it is loaded. Without `copy`, the array cannot be written to."""
        numbers = sys.modules["numpy"].frombuffer(self.data, "<f8")
        return numbers.astype(dtype or float, copy=bool(copy))


def _little_endian(numbers: "array[float]") -> "array[float]":
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers
