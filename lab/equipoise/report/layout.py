"""Where agents go on the plane: stress majorisation, so that distance reflects hops.

NetworkX's Kamada-Kawai minimises the same stress, but with a general optimiser over Python
dictionaries, which is too slow for thousands of agents.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

Array = NDArray[Any]

_MOST_PAIR_VISITS = 40_000_000


def place(count: int, links: Sequence[tuple[int, int]], size: Array, apart: float) -> Array:
    """A point for each agent in a box of this size, and about `apart` from any other, or more."""
    if count == 1:
        return np.array([size / 2])
    ends = np.array(links, dtype=np.int32).reshape(-1, 2).T
    adjacency = coo_array((np.ones(len(links)), tuple(ends)), shape=(count, count))
    hops = shortest_path(adjacency.tocsr(), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    sweeps = int(np.clip(_MOST_PAIR_VISITS // count**2, 8, 200))

    points: Array = _first_guess(hops)
    pull = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    total, push = pull.sum(axis=1, keepdims=True), pull * hops
    for _ in range(sweeps):
        best = (pull @ points + _repulsion(points, push / _distances(points))) / total
        points += 0.9 * (best - points)  # a whole step makes two agents swap places for ever

    points -= points.mean(axis=0)
    points = _fit(points @ np.linalg.svd(points, full_matrices=False)[2].T, size)
    for _ in range(sweeps // 2):
        overlap = np.maximum(apart / _distances(points) - 1, 0)
        np.fill_diagonal(overlap, 0)
        if overlap.max() < 0.02:
            break
        points = np.clip(points + 0.35 * _repulsion(points, overlap), 0, size)
    return points


def _first_guess(hops: Array) -> Array:
    """Classical scaling on a sample of pivots, shaken so that no two agents coincide."""
    squares = hops[:, :: max(1, len(hops) // 60)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points: Array = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points *= hops.max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).normal(scale=0.05, size=points.shape)
    return points


def _distances(points: Array) -> Array:
    x, y = points.T
    distances: Array = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12)
    return distances


def _repulsion(points: Array, strength: Array) -> Array:
    """For each point i, the sum over j of strength[i, j] × (point i − point j)."""
    np.fill_diagonal(strength, 0)
    force: Array = strength.sum(axis=1, keepdims=True) * points - strength @ points
    return force


def _fit(points: Array, size: Array) -> Array:
    """Centred in the box, and stretched to fill it as far as the shape stays recognisable."""
    low, high = points.min(axis=0), points.max(axis=0)
    scale = size / np.maximum(high - low, 1e-9)
    fitted: Array = (points - (low + high) / 2) * np.minimum(scale, 1.6 * scale.min()) + size / 2
    return fitted
