"""The gradients of the ready problems. An agent's data is rows of features, then a target."""

import math
from functools import lru_cache
from operator import mul

from equipoise_node.algorithms.vectors import Vector, added

Rows = tuple[Vector, ...]

_RIDGE = 0.01
"""Without it, labels that a plane separates would have no minimum."""


def least_squares(x: Vector, rows: Rows) -> Vector:
    """Of the mean of ½(a·x − b)² over the rows (a, b)."""
    if len(x) > len(rows):
        return _mean_along([_dot(x, row) - row[-1] for row in rows], rows)
    return tuple([_dot(x, moments) - moments[-1] for moments in _normal_equations(rows)])


def logistic(x: Vector, rows: Rows) -> Vector:
    """Of the mean of log(1 + exp(−b a·x)) over the rows (a, b = ±1), plus 0.005‖x‖²."""
    slope = _mean_along([(math.tanh(_dot(x, row) / 2) - row[-1]) / 2 for row in rows], rows)
    return tuple(g + _RIDGE * each for g, each in zip(slope, x, strict=True))


@lru_cache(1024)
def _normal_equations(rows: Rows) -> Rows:
    columns = [_mean_along(column, rows) for column in zip(*rows, strict=True)]
    return tuple(zip(*columns, strict=True))


def _mean_along(factors: Vector, rows: Rows) -> Vector:
    """The mean of the rows' features, each row times its factor."""
    *features, _ = zip(*rows, strict=True)
    return tuple([_dot(factors, feature) / len(rows) for feature in features])


def _dot(a: Vector, b: Vector) -> float:
    return added(map(mul, a, b))
