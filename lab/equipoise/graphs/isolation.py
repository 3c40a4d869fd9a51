"""Runs a compiled reader in a process of its own, since a damaged file can crash one.

Such a reader also believes the sizes in a file before it checks them, so the process is capped.
"""

import resource
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from equipoise.graphs.limits import Unreadable

_MEMORY, _CPU_SECONDS = 2 * 2**30, 120
_REFUSED = 9


def converted(module: str, content: bytes, kind: str) -> bytes:
    """What the module, which calls `serve`, makes of the content."""
    child = subprocess.run([sys.executable, "-P", "-m", module], input=content, capture_output=True)
    if child.returncode == _REFUSED:
        raise Unreadable(child.stdout.decode())
    if child.returncode:
        raise Unreadable(f"this is a damaged or oversized {kind}, or none at all")
    return child.stdout


def serve(convert: Callable[[bytes], bytes]) -> None:
    caps = (resource.RLIMIT_DATA, _MEMORY), (resource.RLIMIT_CPU, _CPU_SECONDS)
    for kind, cap in (*caps, (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # Not every system allows a cap.
            resource.setrlimit(kind, (cap, cap))
    try:
        sys.stdout.buffer.write(convert(sys.stdin.buffer.read()))
    except Unreadable as refusal:
        sys.stdout.buffer.write(str(refusal).encode())
        sys.exit(_REFUSED)
