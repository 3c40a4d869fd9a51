"""Arithmetic on a method's vectors: tuples if they are short, and `Floats` if they are long.

NumPy works on the long ones where it is installed. It makes the same operations in the same order
as the plain loops do, so agents with and without it get the same bits.
"""

import importlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from operator import add
from typing import Any

from equipoise_node.floats import LONG, Floats

Vector = Any
"""A tuple of floats, or Floats. Both can be sliced, and joined with +."""


@cache
def numpy() -> Any:
    """None on a device that lacks it."""
    try:
        return importlib.import_module("numpy")
    except ImportError:
        return None


def as_vector(numbers: Any) -> Vector:
    """From one number, or from any sequence or array of them."""
    if type(numbers) is Floats:
        return numbers
    if type(numbers) is tuple and len(numbers) < LONG:
        return tuple(map(float, numbers))
    if hasattr(numbers, "flat"):
        numbers = numbers.ravel()
    elif not isinstance(numbers, Sequence):
        numbers = tuple(numbers) if isinstance(numbers, Iterable) else (numbers,)
    return Floats.of(numbers) if len(numbers) >= LONG else tuple(map(float, numbers))


def each(formula: Callable[..., Any], *vectors: Vector) -> Vector:
    """The formula, which may use + − × and ÷, applied to the vectors number by number."""
    if type(vectors[0]) is not Floats:
        return tuple(map(formula, *vectors))
    if not (np := numpy()):
        return Floats.of(map(formula, *vectors))
    with np.errstate(all="ignore"):
        return Floats.of(formula(*map(np.asarray, vectors)))


def total(vectors: Sequence[Vector]) -> Vector:
    if type(vectors[0]) is Floats:
        return each(lambda *numbers: reduce(add, numbers), *vectors)
    return tuple([reduce(add, column) for column in zip(*vectors, strict=True)])


def mixed(own: Vector, heard: Mapping[str, Vector], weights: Mapping[str, float]) -> Vector:
    """own + Σ weight · (heard − own)."""
    if len(own) == 1:  # the commonest case, several times quicker
        (mine,) = (number,) = own
        for sender, (x,) in heard.items():
            number += weights[sender] * (x - mine)
        return (number,)
    if type(own) is Floats and (np := numpy()):
        array = np.asarray(own)
        result, pull = array.copy(), np.empty_like(array)
        with np.errstate(all="ignore"):
            for sender, vector in heard.items():
                np.subtract(np.asarray(vector), array, out=pull)
                pull *= weights[sender]
                result += pull
        return Floats.of(result)
    sums = own
    for sender, vector in heard.items():
        weight = weights[sender]
        sums = [s + weight * (x - o) for s, x, o in zip(sums, vector, own, strict=True)]
    return Floats.of(sums) if type(own) is Floats else tuple(sums)


def widened(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> tuple[Any, Any]:
    """The ranges that hold both. Of two equal numbers, such as 0 and −0, the first stays."""
    if type(low) is Floats and (np := numpy()):
        a, b, c, d = map(np.asarray, (low, high, other_low, other_high))
        return Floats.of(np.where(c < a, c, a)), Floats.of(np.where(d > b, d, b))
    kind: Any = Floats.of if type(low) is Floats else tuple
    return kind(map(min, low, other_low)), kind(map(max, high, other_high))


def without_nan(vector: Vector) -> Vector:
    """With infinity for whatever is not finite."""
    if largest(vector) < math.inf:
        return vector
    numbers = (x if math.isfinite(x) else math.inf for x in vector)
    return Floats.of(numbers) if type(vector) is Floats else tuple(numbers)


def largest(vector: Vector) -> float:
    """The largest size of a number in it; infinity if any is not finite."""
    if type(vector) is Floats and (np := numpy()):
        size = float(np.abs(np.asarray(vector)).max())
        return size if size < math.inf else math.inf
    return max(map(abs, vector)) if all(map(math.isfinite, vector)) else math.inf


def added(numbers: Iterable[float]) -> float:
    """From left to right. `sum` rounds differently from one version of Python to the next."""
    return reduce(add, numbers, 0.0)
