"""Checks of what agents did with their weights. Means are taken exactly."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

Vectors = Mapping[str, tuple[float, ...]]


def exact_mean(vectors: Iterable[tuple[float, ...]]) -> list[Fraction]:
    return [
        sum(map(Fraction, column), Fraction()) / len(column)
        for column in zip(*vectors, strict=True)
    ]


def check_average(given: Vectors, found: Vectors, tolerance: float) -> list[str]:
    """Is every agent within the tolerance of the true mean?"""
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


def check_mean_kept(given: Vectors, found: Vectors) -> list[str]:
    """However few the iterations, doubly stochastic weights move the mean by rounding alone."""
    scale = max(abs(x) for vector in given.values() for x in vector)
    pairs = zip(exact_mean(given.values()), exact_mean(found.values()), strict=True)
    drift = max(abs(before - after) for before, after in pairs)
    return [] if drift <= 1e-9 * scale else [f"the mean has moved by {float(drift):.3g}"]


def check_agreement(found: Vectors, tolerance: float) -> list[str]:
    spread = max(max(column) - min(column) for column in zip(*found.values(), strict=True))
    return [f"the agents disagree by {spread:.3g}"] if spread > tolerance else []


def check_cancel(gradients: Vectors, tolerance: float) -> list[str]:
    for name, gradient in gradients.items():
        if not all(map(math.isfinite, gradient)):
            return [f"the gradient of agent {name} is not finite"]
    slope = max(map(abs, exact_mean(gradients.values())))
    if slope > tolerance:
        return [f"the mean gradient is {float(slope):.3g}, past the tolerance {tolerance:g}"]
    return []
