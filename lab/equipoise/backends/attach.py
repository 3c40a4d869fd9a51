"""Agents and a coordinator that run already, as on a testbed."""

from pathlib import Path

from equipoise.backends.fleet import Fleet
from equipoise.backends.network import drive_fleet
from equipoise.backends.testbed import named_endpoint
from equipoise.errors import InputError
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT


class Attached(Fleet):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.endpoint = named_endpoint(settings, settings.deployment or DEFAULT_DEPLOYMENT)
        self.broker_wait = settings.timeout


def check(job: Job) -> None:
    if not job.settings.broker:
        raise InputError("--backend attach needs --broker URL, the broker that the agents use")
    Attached(job.settings)


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    drive_fleet(Attached(supervisor.job.settings), supervisor, beat, logs)
