"""The second eigenvalue's modulus of a large doubly stochastic matrix, in bounded work.

Plain Arnoldi iteration is unreliable here. In a long, thin network the eigenvalues crowd against
1, and in a well-knit one they fill a disc, so that it may settle on one that is not the largest.
Three methods below are tried in turn, and each gives None rather than a doubtful answer.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

Vector = NDArray[np.float64]

# The bounds count operations, not seconds, so that every machine gives the same answer.
FACTOR_ENTRIES = 10_000_000
FACTOR_OPERATIONS = 2_000_000_000
PRODUCT_OPERATIONS = 1_500_000_000
BASIS = 30
POWER = 48


def second_modulus(
    size: int, rows: Sequence[int], columns: Sequence[int], values: Sequence[float]
) -> float | None:
    """|λ₂| of the matrix with these entries, which must be irreducible and aperiodic."""
    matrix = csr_array((values, (rows, columns)), shape=(size, size))
    start = np.random.default_rng(0).standard_normal(size)
    for method in (_nearest_to_one, _largest_of_a_power, _rate_of_decay):
        try:
            modulus = method(matrix, _centred(start))
        except ArpackError:
            continue
        if modulus is not None:
            return modulus
    return None


def _centred(vector: Vector) -> Vector:
    """The vector without its mean, which is the part that belongs to the eigenvalue 1."""
    return vector - float(vector.mean())


def _nearest_to_one(matrix: Any, start: Vector) -> float | None:
    """Shift and invert at 1, if the matrix has a narrow band and so a cheap factorisation."""
    size, loop = len(start), matrix.diagonal().min()
    order = reverse_cuthill_mckee((matrix + matrix.T).tocsr(), symmetric_mode=True)
    banded = matrix[order][:, order].tocoo()
    band = int(np.abs(banded.row - banded.col).max())
    if loop == 0 or size * band > FACTOR_ENTRIES or size * band**2 > FACTOR_OPERATIONS:
        return None
    # The shifted matrix is diagonally dominant, so it needs no pivots and keeps its band.
    shift = 1 + 1e-10
    shifted = (banded - shift * eye_array(size)).tocsc()
    factors = splu(shifted, permc_spec="NATURAL", diag_pivot_thresh=0)

    def solve(vector: Vector) -> Vector:
        return _centred(factors.solve(_centred(vector)))

    found = shift + 1 / _largest(LinearOperator(matrix.shape, solve, dtype=float), start, 12, 10)
    modulus = float(np.abs(found).max())
    # By Gershgorin, every eigenvalue lies within 1 − loop of `loop`. So one of a larger modulus
    # would lie within `reach` of 1, and would have been found if the search went that far.
    reach = math.sqrt(max(0, 1 - modulus**2) * (1 - loop) / loop)
    # The eigenvalues of a symmetric matrix are real, so none can hide beside the ones found.
    real = reach < 1 and not (matrix - matrix.T).count_nonzero()
    return modulus if real or np.abs(found - 1).max() >= reach else None


def _largest_of_a_power(matrix: Any, start: Vector) -> float | None:
    """Arnoldi iteration on a high power, which pulls the largest moduli away from the rest."""
    restarts = _affordable_products(matrix) // (POWER * BASIS)
    if not restarts:
        return None
    # A rough modulus first: dividing by it keeps the power's largest eigenvalue near 1.
    rough, start = _average(matrix, start, 2 * POWER)
    if not rough:
        return 0.0

    def power(vector: Vector) -> Vector:
        for _ in range(POWER):
            vector = _centred(matrix @ vector) / rough
        return vector

    found = _largest(LinearOperator(matrix.shape, power, dtype=float), start, 4, restarts)
    return float(rough * np.abs(found).max() ** (1 / POWER))


def _rate_of_decay(matrix: Any, start: Vector) -> float | None:
    """Plain averaging, for many eigenvalues of nearly one modulus. Good to about 1% of the gap."""
    steps = _affordable_products(matrix) // 4
    if steps < POWER:
        return None
    _, start = _average(matrix, start, 2 * steps)
    earlier, start = _average(matrix, start, steps)
    later, _ = _average(matrix, start, steps)
    # Until the error has shrunk a good deal, a slower mode could still hide in it.
    settled = later**steps < 0.1 and abs(later - earlier) < (1 - later) / 100
    return later if settled else None


def _average(matrix: Any, error: Vector, steps: int) -> tuple[float, Vector]:
    """The mean factor by which these steps shrink the error, and its direction after them."""
    logarithm = 0.0
    for _ in range(steps):
        error = _centred(matrix @ error)
        # Not `norm`, which wakes a pool of threads for every small vector.
        length = math.sqrt(np.square(error).sum())
        if length < 1e-14:
            return 0.0, error
        error /= length
        logarithm += math.log(length)
    return math.exp(logarithm / steps), error


def _affordable_products(matrix: Any) -> int:
    call_overhead = 10_000
    return int(PRODUCT_OPERATIONS // (matrix.nnz + 3 * matrix.shape[0] + call_overhead))


def _largest(operator: Any, start: Vector, count: int, restarts: int) -> NDArray[np.complex128]:
    found: NDArray[np.complex128] = eigs(
        operator, count, v0=start, ncv=BASIS, maxiter=restarts, tol=1e-8, return_eigenvectors=False
    )
    return found
