"""What the copies of a user's program need as processes: an environment, and a way to print."""

import os
import selectors
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from equipoise.backends.launcher import inherited_environment
from equipoise.backends.signals import descriptor_of, write
from equipoise.faults.plan import Service
from equipoise.wording import one_line
from equipoise_deploy.deployment import service_name
from equipoise_node.libraries import LIBRARIES, folder_of, python_path

_LONGEST_LINE = 2**20


class Copies:
    """It passes on what they print, in whole lines, each marked with its agent."""

    def __init__(self, scratch: Path, count: int) -> None:
        """Raises OSError."""
        self._scratch = scratch
        # The command's Python may be another than ours, with no Equipoise installed.
        (site := scratch / "site").mkdir()
        for package in ("equipoise_node", *LIBRARIES):
            (site / package).symlink_to(folder_of(package))
        cores = max(1, (os.cpu_count() or 1) // count)
        self.environment = {"PYTHONUNBUFFERED": "1", "OMP_NUM_THREADS": str(cores)}
        self.environment |= inherited_environment()
        paths = [python_path(str(site)), os.environ.get("PYTHONPATH")]
        self.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self._selector = selectors.DefaultSelector()
        self._lock = threading.Lock()
        self._is_open = True
        self._thread = threading.Thread(target=self._pass_on, daemon=True)
        self._thread.start()

    def pipes_of(self, service: Service) -> tuple[Path, str]:
        """For its output and its errors. Raises OSError."""
        stem, mark = self._scratch / service_name(*service), f"[{one_line(service.agent)}] "
        out = self._pipe(stem.with_suffix(".out"), mark, sys.stdout)
        return out, str(self._pipe(stem.with_suffix(".err"), mark, sys.stderr))

    def drain(self, seconds: float = 0) -> None:
        ready = self._selector.select(seconds)
        with self._lock:
            for key, _ in ready:
                mark, sink, rest = key.data
                with suppress(BlockingIOError):
                    rest += os.read(key.fd, 65536)
                # A progress bar ends its lines with a carriage return.
                end = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1
                _write(mark, sink, rest, len(rest) if len(rest) > _LONGEST_LINE else end)

    def close(self) -> None:
        self._is_open = False
        self._thread.join()
        self.drain()
        for key in list(self._selector.get_map().values()):
            mark, sink, rest = key.data
            _write(mark, sink, rest, len(rest))
            os.close(key.fd)
        self._selector.close()

    def _pipe(self, path: Path, mark: str, sink: TextIO) -> Path:
        if not path.exists():
            os.mkfifo(path)
            # As we hold it open for writing too, it outlives a copy that restarts.
            descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
            data = mark.encode(errors="replace"), sink, bytearray()
            self._selector.register(descriptor, selectors.EVENT_READ, data)
        return path

    def _pass_on(self) -> None:
        while self._is_open:
            self.drain(0.1)


def _write(mark: bytes, sink: TextIO, rest: bytearray, size: int) -> None:
    if not size:
        return
    text = b"".join(mark + line for line in rest[:size].splitlines(keepends=True))
    text += b"" if text.endswith((b"\n", b"\r")) else b"\n"
    del rest[:size]
    if (descriptor := descriptor_of(sink)) is None:
        print(text.decode(errors="replace"), end="", file=sink, flush=True)
    else:
        write(descriptor, text)
