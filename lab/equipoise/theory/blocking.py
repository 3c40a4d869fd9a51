"""Which edges no doubly stochastic matrix can use, and a small set of agents that shows why.

By Birkhoff's theorem an edge can be used exactly when it lies in a perfect matching of the
bipartite double, and the graph is doubly stochasticable exactly when every edge can.
"""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from equipoise.check.structure import check_blocked, check_rules_out
from equipoise.graphs.topology import Edge, Topology
from equipoise.theory.checking import insist, overload
from equipoise.theory.double import Double, Flags
from equipoise.theory.regular import Regular, any_regular, least_regular


@dataclass(frozen=True)
class Support:
    blocking: tuple[Edge, ...]
    hall: dict[str, Any] | None
    """Evidence against every regularity. None if the graph is doubly stochasticable."""
    usable: Regular | None
    """Regular weights on all the other edges. None if the graph holds no permutation."""

    @property
    def ds(self) -> Regular | None:
        return None if self.hall else self.usable


def support(topology: Topology) -> Support:
    """The edges parted into blocking and usable ones, with both parts verified."""
    double = Double.of(topology.vertices, topology.edges)
    matched = double.matching()
    if matched.sum() < double.size:
        return Support(tuple(topology.edges), _hall(topology, double, matched), None)
    senders, receivers = double.blocks(matched)
    crossing = senders[double.tails] != receivers[double.heads]
    if not crossing.any():
        return Support((), None, least_regular(topology, self_loops=False))
    blocking = tuple(compress(topology.edges, crossing))
    blocks = (dict(zip(topology.vertices, b.tolist(), strict=True)) for b in (senders, receivers))
    insist(check_blocked(topology, blocking, *blocks))
    rest = Topology(topology.vertices, dict(compress(topology.edges.items(), ~crossing)))
    return Support(blocking, _hall(topology, double, matched), any_regular(rest))


def _hall(topology: Topology, double: Double, matched: Flags) -> dict[str, Any]:
    """The smaller of two violations: too few receivers for some senders, or the reverse."""
    senders, receivers = _violation(double, matched)
    starved, feeders = _violation(double.reversed(), matched)
    if starved.sum() < senders.sum():
        senders, receivers = ~feeders, ~starved
    evidence = overload(topology, senders, receivers, 1, self_loops=False)
    insist(check_rules_out(topology, evidence, regularity=None, self_loops=False))
    return evidence


def _violation(double: Double, matched: Flags) -> tuple[Flags, Flags]:
    unmatched = np.setdiff1d(np.arange(double.size), double.tails[matched])
    if len(unmatched):
        # A sender with few edges tends to be confined with few others.
        poorest = unmatched[double.out_degrees()[unmatched].argmin()]
        return double.confined(np.array([poorest]), matched)
    senders, receivers = double.blocks(matched)
    left, entered = senders[double.tails], receivers[double.heads]
    dead_ends = np.setdiff1d(entered[left != entered], left[left != entered])
    smallest = dead_ends[np.bincount(senders)[dead_ends].argmin()]
    return senders == smallest, receivers == smallest
