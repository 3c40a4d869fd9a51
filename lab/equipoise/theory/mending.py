"""A small set of self-loops that makes a balanceable graph doubly stochasticable.

First come the fewest loops that complete a permutation. Edges between its blocks are still
blocked, but a further loop is one more edge between blocks, so shortest paths to and from one
block pick loops that merge them. Last, a short list is thinned until every loop in it is needed.
The set is small, but not always the smallest.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra, min_weight_full_bipartite_matching

from equipoise.graphs.topology import Topology
from equipoise.theory.double import Double, Flags, Numbers, sparse, strong_labels
from equipoise.theory.regular import any_regular

# Thinning costs a matching for each loop, and one loop fewer matters little in a long list.
THIN_UP_TO = 64


def mending_loops(topology: Topology) -> tuple[str, ...]:
    """The agents that should add a loop, verified by weights for the mended graph."""
    own = Double.of(topology.vertices, topology.edges)
    loops = _merging_loops(own)
    if len(loops) <= THIN_UP_TO:
        for agent in loops.tolist():
            fewer = loops[loops != agent]
            usable = _usable(own.with_loops(fewer))
            if usable.any() and usable[: len(own.tails)].all():
                loops = fewer
    # A loop that is itself blocked would spoil the graph, and nothing depends on it.
    loops = loops[_usable(own.with_loops(loops))[len(own.tails) :]]
    names = tuple(topology.vertices[agent] for agent in loops.tolist())
    any_regular(Topology(topology.vertices, {**topology.edges, **{(u, u): 1 for u in names}}))
    return names


def _usable(double: Double) -> Flags:
    matched = double.matching()
    if matched.sum() < double.size:
        return np.zeros_like(matched)
    senders, receivers = double.blocks(matched)
    return np.asarray(senders[double.tails] == receivers[double.heads])


def _merging_loops(own: Double) -> Numbers:
    full = own.with_loops(own.loopless())
    optional = np.arange(len(full.tails)) >= len(own.tails)
    costs = sparse(full.size, full.tails, full.heads, 1.0 + optional)
    _, successor = min_weight_full_bipartite_matching(costs)
    matched = successor[full.tails] == full.heads
    chosen = ~optional | matched

    senders, receivers = full.only(chosen).blocks(matched[chosen])
    left, entered = senders[full.tails], receivers[full.heads]
    blocked = chosen & (left != entered)
    ends = np.union1d(left[blocked], entered[blocked])
    # Each component of the graph merges into the largest of its blocks that have a blocked edge.
    component = np.empty(senders.max() + 1, dtype=np.int64)
    component[senders] = strong_labels(own.size, own.tails, own.heads)
    by_size = ends[np.argsort(-np.bincount(senders)[ends], kind="stable")]
    roots = by_size[np.unique(component[by_size], return_index=True)[1]]
    if len(roots):
        for tails, heads in ((left, entered), (entered, left)):
            chosen[_paths(len(component), tails, heads, chosen, roots, ends)] = True
    return np.asarray(full.tails[optional & chosen])


def _paths(
    size: int, tails: Numbers, heads: Numbers, free: Flags, roots: Numbers, goals: Numbers
) -> list[int]:
    """The edges of paths from the roots to the goals, each with the fewest that are not free."""
    # Of parallel edges keep one, a free one if there is any.
    order = np.argsort(~free, kind="stable")
    keys, first = np.unique((tails * size + heads)[order], return_index=True)
    kept = order[first]
    lengths = sparse(size, tails[kept], heads[kept], np.where(free[kept], 1, size + 1.0))
    parent = dijkstra(lengths, indices=roots, min_only=True, return_predecessors=True)[1].tolist()
    steps = []
    for node in goals.tolist():
        while (before := parent[node]) >= 0:
            steps.append(before * size + node)
            parent[node], node = -1, before
    return list(kept[np.searchsorted(keys, steps)])
