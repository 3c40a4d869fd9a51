"""Judges a whole run's answer against its question. A fresh run and a stored one both come here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from equipoise.check.structure import check_rules_out
from equipoise.check.values import (
    Vectors,
    check_average,
    check_in_range,
    check_mean_kept,
    check_minimum,
)
from equipoise.check.weights import check_weights
from equipoise.graphs.topology import Edge, Topology, Weight


@dataclass(frozen=True, kw_only=True)
class Question:
    topology: Topology
    goal: str
    may_add_loops: bool
    regularity: int | None
    """The C that was asked for. With None, a "no" must rule out every C."""
    whole_start: bool = True
    """Whether the starting weights were integers. Only then is C a common denominator."""
    task: str | None = None
    """`average` or `minimise`."""
    given: Vectors | None = None
    tolerance: float | None = None
    """None if a fixed number of iterations was asked for."""


def check_refusal(question: Question, evidence: Mapping[str, Any]) -> list[str]:
    if question.goal != "doubly-stochastic" and evidence.get("kind") != "no-cycle":
        return ["the evidence does not rule out balanced weights"]
    regularity, loops = question.regularity, question.may_add_loops
    if regularity is None and not loops:  # if any C works, the paper's bound does
        regularity = regularity_bound(question.topology)
    return check_rules_out(question.topology, evidence, regularity=regularity, self_loops=loops)


def check_answer(
    question: Question,
    weights: Mapping[Edge, Weight] | None,
    values: Vectors | None,
    gradients: Vectors | None,
    regularity: Weight | None,
) -> list[str]:
    problems: list[str] = []
    if question.goal != "values":
        goal: Any = question.goal
        problems += check_weights(
            question.topology,
            weights or {},
            goal=goal,
            may_add_loops=question.may_add_loops,
            regularity=question.regularity if goal == "doubly-stochastic" else None,
        )
    if question.task is not None:
        problems += _check_values(question, values, gradients or {})
    if regularity is not None and not problems:
        problems = _check_regularity(question, weights or {}, regularity)
    return problems


def check_accuracy(
    question: Question, values: Vectors, gradients: Vectors, tolerance: float
) -> list[str]:
    """Are the values this near the mean, or the minimum, whichever was asked for?"""
    if question.given is None:
        return check_minimum(values, gradients, tolerance)
    return check_average(question.given, values, tolerance)


def _check_values(question: Question, values: Vectors | None, gradients: Vectors) -> list[str]:
    if values is None or set(values) != set(question.topology.vertices):
        return ["an agent ended without a value, or with one that is not finite"]
    lengths = {
        len(vector) for vectors in (values, question.given or {}) for vector in vectors.values()
    }
    if len(lengths) != 1:
        return ["the values differ in length"]
    if question.tolerance is not None:
        return check_accuracy(question, values, gradients, question.tolerance)
    if question.given is None:
        return []
    problems = check_in_range(question.given, values)
    if question.goal != "values":
        problems += check_mean_kept(question.given, values)
    return problems


def _check_regularity(
    question: Question, weights: Mapping[Edge, Weight], claimed: Weight
) -> list[str]:
    """Components may each have their own C. The one reported must be a denominator of one."""
    if question.goal != "doubly-stochastic" or not question.whole_start:
        return []
    misfits = {tail for (tail, _), weight in weights.items() if weight * claimed % 1}
    if claimed > 0 and any(map(misfits.isdisjoint, question.topology.components)):
        return []
    return [f"the weights are not multiples of 1/C for the reported C = {claimed}"]


def regularity_bound(topology: Topology) -> int:
    """The paper's bound on the least C, edges − vertices + 1, where a component's is largest."""
    spare = [1 - len(names) for names in topology.components]
    component = {name: i for i, names in enumerate(topology.components) for name in names}
    for tail, _ in topology.edges:
        spare[component[tail]] += 1
    return max(1, *spare)
