"""When to ask again for something that has not come."""

import math
from collections.abc import Callable
from enum import IntEnum

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.patience import Patience


class Haste(IntEnum):
    """The first wait, as the number of tries that it stands for."""

    SURE = 0
    """The letter has been written, so if it is missing it is likely lost."""
    WARY = 4
    """It may not be written yet, but others have been lost."""
    TRUSTING = 14
    """About a quarter of a second. A shorter wait would wake the agent in vain every few letters,
    and have neighbours that are merely slow write twice."""


class Retry:
    def __init__(self, machine: Machine, ask: Callable[[float], None]) -> None:
        """`ask` is called with the time, ever more seldom, from `start` until `stop`."""
        self.tries = 0
        self.haste = Haste.TRUSTING
        """For letters that may not be written yet."""
        self._machine = machine
        self._ask = ask
        self._patience = Patience(shortest=0.01)
        self._first = Haste.TRUSTING
        self._allowance = 0.0
        self._due_at = math.inf

    @property
    def is_running(self) -> bool:
        return self._due_at < math.inf

    def start(self, now: float, haste: Haste, allowance: float = 0.0) -> None:
        """Each wait is longer by the `allowance`, in seconds."""
        self.tries, self._first, self._allowance = 0, haste, allowance
        self._wait(now)

    def stop(self) -> None:
        self._due_at = math.inf

    def answered(self, stamp: float, now: float) -> None:
        """An answer has come, with the time at which it was asked for."""
        self._patience.measured(now - stamp)

    def ask_now(self, now: float) -> None:
        self.tries += 1
        self._wait(now)
        self._ask(now)

    def on_time(self, now: float) -> None:
        if now >= self._due_at:
            self.ask_now(now)
        self._machine.wake_at(self._due_at)

    def _wait(self, now: float) -> None:
        wait = self._patience.after(self._first + self.tries) + self._allowance
        self._due_at = self._machine.wake_at(now + wait)
