"""Turns what the agents handed over into a verdict that the checker has passed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from equipoise.check.claim import Answer, Finding, Question, check_answer, check_refusal
from equipoise.check.evidence import explain_no
from equipoise.jobs.job import Job
from equipoise.supervision.epoch import Epoch
from equipoise.wording import amount


@dataclass(frozen=True)
class Verdict:
    status: str
    reason: str | None = None
    finding: Finding = field(default_factory=lambda: Finding(conclusive=False))
    answer: Answer = field(default_factory=Answer)
    evidence: Mapping[str, Any] | None = None


def refusal(question: Question, evidence: dict[str, Any]) -> Verdict | None:
    """The verdict "no", if the evidence holds."""
    if not (finding := check_refusal(question, evidence)).verified:
        return None
    return Verdict("infeasible", why_not(question, evidence), finding, evidence=evidence)


def why_not(question: Question, evidence: Mapping[str, Any]) -> str:
    """Verified evidence in words. A method that needs no weights is not told of any."""
    if question.goal != "values":
        return explain_no(question.topology, evidence)
    tail, head = evidence["edge"]
    return (
        f"Values cannot reach every agent, because no path leads from agent {head} to agent "
        f"{tail}; add one, or use --largest-component."
    )


def verdict_on(job: Job, epoch: Epoch) -> Verdict:
    """For an epoch whose clock has stopped, and whose outcomes are all in."""
    question, outputs = job.question(epoch.topology), {n: epoch.outputs[n] for n in epoch.rows}
    weights = None if job.goal == "values" else epoch.weights()
    said_no = any("no" in output for output in outputs.values())
    for evidence in _evidence(job, epoch) if said_no else ():
        if verdict := refusal(question, evidence):
            return verdict
    if epoch.status.state == "limit":
        return Verdict("unfinished", _at_limit(job, epoch))
    if said_no:
        reason = 'the agents said "no", but their evidence does not prove it'
        return Verdict("invalid", reason, answer=Answer(weights=weights))
    if job.task and job.faults.reliable and (reason := job.task.breakdown(outputs)):
        return Verdict("unfinished", reason)

    parts = (stage.answer(outputs) for stage in job.stages)
    answer = Answer(weights=weights, **{k: v for part in parts for k, v in part.items()})
    finding = check_answer(question, answer)
    if not finding.problems:
        return Verdict("averaged" if job.goal == "values" else job.goal, None, finding, answer)
    added = (u == v and (u, v) not in epoch.topology.edges for u, v in weights or ())
    if job.weights.user_code and not question.may_add_loops and any(added):
        finding.problems.append("an algorithm that adds loops must declare `adds_loops = True`")
    problems = "; ".join(finding.problems)
    if all(output.get("stood_still") for output in outputs.values()):
        return Verdict(
            "unfinished",
            f"the values stopped changing under {job.acting[-1].title}, so more rounds would not "
            f"help: {problems}",
        )
    return Verdict("invalid", problems, finding, answer)


def _at_limit(job: Job, epoch: Epoch) -> str:
    stage = job.algorithms[epoch.status.stage - 1]
    left = f", with an imbalance of {amount(epoch.imbalance())} left" if stage.counts_steps else ""
    advice = stage.advice.rstrip(".") or "Raise --max-rounds"
    if not stage.advice and job.user_code.get("algorithm"):
        advice += ", and check that it ever stops sending: only then does a run end"
    during = "task" if stage.goal == "values" else "weights"
    striking = {f.kind for f in job.faults.faults if f.probability and f.during in ("", during)}
    iterations = job.task.stopping.iterations if job.task else None
    if during == "task":
        left, advice = ", before the agents agreed", "Raise --max-rounds or --tolerance"
    if during == "task" and iterations is not None:
        left = f", before its {iterations:,} iterations were made"
        advice = "Raise --max-rounds, which counts the rounds of the whole run"
    elif during == "task" and job.faults.liars:
        advice = "Agents who hear a liar may never agree; give --iterations"
    elif "late" in striking:
        advice = "Late messages can keep it from ever ending"
        if job.task and during == "weights":
            advice += '; to spare the search for weights, give the fault during = "task"'
    elif not job.faults.reliable:
        advice = "Under best-effort delivery, a lost message can keep it from ever ending"
    name = (
        job.acting[-1].title
        if stage.goal == "values" and job.task and job.task.stopping.method
        else job.name
    )
    return f"{name} reached the limit of {epoch.status.round:,} rounds{left}. {advice}."


def _evidence(job: Job, epoch: Epoch) -> Iterator[dict[str, Any]]:
    """Each agent knows only its own part in a "no". The parts of one component make a proof."""
    for component in epoch.topology.components:
        parts = {name: epoch.outputs[name].get("no") for name in component}
        said = {name: part for name, part in parts.items() if isinstance(part, dict)}
        for name, part in said.items():
            if part.get("crowded"):
                yield {"kind": "crowded", "regularity": part.get("regularity"), "agent": name}
        if members := [part for part in said.values() if not part.get("crowded")]:
            yield {
                "kind": "overload",
                "regularity": members[0].get("regularity"),
                "self_loops": job.weights.may_add_loops,
                "senders": [name for name, part in said.items() if part.get("sender")],
                "receivers": [name for name, part in said.items() if part.get("receiver")],
            }
