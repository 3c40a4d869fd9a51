"""Makes the result of a run whose supervisor has finished."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from equipoise.check.claim import Answer
from equipoise.faults.plan import KINDS
from equipoise.supervision.history import History
from equipoise.supervision.result import Result
from equipoise.supervision.supervisor import Supervisor
from equipoise.supervision.verdict import Verdict, verdict_on
from equipoise.theory.mixing import mixing


class Conclusion(NamedTuple):
    result: Result
    history: History
    answer: Answer


def conclude(
    supervisor: Supervisor, labels: Mapping[str, Hashable] | None = None, out: Path | None = None
) -> Conclusion:
    job, epoch, verdict = supervisor.job, supervisor.epoch, _verdict(supervisor)
    finding, answer = verdict.finding, verdict.answer
    rounds = max(epoch.status.round if "running" in supervisor.times else 0, epoch.first_round - 1)
    has_curve = job.task is not None and job.task.has_curve
    history = History(supervisor.epochs, rounds, for_curve=has_curve)
    outcomes = [outcome for each in supervisor.epochs for outcome in each.outcomes.values()]
    hits: Counter[int] = Counter(fault.entry for fault in supervisor.fired)
    for outcome in outcomes:
        hits.update(dict(outcome.faults))
    faults = dict.fromkeys(KINDS, 0)
    for fault in job.faults.faults:
        faults[fault.kind] += (
            min(hits[fault.entry], 1) if fault.kind == "partition" else hits[fault.entry]
        )
    idle = [
        f"fault {fault.entry} ({fault.kind}) never fired"
        + (
            f": the run ended in round {rounds}"
            if fault.round > rounds and not fault.during
            else ""
        )
        for fault in job.faults.faults
        if not hits[fault.entry] and fault.probability
    ]
    sound = not finding.problems
    mixes = sound and "doubly-stochastic" in finding.checked
    rate = mixing(epoch.topology.vertices, answer.weights or {}) if mixes else None
    result = Result(
        algorithm=job.name,
        backend=job.settings.backend,
        status=verdict.status,
        verified=finding.verified,
        checked=finding.checked,
        reason=verdict.reason,
        evidence=verdict.evidence,
        regularity=None if answer.regularity is None else Fraction(answer.regularity),
        steps=len(history.imbalance) - 1,
        imbalance=list(map(Fraction, history.imbalance)),
        rounds=rounds,
        messages=sum(outcome.messages for outcome in outcomes),
        seconds=_seconds(supervisor),
        faults=faults,
        spectral_gap=rate.gap if rate else None,
        mixing_iterations=rate.iterations if rate else None,
        method=job.acting[-1].title if job.task else None,
        iterations=answer.iterations,
        within_tolerance=finding.within_tolerance if sound else None,
        warnings=idle + finding.remarks * sound,
        folder=out,
        _vertices=epoch.topology.vertices,
        _weights=answer.weights,
        _values=answer.values,
        _gradients=answer.gradients,
        _agents=_agents(supervisor),
        _samples=history.samples if has_curve else {},
        _labels=labels or {},
    )
    return Conclusion(result, history, answer)


def _verdict(supervisor: Supervisor) -> Verdict:
    if supervisor.failure:
        return Verdict("unfinished", supervisor.failure)
    if obstacle := supervisor.obstacle:
        after = f"After the faults of round {supervisor.epoch.first_round}: "
        return replace(obstacle, reason=f"{after if supervisor.fired else ''}{obstacle.reason}")
    return verdict_on(supervisor.job, supervisor.epoch)


def _seconds(supervisor: Supervisor) -> dict[str, float]:
    times = supervisor.times
    stopped = times.get("stopped") or supervisor.stopwatch()
    running = times.get("running", stopped)
    seconds = {"startup": running - times["began"], "rounds": stopped - running}
    if supervisor.job.task:
        last_stage = len(supervisor.job.algorithms)
        seconds["averaging"] = stopped - supervisor.epoch.stage_times.get(last_stage, stopped)
    return {name: round(value, 6) for name, value in seconds.items()}


def _agents(supervisor: Supervisor) -> dict[str, dict[str, Any]]:
    """An agent counts its restarts in its journal, but one killed as it starts counts nothing."""
    crashes = Counter(fault.agents[0] for fault in supervisor.fired if fault.kind == "crash")
    agents = {}
    for name in supervisor.job.topology.vertices:
        if outcomes := [e.outcomes[name] for e in supervisor.epochs if name in e.outcomes]:
            restarts = max(crashes[name], sum(outcome.restarts for outcome in outcomes))
            agents[name] = {
                "host": outcomes[-1].host,
                "pid": outcomes[-1].pid,
                "restarts": restarts,
            }
    return agents
