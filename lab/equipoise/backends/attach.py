"""Agents and a coordinator that run already, as on a testbed."""

from pathlib import Path

from equipoise.backends import Beat
from equipoise.backends.fleet import Fleet
from equipoise.backends.network import drive_fleet, named_endpoint
from equipoise.errors import InputError
from equipoise.faults.plan import PROCESS_KINDS
from equipoise.runs.job import Job
from equipoise.runs.settings import Settings
from equipoise.runs.supervisor import Supervisor
from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT


class Standing(Fleet):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.endpoint = named_endpoint(settings, settings.deployment or DEFAULT_DEPLOYMENT)
        self.broker_wait = settings.timeout


def check(job: Job) -> None:
    if not job.settings.broker:
        raise InputError("--backend attach needs --broker URL, the broker that the agents use")
    Standing(job.settings)
    for fault in job.plan.faults:
        if fault.kind in PROCESS_KINDS:
            raise InputError(
                f"fault {fault.entry} ({fault.kind}) needs processes that this run starts; "
                "with --backend attach, stop the service yourself"
            )


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    drive_fleet(Standing(supervisor.job.settings), supervisor, beat, logs)
