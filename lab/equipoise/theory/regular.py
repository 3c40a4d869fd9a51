"""C-regular weights, and the least C that has them: ds(G), or p(G) if loops are free.

Give each edge weight 1; what the rows and columns still lack is a flow. Where the flow falls
short, its cut is a set of senders S confined to receivers T, with e other edges into T, and no C
below e / (|T| − |S|) can work. Jumping to that bound is Newton's method, which takes a handful of
flows, and the last cut proves that the answer is the least.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from equipoise.check.structure import check_rules_out
from equipoise.check.weights import check_regular
from equipoise.graphs.topology import Edge, Topology
from equipoise.theory.checking import CheckFailedError, insist, overload
from equipoise.theory.double import Double, Flags, Numbers

_NONE_AT_ALL = "regular weights were expected, but the graph has none"


@dataclass(frozen=True)
class Regular:
    regularity: int
    weights: dict[Edge, int]
    """Whole weights whose every row and column sums to `regularity`."""
    evidence: dict[str, Any] | None = None
    """Why no smaller regularity has any, if it is the least and above 1."""


def least_regular(topology: Topology, *, self_loops: bool) -> Regular:
    """The least regularity, verified. The graph must have one."""
    own = Double.of(topology.vertices, topology.edges)
    regularity, evidence = _largest_degree(topology, own, self_loops)
    while isinstance(found := _attempt(topology, own, regularity, self_loops), tuple):
        regularity, senders, receivers = _tightest(own, *found)
        evidence = overload(topology, senders, receivers, regularity - 1, self_loops=self_loops)
    if evidence is not None:
        below = regularity - 1
        insist(check_rules_out(topology, evidence, regularity=below, self_loops=self_loops))
    return Regular(regularity, found, evidence)


def any_regular(topology: Topology) -> Regular:
    """Verified weights for a doubly stochasticable graph, by one flow at the paper's bound."""
    regularity = len(topology.edges) - len(topology.vertices) + 1
    found = _attempt(topology, Double.of(topology.vertices, topology.edges), regularity, False)
    if isinstance(found, tuple):
        raise CheckFailedError(_NONE_AT_ALL)
    return Regular(regularity, found)


def raised(topology: Topology, least: Regular, regularity: int) -> dict[Edge, int]:
    """Weights for any regularity from the least upwards, verified.

    They are multiples of the least weights, topped up along one permutation.
    """
    times, rest = divmod(regularity, least.regularity)
    matched = Double.of(topology.vertices, least.weights).matching().tolist()
    weights = {
        edge: times * weight + rest * chosen
        for (edge, weight), chosen in zip(least.weights.items(), matched, strict=True)
    }
    insist(check_regular(topology, weights, regularity=regularity, may_add_loops=False))
    return weights


def degree_bounds(topology: Topology) -> tuple[int, int]:
    """The paper's bounds on ds(G): the largest degree, and |E| − |V| + 1 by component."""
    double = Double.of(topology.vertices, topology.edges)
    out_degree = dict(zip(topology.vertices, double.out_degrees().tolist(), strict=True))
    upper = max(sum(out_degree[name] - 1 for name in names) + 1 for names in topology.components)
    return int(max(double.out_degrees().max(), double.in_degrees().max())), upper


def _attempt(
    topology: Topology, own: Double, regularity: int, self_loops: bool
) -> dict[Edge, int] | tuple[Numbers, Numbers]:
    """Verified weights, or else a cut, in the form of `Double.pieces`."""
    added = own.loopless() if self_loops else np.empty(0, dtype=np.int64)
    double = own.with_loops(added)
    supply = regularity - own.out_degrees()
    carried = double.transport(supply, regularity - own.in_degrees())
    stuck = np.flatnonzero(np.bincount(double.tails, carried, own.size) < supply)
    if len(stuck):
        return double.pieces(*double.confined(stuck, carried > 0))
    carried[: len(topology.edges)] += 1
    edges = [*topology.edges, *((topology.vertices[agent],) * 2 for agent in added.tolist())]
    weights = {edge: each for edge, each in zip(edges, carried.tolist(), strict=True) if each}
    insist(check_regular(topology, weights, regularity=regularity, may_add_loops=self_loops))
    return weights


def _tightest(own: Double, senders: Numbers, receivers: Numbers) -> tuple[int, Flags, Flags]:
    """The piece of a cut that needs the largest regularity, after that regularity.

    The whole cut would give only a mean of its pieces' bounds, and longer evidence.
    """

    def total(pieces: Numbers) -> Numbers:
        return np.bincount(pieces, minlength=2 * own.size + 1)[1:]

    spare = total(receivers) - total(senders)
    others = total(receivers[own.heads]) - total(senders[own.tails])
    if (others > 0)[spare == 0].any() or (spare < 0).any():
        raise CheckFailedError(_NONE_AT_ALL)
    bounds = -(-others // np.maximum(spare, 1))
    piece = bounds.argmax() + 1
    return int(bounds.max()), senders == piece, receivers == piece


def _largest_degree(
    topology: Topology, double: Double, self_loops: bool
) -> tuple[int, dict[str, Any] | None]:
    """Where the search starts, and why it need not start lower."""
    sent, received = double.out_degrees(), double.in_degrees()
    degree = int(max(sent.max(), received.max()))
    if degree <= 1:
        return 1, None
    if sent.max() == degree:
        agent = topology.vertices[sent.argmax()]
        return degree, {"kind": "crowded", "regularity": degree - 1, "agent": agent}
    busiest = np.arange(double.size) == received.argmax()
    nobody = np.zeros_like(busiest)
    return degree, overload(topology, nobody, busiest, degree - 1, self_loops=self_loops)
