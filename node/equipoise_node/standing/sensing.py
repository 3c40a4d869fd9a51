"""An agent's present reading: the first one, until a sensor replaces it or it grows too old."""

import math
from collections.abc import Callable, Sequence

from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.readings import Reading
from equipoise_node.standing.tracker import Vector

_QUIET_SECONDS = 60.0
"""A sensor must be well for this long before the same problem is logged again."""


class Sensing:
    def __init__(
        self,
        machine: Machine,
        config: AgentConfig,
        sensor: Callable[[], Reading | None],
        records: Sequence[Record] | None,
    ) -> None:
        """The journal names a first reading that has been replaced, so that it never returns."""
        self._machine, self._stale, self._sensor = machine, config.stale, sensor
        self._record: Record | None = ({"version": 1, "replaced": config.first_reading},)
        """What to store when the first reading goes."""
        self.reading = Reading(config.first_reading)
        if records and records[0] == self._record:
            self.reading = Reading(None, "it restarted, and has been sent no reading since")
        if records is None or self.reading.vector is None:
            self._record = None
        self._read_at: float | None = None
        self._logged: dict[str, float] = {}

    def sense(self, now: float) -> Vector | None:
        if news := self._sensor():
            self._replace(news)
        if news or self._read_at is None:
            self._read_at = now
        stale = self._stale
        if stale is not None and self.reading.vector and now > self._read_at + stale:
            self._replace(Reading(None, f"its last reading is more than {stale:g} s old"))
        if problem := self.reading.problem:
            if now > self._logged.pop(problem, -math.inf) + _QUIET_SECONDS:
                self._machine.note(f"it has no reading, and relays: {problem}")
            self._logged = dict([*self._logged.items(), (problem, now)][-16:])
        return self.reading.vector

    def _replace(self, reading: Reading) -> None:
        self.reading = reading
        if self._record:
            self._machine.effects.append(Store(self._record, fresh=True))
            self._record = None
