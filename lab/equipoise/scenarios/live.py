"""A scenario on real processes. A thread keeps the lab going while the script does other things."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from equipoise.backends.fleet import FleetError
from equipoise.backends.network import BEAT_SECONDS
from equipoise.deploying.standing import Blueprint
from equipoise.errors import EquipoiseError, InputError, reraised
from equipoise.graphs.load import silent
from equipoise.scenarios.readings import Readings, Vector, as_a_sensor_sends
from equipoise.serving.director import Director
from equipoise.serving.local import Local
from equipoise.serving.serve import attend, served
from equipoise.serving.status import roll_called
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_node.link.driver import Driver
from equipoise_node.link.endpoint import Unreachable
from equipoise_node.protocol.topics import ESTIMATES, STANDING, Topic
from equipoise_node.standing.quantities import UNNAMED

STATUS_SECONDS = 5.0
_LEAST_PERIOD = 0.02


class Polling:
    """Polls a driver on a thread of its own, and passes on what goes wrong there."""

    def __init__(self, driver: Driver, poll: Callable[[], object]) -> None:
        self._driver, self._poll = driver, poll
        self._polled = threading.Condition()
        self._error: BaseException | None = None
        self._is_open = True
        self._thread = threading.Thread(target=self._run, name="equipoise lab", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_open = False
        self._driver.link.interrupt()
        self._thread.join()

    def until(self, is_over: Callable[[], bool], seconds: float = math.inf) -> bool:
        """Returns whether it was over within so many seconds."""
        timeout = min(seconds, threading.TIMEOUT_MAX)
        with self._polled:
            was_over = self._polled.wait_for(lambda: bool(self._error) or is_over(), timeout)
        if isinstance(self._error, FleetError | Unreachable):
            raise EquipoiseError(str(self._error))
        if self._error:
            raise self._error
        return was_over

    def do(self, action: Callable[[float], None]) -> None:
        """On the polling thread, with the time."""
        done: Future[None] = Future()

        def call(now: float) -> None:
            try:
                action(now)
            except InputError as error:
                done.set_exception(error)
            else:
                done.set_result(None)

        self._driver.call_soon(call)
        self.until(done.done)
        done.result()

    def _run(self) -> None:
        while self._is_open and not self._error:
            try:
                self._poll()
            except Exception as error:
                self._error = error
            with self._polled:
                self._polled.notify_all()


class Feed:
    """Plays every agent's sensor, over the broker."""

    def __init__(self, director: Director, readings: Readings) -> None:
        self._director, self._readings = director, readings
        config = next(iter(director.deployment.agents.values()))
        self.period = min(max(config.period, _LEAST_PERIOD), BEAT_SECONDS)
        self._repeats_fixed = config.stale is None
        """An agent that is starting may miss a reading. But a repeat would keep it fresh."""
        self._feed_at = 0.0
        director.first_reading = lambda name: self._reading(name, time.monotonic())

    def on_time(self, now: float) -> None:
        if now >= self._feed_at:
            self._feed_at = now + 0.9 * self.period
            for name in self._director.running:
                if self._repeats_fixed or self._readings.moves(name):
                    self.send(name, now)

    def send(self, name: str, now: float) -> None:
        vectors = self._readings.all_at(name, self._director.striker.seconds(now))
        for quantity in (UNNAMED, *self._readings.quantities):
            topic = Topic(STANDING, "reading", name, quantity=quantity)
            self._director.publish(topic, as_a_sensor_sends(vectors.get(quantity)))

    def _reading(self, name: str, now: float) -> Vector | None:
        return self._readings.at(name, self._director.striker.seconds(now))


class Live:
    """Has the same face as the simulator."""

    def __init__(self, blueprint: Blueprint, readings: Readings, out: Path | None) -> None:
        with reraised(DeployError):
            self._folder = Folder(out, "local") if out else None
        self._local = Local(blueprint, silent, folder=self._folder)
        self._local.outputs = (ESTIMATES,)
        self.director = self._local.director
        self.feed = Feed(self.director, readings)
        self._stack = ExitStack()

    def open(self) -> None:
        local, folder = self._local, self._folder
        with reraised(FleetError, DeployError, to=EquipoiseError):
            if folder:
                self._stack.enter_context(served(local, folder))
            else:
                self._stack.enter_context(local)
        self._polling = Polling(local.lab, self._poll)
        self._stack.callback(self._polling.close)

    def close(self) -> None:
        self._stack.close()

    def do(self, action: Callable[[float], None]) -> None:
        self._polling.do(action)

    def advance(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> None:
        self._polling.until(is_over, seconds)

    def status(self) -> dict[str, Any]:
        agents, endpoint = self.director.deployment.vertices, self._local.fleet.endpoint
        return roll_called(agents, endpoint, STATUS_SECONDS, is_standing=True)

    def _poll(self) -> None:
        if self._folder:
            attend(self._local, self._folder, self.feed.period)
        else:
            self._local.poll(self.feed.period)
        self.feed.on_time(time.monotonic())
