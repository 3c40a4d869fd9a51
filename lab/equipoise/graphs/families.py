"""Families of strongly connected digraphs, on the vertices 0 to n − 1."""

import math
import random
from collections.abc import Callable
from itertools import pairwise, permutations, product

from equipoise.errors import InputError
from equipoise.graphs.limits import MAX_EDGES, MAX_VERTICES
from equipoise.graphs.topology import Topology

Pairs = set[tuple[int, int]]


def generate(family: str, n: int, *, seed: int = 0, degree: float | None = None) -> Topology:
    """The graph of a family on `n` vertices. The same arguments always give the same graph.

    `seed` and `degree`, the mean out-degree to aim for, shape `random` and `radio`.
    """
    if family not in FAMILIES:
        raise InputError(f"no family is called {family!r}; choose from {', '.join(FAMILIES)}")
    if not 2 <= n <= MAX_VERTICES:
        raise InputError(f"a generated graph has 2 to {MAX_VERTICES:,} vertices, not {n}")
    if family in _FIXED:
        if degree is not None:
            raise InputError(f"--degree is for {' and '.join(_DRAWN)}, not for {family}")
        pairs = _FIXED[family](n)
    else:
        draw, usual = _DRAWN[family]
        if degree is not None and not degree >= 1:
            raise InputError(f"--degree must be at least 1, not {degree}")
        degree = min(degree or usual, n - 1)
        _check_edges(n * degree)
        pairs = draw(n, degree, random.Random(seed))
    _check_edges(len(pairs))
    return Topology.of({(str(u), str(v)): 1 for u, v in pairs if u != v})


def _check_edges(count: float) -> None:
    if count > MAX_EDGES:
        raise InputError(f"that graph would have more edges than the limit of {MAX_EDGES:,}")


def _ring(n: int) -> Pairs:
    return {(u, (u + 1) % n) for u in range(n)}


def _chords(n: int) -> Pairs:
    return {(u, (u + offset) % n) for u in range(n) for offset in (1, 2, 5)}


def _ladder(n: int) -> Pairs:
    """A path with an edge back to 0 from every second vertex: the balancers' worst case."""
    if n % 2 == 0:
        raise InputError(f"a ladder has an odd number of vertices; try {n + 1}")
    return {(u, u + 1) for u in range(n - 1)} | {(u, 0) for u in range(2, n, 2)}


def _torus(n: int) -> Pairs:
    """The squarest grid of n cells, with edges to the right and down that wrap around."""
    rows = max(side for side in range(1, math.isqrt(n) + 1) if n % side == 0)
    if rows == 1:
        raise InputError(f"a torus has rows × columns vertices, and {n} is prime")
    width = n // rows
    right = {(u, u - u % width + (u + 1) % width) for u in range(n)}
    return right | {(u, (u + width) % n) for u in range(n)}


def _complete(n: int) -> Pairs:
    _check_edges(n * (n - 1))
    return set(permutations(range(n), 2))


def _random(n: int, degree: float, rng: random.Random) -> Pairs:
    """Random ears for strong connection, then uniformly random edges.

    Ears rather than one cycle through everything, which would make every graph Hamiltonian.
    """
    order = rng.sample(range(n), n)
    wanted = round(n * degree)
    pairs: Pairs = set()
    placed = 1
    while placed < n:
        # Each ear costs one edge more than it brings vertices; the last must take all the rest.
        spare = wanted - len(pairs) - (n - placed)
        ear = order[placed : placed + rng.randint(1, 4)] if spare > 1 else order[placed:]
        path = [order[rng.randrange(placed)], *ear, order[rng.randrange(placed)]]
        pairs.update(pairwise(path))
        placed += len(ear)
    while len(pairs) < wanted:
        u, v = rng.sample(range(n), 2)
        pairs.add((u, v))
    return pairs


def _radio(n: int, degree: float, rng: random.Random) -> Pairs:
    """Radios scattered at one per unit of area; each is heard within a range of its own.

    Each is placed in a cell of its own, and reaches at least the radios before and after it
    on a path that snakes through the cells. That connects them without a search.
    """
    width = math.isqrt(n - 1) + 1
    cells = [
        (k % width if k // width % 2 == 0 else width - 1 - k % width, k // width) for k in range(n)
    ]
    places = [(x + rng.random(), y + rng.random()) for x, y in cells]
    occupant = {cell: u for u, cell in enumerate(cells)}
    pairs: Pairs = set()
    for u, (x, y) in enumerate(cells):
        needed = max(math.dist(places[u], places[v]) for v in (u - 1, u + 1) if 0 <= v < n)
        reach = max(needed, math.sqrt(degree / math.pi) * rng.uniform(0.6, 1.4))
        span = range(-math.ceil(reach), math.ceil(reach) + 1)
        for dx, dy in product(span, span):
            v = occupant.get((x + dx, y + dy), u)
            if v != u and math.dist(places[u], places[v]) <= reach:
                pairs.add((u, v))
    return pairs


_FIXED: dict[str, Callable[[int], Pairs]] = {
    "ring": _ring,
    "chords": _chords,
    "ladder": _ladder,
    "torus": _torus,
    "complete": _complete,
}
_DRAWN = {"random": (_random, 3.0), "radio": (_radio, 6.0)}
FAMILIES = (*_FIXED, *_DRAWN)
