"""Carries a job out from start to finish: back end, verdict, result and run folder."""

import os
import secrets
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

from equipoise.backends import backend_named
from equipoise.errors import InputError
from equipoise.faults.plan import KINDS
from equipoise.runs import verdict as verdicts
from equipoise.runs.folder import RunFolder
from equipoise.runs.history import History
from equipoise.runs.job import Job
from equipoise.runs.result import Result
from equipoise.runs.supervisor import Supervisor

INTERRUPTED = "the run was interrupted"

Watcher = Callable[[Supervisor], None]


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%S')}x{secrets.token_hex(4)}"


def execute(
    job: Job,
    *,
    run: str | None = None,
    out: Path | None = None,
    labels: Mapping[str, Hashable] | None = None,
    watch: Watcher | None = None,
) -> Result:
    """`watch` is called a few times a second. After Ctrl-C the result says `INTERRUPTED`."""
    backend = backend_named(job.settings.backend)
    backend.check(job)
    supervisor = Supervisor(job, run or new_run_id(), time.perf_counter)
    if supervisor.obstacle and supervisor.obstacle["status"] == "unfinished":
        raise InputError(supervisor.obstacle["reason"])
    folder = RunFolder.create(out, job) if out else None
    if not supervisor.finished:
        with _interruptions() as interrupted:

            def beat(now: float) -> None:
                if interrupted:
                    supervisor.break_off(INTERRUPTED, now)
                if watch:
                    watch(supervisor)

            backend.drive(supervisor, beat, folder.logs if folder else None)
    result, history = conclude(supervisor, labels, out)
    if folder:
        folder.complete(result, history, supervisor)
    return result


def conclude(
    supervisor: Supervisor, labels: Mapping[str, Hashable] | None = None, out: Path | None = None
) -> tuple[Result, History]:
    job, epoch, obstacle = supervisor.job, supervisor.epoch, supervisor.obstacle
    rounds = max(epoch.status.round if "running" in supervisor.times else 0, epoch.first_round - 1)
    if supervisor.failure:
        verdict = verdicts.unfinished(supervisor.failure)
    elif obstacle:
        after = f"After the faults of round {epoch.first_round}: " if supervisor.fired else ""
        verdict = obstacle | {"reason": after + obstacle["reason"]}
    elif epoch.status.state == "limit":
        verdict = verdicts.at_limit(job, epoch)
    else:
        verdict = verdicts.at_end(job, epoch)
    history = History(supervisor.epochs, rounds)
    outcomes = [outcome for each in supervisor.epochs for outcome in each.outcomes.values()]
    hits: Counter[int] = Counter(fault.entry for fault in supervisor.fired)
    for outcome in outcomes:
        hits.update(dict(outcome.faults))
    faults = dict.fromkeys(KINDS, 0)
    for fault in job.plan.faults:
        faults[fault.kind] += (
            min(hits[fault.entry], 1) if fault.kind == "partition" else hits[fault.entry]
        )
    result = Result(
        algorithm=job.name,
        backend=job.settings.backend,
        steps=len(history.imbalance) - 1,
        imbalance=list(map(Fraction, history.imbalance)),
        rounds=rounds,
        messages=sum(outcome.messages for outcome in outcomes),
        seconds=_seconds(supervisor),
        faults=faults,
        warnings=[
            f"fault {fault.entry} ({fault.kind}) never fired"
            + (f": the run ended in round {rounds}" if fault.round > rounds else "")
            for fault in job.plan.faults
            if not hits[fault.entry] and fault.probability
        ]
        + verdict.pop("warnings", []),
        folder=out,
        _vertices=epoch.topology.vertices,
        _agents=_agents(supervisor),
        _labels=labels or {},
        **verdict,
    )
    return result, history


def _seconds(supervisor: Supervisor) -> dict[str, float]:
    times = supervisor.times
    stopped = times.get("stopped") or time.perf_counter()
    running = times.get("running", stopped)
    seconds = {"startup": running - times["began"], "rounds": stopped - running}
    if supervisor.job.task:
        last_stage = len(supervisor.job.stages)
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


@contextmanager
def _interruptions() -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM lands in the list, so that the run ends in order."""
    caught: list[int] = []

    def handle(number: int, _frame: object) -> None:
        if caught:
            raise KeyboardInterrupt
        caught.append(number)
        # A user's algorithm that never returns would keep the run from ending.
        with suppress(OSError):
            os.write(2, b"\nStopping, and keeping the run so far; Ctrl-C again quits at once.\n")

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
