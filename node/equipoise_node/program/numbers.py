"""What `mix` and `mean` work on: numbers, arrays and tensors, in lists, tuples and dictionaries.

A value is taken apart into leaves, which are vectors. Only a description of its layout travels with
them, to be compared. NumPy and PyTorch are looked for among the modules that the program has
imported, and never imported here.
"""

import copy
import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from equipoise_node.program.arithmetic import Arrays, Row, Rows, Vector
from equipoise_node.program.letters import Cursor

CHUNK = 2**15
"""A long leaf is worked on so many numbers at a time, which then stay in the processor's cache."""
_REAL = (int, float, Fraction)
_SEQUENCES = (list, tuple)
_ROWS = Rows()


class Leaf:
    def __init__(self, values: Vector, maths: Rows, *, is_whole: bool) -> None:
        self.values, self.maths = values, maths
        self.is_whole = is_whole
        """Whether it was given with whole numbers."""

    def chunks(self, guide: Cursor | None = None) -> Iterator[Vector]:
        """With a letter that is read along as a `guide`, they end where its pieces do."""
        start, count = 0, len(self.values)
        while start < count or not start:
            room = guide.room() // self.maths.width if guide else 0
            yield self.maths.chunk(self.values, start, start := start + (room or CHUNK))

    def rework(
        self, work: Callable[[Rows, int, Vector], Vector], guide: Cursor | None = None
    ) -> None:
        """`work` gets each chunk with its number, and gives a new one."""
        maths, count = self.maths, len(self.values)
        if count <= CHUNK:
            self.values = work(maths, 0, self.values)
        else:
            chunks = (work(maths, at, x) for at, x in enumerate(self.chunks(guide)))
            self.values = maths.joined(chunks, count)


class Bundle:
    """Raises TypeError for what cannot be mixed, and ValueError if it is too large."""

    def __init__(self, value: Any, *, is_wide: bool = False, is_copied: bool = False) -> None:
        """With `is_wide` it is worked on in 64 bits. Unless it `is_copied`, it shares arrays."""
        self.layout: list[str] = []
        self.leaves: list[Leaf] = []
        self._is_wide, self._is_copied, self._bytes = is_wide, is_copied, 0
        self.value = self._apart(value, "x")
        """Call it for a value of the same kind, with the leaves' present numbers."""

    def data(self) -> list[Any]:
        return [leaf.maths.packed(leaf.values) for leaf in self.leaves]

    def _apart(self, x: Any, path: str) -> Callable[[], Any]:
        if isinstance(x, dict):
            return self._dictionary(x, path)
        if isinstance(x, _SEQUENCES):
            return self._sequence(x, path)
        value, words = self._leaf(x, path)
        self.layout.append(f"{words} as {path}")
        return value

    def _sequence(self, x: Sequence[Any], path: str) -> Callable[[], Any]:
        kind = "list" if isinstance(x, list) else "tuple"
        self.layout.append(f"a {kind} of length {len(x)} as {path}")
        like: Callable[[Any], Any] = getattr(type(x), "_make", type(x))
        if all(isinstance(each, _REAL) for each in x):
            self.layout.append(f"only numbers in {path}")
            return self._row(x, like)
        parts = [self._apart(each, f"{path}[{at}]") for at, each in enumerate(x)]
        return lambda: like([part() for part in parts])

    def _dictionary(self, x: dict[Any, Any], path: str) -> Callable[[], Any]:
        self.layout.append(f"a dictionary of length {len(x)} as {path}")
        parts = {key: self._apart(x[key], f"{path}[{key!r}]") for key in sorted(x, key=repr)}
        like = copy.copy(x)

        def rebuild() -> Any:
            for key, part in parts.items():
                like[key] = part()
            return like

        return rebuild

    def _leaf(self, x: Any, path: str) -> tuple[Callable[[], Any], str]:
        numpy, torch = sys.modules.get("numpy"), sys.modules.get("torch")
        if numpy and isinstance(x, numpy.ndarray):
            value, dtype = self._array(x if type(x) is numpy.ndarray else unmasked(x, path))
            return value, _array_in_words(dtype, x.shape)
        if isinstance(x, _REAL) or (numpy and isinstance(x, numpy.integer)):
            like = type(x) if isinstance(x, float) else float
            return self._row([x], lambda values: like(values[0])), "a number"
        if isinstance(x, complex):
            return self._row([x.real, x.imag], lambda values: complex(*values)), "a complex number"
        if x is None or isinstance(x, str):
            return lambda: x, "None" if x is None else f"the text {str(x)!r}"
        if numpy and isinstance(x, numpy.generic):
            value, dtype = self._array(numpy.asarray(x))
            return lambda: value()[()], f"a {_named(dtype)} number"
        if torch and isinstance(x, torch.Tensor):
            kind = x.dtype if x.is_floating_point() or x.is_complex() else torch.float64
            value, _ = self._array(array_of(x))
            words = f"a {kind} tensor of shape {tuple(x.shape)}"
            return lambda: torch.from_numpy(value()).to(kind), words
        raise TypeError(
            f"{path} is a {type(x).__name__}; give a number, an array, a CPU tensor, or a list, "
            "tuple or dictionary of those"
        )

    def _row(self, numbers: Sequence[Any], rebuild: Callable[[Any], Any]) -> Callable[[], Any]:
        self._make_room(8 * len(numbers))
        is_whole = not all(isinstance(x, float) for x in numbers)
        self.leaves.append(leaf := Leaf(Row(map(float, numbers)), _ROWS, is_whole=is_whole))
        return lambda: rebuild(leaf.values)

    def _array(self, array: Any) -> tuple[Callable[[], Any], Any]:
        """Also gives the type in which it comes back. A complex number is two in its leaf."""
        dtype, wire, real, maths = _types_for(array.dtype, self._is_wide)
        self._make_room(array.size * wire.itemsize)
        values = array.astype(wire, order="C", copy=self._is_copied).ravel()
        values = values if real is wire else values.view(real)
        self.leaves.append(leaf := Leaf(values, maths, is_whole=array.dtype.kind in "biu"))
        shape = array.shape

        def rebuild() -> Any:
            numbers = leaf.values if real is wire else leaf.values.astype(real).view(wire)
            return numbers.astype(dtype, copy=False).reshape(shape)

        return rebuild, dtype

    def _make_room(self, size: int) -> None:
        self._bytes += size
        require_room(self._bytes)


