"""Birkhoff's decomposition of regular weights, and the cycle sets that it gives."""

from collections.abc import Mapping, Sequence

import numpy as np

from equipoise.check.structure import check_cycle_set
from equipoise.graphs.topology import Edge, Topology
from equipoise.theory.checking import CheckFailedError, insist
from equipoise.theory.double import Double
from equipoise.theory.regular import Regular


def peel(vertices: Sequence[str], weights: Mapping[Edge, int]) -> list[tuple[int, dict[str, str]]]:
    """Regular whole weights as a sum of multiples of permutations.

    Heavy edges go first, which keeps the terms few: a permutation that may use any edge usually
    meets a light one, and takes off next to nothing.
    """
    double = Double.of(vertices, weights)
    edges, floor = list(weights), max(weights.values())
    left = np.array(list(weights.values()), dtype=np.int64 if floor < 2**63 else object)
    terms = []
    while left.any():
        heavy = left >= floor
        chosen = np.flatnonzero(heavy)[double.only(heavy).matching()]
        if len(chosen) == len(vertices):
            share = left[chosen].min()
            left[chosen] -= share
            terms.append((int(share), dict(edges[index] for index in chosen.tolist())))
        elif floor > 1:
            floor = max(1, min(floor // 2, int(left[~heavy].max(initial=0))))
        else:
            raise CheckFailedError("regular weights were expected, but they hold no permutation")
    return terms


def cycle_set(topology: Topology, least: Regular, *, spanning: bool) -> list[list[list[str]]]:
    """The permutations of the least weights as disjoint cycles, without added loops; verified."""
    elements = [
        [
            cycle
            for cycle in _cycles(topology.vertices, successor)
            if (cycle[-1], cycle[0]) in topology.edges
        ]
        for _, successor in peel(topology.vertices, least.weights)
    ]
    insist(check_cycle_set(topology, elements, spanning=spanning))
    if len(elements) != least.regularity:
        insist([f"{len(elements)} elements were found, not {least.regularity}"])
    return elements


def _cycles(vertices: Sequence[str], successor: dict[str, str]) -> list[list[str]]:
    """The cycles of a permutation, which is used up."""
    cycles = []
    for name in vertices:
        cycle = []
        while name in successor:
            cycle.append(name)
            name = successor.pop(name)
        if cycle:
            cycles.append(cycle)
    return cycles
