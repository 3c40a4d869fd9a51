"""One OS process for each agent and one for the coordinator, on this machine."""

import contextlib
import math
import os
import resource
import secrets
import shutil
import signal
import tempfile
from dataclasses import replace
from pathlib import Path

from equipoise.backends import brokers
from equipoise.backends.fleet import MOST_RESTARTS, Fleet, FleetError
from equipoise.backends.launcher import Launcher
from equipoise.backends.network import drive_fleet
from equipoise.backends.testbed import named_endpoint
from equipoise.errors import InputError
from equipoise.faults.plan import BROKER, COORDINATOR, Service
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_deploy import nats
from equipoise_deploy.access import Account, accounts
from equipoise_deploy.deployment import holder_of, service_name
from equipoise_deploy.folder import keep_private
from equipoise_node.link.endpoint import Endpoint

MOST_AGENTS = 2000
_AGENT_BYTES = 8 * 2**20
_SPARE_FILES = 64
_MOST_FOR_ROOMY = 256
"""With more agents, the broker's memory matters more than its speed with long messages."""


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

    def __init__(self, job: Job, logs: Path | None, port: int | None = None) -> None:
        super().__init__()
        self.name = f"local{secrets.token_hex(4)}"
        is_cluster = job.settings.broker == nats.CLUSTER
        self.servers = [*map(Service, nats.SERVERS)] if is_cluster else [BROKER]
        self._ports = brokers.free_ports(2 * len(self.servers), port)
        routes = [f"127.0.0.1:{each}" for each in self._ports[len(self.servers) :]]
        self._cluster = nats.Cluster(routes, secrets.token_hex(24)) if is_cluster else None
        self.logs = logs
        self._job = job
        self._endpoints: dict[Service, Endpoint] = {}
        """Where a service has none, it shares the lab's."""

    def accounts(self) -> list[Account]:
        topology = self._job.topology
        return accounts(self.name, topology.vertices, topology.links, mirror=self._job.mirror)

    def most_restarts(self, service: Service) -> float:
        return MOST_RESTARTS

    def lost(self, service: Service, how: str) -> None:
        self.casualty = self.casualty or (service, how)

    def ended(self, service: Service, status: int) -> None:
        raise NotImplementedError

    def open(self) -> None:
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix="equipoise-"))
            self._cleanup.callback(shutil.rmtree, self.scratch, ignore_errors=True)
            self.launcher = Launcher(self.scratch, self.most_restarts, self.lost, self.ended)
            self._cleanup.callback(self.launcher.close)
        except OSError as error:
            raise FleetError(f"cannot start the agents: {error}") from None
        if self._job.settings.broker in brokers.PRIVATE:
            for server, command in self.prepare_broker().items():
                is_roomy = len(self._job.topology.vertices) <= _MOST_FOR_ROOMY
                self.launcher.start(server, command, self.log_of(server), is_roomy=is_roomy)
        else:
            self.endpoint, self.broker_wait = named_endpoint(self._job.settings, self.name), 1.0

    def prepare_broker(self) -> dict[Service, list[str]]:
        """Write each server's files, and return its command."""
        first, *others = (("127.0.0.1", port) for port in self._ports[: len(self.servers)])
        granted, broker = self.accounts(), Endpoint(*first, self.name, others=tuple(others))
        self._endpoints = {
            Service(a.role, a.agent): replace(broker, username=a.user, secret=a.secret)
            for a in granted
        }
        self.endpoint, self.broker_wait = self._endpoints[Service("lab")], 30.0
        program = brokers.find_program(self._job.settings.broker)
        try:
            return {
                server: brokers.prepare(program, self.scratch, port, granted, self._cluster, place)
                for place, (server, port) in enumerate(zip(self.servers, self._ports, strict=False))
            }
        except OSError as error:
            raise FleetError(f"cannot write the broker's files: {error}") from None

    def start_services(self) -> None:
        self.start(COORDINATOR)
        for name in self._job.topology.vertices:
            self.start(Service("agent", name))

    def start(self, service: Service) -> None:
        flags = self.flags(service).items()
        options: dict[str, object] = {flag.replace("-", "_"): text for flag, text in flags if text}
        options |= {"wait": math.inf, "fsync": self._job.settings.fsync}
        if "algorithm" in options:
            options["algorithm"] = [options["algorithm"]]
        self.launcher.start(service, [], self.log_of(service), options=options)

    def kill(self, service: Service) -> None:
        self.launcher.kill(service)

    def revive(self, service: Service) -> None:
        if service == BROKER and not self._cluster:  # it comes back with nothing kept
            shutil.rmtree(self.scratch / "store", ignore_errors=True)
        self.launcher.restart(service)

    def pause(self, service: Service) -> None:
        self.launcher.signal(service, signal.SIGSTOP)

    def resume(self, service: Service) -> None:
        self.launcher.signal(service, signal.SIGCONT)

    def flags(self, service: Service) -> dict[str, str | None]:
        holder = service._replace(role=holder_of(service.role))
        endpoint, secret = self._endpoints.get(holder, self.endpoint), None
        if endpoint.secret:
            secret = self.scratch / f"{service_name(*service)}.secret"
            try:
                keep_private(secret, endpoint.secret.encode())
            except OSError as error:
                raise FleetError(f"cannot start the agents: {error}") from None
        return {
            "broker": endpoint.url,
            "deployment": endpoint.deployment,
            "journal": str(self.scratch),
            "username": endpoint.username,
            "secret-file": str(secret) if secret else None,
            "ca-file": endpoint.ca_file,
            "wait": "inf",  # the lab has the time-out
        } | ({"name": service.agent, **self._job.user_code} if service.agent else {})

    def log_of(self, service: Service) -> Path:
        return (self.logs or self.scratch) / f"{service_name(*service)}.log"


def _free_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError, ValueError, IndexError):
        available = Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(available))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
