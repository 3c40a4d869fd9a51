"""Who works a program's machine, and when.

During a call the caller's own thread polls the driver, which saves two switches of thread for each
iteration. While the program computes, a second thread does, so that pulses, resends and new epochs
go on. The simulator has a `Runtime` of its own, on virtual time.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Protocol, Self

from equipoise_node.link.driver import Driver
from equipoise_node.program.calling import Calling

_NAP_SECONDS = 0.02
"""The second thread takes over once the program has made no call for about this long."""


class Runtime(Protocol):
    """Inside its `with` block, the machine is the caller's alone."""

    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None:
        """Outside the block."""

    def wait(self, is_over: Callable[[], bool], deadline: float = math.inf) -> None:
        """Inside the block: let the machine work until then."""

    def send(self) -> None:
        """Inside the block: the program is about to go its own way."""

    def close(self) -> None:
        """Inside the block: send the last words, and stop."""


class Baton:
    now = staticmethod(time.monotonic)

    def __init__(self, member: Calling, driver: Driver, on_close: Callable[[], None]) -> None:
        self._member, self._driver, self._on_close = member, driver, on_close
        self._nudge = threading.Event()
        """Set it to have the second thread take over without its nap."""
        self._polling = threading.Lock()
        self._asking = threading.Lock()
        """Held by a thread that waits to poll. Whoever polls then gives way, and queues here."""
        self._is_closed = False
        self._calls = 0

    def __enter__(self) -> Self:
        if not self._polling.acquire(False):
            self._ask()
        return self

    def __exit__(self, *_: object) -> None:
        """A copy that waits for nobody must still hear the coordinator, and do its part in a
        search. In a quick loop the second thread never gets to that."""
        member, driver = self._member, self._driver
        try:
            is_due = time.monotonic() >= driver.polled_at + _NAP_SECONDS
            if (is_due or member.latest is not member.in_force) and not self._is_closed:
                driver.poll(0)
                self.send()
        finally:
            self._calls += 1
            self._polling.release()

    def sleep(self, seconds: float) -> None:
        self._nudge.set()
        time.sleep(seconds)

    def wait(self, is_over: Callable[[], bool], deadline: float = math.inf) -> None:
        while not is_over() and (seconds := deadline - time.monotonic()) > 0:
            self._driver.poll(seconds)
            if self._asking.locked():
                self._polling.release()
                self._ask()

    def send(self) -> None:
        member = self._member
        if (
            not self._driver.flush()
            or member.turns
            or member.estimating.rule
            or member.uplink.holds_any
            or any(epoch.stream.outgoing.is_wanted for epoch in member.epochs.values())
        ):
            self._nudge.set()

    def close(self) -> None:
        self._is_closed = True
        self._driver.close()
        self._on_close()

    def stand_in(self) -> None:
        """The second thread's work."""
        seen = -1
        while not self._is_closed:
            if self._nudge.wait(_NAP_SECONDS) or seen == self._calls:
                self._nudge.clear()
                with self._polling:
                    while not (self._asking.locked() or self._is_closed):
                        self._driver.poll()
            seen = self._calls

    def _ask(self) -> None:
        with self._asking:
            self._driver.link.interrupt()
            self._polling.acquire()
