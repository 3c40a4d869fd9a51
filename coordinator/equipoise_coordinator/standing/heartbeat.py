"""The coordinator's beat, by which it measures silence.

Several times in each `patience` it writes an echo to itself. Silence is counted in echoes that came
back in time. So a coordinator that was itself stalled or cut off blames nobody for that time, as in
Lifeguard (Dadgar, Phillips and Currey, 2018).
"""

import math
from collections.abc import Callable

from equipoise_node.protocol.machine import Machine

BEATS = 8
"""In one `patience`."""
_CONFIRM_SECONDS = 0.05
_RECONNECT_SECONDS = 2.5
"""What other services may take to find a broker that is back."""


class Heartbeat:
    def __init__(
        self,
        machine: Machine,
        patience: float,
        echo: Callable[[int], None],
        beat: Callable[[float], None],
    ) -> None:
        """`echo` sends one with that serial number, and `beat` is called after each that counts."""
        self.serial = 0
        self.grace = math.ceil(_RECONNECT_SECONDS * BEATS / patience)
        """The beats that nobody's silence counts for, after the broker has been away."""
        self._machine = machine
        self._seconds = patience / BEATS
        self._send, self._beat = echo, beat
        self._counting = 0
        self._beat_at = self._confirm_at = math.inf

    def echo(self) -> None:
        self.serial += 1
        self._send(self.serial)

    def beat(self, now: float) -> None:
        self._beat_at = self._machine.wake_at(now + self._seconds)
        self.echo()
        self._counting = self.serial
        self._beat(now)

    def confirm(self, now: float) -> int:
        """A will may only mean that the broker is going. Returns the first echo that shows not."""
        self.serial += 1
        self._confirm_at = self._machine.wake_at(min(self._confirm_at, now + _CONFIRM_SECONDS))
        return self.serial

    def counts(self, serial: int) -> bool:
        """Whether this echo stands for a beat. A duplicate does not."""
        if serial != self._counting:
            return False
        self._counting = 0
        return True

    def on_time(self, now: float) -> None:
        if now >= self._beat_at:
            self.beat(now)
        if now >= self._confirm_at:
            self._confirm_at = math.inf
            self.echo()
        self._machine.wake_at(min(self._beat_at, self._confirm_at))
