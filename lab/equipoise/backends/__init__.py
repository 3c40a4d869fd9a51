"""Where the agents run. Each back end is a module with a `check` and a `drive`."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, cast

from equipoise.runs.job import Job
from equipoise.runs.supervisor import Supervisor

Beat = Callable[[float], None]
"""To be called with the supervisor's time, a few times a second. It may cause effects."""


class Backend(Protocol):
    def check(self, job: Job) -> None:
        """Raise InputError if this back end cannot run the job."""

    def drive(self, supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
        """Run until the supervisor has finished or failed, and leave nothing running."""


def backend_named(name: str) -> Backend:
    return cast(Backend, importlib.import_module(f"{__name__}.{name}"))
