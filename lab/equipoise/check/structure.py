"""Checks of the theory's further answers: least values, blocking edges, cycle sets and periods.

Each `check_` function returns the problems that it finds, in words.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from equipoise.check.evidence import Evidence, check_no
from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.wording import amount, arrow, few


def check_rules_out(
    topology: Topology, evidence: Evidence, *, regularity: int | None, self_loops: bool
) -> list[str]:
    """Does the evidence rule out this regularity, or every regularity if that is None?"""
    if problems := check_no(topology, evidence):
        return problems
    if evidence["kind"] == "no-cycle":
        return []
    if evidence["kind"] == "overload":
        if self_loops and not evidence["self_loops"]:
            return ["the evidence does not allow for added self-loops"]
        if len(set(evidence["receivers"])) <= len(set(evidence["senders"])):
            return []
    # What is too much for one regularity is too much for every smaller one.
    if regularity is None or regularity > evidence["regularity"]:
        return [f"the evidence rules out no regularity above {amount(evidence['regularity'])}"]
    return []


def check_blocked(
    topology: Topology,
    blocked: Iterable[Edge],
    sender_block: Mapping[str, int],
    receiver_block: Mapping[str, int],
) -> list[str]:
    """Do the blocks prove that no doubly stochastic matrix can use these edges?

    A block has as many senders as receivers, so the weight that crosses between blocks is
    balanced. If no cycle joins the blocks, that weight is zero.
    """
    if any(set(block) != set(topology.vertices) for block in (sender_block, receiver_block)):
        return ["the blocks do not hold every agent once as a sender and once as a receiver"]
    if Counter(sender_block.values()) != Counter(receiver_block.values()):
        return ["a block has not as many senders as receivers"]
    order: TopologicalSorter[int] = TopologicalSorter()
    crossing = {(u, v) for u, v in topology.edges if sender_block[u] != receiver_block[v]}
    for u, v in crossing:
        order.add(receiver_block[v], sender_block[u])
    try:
        order.prepare()
    except CycleError:
        return ["a cycle joins the blocks, so weight can cross between them"]
    return few(
        f"{arrow(edge)} is said to be blocked but is no edge between two blocks"
        for edge in blocked
        if edge not in crossing
    )


def check_cycle_set(
    topology: Topology, elements: Sequence[Sequence[Sequence[str]]], *, spanning: bool
) -> list[str]:
    """Is each element a union of disjoint cycles, and do they together generate the graph?"""
    problems = []
    used: set[Edge] = set()
    for number, cycles in enumerate(elements, start=1):
        visits = [name for cycle in cycles for name in cycle]
        if len(set(visits)) < len(visits):
            problems.append(f"element {number} visits an agent twice")
        if spanning and set(visits) != set(topology.vertices):
            problems.append(f"element {number} does not visit every agent")
        for cycle in cycles:
            used.update(zip(cycle, [*cycle[1:], *cycle[:1]], strict=True))
    foreign = sorted(used - topology.edges.keys())
    return (
        few(problems)
        + few(f"a cycle uses {arrow(edge)}, which is not an edge" for edge in foreign)
        + few(f"no cycle uses edge {arrow(edge)}" for edge in topology.edges if edge not in used)
    )


def check_decomposition(
    weights: Mapping[Edge, Weight], terms: Iterable[tuple[Weight, Mapping[str, str]]]
) -> list[str]:
    """Are the terms positive multiples of permutations, and do they add up to the weights?"""
    vertices = {name for edge in weights for name in edge}
    problems = []
    total: dict[Edge, Weight] = dict.fromkeys(weights, 0)
    for number, (share, successor) in enumerate(terms, start=1):
        if share <= 0 or not set(successor) == set(successor.values()) == vertices:
            problems.append(f"term {number} is not a positive multiple of a permutation")
        for edge in successor.items():
            total[edge] = total.get(edge, 0) + share
    return few(problems) + few(
        f"the terms give {arrow(edge)} {amount(weight)}, not {amount(weights.get(edge, 0))}"
        for edge, weight in total.items()
        if weight != weights.get(edge, 0)
    )


def check_period(topology: Topology, period: int, depth: Mapping[str, int]) -> list[str]:
    """Does every edge from these agents lead one step deeper, modulo the period?"""
    return few(
        f"edge {u}→{v} does not keep to the period {period}"
        for u, v in topology.edges
        if u in depth and (v not in depth or (depth[u] + 1 - depth[v]) % period)
    )


def connects(vertices: Sequence[str], edges: Collection[Edge]) -> bool:
    """Do these edges lead from every agent to every other?"""
    for tail, head in ((0, 1), (1, 0)):
        onward: dict[str, list[str]] = {name: [] for name in vertices}
        for edge in edges:
            onward[edge[tail]].append(edge[head])
        waiting = [*vertices[:1]]
        while waiting:
            waiting += onward.pop(waiting.pop(), [])
        if onward:
            return False
    return True
