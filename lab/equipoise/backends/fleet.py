"""What a real back end provides: services that are running, and the means to strike them."""

import asyncio
from collections import defaultdict
from collections.abc import Callable

from equipoise.faults.plan import Fault, Service
from equipoise_node.link.endpoint import Endpoint

MOST_RESTARTS = 20
"""For deaths that no fault file asked for. More would suggest that the service kills itself."""
KILLED_TOO_OFTEN = f"was killed {MOST_RESTARTS + 1} times, so it was left dead"


class FleetError(Exception):
    """The services cannot be started or kept up. The message says which, and why."""


class Fleet:
    """As it stands, a deployment that runs by itself. Subclasses start and stop their own."""

    endpoint: Endpoint
    """The lab's way to the broker, known once the fleet has been entered."""
    broker_wait: float
    """How long the lab tries for its first connection."""

    def __init__(self) -> None:
        self.casualty: tuple[Service, str] | None = None
        """A service that has died for good, and how, in words."""
        self._turns: dict[Service, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def __aenter__(self) -> "Fleet":
        return self

    async def __aexit__(self, *error: object) -> None:
        """Leave nothing running."""

    async def lab_connected(self) -> None:
        """The broker is up and the lab is listening: the time to start the services."""

    async def kill(self, service: Service) -> None:
        """SIGKILL it, and return once it is dead. An agent that is not ours is just left out."""

    async def revive(self, service: Service) -> None:
        raise NotImplementedError

    async def pause(self, service: Service) -> None:
        raise NotImplementedError

    async def resume(self, service: Service) -> None:
        raise NotImplementedError

    async def strike(self, fault: Fault, struck: Callable[[], None]) -> None:
        """`struck` is called as soon as the target is down, so that the round runs without it."""
        target, pausing = fault.target, fault.kind == "pause"
        async with self._turns[target]:
            await (self.pause if pausing else self.kill)(target)
            struck()
            if fault.kind != "leave":
                await asyncio.sleep(fault.seconds)
                await (self.resume if pausing else self.revive)(target)
