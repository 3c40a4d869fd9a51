"""Turns what the agents handed over into a verdict that the checker has passed."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from equipoise.check.claim import Question, check_accuracy, check_answer, check_refusal
from equipoise.check.evidence import explain_no
from equipoise.check.values import Vectors
from equipoise.graphs.topology import Edge, Topology
from equipoise.runs.epoch import Epoch
from equipoise.runs.job import Job
from equipoise.theory.mixing import mixing
from equipoise.wording import amount
from equipoise_node.protocol.values import pack, unpack

Verdict = dict[str, Any]
"""Fields of a Result."""


def question_of(job: Job, topology: Topology) -> Question:
    task, asked = job.task, job.settings.regularity
    regularity = job.regularity(topology) if asked or job.name == "load-pushing" else None
    averaging = task is not None and task.gradient is None
    return Question(
        topology=topology,
        goal=job.algorithm.goal,
        may_add_loops=job.may_add_loops,
        regularity=regularity if isinstance(regularity, int) else None,
        whole_start=not any(weight % 1 for weight in job.starting_weights(topology).values()),
        task=None if task is None else "average" if averaging else "minimise",
        given={name: task.data[name] for name in topology.vertices} if task and averaging else None,
        tolerance=task.tolerance if task and task.iterations is None else None,
    )


def refusal(question: Question, evidence: dict[str, Any]) -> Verdict | None:
    """The verdict "no", if the evidence holds."""
    if check_refusal(question, evidence):
        return None
    reason = explain_no(question.topology, evidence)
    return {"status": "infeasible", "verified": True, "reason": reason, "evidence": evidence}


def unfinished(reason: str) -> Verdict:
    return {"status": "unfinished", "reason": reason}


def at_limit(job: Job, epoch: Epoch) -> Verdict:
    stage = job.stages[epoch.status.stage - 1]
    left = f", with an imbalance of {amount(epoch.imbalance())} left" if stage.counts_steps else ""
    advice = stage.advice.rstrip(".") or "Raise --max-rounds"
    if not stage.advice and "algorithm" in job.user_code:
        advice += ", and check that it ever stops sending: only then does a run end"
    if stage.goal == "values":
        left, advice = ", before the agents agreed", "Raise --max-rounds or --tolerance"
    if not job.plan.reliable:
        advice = "Under best-effort delivery, a lost message can keep it from ever ending"
    return unfinished(
        f"{job.name} reached the limit of {epoch.status.round:,} rounds{left}. {advice}."
    )


def at_end(job: Job, epoch: Epoch) -> Verdict:
    question, outputs = question_of(job, epoch.topology), {n: epoch.outputs[n] for n in epoch.rows}
    weights = None if question.goal == "values" else epoch.weights()
    if any("no" in output for output in outputs.values()):
        for evidence in _evidence(job, epoch):
            if verdict := refusal(question, evidence):
                return verdict
        reason = 'the agents said "no", but their evidence does not prove it'
        return {"status": "invalid", "reason": reason, "_weights": weights}

    values = _values(outputs) if job.task else None
    if values is None and question.task == "minimise" and job.plan.reliable:
        return unfinished("gradient tracking diverged; try a smaller step_size")
    gradients = _gradients(job, values) if values and question.task == "minimise" else None
    regularity = _largest(outputs, "regularity", Fraction)
    problems = check_answer(question, weights, values, gradients, regularity)
    verdict = {
        "status": "averaged" if question.goal == "values" else question.goal,
        "verified": not problems,
        "regularity": regularity,
        "iterations": _largest(outputs, "iterations", int),
        "_weights": weights,
        "_values": values,
        "_gradients": gradients,
    }
    if problems:
        if "algorithm" in job.user_code and _has_unwanted_loops(question, weights or {}):
            problems.append("an algorithm that adds loops must declare `adds_loops = True`")
        return verdict | {"status": "invalid", "reason": "; ".join(problems)}
    if job.task and values:
        # A fixed number of iterations promises no accuracy, but the user should hear of its lack.
        misses = check_accuracy(question, values, gradients or {}, job.task.tolerance)
        verdict["within_tolerance"] = not misses
        verdict["warnings"] = [f"after the iterations asked for, {miss}" for miss in misses]
    if weights and question.goal == "doubly-stochastic":
        rate = mixing(epoch.topology.vertices, weights)
        verdict |= {"spectral_gap": rate.gap, "mixing_iterations": rate.iterations}
    return verdict


def _has_unwanted_loops(question: Question, edges: Iterable[Edge]) -> bool:
    given = question.topology.edges
    return not question.may_add_loops and any(u == v and (u, v) not in given for u, v in edges)


def _evidence(job: Job, epoch: Epoch) -> list[dict[str, Any]]:
    """Each agent knows only its own part in a "no". The parts of one component make a proof."""
    found: list[dict[str, Any]] = []
    for component in epoch.topology.components:
        parts = {name: epoch.outputs[name].get("no") for name in component}
        said = {name: part for name, part in parts.items() if isinstance(part, dict)}
        found += [
            {"kind": "crowded", "regularity": part.get("regularity"), "agent": name}
            for name, part in said.items()
            if part.get("crowded")
        ]
        if members := [part for part in said.values() if not part.get("crowded")]:
            overload = {
                "kind": "overload",
                "regularity": members[0].get("regularity"),
                "self_loops": job.may_add_loops,
                "senders": [name for name, part in said.items() if part.get("sender")],
                "receivers": [name for name, part in said.items() if part.get("receiver")],
            }
            found.append(overload)
    return found


def _largest(outputs: dict[str, dict[str, Any]], key: str, kind: type) -> Any:
    """Separate components may each have their own."""
    given = [output[key] for output in outputs.values() if type(output.get(key)) in (int, Fraction)]
    return kind(max(given)) if given else None


def _values(outputs: dict[str, dict[str, Any]]) -> Vectors | None:
    """None unless every agent has a vector of finite numbers."""
    values = {}
    for name, output in outputs.items():
        value = output.get("value")
        vector = value if type(value) is tuple else (value,)
        if not all(type(x) in (int, float, Fraction) and math.isfinite(x) for x in vector):
            return None
        values[name] = tuple(map(float, vector))
    return None if any(output.get("diverged") for output in outputs.values()) else values


def _gradients(job: Job, values: Vectors) -> Vectors:
    """Worked out anew by the lab, from the data as the agents received it."""
    assert job.task is not None
    stage: Any = job.stages[-1]
    data = job.task.data
    return {
        name: tuple(map(float, stage.gradient(x, unpack(pack(data[name])))))
        for name, x in values.items()
    }
