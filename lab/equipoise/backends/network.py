"""Drives the supervisor over a real broker, with aiomqtt, for every back end but the simulator."""

import asyncio
import contextlib
import logging
import secrets
import socket
import threading
import time
from concurrent.futures import Future, wait
from pathlib import Path

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.reasoncodes import ReasonCode

from equipoise.backends import Beat
from equipoise.backends.fleet import Fleet, FleetError
from equipoise.errors import InputError
from equipoise.faults.plan import COORDINATOR, Fault, Service
from equipoise.runs.settings import Settings
from equipoise.runs.supervisor import Supervisor
from equipoise_node.link import wire
from equipoise_node.link.endpoint import (
    KEEP_ALIVE_SECONDS,
    BackOff,
    Endpoint,
    Unreachable,
    account,
)
from equipoise_node.link.options import with_credentials
from equipoise_node.protocol.codec import VERSION
from equipoise_node.protocol.machine import Note, Publish
from equipoise_node.protocol.messages import Foreign, Message
from equipoise_node.protocol.topics import LAB_SUBSCRIPTIONS, Topic

_BEAT_SECONDS = 0.1


def named_endpoint(settings: Settings, deployment: str) -> Endpoint:
    """The lab's way to a broker that runs already."""
    try:
        return with_credentials(
            Endpoint.from_url(settings.broker or "", deployment),
            account(deployment, "lab"),
            secret_file=settings.secret_file,
            username=settings.username,
            ca_file=settings.ca_file,
        )
    except ValueError as error:
        raise InputError(f"--broker: {error}") from None


def drive_fleet(fleet: Fleet, supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    """The event loop gets a thread of its own, since the caller may be inside one already."""
    outcome: Future[None] = Future()

    def work() -> None:
        try:
            outcome.set_result(asyncio.run(supervise(fleet, supervisor, beat, logs)))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, name="equipoise", daemon=True).start()
    while not outcome.done():  # waking now and then lets Python run its signal handlers
        wait([outcome], _BEAT_SECONDS)
    outcome.result()


async def supervise(fleet: Fleet, supervisor: Supervisor, beat: Beat, logs: Path | None) -> None:
    handler = (
        logging.FileHandler(logs / "lab.log", encoding="utf-8") if logs else logging.NullHandler()
    )
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log = logging.Logger("lab", logging.INFO)
    log.addHandler(handler)
    try:
        async with fleet:
            await _Driver(fleet, supervisor, beat, log).run()
    except (FleetError, Unreachable) as error:
        supervisor.break_off(str(error), time.monotonic())
    finally:
        handler.close()


