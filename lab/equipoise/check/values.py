"""Checks of what agents did with their weights. Means are taken exactly.

That is slow, so long vectors are first narrowed to the positions that could decide the check.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

Vectors = Mapping[str, tuple[float, ...]]

_FEW = 64


def _narrowed(limit: float, measure: Callable[..., Any], *each: Vectors) -> list[Vectors]:
    """`measure` takes each as an array with a row for each agent, and works in floating point.

    Positions where it is below the limit by more than any rounding error are left out.
    """
    if len(next(iter(each[0].values()))) <= _FEW:
        return list(each)
    import numpy as np

    arrays = [np.array([*vectors.values()]) for vectors in each]
    with np.errstate(all="ignore"):
        rough = measure(*arrays)
        rounding = np.sum([(len(a) + 2) * 2**-50 * abs(a).max(0) + 1e-320 for a in arrays], axis=0)
        worst = int(np.argmax(rough - rounding))
        is_settled = limit < rough[worst] - rounding[worst] < math.inf
        kept = [worst] if is_settled else [worst, *np.flatnonzero(~(rough + rounding < limit))]
    return [{name: tuple(v[at] for at in kept) for name, v in vectors.items()} for vectors in each]


def exact_mean(vectors: Iterable[tuple[float, ...]]) -> list[Fraction]:
    return [
        sum(map(Fraction, column), Fraction()) / len(column)
        for column in zip(*vectors, strict=True)
    ]


def check_average(given: Vectors, found: Vectors, tolerance: float) -> list[str]:
    """Is every agent within the tolerance of the true mean?"""
    given, found = _narrowed(tolerance, lambda a, b: abs(b - a.mean(0)).max(0), given, found)
    mean = exact_mean(given.values())
    error, agent = max(
        (abs(Fraction(x) - m), name)
        for name in found
        for x, m in zip(found[name], mean, strict=True)
    )
    if error <= tolerance:
        return []
    return [
        f"agent {agent} is {float(error):.3g} from the true mean, past the tolerance {tolerance:g}"
    ]


def check_in_range(given: Vectors, found: Vectors) -> list[str]:
    """However few the iterations, an average lies among the values that went into it."""
    for column, values in enumerate(zip(*given.values(), strict=True)):
        slack = 1e-9 * max(map(abs, values))
        low, high = min(values) - slack, max(values) + slack
        for name, vector in found.items():
            if not low <= vector[column] <= high:
                return [f"agent {name} has {vector[column]:.6g}, outside the range of the values"]
    return []


def check_mean_kept(given: Vectors, found: Vectors, iterations: int) -> list[str]:
    """However few the iterations, doubly stochastic weights move the mean by rounding alone.

    Each number is judged by its own spread and size, so that a large one excuses no other.
    """

    def slack(low: Any, high: Any) -> Any:
        rounding = min((iterations + 16) * 2**-50, 1e-9)
        return 1e-9 * (high - low) + rounding * (abs(low) + abs(high)) / 2 + 1e-300

    def excess(before: Any, after: Any) -> Any:
        return abs(before.mean(0) - after.mean(0)) - slack(before.min(0), before.max(0))

    given, found = _narrowed(0, excess, given, found)
    means = exact_mean(given.values()), exact_mean(found.values())
    columns = zip(*given.values(), strict=True)
    drifts = [
        abs(before - after)
        for before, after, column in zip(*means, columns, strict=True)
        if abs(before - after) > slack(min(column), max(column))
    ]
    return [f"the mean has moved by {float(max(drifts)):.3g}"] if drifts else []


def without_rounding(given: Vectors, found: Vectors) -> Vectors:
    """A number on which all agents began equal is put back, where only rounding has moved it."""
    same = {
        at: (column[0], min(1e-6, 2**-36 * abs(column[0])))
        for at, column in enumerate(zip(*given.values(), strict=True))
        if column[0] and min(column) == max(column)
    }
    mended = {name: list(vector) for name, vector in found.items()} if same else {}
    for vector, (at, (number, rounding)) in itertools.product(mended.values(), same.items()):
        if abs(vector[at] - number) <= rounding:
            vector[at] = number
    return {name: tuple(vector) for name, vector in mended.items()} or found


def check_agreement(found: Vectors, tolerance: float) -> list[str]:
    spread = max(max(column) - min(column) for column in zip(*found.values(), strict=True))
    return [f"the agents disagree by {spread:.3g}"] if spread > tolerance else []


def check_cancel(gradients: Vectors, tolerance: float) -> list[str]:
    for name, gradient in gradients.items():
        if not all(map(math.isfinite, gradient)):
            return [f"the gradient of agent {name} is not finite"]
    (gradients,) = _narrowed(tolerance, lambda slopes: abs(slopes.mean(0)), gradients)
    slope = max(map(abs, exact_mean(gradients.values())))
    if slope > tolerance:
        return [f"the mean gradient is {float(slope):.3g}, past the tolerance {tolerance:g}"]
    return []
