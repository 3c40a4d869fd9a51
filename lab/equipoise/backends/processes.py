"""One OS process for each agent and one for the coordinator, on this machine."""

import math
import os
import resource
import secrets
import shutil
import signal
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from equipoise.backends import brokers
from equipoise.backends.copies import Copies
from equipoise.backends.fleet import OF_A_RUN, Fleet, FleetError, Restarts
from equipoise.backends.launcher import Launcher
from equipoise.backends.network import drive_fleet
from equipoise.backends.testbed import named_endpoint
from equipoise.errors import InputError
from equipoise.faults.plan import COORDINATOR, FaultPlan, Service, agent
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_deploy import nats, plan
from equipoise_deploy.deployment import Deployment, service_name
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_deploy.site import Site
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig

MOST_AGENTS = 2000
_AGENT_BYTES = 8 * 2**20
_SPARE_FILES = 64
_MOST_FOR_ROOMY = 256
"""With more agents, the broker's memory matters more than its speed with long messages."""


def check(job: Job, faults: FaultPlan | None = None) -> None:
    """A standing network keeps its `faults` apart from its job."""
    agents = len(job.topology.vertices)
    if agents > (most := min(MOST_AGENTS, _free_memory() // _AGENT_BYTES)):
        raise InputError(
            f"this machine can hold about {most:,} agent processes, and the graph has "
            f"{agents:,} vertices; use --backend simulate"
        )
    if job.settings.broker not in brokers.PRIVATE:
        named_endpoint(job.settings, "check")
        for fault in (faults or job.faults).faults:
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
    job = supervisor.job
    fleet = Processes(job, job.local_services(own_name()), OF_A_RUN, logs)
    drive_fleet(fleet, supervisor, beat, logs)


def own_name() -> str:
    """For a deployment of its own, so that several can share a broker."""
    return f"local{secrets.token_hex(4)}"


class Processes(Fleet):
    """The services of a run or of a standing network, with a private broker unless one is named."""

    def __init__(
        self,
        job: Job,
        deployment: Deployment,
        restarts: Restarts,
        logs: Path | None,
        *,
        folder: Folder | None = None,
        command: Sequence[str] = (),
    ) -> None:
        """`folder` keeps the secrets and the port, for sensors' sake. With a `command`, that runs
        in the place of each agent."""
        super().__init__()
        self.is_private = job.settings.broker in brokers.PRIVATE
        self.runs_copies = bool(command)
        self.logs = logs
        self._job, self._deployment, self._restarts = job, deployment, restarts
        self._command = list(command)
        self._keep = folder.keep if folder else dict[str, str]().setdefault
        count = 2 * len(nats.SERVERS) if job.settings.broker == nats.CLUSTER else 1
        self._ports = brokers.free_ports(count, folder.earlier_port if folder else None)
        self._servers: list[plan.Service] = []
        """As they were last written."""

    def open(self) -> None:
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix="equipoise-"))
            self._cleanup.callback(shutil.rmtree, self.scratch, ignore_errors=True)
            if self._command:
                self.copies = self._cleanup.enter_context(
                    closing(Copies(self.scratch, len(self._deployment.vertices)))
                )
            self._launcher = Launcher(self.scratch, self._restarts, self.deaths.append)
            self._cleanup.callback(self._launcher.close)
        except OSError as error:
            raise FleetError(f"cannot start the agents: {error}") from None
        if self.is_private:
            self._program = brokers.find_program(self._job.settings.broker)
            self._site = brokers.site(self._program, self.scratch, self._ports, self._keep)
            self.broker_wait = 30.0
        else:  # all share the one account that we were given
            self.endpoint = given = named_endpoint(self._job.settings, self._deployment.name)
            paths = partial(brokers.paths_in, self.scratch)
            self._site = Site(given, paths, lambda name, new: given.secret or "")
            self.broker_wait = 1.0
        self.admit(self._deployment)
        for server in self._servers:
            self.start(Service(server.name))

    def admit(self, deployment: Deployment) -> None:
        """A private broker lets these agents in, on these edges. Raises FleetError."""
        try:
            self._plan = plan.Plan(deployment, self._site)
            if self.is_private and (servers := self._plan.servers()) != self._servers:
                self._servers = []  # until all is written
                self._write_brokers(servers)
                self._servers = servers
        except DeployError as error:
            raise FleetError(str(error)) from None
        except OSError as error:
            raise FleetError(f"cannot write the broker's files: {error}") from None

    def start_services(self) -> None:
        for service in (COORDINATOR, *map(agent, self._deployment.vertices)):
            self.prepare(service)
            self.start(service)

    def prepare(
        self, service: Service, config: AgentConfig | CoordinatorConfig | None = None
    ) -> None:
        """Write all that it needs to start. Raises FleetError."""
        log, planned = self._log_of(service), self._plan.member(service_name(*service), config)
        variables = {**planned.variables, **self._own_variables(service)}
        if not planned.private["secret"]:
            del variables["EQUIPOISE_SECRET_FILE"]
        try:
            brokers.write_files(planned, self.scratch)
            log.touch()
            if service.agent and self._command:
                out, errors = self.copies.pipes_of(service)
                own = self.copies.environment | variables
                self._launcher.order(service, self._command, out, errors=errors, environment=own)
                return
        except OSError as error:
            raise FleetError(f"cannot write the files of {service}: {error}") from None
        options: dict[str, object] = {
            key.removeprefix("EQUIPOISE_").lower(): text for key, text in variables.items()
        }
        options |= {"wait": math.inf, "fsync": self._job.settings.fsync}
        if "algorithm" in options:
            options["algorithm"] = [options["algorithm"]]
        self._launcher.order(service, [], log, options=options)

    def start(self, service: Service) -> None:
        if service.role in nats.SERVERS:
            store = Path(brokers.paths_in(self.scratch, service.role).state)
            if not self._deployment.coordinator and not self._site.routes:
                shutil.rmtree(store, ignore_errors=True)  # a run must do with nothing kept
            with suppress(OSError):  # the broker will say so
                store.mkdir(parents=True, exist_ok=True)
        self._launcher.start(service)

    def kill(self, service: Service) -> None:
        self._launcher.kill(service)

    def pause(self, service: Service) -> None:
        self.signal(service, signal.SIGSTOP)

    def resume(self, service: Service) -> None:
        self.signal(service, signal.SIGCONT)

    def signal(self, service: Service, number: int) -> None:
        self._launcher.signal(service, number)

    def _write_brokers(self, servers: list[plan.Service]) -> None:
        lab, name = self._plan.accounts["lab"], self._deployment.name
        self.endpoint = replace(
            self._site.broker, deployment=name, username=lab.user, secret=lab.secret
        )
        is_roomy = len(self._job.topology.vertices) <= _MOST_FOR_ROOMY
        for planned in servers:
            brokers.write_files(planned, self.scratch)
            server, command = Service(planned.name), [str(self._program), *planned.arguments]
            self._launcher.order(server, command, self._log_of(server), is_roomy=is_roomy)
            self.signal(server, signal.SIGHUP)  # if it runs, it reads its files again

    def _own_variables(self, service: Service) -> dict[str, str]:
        """For what needs no copying here: the user's code, and the way into a broker of theirs."""
        own: dict[str, str | None] = dict(self._job.user_code) if service.agent else {}
        if not self.is_private:
            own |= {"username": self.endpoint.username, "ca_file": self.endpoint.ca_file}
        return {f"EQUIPOISE_{key.upper()}": text for key, text in own.items() if text}

    def _log_of(self, service: Service) -> Path:
        return (self.logs or self.scratch) / f"{service_name(*service)}.log"


def _free_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, ValueError, IndexError):
        available = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(available))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
