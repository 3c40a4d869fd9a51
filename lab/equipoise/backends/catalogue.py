"""The back ends, and what each can do. Nothing else asks for a back end's name."""

import importlib
from dataclasses import dataclass
from types import ModuleType

from equipoise.backends.testbed import filled_in
from equipoise.errors import InputError
from equipoise.faults.plan import PROCESS_KINDS, FaultPlan
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings


@dataclass(frozen=True)
class Backend:
    """Its module has `check(job)`, which raises InputError, and `drive(supervisor, beat, logs)`,
    which runs until the supervisor has finished or failed, and leaves nothing running."""

    module: str
    in_process: bool = False
    """It takes any class or function, and runs side by side do not disturb each other."""
    attaches: bool = False
    """Its services run already. They serve one run at a time, and cannot be struck."""
    has_protocol: bool = True
    """Its agents have journals and resends, and wait for each other."""

    def load(self) -> ModuleType:
        """Only when it is used: Docker's library is slow to import."""
        return importlib.import_module(f"{__package__}.{self.module}")

    def check_code(self, job: Job) -> None:
        for stage in job.acting:
            if stage.unsendable and not self.in_process:
                raise InputError(f'{stage.unsendable}, or use backend="simulate"')
        if not self.in_process and sum("algorithm" in each.user_code for each in job.acting) > 1:
            raise InputError(
                "other processes cannot be given both your own algorithm and your own method; "
                "use a built-in one for either, or --backend simulate"
            )

    def check_protocol(self, faults: FaultPlan) -> None:
        for fault in () if self.has_protocol else faults.protocol_faults:
            raise InputError(
                f"fault {fault.entry} ({fault.kind}) is for the protocol to deal with, and this "
                "back end has none; use the back end simulate"
            )

    def check(self, job: Job) -> None:
        self.check_code(job)
        self.check_protocol(job.faults)
        for fault in job.faults.faults:
            if self.attaches and fault.kind in PROCESS_KINDS:
                raise InputError(
                    f"fault {fault.entry} ({fault.kind}) needs processes that this run starts; "
                    "with --backend attach, stop the service yourself"
                )
        self.load().check(job)


BACKENDS = {
    "processes": Backend("processes"),
    "simulate": Backend("simulate", in_process=True),
    "lockstep": Backend("lockstep", in_process=True, has_protocol=False),
    "docker": Backend("docker"),
    "attach": Backend("attach", attaches=True),
}


def backend_of(settings: Settings) -> Backend:
    if settings.backend not in BACKENDS:
        raise InputError(f"no back end is named {settings.backend!r}; use {', '.join(BACKENDS)}")
    return BACKENDS[settings.backend]


def quickest(*, needs_protocol: bool) -> str:
    return "simulate" if needs_protocol else "lockstep"


def completed(settings: Settings) -> Settings:
    """With whatever the back end can supply. Raises InputError if there is no such back end."""
    return filled_in(settings) if backend_of(settings).attaches else settings
