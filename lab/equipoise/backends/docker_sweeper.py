"""Removes one run's containers and network once its standard input closes.

It is a process of its own because the kernel closes that pipe however the lab dies.
"""

import contextlib
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import docker

_PATIENCE_SECONDS = 300
_SETTLE_SECONDS = 5
"""After a lab was killed, the engine may still finish the requests that it had sent."""


def sweep(label: str, *, orderly: bool) -> bool:
    """Whether nothing with this label is left."""
    api, only_ours = docker.from_env().api, {"label": label}

    def remove(container: dict[str, str]) -> None:
        with contextlib.suppress(OSError):  # the SDK's errors; the next pass tries again
            api.remove_container(container["Id"], force=True, v=True)

    began = time.monotonic()
    while (elapsed := time.monotonic() - began) < _PATIENCE_SECONDS:
        with contextlib.suppress(OSError), ThreadPoolExecutor(8) as pool:
            containers = api.containers(all=True, filters=only_ours)
            list(pool.map(remove, containers))
            networks = api.networks(filters=only_ours)
            for network in networks:
                api.remove_network(network["Id"])
            if not containers and not networks and (orderly or elapsed > _SETTLE_SECONDS):
                return True
        time.sleep(0.1)
    return False


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    farewell = sys.stdin.read()
    sys.exit(0 if sweep(sys.argv[1], orderly=bool(farewell)) else 1)
