"""What the cycles of a digraph decide: whether it can be balanced, and its periods.

Every run asks these questions, so this module needs neither NumPy nor SciPy.
"""

from collections.abc import Iterable
from math import gcd
from typing import Any

from equipoise.graphs.topology import Edge, Topology


def acyclic_evidence(topology: Topology) -> dict[str, Any] | None:
    """Evidence that an edge lies on no cycle, or None if the graph is balanceable."""
    home = {name: index for index, names in enumerate(topology.components) for name in names}
    crossing = [(u, v) for u, v in topology.links if home[u] != home[v]]
    if not crossing:
        return None
    # The smallest component that nothing leaves is the shortest thing to explain.
    left = {home[u] for u, _ in crossing}
    tail, head = max(
        (edge for edge in crossing if home[edge[1]] not in left), key=lambda edge: home[edge[1]]
    )
    closed = topology.components[home[head]]
    return {"kind": "no-cycle", "edge": [tail, head], "closed": list(closed)}


def periods(edges: Iterable[Edge]) -> list[tuple[int, dict[str, int]]]:
    """For each component of a balanceable graph, its period and a depth for each vertex.

    The period is the greatest common divisor of the lengths of its cycles. Modulo the period,
    every edge leads from one depth to the next. A vertex without edges is left out.
    """
    successors: dict[str, list[str]] = {}
    for u, v in edges:
        successors.setdefault(u, []).append(v)
    found = []
    while successors:
        # Taking the last key stays cheap while a dict shrinks; taking the first does not.
        root, heads = successors.popitem()
        period, depth, queue = 0, {root: 0}, [(root, heads)]
        for u, heads in queue:
            for v in heads:
                if v in depth:
                    period = gcd(period, depth[u] + 1 - depth[v])
                else:
                    depth[v] = depth[u] + 1
                    queue.append((v, successors.pop(v, [])))
        found.append((period, depth))
    return found
