"""The gradients of the ready problems. An agent's data is rows of features, then a target."""

import math
from collections.abc import Callable, Sequence
from operator import mul

from equipoise_node.algorithms.vectors import Vector, added

_RIDGE = 0.01
"""Without it, labels that a plane separates would have no minimum."""


def least_squares(x: Vector, rows: Sequence[Vector]) -> Vector:
    """Of the mean of ½(a·x − b)² over the rows (a, b)."""
    return _of_mean_loss(x, rows, lambda score, target: score - target)


def logistic(x: Vector, rows: Sequence[Vector]) -> Vector:
    """Of the mean of log(1 + exp(−b a·x)) over the rows (a, b = ±1), plus 0.005‖x‖²."""
    slope = _of_mean_loss(x, rows, lambda score, label: (math.tanh(score / 2) - label) / 2)
    return tuple(g + _RIDGE * each for g, each in zip(slope, x, strict=True))


def _of_mean_loss(
    x: Vector, rows: Sequence[Vector], derivative: Callable[[float, float], float]
) -> Vector:
    misses = [derivative(added(map(mul, x, row)), row[-1]) for row in rows]
    *features, _ = zip(*rows, strict=True)
    return tuple([added(map(mul, misses, feature)) / len(rows) for feature in features])
