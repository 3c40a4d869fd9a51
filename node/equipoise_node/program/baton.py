"""Which thread of a program polls the driver.

During a call the caller's own thread does, which saves two switches of thread for each iteration.
While the program computes, a second thread does, so that pulses, resends and new epochs go on.
"""

import threading

from equipoise_node.link.driver import Driver

NAP_SECONDS = 0.02
"""The second thread takes over once the program has made no call for about this long."""


class Baton:
    """Inside its `with` block, the machine and the driver are the caller's alone."""

    def __init__(self, name: str, driver: Driver) -> None:
        self.is_closed = False
        self.nudge = threading.Event()
        """Set it to have the second thread take over without its nap."""
        self._name, self._driver = name, driver
        self._polling = threading.Lock()
        self._is_calling = False
        self._calls = 0

    def __enter__(self) -> None:
        if self.is_closed:
            raise RuntimeError(f"agent {self._name!r} has left the network")
        self._is_calling = True
        if not self._polling.acquire(blocking=False):
            self._driver.link.interrupt()
            self._polling.acquire()

    def __exit__(self, *_: object) -> None:
        self._calls += 1
        self._is_calling = False
        self._polling.release()

    def stand_in(self) -> None:
        """The second thread's work."""
        seen = -1
        while not self.is_closed:
            if self.nudge.wait(NAP_SECONDS) or seen == self._calls:
                self.nudge.clear()
                with self._polling:
                    while not (self._is_calling or self.is_closed):
                        self._driver.poll()
            seen = self._calls
