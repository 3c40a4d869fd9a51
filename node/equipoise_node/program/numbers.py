"""What `mix` and `mean` work on: numbers, arrays and tensors, in lists, tuples and dictionaries.

A value is taken apart into leaves, which travel as raw little-endian floats. Only a description
of its layout goes with them, to be compared. NumPy and PyTorch are looked for among the modules
that the program has imported, and never imported here.
"""

import copy
import struct
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

ALIGNMENT = 16
"""Each leaf and each piece starts at a multiple of this, so no number lies across two pieces."""
_REAL = (int, float, Fraction)
_SEQUENCES = (list, tuple)
_ROUNDING = 2**-40
"""Neighbours that differ by less than this share of their size are as close as floats get."""


class Cursor:
    """Reads a letter from its pieces, without joining them."""

    def __init__(self, pieces: Sequence[bytes], start: int = 0) -> None:
        """`start` lies in the first piece."""
        self._pieces = iter(pieces)
        self._rest = memoryview(next(self._pieces))[start:]

    def spans(self, size: int) -> list[memoryview]:
        """The next bytes, and then it skips their padding. Raises ValueError if they lack."""
        rest, found = self._rest, []
        while size > len(rest):
            found.append(rest)
            size -= len(rest)
            if not (rest := memoryview(next(self._pieces, b""))):
                raise ValueError("a neighbour's letter is too short")
        self._rest = rest[size + -size % ALIGNMENT :]
        return [*found, rest[:size]]

    def read(self, size: int) -> bytes:
        return b"".join(self.spans(size))


def padded(buffers: Sequence[Any]) -> bytes:
    parts = []
    for each in buffers:
        parts += [each, bytes(-len(each) % ALIGNMENT)]
    return b"".join(parts)


Terms = Sequence[tuple[float, Cursor]]


class Floats:
    """A leaf in plain Python."""

    def __init__(self, values: Sequence[Any], rebuild: Callable[[list[float]], Any]) -> None:
        self.size = 8 * len(values)
        self._values = list(map(float, values))
        self._rebuild = rebuild
        self._format = f"<{len(values)}d"

    def data(self) -> Any:
        return struct.pack(self._format, *self._values)

    def mix(self, own: float, terms: Terms, *, measure: bool) -> float:
        """With `measure`, returns the greatest difference from any neighbour's number."""
        before, gap = self._values, 0.0
        self._values = [own * x for x in before]
        for weight, cursor in terms:
            theirs = struct.unpack(self._format, cursor.read(self.size))
            self._values = [x + weight * y for x, y in zip(self._values, theirs, strict=True)]
            if measure:
                pairs = zip(before, theirs, strict=True)
                gap = max([gap, *(abs(x - y) - _ROUNDING * abs(x) for x, y in pairs)])
        return gap

    def value(self) -> Any:
        return self._rebuild(self._values)


class Array:
    """A leaf in NumPy. Nothing is copied before `data` is called."""

    def __init__(self, array: Any, *, is_wide: bool, rebuild: Callable[[Any], Any]) -> None:
        self._numpy = sys.modules["numpy"]
        self.dtype, self._wire, self._wide = _types_for(array.dtype, is_wide)
        self.size = array.size * self._wire.itemsize
        self._values, self._shape, self._rebuild = array, array.shape, rebuild

    def data(self) -> Any:
        self._values = self._numpy.ascontiguousarray(self._values, self._wire).reshape(-1)
        return self._values.view("u1").data

    def mix(self, own: float, terms: Terms, *, measure: bool) -> float:
        numpy, before, wide, gap = self._numpy, self._values, self._wide, 0.0
        total = self._values = numpy.multiply(before, own, dtype=wide)
        for weight, cursor in terms:
            start = 0
            for span in cursor.spans(self.size):
                theirs = numpy.frombuffer(span, self._wire)
                part = slice(start, start := start + len(theirs))
                into = total if len(span) == self.size else total[part]
                into += numpy.multiply(theirs, weight, dtype=wide)
                if measure:
                    with numpy.errstate(invalid="ignore"):
                        gaps = abs(before[part] - theirs) - _ROUNDING * abs(before[part])
                    gap = float(numpy.fmax.reduce(gaps, initial=gap))
        return gap

    def value(self) -> Any:
        return self._rebuild(self._values.astype(self.dtype, copy=False).reshape(self._shape))


