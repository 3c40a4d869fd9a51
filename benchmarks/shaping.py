"""Holds each agent's link to 100 Mbit/s, on the loopback of a network namespace of our own.

The jobs of both sides import this, so it needs only the standard library and `tc`.
"""

import os
import socket
import subprocess
from contextlib import suppress

_SHAPED = 'ip link set lo up && tc qdisc add dev lo root handle 1: htb && SHAPED=1 exec "$@"'
IN_NAMESPACE = ["unshare", "-rn", "sh", "-c", _SHAPED, "sh"]
"""Put it before the command that starts the agents."""


def limit_link(index: int) -> None:
    """Call it once all connections are open. Outside that namespace it does nothing.

    A packet counts against its sender if that is an agent, and else against its receiver.
    """
    if not os.environ.get("SHAPED"):
        return
    for priority, end in enumerate(("sport", "dport"), 1):
        queue = f"1:{priority}{index:02x}"
        _tc(f"class add dev lo parent 1: classid {queue} htb rate 100mbit burst 64k quantum 65536")
        for port in _own_ports():
            match = f"u32 match ip {end} {port} 0xffff flowid {queue}"
            _tc(f"filter add dev lo parent 1: protocol ip prio {priority} {match}")


def _tc(words: str) -> None:
    subprocess.run(["tc", *words.split()], check=True)


def _own_ports() -> set[int]:
    ports = set()
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        with suppress(OSError):
            own = socket.socket(fileno=descriptor)
            if own.family == socket.AF_INET:
                ports.add(own.getsockname()[1])
            own.detach()
    return ports
