"""What a real back end provides: services that are running, and the means to strike them."""

import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from equipoise.faults.plan import Fault, Service
from equipoise_node.link.endpoint import Endpoint

MOST_RESTARTS = 20
"""For deaths that no fault file asked for. More would suggest that the service kills itself."""
KILLED_TOO_OFTEN = f"was killed {MOST_RESTARTS + 1} times, so it was left dead"


class FleetError(Exception):
    """The services cannot be started or kept up. The message says which, and why."""


class Fleet:
    """As it stands, a deployment that runs by itself. Subclasses start and stop their own.

    Its methods block. Those that may take long are called through `in_background`.
    """

    endpoint: Endpoint
    """The lab's way to the broker, known once the fleet has been entered."""
    broker_wait: float
    """How long the lab tries for its first connection."""

    def __init__(self) -> None:
        self.casualty: tuple[Service, str] | None = None
        """A service that has died for good, and how, in words."""
        self.error: Exception | None = None
        """What went wrong in the background, for the lab's own thread to raise."""
        self.closing = threading.Event()
        self._turns: dict[Service, threading.Lock] = defaultdict(threading.Lock)
        self._threads: list[threading.Thread] = []
        self._cleanup = ExitStack()
        """What leaves nothing running, however far `open` came."""

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.closing.set()
        for thread in self._threads:
            thread.join()
        self._cleanup.close()

    def open(self) -> None:
        """Start the broker, if it is ours. Raises FleetError."""

    def start_services(self) -> None:
        """The broker is up, and the lab is listening."""

    def kill(self, service: Service) -> None:
        """SIGKILL it, and return once it is dead. An agent that is not ours is just left out."""

    def revive(self, service: Service) -> None:
        raise NotImplementedError

    def pause(self, service: Service) -> None:
        raise NotImplementedError

    def resume(self, service: Service) -> None:
        raise NotImplementedError

    def in_background(self, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self.error = self.error or error

        self._threads.append(threading.Thread(target=guarded, daemon=True))
        self._threads[-1].start()

    def strike(self, fault: Fault, struck: Callable[[], None]) -> None:
        """`struck` is called as soon as the target is down, so that the round runs without it."""
        target, pausing = fault.target, fault.kind == "pause"
        turn = self._turns[target]

        def work() -> None:
            with turn:
                (self.pause if pausing else self.kill)(target)
                struck()
                if fault.kind != "leave" and not self.closing.wait(fault.seconds):
                    (self.resume if pausing else self.revive)(target)

        self.in_background(work)
