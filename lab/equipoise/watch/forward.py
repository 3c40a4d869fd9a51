"""Repeats a network's estimates on another broker, the far one.

The watcher's thread only hands over its newest reports. All that can wait happens on a thread of
its own, which drops what the far broker is too slow for. The source is the reports and never the
estimates' topics, so nothing that is forwarded can come round again.
"""

import json
import math
import secrets
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from equipoise.errors import InputError
from equipoise.graphs.load import Note
from equipoise.serving.status import estimate_of
from equipoise.watch.discovery import OFFLINE, ONLINE, Device, Message
from equipoise.watch.options import Forwarding
from equipoise.watch.watcher import Watcher
from equipoise_node.link.endpoint import Endpoint, Unreachable
from equipoise_node.link.mqtt import Link
from equipoise_node.link.options import with_credentials
from equipoise_node.protocol.standing import Report
from equipoise_node.protocol.topics import STANDING, Topic

_PATIENCE_SECONDS = 5.0
"""A broker that is silent for so long is away, and one that stays for so long is back."""
_PARTING_SECONDS = 2.0


class Destination(NamedTuple):
    endpoint: Endpoint
    discovery_prefix: str


def destination_of(options: Forwarding) -> Destination | None:
    """Raises InputError."""
    if options.forward is None:
        return None
    secret_file, ca_file = options.forward_secret_file, options.forward_ca_file
    try:
        far = Endpoint.from_url(options.forward)
        filled = with_credentials(far, "", secret_file=secret_file, username=None, ca_file=ca_file)
    except ValueError as error:
        raise InputError(f"--forward: {_with_own_flags(error)}") from None
    # Without a file, `filled` may have the environment's password, which is the home broker's.
    far = replace(far, secret=filled.secret if secret_file else far.secret, ca_file=ca_file)
    if far.secret and not far.username:
        raise InputError("--forward: a password needs its account, as in mqtt://NAME@HOST")
    if ca_file and not far.tls:
        raise InputError("--forward-ca-file needs a URL that begins with mqtts://")
    return Destination(far, options.discovery_prefix)


def _with_own_flags(error: Exception) -> str:
    words = str(error).replace("--secret-file", "--forward-secret-file")
    return words.replace("--ca-file", "--forward-ca-file")


class _FarLink(Link):
    """It tells the user of each outage once. Its topics are whole."""

    def __init__(self, far: Endpoint, device: Device, note: Note) -> None:
        super().__init__(
            replace(far, prefix=""),
            f"equipoise{secrets.token_hex(7)}",
            [device.birth_topic],
            wait=math.inf,
            will=device.availability(OFFLINE)[:2],
            retains_will=True,
        )
        self._note = note
        self._told: set[str] = set()
        self._made_at = time.monotonic()

    def send(self, message: Message) -> None:
        publish = self.retain if message.is_retained else self.publish
        publish(message.topic, message.payload)

    def is_ready(self) -> bool:
        """Whether the broker is there, and has taken all that was sent. Ask after each exchange."""
        long_ago = time.monotonic() - _PATIENCE_SECONDS
        if self.failure:
            self._tell(self.failure)
        elif not self.connections and self._made_at < long_ago:
            self._tell(self.endpoint.unreachable(TimeoutError()))
        elif self.is_up and self._told and self.up_at < long_ago:
            self._told.clear()
            self._note(f"Forwarding to {self.endpoint.url} works now.")
        return self.is_up and self.flush()

    def _tell(self, problem: Unreachable) -> None:
        """Within one outage, only a cause that the user has to mend is news."""
        if not self._told or (problem.final and str(problem) not in self._told):
            self._told.add(str(problem))
            self._note(f"warning: --forward: {_with_own_flags(problem)}; trying again")


class _Look(NamedTuple):
    reports: Mapping[str, Report]
    components: Mapping[str, int]
    """Of the agents that are online."""


class Forwarder:
    def __init__(self, destination: Destination, home: Endpoint, note: Note) -> None:
        far = self._far = replace(destination.endpoint, deployment=home.deployment)
        self._device = Device(far, destination.discovery_prefix)
        self._link = _FarLink(far, self._device, note)
        shared = {each.url for each in far.servers} & {each.url for each in home.servers}
        self._is_home = bool(shared)
        """Then the agents' own estimates are there already."""
        self._newest = self._sent = _Look({}, {})
        self._looked_at: float | None = None
        self._is_over = False

    def look_at(self, watcher: Watcher, *, is_cut_off: bool) -> None:
        """On the watcher's thread, as often as it likes."""
        view = watcher.view
        if view.time == self._looked_at and not (is_cut_off and self._newest.reports):
            return
        self._looked_at = view.time
        components = {
            name: agent.component
            for name, agent in view.agents.items()
            if agent.online and agent.component is not None
        }
        self._newest = _Look({} if is_cut_off else dict(watcher.reports), components)
        self._link.interrupt()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, name="forward", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_over = True
            self._link.interrupt()
            thread.join(_PARTING_SECONDS)  # it may be waiting for a silent host

    def _run(self) -> None:
        connections = 0
        with closing(self._link) as link:
            try:
                while not self._is_over:
                    heard = link.exchange(time.monotonic() + 1)
                    if link.connections > connections or any(x == ONLINE for _, x in heard):
                        connections = link.connections
                        self._device.announce_again()
                    if link.is_ready() and self._newest is not self._sent:
                        self._send(self._newest)
            finally:
                link.send(self._device.availability(OFFLINE))

    def _send(self, look: _Look) -> None:
        rows = {name: estimate_of(report, None) for name, report in look.reports.items()}
        for message in self._device.messages(_largest_component(rows, look.components)):
            self._link.send(message)
        for name, report in look.reports.items():
            is_new = report is not self._sent.reports.get(name)
            if is_new and report.estimate and not self._is_home:
                self._repeat(name, "", report.estimate)
                for quantity, estimate in (rows[name]["quantities"] or {}).items():
                    self._repeat(name, quantity, json.dumps(estimate).encode())
        self._sent = look

    def _repeat(self, agent: str, quantity: str, estimate: bytes) -> None:
        topic = Topic(STANDING, "estimate", agent, quantity=quantity).spell(self._far.deployment)
        self._link.send(Message(self._far.prefix + topic, estimate))


def _largest_component(
    rows: Mapping[str, dict[str, Any]], components: Mapping[str, int]
) -> list[dict[str, Any]]:
    """Only agents that follow the readings count. A tie goes to the first agent's component."""
    members: dict[int, list[dict[str, Any]]] = {}
    for name, component in components.items():
        if name in rows and rows[name]["stale"] is False:
            members.setdefault(component, []).append(rows[name])
    return max(members.values(), key=len, default=[])
