"""The lab's handle on the fork server: start a service, signal it, and hear of its death."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from equipoise.backends.fleet import KILLED_TOO_OFTEN, Death, Restarts
from equipoise.faults.plan import Service


def inherited_environment() -> dict[str, str]:
    """Without our own variables, which could hold a secret, or settings of another deployment."""
    return {k: v for k, v in os.environ.items() if not k.startswith("EQUIPOISE_")}


class Launcher:
    def __init__(self, scratch: Path, restarts: Restarts, died: Callable[[Death], None]) -> None:
        """A service that is killed from outside is restarted so often. Then `died` hears of it.

        A user's program is never restarted.
        """
        self._most_restarts = restarts
        self._died = died
        self._orders: dict[Service, dict[str, Any]] = {}
        self._services: list[Service] = []
        self._killing: dict[Service, threading.Event] = {}
        self._restarts: Counter[Service] = Counter()
        self._down: set[Service] = set()
        self._lock = threading.RLock()
        environment = inherited_environment()
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._server = subprocess.Popen(
            [sys.executable, "-P", "-u", Path(__file__).with_name("fork_server.py"), scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C reaches only the lab, which then ends the run in order
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def close(self) -> None:
        assert self._server.stdin is not None
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._orders.clear()
            self._server.stdin.close()
        self._listener.join()
        self._server.wait()

    def order(self, service: Service, arguments: list[str], log: Path, **more: Any) -> None:
        """Say how it is started from now on. An agent or a coordinator has parsed `options`, and
        no arguments. A user's program has an `environment` and a file for its `errors`. A broker
        has `is_roomy`."""
        with self._lock:
            if service not in self._orders:
                self._orders[service] = {"key": len(self._services)}
                self._services.append(service)
                self._down.add(service)
            order = {"role": service.role, "arguments": arguments, "log": str(log), **more}
            self._orders[service] |= order

    def start(self, service: Service) -> None:
        with self._lock:
            self._down.discard(service)
            self._send(self._orders[service])

    def signal(self, service: Service, number: int) -> None:
        self._send({"key": self._orders[service]["key"], "signal": number})

    def kill(self, service: Service) -> None:
        with self._lock:
            if service in self._down:
                return
            dead = self._killing[service] = threading.Event()
            self.signal(service, signal.SIGKILL)
        while not dead.wait(0.1) and self._listener.is_alive():
            pass

    def _send(self, order: dict[str, Any]) -> None:
        assert self._server.stdin is not None
        with self._lock, contextlib.suppress(BrokenPipeError):  # the listener will tell
            self._server.stdin.write(json.dumps(order).encode() + b"\n")
            self._server.stdin.flush()

    def _listen(self) -> None:
        assert self._server.stdout is not None
        with self._server.stdout as events:
            for event in map(json.loads, events):
                with self._lock:
                    if (service := self._services[event["key"]]) in self._orders:
                        self._on_death(service, event)
        if self._orders:
            self._died(Death(Service("fork server"), "died"))

    def _on_death(self, service: Service, event: dict[str, Any]) -> None:
        self._down.add(service)
        status = event.get("status", 0)
        if "error" in event:
            self._died(Death(service, f"could not be started: {event['error']}; see `ulimit -u`"))
        elif service in self._killing:
            self._killing.pop(service).set()
        elif "environment" in self._orders[service]:
            how = "exited with status" if status >= 0 else "was killed by signal"
            self._died(Death(service, f"{how} {abs(status)}", status))
        elif status > 0:
            self._died(Death(service, f"died with status {status}: {self._last_words(service)}"))
        elif self._restarts[service] < self._most_restarts.of(service):
            self._restarts[service] += 1
            self.start(service)
        else:
            self._died(Death(service, KILLED_TOO_OFTEN if self._restarts[service] else "was ended"))

    def _last_words(self, service: Service) -> str:
        lines = []
        with contextlib.suppress(OSError):
            lines = Path(self._orders[service]["log"]).read_text(errors="replace").splitlines()
        return lines[-1] if lines else "its log is empty"
