"""Where agents go on the plane: stress majorisation, so that distance reflects hops.

NetworkX's Kamada-Kawai minimises the same stress, but with a general optimiser over Python
dictionaries, which is too slow for thousands of agents. Stress knows nothing of crossings, so a
small drawing that comes out tangled is then improved, one agent at a time.
"""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

Array = NDArray[Any]

_MOST_PAIR_VISITS = 40_000_000
_UNTANGLED_AGENTS, _UNTANGLED_LINKS = 20, 40
_SWEEPS = 24
_SPOTS = 40
"""That an agent tries in each sweep."""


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
    pairs = sorted({(min(link), max(link)) for link in links})
    if count <= _UNTANGLED_AGENTS and 0 < len(pairs) <= _UNTANGLED_LINKS:
        return _untangled(points, np.array(pairs), size, apart)
    return points


def _untangled(points: Array, pairs: Array, size: Array, apart: float) -> Array:
    """The best of a few attempts. One starts with no crossing, if the graph can be drawn so."""
    if _flaws(points[None], pairs, apart)[0] < 0.25:
        return points
    dice = np.random.default_rng(0)
    starts = [points, size * dice.random(points.shape), size * dice.random(points.shape)]
    graph = nx.empty_graph(len(points))
    graph.add_edges_from(pairs.tolist())
    if nx.is_planar(graph):
        flat = nx.planar_layout(graph)
        starts[-1] = _fit(np.array([flat[agent] for agent in graph]), size)
    found = np.array([_improved(start, pairs, size, apart, dice) for start in starts])
    best: Array = found[_cost(found, pairs, apart).argmin()]
    return _fit(best, size)


def _improved(points: Array, pairs: Array, size: Array, apart: float, dice: Any) -> Array:
    """Each agent in turn moves to the best of some spots, which come ever nearer."""
    for reach in np.geomspace(4 * apart, 0.1 * apart, _SWEEPS):
        for agent in range(len(points)):
            drawings = np.repeat(points[None], _SPOTS, axis=0)
            drawings[1:, agent] += dice.normal(scale=reach, size=(_SPOTS - 1, 2))
            drawings = np.clip(drawings, 0, size)
            points = drawings[_cost(drawings, pairs, apart).argmin()]
    return points


def _cost(drawings: Array, pairs: Array, apart: float) -> Array:
    """Flaws count most. Besides, edges should be short, and agents spread out."""
    spots = drawings @ [1, 1j] / apart
    lengths = abs(spots[:, pairs[:, 0]] - spots[:, pairs[:, 1]])
    first, second = np.triu_indices(spots.shape[1], 1)
    crowding = 1 / (abs(spots[:, first] - spots[:, second]) ** 2 + 0.01)
    looks: Array = 0.02 * (lengths**2).sum(axis=1) + 0.4 * crowding.sum(axis=1)
    return looks + _flaws(drawings, pairs, apart)


def _flaws(drawings: Array, pairs: Array, apart: float) -> Array:
    """For each drawing: its crossings, edges that graze an agent, and edges too short to label."""
    spots = drawings @ [1, 1j] / apart
    tails, heads = spots[:, pairs[:, 0], None], spots[:, pairs[:, 1], None]
    lengths = abs(heads - tails) + 1e-9
    # Each agent as each edge sees it: the real part is along the edge, and the other is across.
    seen = (spots[:, None] - tails) * np.conj(heads - tails) / lengths
    straddles = seen.imag[:, :, pairs[:, 0]] * seen.imag[:, :, pairs[:, 1]] < -1e-9
    crossings = (straddles & straddles.transpose(0, 2, 1)).sum(axis=(1, 2)) / 2
    grazes = np.maximum(1 - abs(seen - np.clip(seen.real, 0, lengths)) / 0.7, 0)
    grazes[:, np.arange(len(pairs))[:, None], pairs] = 0
    cramped = np.maximum(1.3 - lengths, 0)
    flaws: Array = 2.5 * crossings + 6 * (grazes**2).sum((1, 2)) + 4 * (cramped**2).sum((1, 2))
    return flaws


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