def require_room(size: int) -> None:
    if size > (most := 256 * 2**20):
        raise ValueError(
            f"one call carries at most 256 MB ({most:,} bytes), and this has {size:,} or more; "
            "send it in several calls"
        )


def unmasked(array: Any, path: str) -> Any:
    """A plain array. Raises TypeError."""
    if (masked := sys.modules.get("numpy.ma")) and isinstance(array, masked.MaskedArray):
        raise TypeError(
            f"{path} is a masked array, and its mask would be lost; give its filled(), and the "
            "mask as an array of its own"
        )
    return sys.modules["numpy"].asarray(array)


@lru_cache(maxsize=64)
def _types_for(given: Any, is_wide: bool) -> tuple[Any, Any, Any, Arrays]:
    """The types in which an array comes back and travels, and that of its real numbers."""
    numpy = sys.modules["numpy"]
    if given.kind not in "biufc":
        raise TypeError(f"an array of {given} cannot be mixed")
    dtype = given if given.kind in "fc" else numpy.dtype(float)
    wire = numpy.promote_types(dtype, "f8" if is_wide else "f2").newbyteorder("<")
    real = numpy.empty(0, wire).real.dtype if wire.kind == "c" else wire
    return dtype, wire, real, Arrays(real)


@lru_cache(maxsize=1024)
def _array_in_words(dtype: Any, shape: tuple[int, ...]) -> str:
    return f"a {_named(dtype)} array of shape {shape}"


def _named(dtype: Any) -> str:
    """NumPy's own `name` takes longer than mixing a short array."""
    return f"{'float' if dtype.kind == 'f' else 'complex'}{8 * dtype.itemsize}"


def array_of(tensor: Any) -> Any:
    if tensor.device.type != "cpu":
        raise TypeError(f"this tensor is on {tensor.device}; give tensor.cpu()")
    is_foreign = tensor.dtype == sys.modules["torch"].bfloat16  # NumPy has no such type
    return (tensor.float() if is_foreign else tensor).numpy(force=True)
