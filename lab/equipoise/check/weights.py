"""Checks of a "yes": weights are judged by their definition alone, in exact arithmetic.

Each function returns the problems that it finds, in words. An empty list means verified.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Literal

from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.wording import amount, arrow, few

Goal = Literal["balanced", "doubly-stochastic"]


def check_weights(
    topology: Topology,
    weights: Mapping[Edge, Weight],
    *,
    goal: Goal,
    may_add_loops: bool,
    regularity: Weight | None = None,
) -> list[str]:
    """Are these exact, positive weights on just the graph's edges, with the sums of `goal`?

    With `regularity` C, each weight must also be a whole multiple of 1/C.
    """
    if goal not in ("balanced", "doubly-stochastic"):
        raise ValueError(f"no such goal: {goal!r}")
    if inexact := _inexact(weights):
        return inexact
    problems = _support(topology, weights, may_add_loops)
    problems += _balanced(topology, weights) if goal == "balanced" else _sums(topology, weights, 1)
    if regularity is not None:
        problems += _multiples(weights, regularity)
    return problems


def check_regular(
    topology: Topology, weights: Mapping[Edge, int], *, regularity: int, may_add_loops: bool
) -> list[str]:
    """Are these whole, positive weights on just the graph's edges, every sum being `regularity`?"""
    if inexact := _inexact(weights):
        return inexact
    return (
        _support(topology, weights, may_add_loops)
        + _sums(topology, weights, regularity)
        + _multiples(weights, 1)
    )


def _is_exact(number: object) -> bool:
    # Not isinstance: True is an int, and a subclass could redefine the arithmetic.
    return type(number) in (int, Fraction)


def _inexact(weights: Mapping[Edge, Weight]) -> list[str]:
    return few(
        f"the weight of {arrow(edge)} is not exact: it is a {type(weight).__name__}"
        for edge, weight in weights.items()
        if not _is_exact(weight)
    )


def _support(topology: Topology, weights: Mapping[Edge, Weight], may_add_loops: bool) -> list[str]:
    loops = {(name, name) for name in topology.vertices} if may_add_loops else set()
    missing = (
        f"edge {arrow(edge)} has no weight" for edge in topology.edges if edge not in weights
    )
    # An added loop may weigh 0, which is the same as not adding it.
    not_positive = (
        f"the weight of {arrow(edge)} is {amount(weight)}, which is not positive"
        for edge, weight in weights.items()
        if weight.numerator < 0 or (not weight and edge in topology.edges)
    )
    foreign = (
        f"{arrow(edge)} has weight {amount(weight)} but is not an edge of the graph"
        for edge, weight in weights.items()
        if edge not in topology.edges and edge not in loops
    )
    return few(missing) + few(not_positive) + few(foreign)


def _totals(topology: Topology, weights: Mapping[Edge, Weight], end: int) -> dict[str, Weight]:
    """Each agent's out-weight (`end` 0) or in-weight (`end` 1)."""
    totals: dict[str, Weight] = dict.fromkeys(topology.vertices, 0)
    for edge, weight in weights.items():
        if edge[end] in totals:
            totals[edge[end]] += weight
    return totals


def _distance(first: Weight, second: Weight) -> str:
    return amount(max(first, second) - min(first, second))


def _balanced(topology: Topology, weights: Mapping[Edge, Weight]) -> list[str]:
    sent, received = _totals(topology, weights, 0), _totals(topology, weights, 1)
    return few(
        f"agent {name} is not balanced: its in-weight is {amount(received[name])} and its "
        f"out-weight {amount(sent[name])} (off by {_distance(received[name], sent[name])})"
        for name in topology.vertices
        if sent[name] != received[name]
    )


def _sums(topology: Topology, weights: Mapping[Edge, Weight], target: int) -> list[str]:
    problems = []
    for end, line in enumerate(("out-weights (row)", "in-weights (column)")):
        problems += few(
            f"the {line} of agent {name} sum to {amount(total)}, not {amount(target)} "
            f"(off by {_distance(total, target)})"
            for name, total in _totals(topology, weights, end).items()
            if total != target
        )
    return problems


def _multiples(weights: Mapping[Edge, Weight], regularity: Weight) -> list[str]:
    if not _is_exact(regularity) or regularity <= 0:
        return [f"the regularity {regularity!r} is not an exact positive number"]
    return few(
        f"the weight of {arrow(edge)} times the regularity {amount(regularity)} is "
        f"{amount(weight * regularity)}, which is not a whole number"
        for edge, weight in weights.items()
        if weight.numerator * regularity.numerator % (weight.denominator * regularity.denominator)
    )
