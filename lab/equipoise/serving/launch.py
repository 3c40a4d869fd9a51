"""`launch`: a standing network on this machine, whose agents are copies of a user's program."""

import importlib.util
import math
import os
import selectors
import shutil
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from equipoise.backends.fleet import FleetError
from equipoise.deploying.standing import Network, apart
from equipoise.errors import InputError
from equipoise.faults.plan import Service
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Topology
from equipoise.serving.local import Local
from equipoise.wording import one_line
from equipoise_deploy.deployment import service_name
from equipoise_deploy.folder import Folder
from equipoise_node.protocol.standing import UNHEARD, Census

_GRACE_SECONDS = 3.0
"""For a copy that is told to stop, before it is killed."""
_LONGEST_LINE = 2**20


class Copies(Local):
    def __init__(
        self,
        network: Network,
        name: str,
        folder: Folder,
        note: Note,
        command: Sequence[str],
        *,
        keep_going: bool,
    ) -> None:
        if not command or not shutil.which(command[0]):
            found = (
                f"{command[0]!r} is no program that can be run"
                if command
                else "no command was given"
            )
            raise InputError(f"{found}; write, for example, `launch GRAPH -- python train.py`")
        super().__init__(network, name, folder, note)
        self.deployment = replace(self.deployment, program=b"")
        self.statuses: dict[str, int] = {}
        """Of the copies that have ended. A negative one is a signal."""
        self._command = list(command)
        self._keep_going = keep_going
        self._running: set[Service] = set()
        self._kill_at = math.inf
        self._warned = {apart(network.job.topology.components)}

    @property
    def has_succeeded(self) -> bool:
        return self._kill_at == math.inf and 0 in self.statuses.values()

    def open(self) -> None:
        self._output = _Output()
        self._cleanup.callback(self._output.close)
        super().open()
        # The command's Python may be another than ours, with no Equipoise installed.
        (site := self.scratch / "site").mkdir()
        for package in ("equipoise_node", "paho", "msgpack"):
            spec = importlib.util.find_spec(package)
            assert spec is not None and spec.submodule_search_locations
            (site / package).symlink_to(next(iter(spec.submodule_search_locations)))
        cores = max(1, (os.cpu_count() or 1) // len(self.deployment.vertices))
        self._environment = {"PYTHONUNBUFFERED": "1", "OMP_NUM_THREADS": str(cores)}
        self._environment |= {k: v for k, v in os.environ.items() if not k.startswith("EQUIPOISE_")}
        paths = [str(site), os.environ.get("PYTHONPATH")]
        self._environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def start(self, service: Service) -> None:
        if not service.agent:
            super().start(service)
            return
        flags = self.flags(service).items()
        own = {f"EQUIPOISE_{flag.upper().replace('-', '_')}": text for flag, text in flags if text}
        out, errors = self._pipes_of(service)
        self._running.add(service)
        self.statuses.pop(service.agent, None)
        self.launcher.start(
            service, self._command, out, errors=str(errors), environment=self._environment | own
        )

    def kill(self, service: Service) -> None:
        super().kill(service)
        self._running.discard(service)

    def revive(self, service: Service) -> None:
        if not service.agent:
            super().revive(service)
        elif self._running and service.agent not in self.statuses and self._kill_at == math.inf:
            self.down.discard(service.agent)
            self.start(service)

    def lost(self, service: Service, how: str) -> None:
        self.casualty = self.casualty or (service, how)

    def ended(self, service: Service, status: int) -> None:
        self.statuses[service.agent] = status
        self.down.add(service.agent)
        self.observer.ended = (*self.statuses,)
        if status and self._kill_at == math.inf:
            self._output.drain()
            how = (
                f"exited with status {status}" if status > 0 else f"was killed by signal {-status}"
            )
            then = "the rest go on" if self._keep_going else "stopping the rest"
            self._note(f"{service} {how}; {then}")
            rest = set(self.deployment.vertices) - self.down
            graph = Topology.of(dict.fromkeys(self.deployment.links, 1)).restricted_to(rest)
            if not self._keep_going:
                self._stop(signal.SIGTERM)
            else:
                self._warn_of(graph.components)
        self._running.discard(service)

    def attend(self, census: Census) -> None:
        """Once a copy has come to its end, the graph falls apart in good order."""
        super().attend(census)
        if census.components and 0 not in self.statuses.values() and self._kill_at == math.inf:
            absent = [name for name, why in census.lost if why == UNHEARD and name not in self.down]
            groups = [each.agents for each in census.components]
            self._warn_of([*groups, *((name,) for name in absent)])

    def make_ready(self, service: Service) -> None:
        super().make_ready(service)
        try:
            self._pipes_of(service)
        except OSError as error:
            raise FleetError(f"cannot make a pipe in {self.scratch}: {error.strerror}") from None

    def _pipes_of(self, service: Service) -> tuple[Path, Path]:
        stem, mark = self.scratch / service_name(*service), f"[{one_line(service.agent)}] "
        out = self._output.pipe(stem.with_suffix(".out"), mark, sys.stdout.buffer)
        return out, self._output.pipe(stem.with_suffix(".err"), mark, sys.stderr.buffer)

    def _warn_of(self, groups: Sequence[Sequence[str]]) -> None:
        if (parted := apart(groups)) and parted not in self._warned:
            self._warned.add(parted)
            self._note(f"warning: {parted}")

    def goes_on(self, *, is_interrupted: bool) -> bool:
        if is_interrupted:
            self._stop(signal.SIGINT)
        is_starting = not (self.statuses or self.down or is_interrupted)
        return (is_starting or bool(self._running)) and time.monotonic() < self._kill_at

    def _stop(self, number: int) -> None:
        if self._kill_at == math.inf:
            self._kill_at = time.monotonic() + _GRACE_SECONDS
            for service in list(self._running):
                self.launcher.signal(service, number)


class _Output:
    """Passes on what the copies print, in whole lines, each marked with its agent."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._lock = threading.Lock()
        self._is_open = True
        self._thread = threading.Thread(target=self._pass_on, daemon=True)
        self._thread.start()

    def pipe(self, path: Path, mark: str, sink: BinaryIO) -> Path:
        if not path.exists():
            os.mkfifo(path)
            # As we hold it open for writing too, it outlives a copy that restarts.
            descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
            data = mark.encode(errors="replace"), sink, bytearray()
            self._selector.register(descriptor, selectors.EVENT_READ, data)
        return path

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

    def _pass_on(self) -> None:
        while self._is_open:
            self.drain(0.1)


def _write(mark: bytes, sink: BinaryIO, rest: bytearray, size: int) -> None:
    if size:
        text = b"".join(mark + line for line in rest[:size].splitlines(keepends=True))
        del rest[:size]
        with suppress(OSError):  # a reader that has left, as `head` does, stops nothing
            sink.write(text if text.endswith((b"\n", b"\r")) else text + b"\n")
            sink.flush()