class _Driver:
    """aiomqtt never reconnects, so this does. The supervisor's timers run on meanwhile."""

    def __init__(
        self, fleet: Fleet, supervisor: Supervisor, beat: Beat, log: logging.Logger
    ) -> None:
        self._fleet = fleet
        self._supervisor = supervisor
        self._beat = beat
        self._log = log
        self._client: aiomqtt.Client | None = None
        self._ever_connected = False
        self._outage = ""
        self._stirred = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    async def run(self) -> None:
        supervisor = self._supervisor
        self._tasks.append(asyncio.create_task(self._keep_connected()))
        beat_at = 0.0
        try:
            while not supervisor.finished:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_BEAT_SECONDS):
                        await self._stirred.wait()
                self._stirred.clear()
                now = time.monotonic()
                if now >= beat_at:
                    beat_at = now + _BEAT_SECONDS
                    self._beat(now)
                self._attend(now)
                await self._carry_out()
            await self._carry_out()
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _attend(self, now: float) -> None:
        supervisor = self._supervisor
        for task in self._tasks:
            if task.done():
                task.result()
        if self._fleet.casualty:
            service, how = self._fleet.casualty
            supervisor.break_off(f"{service} {how}", now, without=service.agent)
        if now >= supervisor.deadline:
            was_well = not supervisor.failure
            supervisor.wake(now)
            if was_well and supervisor.failure and self._outage:
                supervisor.failure = f"the broker went away and did not come back: {self._outage}"
        while supervisor.strikes:
            self._tasks.append(asyncio.create_task(self._strike(supervisor.strikes.pop(0))))

    async def _strike(self, fault: Fault) -> None:
        def struck() -> None:
            self._log.info("round %d: %s of %s", fault.round, fault.kind, fault.target)
            self._supervisor.struck(fault, time.monotonic())
            self._stirred.set()

        await self._fleet.strike(fault, struck)

    async def _carry_out(self) -> None:
        effects = self._supervisor.effects.copy()
        self._supervisor.effects.clear()
        client, deployment = self._client, self._fleet.endpoint.deployment
        sends = []
        for effect in effects:
            if isinstance(effect, Note):
                self._log.info("%s", effect.text)
            elif isinstance(effect, Publish) and client:
                sends.append(client.publish(*wire.outgoing(effect, deployment), timeout=1))
        for result in await asyncio.gather(*sends, return_exceptions=True):
            if isinstance(result, Exception) and not isinstance(result, aiomqtt.MqttError):
                raise result  # an MqttError is only a lost message, which will be sent again

    async def _keep_connected(self) -> None:
        endpoint, back_off, task = self._fleet.endpoint, BackOff(), asyncio.current_task()
        give_up_at = time.monotonic() + self._fleet.broker_wait
        while True:
            try:
                async with new_client(endpoint) as client:
                    back_off.connected(time.monotonic())
                    await self._listen(client, endpoint)
            except aiomqtt.MqttError as error:
                if task and task.cancelling():  # a failed disconnect took the cancellation's place
                    return
                problem = explain(endpoint, error)
            self._client, self._outage = None, str(problem)
            if not self._ever_connected and (problem.final or time.monotonic() > give_up_at):
                raise problem
            await asyncio.sleep(back_off.failed(time.monotonic()))

    async def _listen(self, client: aiomqtt.Client, endpoint: Endpoint) -> None:
        filters = [topic.spell(endpoint.deployment) for topic in LAB_SUBSCRIPTIONS]
        codes = await client.subscribe([(text, 0) for text in filters])
        for text, code in zip(filters, codes, strict=True):
            if isinstance(code, ReasonCode) and code.is_failure:
                raise Unreachable(
                    f"the broker at {endpoint.address} does not let {endpoint.username} read "
                    f"{text}; check --deployment, and the permissions in its access list"
                )
        self._client, self._outage = client, ""
        if not self._ever_connected:
            self._ever_connected = True
            await self._fleet.lab_connected()
        self._supervisor.connected(time.monotonic())
        self._stirred.set()
        async for message in client.messages:
            text, payload = message.topic.value, message.payload
            if not message.retain and (arrival := wire.incoming(text, payload, self._log)):
                self._receive(*arrival, time.monotonic())
                self._stirred.set()

    def _receive(self, topic: Topic, message: Message, now: float) -> None:
        supervisor, name = self._supervisor, topic.agent
        if type(message) is not Foreign:
            supervisor.receive(topic, message, now)
        elif not name or name in supervisor.epoch.topology.vertices:
            reason = (
                f"{Service('agent', name) if name else COORDINATOR} speaks protocol version "
                f"{message.version}, and this release speaks {VERSION}; deploy it again"
            )
            supervisor.break_off(reason, now, without=name)


def new_client(endpoint: Endpoint) -> aiomqtt.Client:
    return aiomqtt.Client(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.secret,
        identifier=f"{account(endpoint.deployment, 'lab')}-{secrets.token_hex(6)}",
        tls_context=endpoint.tls_context(),
        keepalive=KEEP_ALIVE_SECONDS,
        timeout=5,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=logging.Logger("aiomqtt", logging.CRITICAL),
    )


def explain(endpoint: Endpoint, error: aiomqtt.MqttError) -> Unreachable:
    if isinstance(error, MqttConnectError) and isinstance(error.rc, ReasonCode):
        return endpoint.rejected(error.rc.value, str(error.rc))
    cause = error.__context__  # aiomqtt keeps only the text of the real error
    return endpoint.unreachable(cause if isinstance(cause, OSError) else error)
