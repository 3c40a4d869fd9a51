"""Judges a whole run's answer against its question. A fresh run and a stored one both come here.

Each stage has a check of its own, which records the properties that it could verify.
"""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from equipoise.check import values as v
from equipoise.check.structure import check_rules_out
from equipoise.check.values import Vectors
from equipoise.check.weights import check_weights
from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.wording import listing

PROPERTIES = {
    "evidence": "the evidence proves that no such weights exist",
    "balanced": "the weights are balanced",
    "doubly-stochastic": "the weights are doubly stochastic",
    "range": "the values are within the range of those given",
    "mean-kept": "the values have kept their mean",
    "tolerance": "every agent is within the tolerance of the true mean",
    "agreement": "the agents agree to within the tolerance",
    "gradients": "their gradients cancel",
    "reported-gradients": "the gradients that they reported cancel",
}
PROMISES = ("range", "mean-kept", "tolerance", "agreement")
"""What an averaging method may be held to."""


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
    given: Vectors | None = None
    tolerance: float | None = None
    """What was promised. None if a fixed number of iterations was asked for."""
    accuracy: float = 0.0
    """The tolerance that the values are measured against, promised or not."""
    is_usual: bool = False
    """Whether that is the default, which follows only the numbers on which the agents differ."""
    promises: Collection[str] = ()
    liars: Collection[str] = ()
    """Their values count neither in the true answer nor in the result."""

    def honest(self, vectors: Vectors) -> Vectors:
        return {name: vector for name, vector in vectors.items() if name not in self.liars}


@dataclass(frozen=True, kw_only=True)
class Answer:
    weights: Mapping[Edge, Weight] | None = None
    regularity: Weight | None = None
    values: Vectors | None = None
    iterations: int | None = None
    gradients: Vectors | None = None
    points: Vectors | None = None
    """Where the gradients were taken."""
    recomputed: bool = True
    """Whether the lab took them, or had to go by what the agents reported."""


@dataclass
class Finding:
    problems: list[str] = field(default_factory=list)
    """What makes the answer wrong."""
    checked: list[str] = field(default_factory=list)
    """The `PROPERTIES` that hold."""
    remarks: list[str] = field(default_factory=list)
    """What falls short without being wrong, and what could not be checked."""
    conclusive: bool = True
    """Whether what holds is enough to call the answer verified."""
    within_tolerance: bool | None = None

    @property
    def verified(self) -> bool:
        return self.conclusive and not self.problems

    def require(self, name: str, problems: list[str]) -> bool:
        self.problems += problems
        self.checked += [] if problems else [name]
        return not problems

    def measure(self, question: Question, name: str, misses: list[str]) -> bool:
        """A fixed number of iterations promises no accuracy, but a lack of it is remarked on."""
        if question.tolerance is not None or not misses:
            return self.require(name, misses)
        self.remarks += [f"after the iterations asked for, {miss}" for miss in misses]
        return False


def in_words(checked: list[str], *, verified: bool) -> str:
    properties = listing([PROPERTIES[name] for name in checked]) or "nothing"
    return f"Verified: {properties}." if verified else f"Not verified. Checked only: {properties}."


def check_refusal(question: Question, evidence: Mapping[str, Any]) -> Finding:
    regularity, loops, finding = question.regularity, question.may_add_loops, Finding()
    if question.goal != "doubly-stochastic" and evidence.get("kind") != "no-cycle":
        return Finding(["the evidence does not rule out balanced weights"])
    if regularity is None and not loops:  # if any C works, the paper's bound does
        regularity = regularity_bound(question.topology)
    problems = check_rules_out(question.topology, evidence, regularity=regularity, self_loops=loops)
    finding.require("evidence", problems)
    return finding


