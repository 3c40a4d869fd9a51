"""Carries a job out from start to finish: back end, verdict, result and run folder."""

import secrets
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from equipoise.backends.catalogue import backend_of
from equipoise.backends.signals import interruptions
from equipoise.errors import InputError
from equipoise.jobs.job import Job
from equipoise.store.folder import RunFolder
from equipoise.supervision.conclusion import conclude
from equipoise.supervision.result import Result
from equipoise.supervision.supervisor import Supervisor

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
    doubts: Sequence[str] = (),
    caveat: str = "",
) -> Result:
    """`watch` is called a few times a second. After Ctrl-C the result says `INTERRUPTED`.

    The `doubts` about how the input was read become warnings, and a "no" ends with the `caveat`.
    """
    backend = backend_of(job.settings)
    backend.check(job)
    supervisor = Supervisor(job, run or new_run_id(), time.perf_counter)
    if supervisor.obstacle and supervisor.obstacle.status == "unfinished":
        raise InputError(supervisor.obstacle.reason)
    folder = RunFolder.create(out, job) if out else None
    if not supervisor.finished:
        with interruptions("Stopping, and keeping the run so far;") as interrupted:

            def beat(now: float) -> None:
                if interrupted:
                    supervisor.break_off(INTERRUPTED, now)
                if watch:
                    watch(supervisor)

            backend.load().drive(supervisor, beat, folder.logs if folder else None)
    conclusion = conclude(supervisor, labels, out)
    result = conclusion.result
    result.warnings[:0] = doubts
    if caveat and result.status == "infeasible":
        conclusion = conclusion._replace(result=replace(result, reason=f"{result.reason} {caveat}"))
    if folder:
        folder.complete(conclusion, supervisor)
    return conclusion.result
