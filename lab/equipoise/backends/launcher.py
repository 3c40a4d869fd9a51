"""The lab's handle on the fork server: start a service, signal it, and hear of its death."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from equipoise.backends.fleet import KILLED_TOO_OFTEN, MOST_RESTARTS
from equipoise.faults.plan import Service


class Launcher:
    def __init__(self, scratch: Path, lost: Callable[[Service, str], None]) -> None:
        """`lost` hears of a service that is dead for good. One killed from outside is restarted."""
        self._scratch = scratch
        self._lost = lost
        self._orders: dict[Service, dict[str, Any]] = {}
        self._services: list[Service] = []
        self._killing: dict[Service, asyncio.Event] = {}
        self._restarts: Counter[Service] = Counter()
        self._down: set[Service] = set()

    async def open(self) -> None:
        # Our own variables could hold a secret, or settings meant for some other deployment.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("EQUIPOISE_")}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._template = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-u", str(Path(__file__).with_name("template.py"))),
            self._scratch,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C reaches only the lab, which then ends the run in order
        )
        self._listener = asyncio.create_task(self._listen())

    async def close(self) -> None:
        assert self._template.stdin is not None
        self._orders.clear()
        self._template.stdin.close()
        await self._listener
        await self._template.wait()

    def start(self, service: Service, arguments: list[str], log: Path) -> None:
        key = len(self._services)
        self._services.append(service)
        self._orders[service] = {
            "key": key,
            "role": service.role,
            "arguments": arguments,
            "log": str(log),
        }
        self.restart(service)

    def restart(self, service: Service) -> None:
        self._down.discard(service)
        self._send(self._orders[service])

    def signal(self, service: Service, number: int) -> None:
        self._send({"key": self._orders[service]["key"], "signal": number})

    async def kill(self, service: Service) -> None:
        if service not in self._down:
            dead = self._killing[service] = asyncio.Event()
            self.signal(service, signal.SIGKILL)
            await dead.wait()

    def _send(self, order: dict[str, Any]) -> None:
        assert self._template.stdin is not None
        self._template.stdin.write(json.dumps(order).encode() + b"\n")

    async def _listen(self) -> None:
        assert self._template.stdout is not None
        async for line in self._template.stdout:
            event = json.loads(line)
            if (service := self._services[event["key"]]) in self._orders:
                self._on_death(service, event)
        if self._orders:
            self._lost(Service("fork server"), "died")

    def _on_death(self, service: Service, event: dict[str, Any]) -> None:
        self._down.add(service)
        if "error" in event:
            self._lost(service, f"could not be started: {event['error']}; see `ulimit -u`")
        elif service in self._killing:
            self._killing.pop(service).set()
        elif event["status"] > 0:
            self._lost(service, f"died with status {event['status']}: {self._last_words(service)}")
        elif self._restarts[service] < MOST_RESTARTS:
            self._restarts[service] += 1
            self.restart(service)
        else:
            self._lost(service, KILLED_TOO_OFTEN)

    def _last_words(self, service: Service) -> str:
        lines = []
        with contextlib.suppress(OSError):
            lines = Path(self._orders[service]["log"]).read_text(errors="replace").splitlines()
        return lines[-1] if lines else "its log is empty"