def check_answer(question: Question, answer: Answer) -> Finding:
    finding = Finding()
    if question.goal != "values":
        _check_weights(question, answer, finding)
    if question.task is not None:
        values, given = question.honest(answer.values or {}), question.given or {}
        honest = set(question.topology.vertices) - set(question.liars)
        if question.liars:
            finding.remarks.append("only the honest agents' values were checked")
            answer = replace(
                answer,
                gradients=answer.gradients and question.honest(answer.gradients),
                points=answer.points and question.honest(answer.points),
            )
        numbers = itertools.chain(*values.values())
        if set(values) != honest or not all(map(math.isfinite, numbers)):
            finding.problems.append(
                "an agent ended without a value, or with one that is not finite"
            )
        elif len({*map(len, values.values()), *map(len, given.values())}) != 1:
            finding.problems.append("the values differ in length")
        else:
            TASKS[question.task](question, answer, values, finding)
    return finding


def _check_weights(question: Question, answer: Answer, finding: Finding) -> None:
    goal: Any = question.goal
    stochastic, weights, claimed = (
        goal == "doubly-stochastic",
        answer.weights or {},
        answer.regularity,
    )
    problems = check_weights(
        question.topology,
        weights,
        goal=goal,
        may_add_loops=question.may_add_loops,
        regularity=question.regularity if stochastic else None,
    )
    if claimed is not None and stochastic and question.whole_start and not problems:
        # Components may each have their own C. The one reported must be a denominator of one.
        misfits = {tail for (tail, _), weight in weights.items() if weight * claimed % 1}
        if claimed <= 0 or not any(map(misfits.isdisjoint, question.topology.components)):
            problems = [f"the weights are not multiples of 1/C for the reported C = {claimed}"]
    finding.require(goal, problems)


def _check_average(question: Question, answer: Answer, values: Vectors, finding: Finding) -> None:
    given, promises = question.honest(question.given or {}), question.promises
    values = v.without_rounding(given, values) if question.is_usual else values
    if "agreement" in promises and "tolerance" not in promises:
        in_range = finding.require("range", v.check_in_range(given, values))
        agree = finding.measure(question, "agreement", v.check_agreement(values, question.accuracy))
        finding.conclusive = in_range and agree
        finding.within_tolerance = not v.check_average(given, values, question.accuracy)
        return
    if question.tolerance is None:
        moved = v.check_mean_kept(given, values, answer.iterations or 0)
        for name, problems in ("range", v.check_in_range(given, values)), ("mean-kept", moved):
            if not problems or name in promises:
                finding.require(name, problems)
    misses = v.check_average(given, values, question.accuracy)
    finding.within_tolerance = finding.measure(question, "tolerance", misses)
    finding.conclusive = finding.within_tolerance or {"range", "mean-kept"} <= {*finding.checked}


def _check_minimum(question: Question, answer: Answer, values: Vectors, finding: Finding) -> None:
    agree = finding.measure(question, "agreement", v.check_agreement(values, question.accuracy))
    if answer.points is not None and answer.points != values:
        finding.problems.append("the values are not those at which the gradients were taken")
    if answer.gradients is None or answer.points is None:
        finding.remarks.append("there are no gradients at these values, so none was checked")
        finding.conclusive = False
        return
    name = "gradients" if answer.recomputed else "reported-gradients"
    cancel = finding.measure(question, name, v.check_cancel(answer.gradients, question.accuracy))
    finding.conclusive = finding.within_tolerance = agree and cancel
    if not answer.recomputed:
        finding.remarks.append(
            "the gradients may need what only the devices have, so the lab did not work them "
            "out again; it checked those that the agents reported"
        )
    if answer.iterations == 0 and cancel and any(map(any, answer.gradients.values())):
        finding.remarks.append("the start was within the tolerance already; try a smaller one")


TASKS: dict[str, Callable[[Question, Answer, Vectors, Finding], None]] = {
    "average": _check_average,
    "minimise": _check_minimum,
}


def regularity_bound(topology: Topology) -> int:
    """The paper's bound on the least C, edges − vertices + 1, where a component's is largest."""
    spare = [1 - len(names) for names in topology.components]
    component = {name: i for i, names in enumerate(topology.components) for name in names}
    for tail, _ in topology.edges:
        spare[component[tail]] += 1
    return max(1, *spare)
