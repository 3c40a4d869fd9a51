"""How fast averaging settles under doubly stochastic weights."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from equipoise.graphs.topology import Edge, Weight
from equipoise.theory.cycles import periods

SHRINK = 1e-6
DENSE_UP_TO = 600
# Slow, but sure: the last resort where the sparse methods cannot vouch for an answer.
DENSE_AT_A_PINCH = 1_200
# A smaller gap drowns in the rounding error of an eigenvalue near 1.
SMALLEST_GAP = 1e-13


@dataclass(frozen=True)
class Mixing:
    gap: float | None
    """1 − |λ₂|. It is 0 if averaging never settles, and None if it could not be computed."""
    iterations: int | None
    """How many iterations shrink the error a millionfold, in the long run; None with no gap."""
    periodic: bool
    connected: bool


def mixing(vertices: Sequence[str], weights: Mapping[Edge, Weight]) -> Mixing:
    """The rate of averaging with these weights, which must be doubly stochastic.

    Whether it settles at all is decided exactly, from the edges that have weight. Only the rate
    is computed in floating point.
    """
    support = [edge for edge, weight in weights.items() if weight]
    components = periods(support)
    periodic = any(period > 1 for period, _ in components)
    connected = len(components) == 1 and len(components[0][1]) == len(vertices)
    if periodic or not connected:
        return Mixing(0.0, None, periodic, connected)
    if len(vertices) == 1:
        return Mixing(1.0, 0, periodic, connected)
    modulus = _second_modulus(vertices, {edge: float(weights[edge]) for edge in support})
    if modulus is None or 1 - modulus < SMALLEST_GAP:
        return Mixing(None, None, periodic, connected)
    iterations = math.ceil(math.log(SHRINK) / math.log(max(modulus, SHRINK)))
    return Mixing(1 - modulus, iterations, periodic, connected)


def _second_modulus(vertices: Sequence[str], weights: Mapping[Edge, float]) -> float | None:
    size = len(vertices)
    index = {name: position for position, name in enumerate(vertices)}
    rows, columns = [index[u] for u, _ in weights], [index[v] for _, v in weights]
    values = list(weights.values())
    if size > DENSE_UP_TO:
        from equipoise.theory.spectrum import second_modulus

        modulus = second_modulus(size, rows, columns, values)
        if modulus is not None or size > DENSE_AT_A_PINCH:
            return modulus
    # Taking 1/n from every entry turns the eigenvalue 1 into 0 and keeps the others.
    matrix = np.full((size, size), -1 / size)
    matrix[rows, columns] += values
    try:
        return float(np.abs(np.linalg.eigvals(matrix)).max())
    except np.linalg.LinAlgError:
        return None
