"""Which agents answer, and which edges deliver.

Several times in each `patience` the coordinator pings every agent, and writes an echo to itself.
Silence is counted in echoes that came back. So a coordinator that was itself stalled or cut off
blames nobody for that time, as in Lifeguard (Dadgar, Phillips and Currey, 2018). An edge is probed
only once its reader has asked for a letter again, since its writer may merely be slow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from equipoise_coordinator.standing.graph import Graph
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.standing import UNHEARD, Echo, Ping, Pulse
from equipoise_node.protocol.topics import COORDINATOR_PRESENCE, STANDING, Direction, Topic

Channel = tuple[Direction, str, str]
"""With its writer and its reader."""

_BEATS = 8
"""In one `patience`."""
_CONFIRM_SECONDS = 0.05
_RECONNECT_SECONDS = 2.5
"""What agents may take to find a broker that is back."""
_FORGIVENESS = 12
"""So many times `patience` of good behaviour make up for one loss."""
_LONGEST_WAIT = 300.0


@dataclass
class Watch:
    """What is known of one agent, or one channel."""

    lost: str = ""
    """Why it is no part of the live graph."""
    missed: int = 0
    losses: float = 0.0
    since: float = 0.0
    """While it is live, when it came back; while it is lost, when it may."""

    def lose(self, reason: str, patience: float, now: float) -> None:
        """The first loss is free. After that, each doubles the wait."""
        self.losses = max(0.0, self.losses - (now - self.since) / (_FORGIVENESS * patience)) + 1
        wait = min(_LONGEST_WAIT, patience * 2 ** min(self.losses - 4, 30))
        self.lost, self.since = reason, now + (wait if self.losses > 1.5 else 0)

    def let_back(self, now: float) -> bool:
        if self.lost and now >= self.since:
            self.lost, self.since = "", now
            return True
        return False


@dataclass
class Attendee(Watch):
    instance: str = ""
    serial: int = 0
    """Pulses that answer an earlier ping than this are old news."""
    left_at: int | None = None
    """After its will: the first echo that can confirm that the broker has not gone too."""
    started: bool = False
    returning: bool = False


class Roster:
    def __init__(
        self,
        machine: Machine,
        instance: str,
        patience: float,
        changed: Callable[[bool, float], None],
    ) -> None:
        """`changed` hears whether the change is a loss, and the time."""
        self.agents: dict[str, Attendee] = {}
        self.channels: dict[Channel, Watch] = {}
        self._machine = machine
        self._instance = instance
        self._patience = patience
        self._changed = changed
        self._wanted: Graph = {}
        self._places: dict[str, int] = {}
        self._doubted: set[Channel] = set()
        self._serial = self._counting = 0
        self._beat_at = self._confirm_at = math.inf

    @property
    def started(self) -> bool:
        return any(each.started and not each.lost for each in self.agents.values())

    @property
    def is_awaiting(self) -> bool:
        """Whether some agent is taken to be there, and has not yet answered."""
        return any(not each.lost and not each.instance for each in self.agents.values())

    def want(self, graph: Graph) -> None:
        """Every wait for a return is forgiven."""
        self._wanted, self._places = graph, {name: index for index, name in enumerate(graph)}
        self.agents = {name: self.agents.get(name) or Attendee(UNHEARD) for name in graph}
        self.channels = {c: watch for c, watch in self.channels.items() if self._is_wanted(c)}
        self._doubted &= self.channels.keys()
        for watch in (*self.agents.values(), *self.channels.values()):
            watch.losses = watch.since = 0.0

    def expect(self, name: str) -> None:
        """It was present before this coordinator restarted, so it has `patience` to answer."""
        if name in self.agents:
            self.agents[name].lost = ""

    def silent_edges(self) -> set[tuple[str, str]]:
        return {_edge(channel) for channel, watch in self.channels.items() if watch.lost}

    def live_graph(self) -> Graph:
        silent, agents = self.silent_edges(), self.agents
        return {
            u: [v for v in heads if not agents[v].lost and (u, v) not in silent]
            for u, heads in self._wanted.items()
            if not agents[u].lost
        }

    def connected(self, now: float) -> None:
        grace = math.ceil(_RECONNECT_SECONDS * _BEATS / self._patience)
        for attendee in self.agents.values():
            attendee.missed, attendee.left_at = -grace, None
        self._beat(now)

    def on_time(self, now: float) -> None:
        if now >= self._beat_at:
            self._beat(now)
        if now >= self._confirm_at:
            self._confirm_at = math.inf
            self._echo()
        self._machine.wake_at(min(self._beat_at, self._confirm_at))

    def on_hello(self, name: str, instance: str, is_busy: bool) -> None:
        if attendee := self.agents.get(name):
            if is_busy and instance == attendee.instance:
                attendee.missed = min(attendee.missed, 0)
            else:
                self._ping(name, (), self.started)

    def on_goodbye(self, name: str, instance: str, now: float) -> None:
        attendee = self.agents.get(name)
        if attendee and not attendee.lost and attendee.instance == instance:
            self._serial += 1
            attendee.left_at = attendee.serial = self._serial
            self._confirm_at = self._machine.wake_at(min(self._confirm_at, now + _CONFIRM_SECONDS))

    def on_pulse(self, name: str, pulse: Pulse, now: float) -> None:
        attendee = self.agents.get(name)
        if attendee is None or not attendee.serial <= pulse.serial <= self._serial:
            return
        if not attendee.lost and (pulse.excuse or attendee.instance not in ("", pulse.instance)):
            self._lose(name, pulse.excuse or "it restarted", now)
        is_news = not attendee.instance
        attendee.instance, attendee.serial = pulse.instance, pulse.serial
        attendee.missed, attendee.left_at = min(attendee.missed, 0), None
        attendee.started = pulse.started
        if pulse.excuse:
            attendee.lost = pulse.excuse
        elif attendee.let_back(now) or (is_news and not attendee.lost):
            self._changed(False, now)
        elif attendee.lost:
            attendee.lost = "it keeps coming and going, and must wait to be let back"
        for direction, writer in pulse.heard:
            if watch := self.channels.get(channel := (direction, writer, name)):
                watch.missed = 0
                if watch.let_back(now):
                    self._machine.note(f"the edge {'→'.join(_edge(channel))} delivers again")
                    self._changed(False, now)
                if not watch.lost:
                    self._doubted.discard(channel)

    def doubt(self, channel: Channel) -> bool:
        """Its reader lacks a letter. Returns whether there is such a channel."""
        if channel not in self.channels and not self._is_wanted(channel):
            return False
        self.channels.setdefault(channel, Watch())
        self._doubted.add(channel)
        return True

    def on_echo(self, echo: Echo, now: float) -> None:
        if echo.instance != self._instance:
            return
        if counts := echo.serial == self._counting:
            self._counting = 0  # a duplicate must not count again
        for name, attendee in self.agents.items():
            attendee.missed += counts
            if attendee.lost:
                continue
            if attendee.left_at is not None and echo.serial >= attendee.left_at:
                self._lose(name, "its connection ended", now)
            elif attendee.missed > _BEATS:
                self._lose(name, f"it was silent for {self._patience:g} s", now)
        for channel in sorted(self._doubted) if counts else ():
            watch = self.channels[channel]
            if any(self.agents[end].lost for end in channel[1:]):
                watch.missed = 0
            elif all(self.agents[end].missed <= 1 for end in channel[1:]):
                watch.missed += 1
            if watch.missed > _BEATS and not watch.lost:
                watch.lose("it is silent", self._patience, now)
                self._machine.note(f"lost the edge {'→'.join(_edge(channel))}: it is silent")
                self._changed(True, now)

    def _is_wanted(self, channel: Channel) -> bool:
        u, v = _edge(channel)
        return v in self._wanted.get(u, ())

    def _lose(self, name: str, reason: str, now: float) -> None:
        attendee = self.agents[name]
        attendee.lose(reason, self._patience, now)
        attendee.returning = True
        self._machine.note(f"lost agent {name!r}: {reason}")
        self._changed(True, now)

    def _beat(self, now: float) -> None:
        self._beat_at = self._machine.wake_at(now + self._patience / _BEATS)
        self._echo()
        self._counting, started = self._serial, self.started
        probes: dict[str, list[tuple[Direction, str]]] = {}
        for direction, writer, reader in sorted(self._doubted):
            if not self.agents[reader].lost:
                probes.setdefault(writer, []).append((direction, reader))
        for name in self.agents:
            self._ping(name, tuple(probes.get(name, ())), started)

    def _echo(self) -> None:
        self._serial += 1
        self._machine.publish(COORDINATOR_PRESENCE, Echo(self._instance, self._serial))

    def _ping(self, name: str, probes: tuple[tuple[Direction, str], ...], started: bool) -> None:
        ping = Ping(self._serial, probes, self._places[name], len(self._places), started)
        self._machine.publish(Topic(STANDING, "tick", name), ping)


def _edge(channel: Channel) -> tuple[str, str]:
    direction, writer, reader = channel
    return (writer, reader) if direction == "forward" else (reader, writer)
