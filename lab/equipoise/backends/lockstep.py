"""The quickest back end: the agents' ledgers in one loop, with no protocol between them."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from equipoise.errors import InputError
from equipoise.jobs.job import Job
from equipoise.supervision.lockstep import LockStep
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_node.algorithm import CannotContinue
from equipoise_node.protocol.messages import Outcome, Status
from equipoise_node.protocol.values import pack
from equipoise_node.rounds.stages import pack_checked


def check(job: Job) -> None:
    if job.settings.broker:
        raise InputError("lock step has no broker; leave out --broker or --backend lockstep")


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Messages form no cycles, and a full collection of garbage walks every agent."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@seldom_collecting()
def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    epoch, network = supervisor.epoch, LockStep(supervisor.job, supervisor.epoch.topology)
    clock, epoch.local_entries = network.clock, network.entries
    supervisor.times["running"] = supervisor.stopwatch()
    try:
        for round, epoch.messages[round] in network.rounds():
            epoch.status = Status("running", round, clock.stage, len(clock.ticks))
            epoch.stage_times.setdefault(clock.stage, supervisor.stopwatch())
            beat(0.0)
            if supervisor.finished:
                break
    except CannotContinue as error:
        epoch.status = epoch.status._replace(round=network.ledgers[network.agent].round)
        supervisor.break_off(f"agent {network.agent} cannot go on: {error}", 0.0)
    for name, ledger in network.ledgers.items():
        try:
            output = pack_checked(ledger.stages.output, "an output")
        except CannotContinue as error:
            supervisor.break_off(f"agent {name} cannot go on: {error}", 0.0)
            continue
        weights, fired = pack(ledger.stages.weights), tuple(ledger.injector.counts.items())
        outcome = Outcome(
            0, weights, output, ledger.messages, fired, (), "lockstep", os.getpid(), 0
        )
        epoch.add_outcome(name, outcome)
    if not supervisor.finished:
        supervisor.end(Status("limit" if clock.at_limit else "ended", clock.round - 1, clock.stage))
