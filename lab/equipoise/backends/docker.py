"""One container for each agent, the coordinator and a Mosquitto broker, on this machine."""

import contextlib
import logging
import os
import secrets
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from equipoise.backends import brokers
from equipoise.backends import docker_engine as engine
from equipoise.backends.fleet import KILLED_TOO_OFTEN, OF_A_RUN, Death, Fleet, FleetError
from equipoise.backends.network import drive_fleet
from equipoise.errors import InputError
from equipoise.faults.plan import BROKER, COORDINATOR, Service
from equipoise.jobs.job import Job
from equipoise.supervision.supervisor import Beat, Supervisor
from equipoise_deploy import containers as c
from equipoise_deploy import sources
from equipoise_deploy.deployment import Deployment, service_name
from equipoise_deploy.plan import Plan
from equipoise_node.link.endpoint import Endpoint

LABEL = "equipoise.run"
MOST_AGENTS = 1000
"""A Linux bridge has 1,023 ports."""
_WATCH_SECONDS = 0.5
_STOPPED_FROM_OUTSIDE = (0, 128 + 9, 128 + 15)

_T = TypeVar("_T")
log = logging.getLogger("equipoise")


def check(job: Job) -> None:
    if job.settings.broker not in (None, "mosquitto"):
        raise InputError("--backend docker runs a Mosquitto of its own; leave out --broker")
    if (agents := len(job.topology.vertices)) > MOST_AGENTS:
        raise InputError(
            f"one Docker network holds about {MOST_AGENTS:,} containers, and the graph has "
            f"{agents:,} vertices; use --backend simulate"
        )
    job.services()  # refuses code that cannot travel
    engine.connect().close()


def drive(supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    deployment = replace(supervisor.job.services(), one_way=not supervisor.job.mirror)
    context = sources.build_context(deployment)
    image = c.image_name(context)
    with contextlib.closing(engine.connect()) as client:
        try:
            if not engine.has_image(client, image):
                log.warning("building the image %s; the first time, this takes minutes", image)
            for _ in engine.fetch_images(client, image, context):
                beat(time.monotonic())
                if supervisor.failure:
                    return
        except engine.EngineError as error:
            reason = f"Docker cannot make the images: {engine.explain(error)}"
            supervisor.break_off(reason, time.monotonic())
            return
        drive_fleet(Containers(client, image, deployment, logs), supervisor, beat, logs)


class Containers(Fleet):
    def __init__(self, client: Any, image: str, deployment: Deployment, logs: Path | None) -> None:
        super().__init__()
        self._client = client
        self._image = image
        self._logs = logs
        self._deployment = deployment
        site = c.site(deployment, lambda name, new: new, home=c.PRIVATE)
        plan = Plan(deployment, site)
        self._planned = {each.name: each for each in plan.services()}
        self._name = f"equipoise-{secrets.token_hex(4)}"
        self._containers: dict[Service, Any] = {}
        self._down: set[Service] = set()
        self._restarts: Counter[Service] = Counter()
        lab = plan.accounts["lab"]
        self.endpoint = Endpoint(
            "127.0.0.1",
            brokers.free_port(),
            deployment.name,
            username=lab.user,
            secret=lab.secret,
        )
        self.broker_wait = 60.0

    def open(self) -> None:
        label = f"{LABEL}={self._name}"
        sweeper = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("docker_sweeper.py"), label],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )

        @self._cleanup.callback
        def sweep() -> None:
            if self._logs:
                self._keep_logs(self._logs)
            sweeper.communicate(b"done")
            if sweeper.returncode:
                log.warning("warning: containers with the label %s are left", label)

        create = partial(self._client.networks.create, self._name, labels={LABEL: self._name})
        self._call("make a network", create)
        ports = {f"{c.PORT}/tcp": (self.endpoint.host, self.endpoint.port)}
        self._call("start the broker", partial(self._create, BROKER, ports=ports))
        watcher = threading.Thread(target=self.guarded, args=[self._watch], daemon=True)
        watcher.start()
        self._cleanup.callback(watcher.join)

    def start_services(self) -> None:
        def start(service: Service) -> None:
            if not self.closing.is_set():
                self._call(f"start {service}", partial(self._create, service))

        agents = [Service("agent", name) for name in self._deployment.vertices]
        with ThreadPoolExecutor(engine.WORKERS) as pool:
            list(pool.map(start, [COORDINATOR, *agents]))

    def kill(self, service: Service) -> None:
        self._down.add(service)
        self._act("kill", service, engine.kill)

    def start(self, service: Service) -> None:
        self._act("restart", service, lambda container: container.start())
        self._down.discard(service)

    def pause(self, service: Service) -> None:
        self._act("pause", service, lambda container: container.pause())

    def resume(self, service: Service) -> None:
        self._act("resume", service, lambda container: container.unpause())

    def _create(self, service: Service, **more: Any) -> None:
        planned = self._planned[service_name(*service)]
        image, user = c.image_and_user(planned, self._image)
        self._containers[service] = engine.launch(
            self._client,
            self._name,
            planned.name,
            user=user,
            files={**planned.private, **planned.files},
            labels={LABEL: self._name},
            image=image,
            command=planned.command,
            environment=dict(planned.variables),
            **more,
        )

    def _watch(self) -> None:
        ours = partial(self._client.api.containers, filters={"label": f"{LABEL}={self._name}"})
        while not self.deaths and not self.closing.wait(_WATCH_SECONDS):
            started = list(self._containers.items())
            alive = {each["Id"] for each in self._call("list the containers", ours)}
            for service, container in started:
                if container.id not in alive and service not in self._down:
                    with contextlib.suppress(RuntimeError):  # the fleet is closing
                        self.in_background(partial(self._on_death, service))

    def _on_death(self, service: Service) -> None:
        """As with processes, one that was killed from outside is restarted. A crash is final."""
        status = self._act("find", service, engine.exit_status)
        if status is None or service in self._down:  # the list was out of date
            return
        if status not in _STOPPED_FROM_OUTSIDE:
            words = self._act("read the log of", service, engine.last_words)
            self.deaths.append(Death(service, f"died with status {status}: {words}"))
        elif self._restarts[service] < OF_A_RUN.of(service):
            self._restarts[service] += 1
            self.start(service)
        else:
            self.deaths.append(Death(service, KILLED_TOO_OFTEN))

    def _act(self, verb: str, service: Service, action: Callable[[Any], _T]) -> _T:
        return self._call(f"{verb} {service}", partial(action, self._containers[service]))

    def _call(self, what: str, call: Callable[[], _T]) -> _T:
        try:
            return call()
        except engine.EngineError as error:
            raise FleetError(f"Docker cannot {what}: {engine.explain(error)}") from None

    def _keep_logs(self, folder: Path) -> None:
        for service, container in self._containers.items():
            with contextlib.suppress(*engine.EngineError):  # it was removed from outside
                (folder / f"{service_name(*service)}.log").write_bytes(container.logs())