class Bundle:
    """Raises TypeError for what cannot be mixed. With `is_wide`, it is worked on in 64 bits."""

    def __init__(self, value: Any, *, is_wide: bool = False) -> None:
        self.layout: list[str] = []
        self.leaves: list[Floats | Array] = []
        self._is_wide = is_wide
        self.value = self._apart(value, "x")
        """Call it for a value of the same kind, with the leaves' present numbers."""

    def _apart(self, x: Any, path: str) -> Callable[[], Any]:
        if isinstance(x, dict):
            return self._dictionary(x, path)
        if isinstance(x, _SEQUENCES):
            kind = "list" if isinstance(x, list) else "tuple"
            self.layout.append(f"a {kind} of length {len(x)} as {path}")
            like = getattr(type(x), "_make", type(x))
            if all(isinstance(each, _REAL) for each in x):
                self.layout.append(f"only numbers in {path}")
                return self._add(Floats(x, like))
            parts = [self._apart(each, f"{path}[{at}]") for at, each in enumerate(x)]
            return lambda: like([part() for part in parts])
        leaf, words = self._leaf(x, path)
        self.layout.append(f"{words} as {path}")
        return self._add(leaf)

    def _dictionary(self, x: dict[Any, Any], path: str) -> Callable[[], Any]:
        self.layout.append(f"a dictionary of length {len(x)} as {path}")
        parts = {key: self._apart(x[key], f"{path}[{key!r}]") for key in sorted(x, key=repr)}

        def rebuild() -> Any:
            like = copy.copy(x)
            for key, part in parts.items():
                like[key] = part()
            return like

        return rebuild

    def _add(self, leaf: Floats | Array) -> Callable[[], Any]:
        self.leaves.append(leaf)
        return leaf.value

    def _leaf(self, x: Any, path: str) -> tuple[Floats | Array, str]:
        numpy, torch = sys.modules.get("numpy"), sys.modules.get("torch")
        if numpy and isinstance(x, numpy.ndarray):
            leaf = Array(numpy.asarray(x), is_wide=self._is_wide, rebuild=numpy.asarray)
            return leaf, _array_in_words(leaf.dtype, x.shape)
        if isinstance(x, _REAL) or (numpy and isinstance(x, numpy.integer)):
            like = type(x) if isinstance(x, float) else float
            return Floats([x], lambda values: like(values[0])), "a number"
        if isinstance(x, complex):
            return Floats([x.real, x.imag], lambda values: complex(*values)), "a complex number"
        if numpy and isinstance(x, numpy.generic):
            leaf = Array(numpy.asarray(x), is_wide=self._is_wide, rebuild=lambda array: array[()])
            return leaf, f"a {_named(leaf.dtype)} number"
        if torch and isinstance(x, torch.Tensor):
            dtype = x.dtype if x.is_floating_point() or x.is_complex() else torch.float64
            leaf = Array(
                array_of(x), is_wide=self._is_wide, rebuild=lambda a: torch.from_numpy(a).to(dtype)
            )
            return leaf, f"a {dtype} tensor of shape {tuple(x.shape)}"
        raise TypeError(
            f"{path} is a {type(x).__name__}; give a number, an array, a CPU tensor, or a list, "
            "tuple or dictionary of those"
        )


@lru_cache(maxsize=64)
def _types_for(given: Any, is_wide: bool) -> tuple[Any, Any, Any]:
    """The types in which an array comes back, travels, and is summed."""
    numpy = sys.modules["numpy"]
    if given.kind not in "biufc":
        raise TypeError(f"an array of {given} cannot be mixed")
    dtype = given if given.kind in "fc" else numpy.dtype(float)
    wire = numpy.promote_types(dtype, "f8" if is_wide else "f2").newbyteorder("<")
    return dtype, wire, numpy.promote_types(wire, "f4")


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
