"""The rate of averaging, against closed forms and against dense eigenvalues."""

import cmath
import math
import random
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from equipoise import theory
from equipoise.graphs.families import generate
from equipoise.theory.mixing import Mixing, mixing
from equipoise.theory.spectrum import second_modulus

HALF = Fraction(1, 2)


def circulant(size, shares):
    names = [str(u) for u in range(size)]
    return names, {
        (names[u], names[(u + offset) % size]): share
        for u in range(size)
        for offset, share in shares.items()
    }


@pytest.mark.parametrize(
    ("size", "shares"),
    [
        (3, {0: HALF, 1: HALF}),
        (40, {1: HALF, 2: HALF}),
        (2_500, {0: HALF, 1: HALF}),
        (20_000, {0: HALF, 1: HALF / 2, -1: HALF / 2}),
        # Nearly periodic: the slowest mode is far from the eigenvalue 1.
        (702, {0: Fraction(1, 1000), 1: Fraction(499, 1000), 10: HALF}),
    ],
)
def test_circulants_match_their_closed_form(size, shares):
    modulus = max(
        abs(sum(share * cmath.rect(1, math.tau * k * d / size) for d, share in shares.items()))
        for k in range(1, size)
    )
    found = mixing(*circulant(size, shares))
    assert found.gap == pytest.approx(1 - modulus, rel=1e-4)
    assert found.iterations == pytest.approx(math.log(1e-6) / math.log(modulus), rel=1e-4, abs=1)


def test_iterations_are_rounded_up():
    assert mixing(*circulant(3, {0: HALF, 1: HALF})).iterations == 20  # 2⁻²⁰ < 10⁻⁶ < 2⁻¹⁹


def test_weights_that_never_settle_are_found_exactly():
    assert mixing(*circulant(5_000, {1: 1, 0: 0})) == Mixing(0.0, None, True, True)
    assert mixing(*circulant(6, {0: HALF, 2: HALF})) == Mixing(0.0, None, False, False)


def test_the_extremes():
    assert mixing(["a"], {("a", "a"): 1}) == Mixing(1.0, 0, False, True)
    assert mixing(*circulant(2, {0: HALF, 1: HALF})).iterations == 1
    tiny = Fraction(1, 10**400)
    assert mixing(*circulant(4, {0: 1 - tiny, 1: tiny})) == Mixing(None, None, False, True)


def least_weights(family):
    return theory.analyze(generate(family, 301)).doubly_stochastic_weights(self_loops=True)


def expander(_):
    rng = random.Random(0)
    edges = Counter(edge for _ in range(3) for edge in enumerate(rng.sample(range(301), 301)))
    return theory.row_normalize(edges)


@pytest.mark.parametrize(
    ("make", "family"),
    [(least_weights, "random"), (least_weights, "radio"), (least_weights, "torus"), (expander, "")],
)
def test_the_sparse_method_agrees_with_the_dense_one(make, family):
    weights = make(family)
    rows, columns = ([int(edge[end]) for edge in weights] for end in (0, 1))
    values = [float(weight) for weight in weights.values()]
    matrix = np.zeros((301, 301))
    matrix[rows, columns] = values
    dense = np.sort(np.abs(np.linalg.eigvals(matrix)))[-2]
    assert 1 - second_modulus(301, rows, columns, values) == pytest.approx(1 - dense, rel=1e-5)


def test_a_ring_of_eigenvalues_of_one_modulus():
    """A shift that sometimes forgets everything: all eigenvalues but 1 have modulus 0.9."""
    size = 200
    matrix = 0.9 * np.roll(np.eye(size), 1, axis=1) + 0.1 / size
    rows, columns = matrix.nonzero()
    assert second_modulus(size, rows, columns, matrix.ravel()) == pytest.approx(0.9, abs=1e-3)


def test_a_small_graph_does_not_wait_for_scipy():
    code = (
        "import sys; from equipoise.theory.mixing import mixing;"
        "mixing('ab', {(u, v): 0.5 for u in 'ab' for v in 'ab'}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert "scipy" not in loaded
