"""`Network.attach`: a script's hold on a standing network that is up already."""

import time
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from equipoise.backends.network import lab_driver, poll
from equipoise.backends.testbed import filled_in, named_endpoint, require_standing, testbed_in
from equipoise.deploying.standing import wanted
from equipoise.errors import EquipoiseError, InputError, reraised
from equipoise.graphs.load import load_graph
from equipoise.jobs.settings import Settings
from equipoise.scenarios.live import STATUS_SECONDS, Polling
from equipoise.scenarios.readings import as_a_sensor_sends, vectors_of
from equipoise.scenarios.record import ByAgent
from equipoise.serving.apply import admitted
from equipoise.serving.logs import logged
from equipoise.serving.status import status_of
from equipoise.supervision.observer import Observer
from equipoise_node.link.endpoint import Unreachable, account
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.standing import Census
from equipoise_node.protocol.topics import STANDING, Topic

_SECONDS = 60.0
"""For the coordinator to answer."""
_REPORT_SECONDS, _START_SECONDS = 1.0, 10.0
_LOOK_SECONDS = 0.005


class Attached:
    """To close it leaves the network running."""

    def __init__(self, folder: str, broker: str | None) -> None:
        self._folder, self._testbed = Path(folder), testbed_in(folder)
        require_standing(self._testbed, folder)
        self._settings = filled_in(Settings(deployment=folder, broker=broker))
        self._endpoint = named_endpoint(self._settings, self._testbed.name)
        self._observer = Observer()
        self._started: set[str] = set()
        """The agents that `serve` has started for a graph of ours."""
        with ExitStack() as stack:
            lab = stack.enter_context(lab_driver(self._observer, self._endpoint, wait=1))
            self._polling = Polling(lab, lambda: poll(lab))
            stack.callback(self._polling.close)
            if not self._polling.until(lambda: self._observer.census is not None, _SECONDS):
                raise EquipoiseError(f"the coordinator did not answer within {_SECONDS:g} s")
            self._stack: ExitStack | None = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._stack:
            self._stack.close()
        self._stack = None

    @property
    def estimates(self) -> dict[str, dict[str, Any]]:
        """Of each agent that answers within a second."""
        observer, census = self._observer, self._census()
        names = [name for name in census.wanted.vertices if name not in dict(census.lost)]

        def ask(_: float) -> None:
            observer.reports = {}
            observer.ask_agents(names)

        self._polling.do(ask)
        self._polling.until(lambda: all(v in observer.reports for v in names), _REPORT_SECONDS)
        found: ByAgent[dict[str, Any]] = ByAgent()
        for name in names:
            report = observer.reports.get(name)
            if said := report and logged(Topic(STANDING, "estimate", name), report.estimate):
                found[said.pop("agent")] = said
        return found

    def status(self) -> dict[str, Any]:
        """What `equipoise status --json` prints."""
        return status_of(self._testbed, self._endpoint, STATUS_SECONDS)

    def apply(self, graph: object) -> None:
        """Returns once the coordinator has the graph. Raises InputError if the broker's access
        list lacks any of it."""
        topology, observer = load_graph(graph), self._observer
        self._census()

        def nudge() -> None:
            """The census that answers this wakes a local `serve`, which then looks at its desk."""
            self._polling.do(lambda _: observer.ask_coordinator())
            time.sleep(_LOOK_SECONDS)

        def want(_: float) -> None:
            observer.want = wanted(topology)
            observer.ask_coordinator()

        deadline = time.monotonic() + _SECONDS
        with reraised(Unreachable, to=EquipoiseError):
            self._started.update(admitted(topology, self._folder, self._testbed, deadline, nudge))
        self._polling.do(want)
        if not self._polling.until(lambda: observer.want is None, _SECONDS):
            raise EquipoiseError(f"the coordinator did not answer within {_SECONDS:g} s")

    def read(self, name: Hashable, value: Any) -> None:
        """Publish this reading for the agent, as its sensor would. None withdraws it."""
        if (agent := str(name)) not in self._census().wanted.vertices:
            raise InputError(f"the graph has no agent {name!r}")
        if agent in self._started:  # until it is up, it would miss the reading
            self._polling.until(lambda: self._is_iterating(agent), _START_SECONDS)
            self._started.remove(agent)
        vectors = vectors_of(agent, value)
        settings, own = self._settings, self._folder / "credentials" / "sensor"
        if own.exists():  # on a broker of the user's own, the lab's account serves
            user = account(self._testbed.name, "sensor")
            settings = replace(settings, username=user, secret_file=str(own))
        endpoint, sensor = named_endpoint(settings, self._testbed.name), _Sensor()
        with (
            reraised(Unreachable, to=EquipoiseError),
            lab_driver(sensor, endpoint, wait=STATUS_SECONDS, topics=()) as driver,
        ):
            while not driver.link.connections:
                poll(driver)
            for quantity, vector in vectors.items():
                topic = Topic(STANDING, "reading", agent, quantity=quantity)
                sensor.publish(topic, as_a_sensor_sends(vector))

    def _is_iterating(self, name: str) -> bool:
        components = self._census().components
        return any(name in each.agents and each.progress == "iterating" for each in components)

    def _census(self) -> Census:
        if not self._stack:
            raise EquipoiseError("this network has been closed")
        assert self._observer.census is not None
        return self._observer.census


class _Sensor(Machine):
    def connected(self, now: float) -> None:
        """It only writes."""
