"""One OS process for each agent and one for the coordinator, on this machine."""

import contextlib
import os
import resource
import secrets
import shutil
import signal
import tempfile
from dataclasses import replace
from pathlib import Path

from equipoise.backends import brokers
from equipoise.backends.fleet import Fleet, FleetError
from equipoise.backends.launcher import Launcher
from equipoise.backends.network import drive_fleet
from equipoise.backends.testbed import named_endpoint
from equipoise.errors import InputError
from equipoise.faults.plan import BROKER, COORDINATOR, Service
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_deploy.access import accounts
from equipoise_deploy.deployment import service_name
from equipoise_node.link.endpoint import Endpoint

MOST_AGENTS = 2000
_AGENT_BYTES = 8 * 2**20
_SPARE_FILES = 64


def check(job: Job) -> None:
    agents = len(job.topology.vertices)
    if agents > (most := min(MOST_AGENTS, _free_memory() // _AGENT_BYTES)):
        raise InputError(
            f"this machine can hold about {most:,} agent processes, and the graph has "
            f"{agents:,} vertices; use --backend simulate"
        )
    if job.settings.broker not in brokers.PRIVATE:
        named_endpoint(job.settings, "check")
        for fault in job.faults.faults:
            if fault.kind == "broker-restart":
                raise InputError(f"fault {fault.entry} (broker-restart) needs a private broker")
        return
    brokers.find_program(job.settings.broker)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= most_files < agents + _SPARE_FILES:
        raise InputError(
            f"the broker needs {agents + _SPARE_FILES} open files and may have {most_files}; "
            "raise `ulimit -n`, or use --backend simulate"
        )


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    drive_fleet(Processes(supervisor.job, logs), supervisor, beat, logs)


class Processes(Fleet):
    """A deployment of its own, so that several runs can share a broker."""

    def __init__(self, job: Job, logs: Path | None) -> None:
        super().__init__()
        self._job = job
        self._logs = logs
        self._endpoints: dict[Service, Endpoint] = {}

    def open(self) -> None:
        job, deployment = self._job, f"local{secrets.token_hex(4)}"
        services = [COORDINATOR, *(Service("agent", name) for name in job.topology.vertices)]
        try:
            self._scratch = Path(tempfile.mkdtemp(prefix="equipoise-"))
            self._cleanup.callback(shutil.rmtree, self._scratch, ignore_errors=True)
            self._launcher = Launcher(self._scratch, self._lost)
            self._cleanup.callback(self._launcher.close)
        except OSError as error:
            raise FleetError(f"cannot start the agents: {error}") from None
        if job.settings.broker not in brokers.PRIVATE:
            self.endpoint, self.broker_wait = named_endpoint(job.settings, deployment), 1.0
            self._endpoints = dict.fromkeys(services, self.endpoint)
            return
        granted = accounts(deployment, job.topology.vertices, job.topology.links, mirror=job.mirror)
        broker = Endpoint("127.0.0.1", brokers.free_port(), deployment)
        self._endpoints = {
            Service(a.role, a.agent): replace(broker, username=a.user, secret=a.secret)
            for a in granted
        }
        self.endpoint, self.broker_wait = self._endpoints.pop(Service("lab")), 30.0
        program = brokers.find_program(job.settings.broker)
        try:
            command = brokers.prepare(program, self._scratch, broker.port, granted)
        except OSError as error:
            raise FleetError(f"cannot write the broker's files: {error}") from None
        self._launcher.start(BROKER, command, self._log_of(BROKER))

    def start_services(self) -> None:
        try:
            for service, endpoint in self._endpoints.items():
                self._launcher.start(
                    service, self._arguments(service, endpoint), self._log_of(service)
                )
        except OSError as error:
            raise FleetError(f"cannot start the agents: {error}") from None

    def kill(self, service: Service) -> None:
        self._launcher.kill(service)

    def revive(self, service: Service) -> None:
        if service == BROKER:  # it comes back with nothing kept
            shutil.rmtree(self._scratch / "store", ignore_errors=True)
        self._launcher.restart(service)

    def pause(self, service: Service) -> None:
        self._launcher.signal(service, signal.SIGSTOP)

    def resume(self, service: Service) -> None:
        self._launcher.signal(service, signal.SIGCONT)

    def _arguments(self, service: Service, endpoint: Endpoint) -> list[str]:
        flags = {
            "broker": endpoint.url,
            "deployment": endpoint.deployment,
            "journal": str(self._scratch),
            "username": endpoint.username,
            "ca-file": endpoint.ca_file,
            "wait": "inf",  # the lab has the time-out
        }
        if endpoint.secret:
            path = self._scratch / f"{service_name(*service)}.secret"
            path.write_text(endpoint.secret, encoding="utf-8")
            flags["secret-file"] = str(path)
        if service.agent:
            flags |= {"name": service.agent, **self._job.user_code}
        arguments = [f"--{flag}={value}" for flag, value in flags.items() if value]
        return [*arguments, "--fsync"] if self._job.settings.fsync else arguments

    def _log_of(self, service: Service) -> Path:
        return (self._logs or self._scratch) / f"{service_name(*service)}.log"

    def _lost(self, service: Service, how: str) -> None:
        self.casualty = self.casualty or (service, how)


def _free_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError, ValueError, IndexError):
        available = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(available))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
