"""An agent's present readings, one for each slot, and what it can say of those that it lacks."""

import math
from collections.abc import Sequence
from typing import Any

from equipoise_node.protocol.config import AgentConfig, Source
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.readings import Delivery, Reading, Sensor
from equipoise_node.standing.quantities import UNNAMED, Weighed, own_figures
from equipoise_node.standing.tracker import Vector, spelled

_QUIET_SECONDS = 60.0
"""A sensor must be well for this long before the same problem is logged again."""
_MOST_PROBLEMS = 3


class Slot:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.reading = Reading(None)
        self.remark = ""
        self.read_at: float | None = None
        """When its last good reading came."""
        self.missing_since = 0.0
        self.digests: dict[str, str] = {}
        """Of the last message from each origin."""
        self.is_used = bool(source.file or source.command or source.topic)
        """Whether anybody expects a reading here."""

    @property
    def problem(self) -> str:
        return "; ".join(filter(None, [self.reading.problem, self.remark]))


class Sensing:
    """The journal names a first reading that has been replaced, and the messages whose readings
    have expired. So neither comes back with a restart."""

    def __init__(
        self,
        machine: Machine,
        config: AgentConfig,
        sensor: Sensor,
        records: Sequence[Record] | None,
    ) -> None:
        self._machine, self._config, self._sensor = machine, config, sensor
        self._slots = [Slot(source) for source in config.slots]
        self._has_journal = records is not None
        stored: Any = records[0][0] if records else {}
        self._stored = {"version": 1, "replaced": None, "expired": {}} | stored
        self._logged: dict[tuple[int, str], float] = {}
        self._readings: dict[str, Weighed] | None = None
        self._has_begun = False

    def readings(self, now: float) -> dict[str, Weighed]:
        """By quantity. It is the very same object for as long as no reading changes."""
        if not self._has_begun:
            self._begin(now)
        for news in self._sensor():
            if isinstance(news, Delivery):
                self._take(news, now)
            else:
                self._slots[news.slot].remark = news.words
        stale = self._config.stale or math.inf
        for number, slot in enumerate(self._slots):
            if slot.reading.vector and slot.read_at is not None and now > slot.read_at + stale:
                self._expire(slot, slot.read_at + stale)
            if slot.reading.problem or slot.remark:
                self._log(number, slot, now)
        if self._readings is None:
            found: dict[str, list[tuple[float, Vector]]] = {}
            for slot in self._slots:
                if vector := slot.reading.vector:
                    found.setdefault(slot.source.quantity, []).append((slot.source.weight, vector))
            self._readings = dict(found)
        return self._readings

    def mean(self, now: float, quantity: str = UNNAMED) -> Vector | None:
        """Of the agent's own readings."""
        figures = own_figures(self.readings(now).get(quantity, ()))
        return figures.mean if figures else None

    @property
    def problem(self) -> str:
        found = [_labelled(slot) for slot in self._slots if slot.problem]
        more = len(found) - _MOST_PROBLEMS
        return "; ".join(found[:_MOST_PROBLEMS]) + (f"; and {more} more" if more > 0 else "")

    def account(self, now: float) -> list[dict[str, Any]]:
        """`readings` in `status --json`."""
        self.readings(now)
        return [
            {
                "quantity": slot.source.quantity or None,
                "source": slot.source.label,
                "value": spelled(slot.reading.vector),
                "age": None if slot.read_at is None else round(now - slot.read_at, 3),
                "missing": None if slot.reading.vector else round(now - slot.missing_since, 3),
                "problem": slot.problem or None,
            }
            for slot in [each for each in self._slots if each.is_used] or self._slots[:1]
        ]

    def _begin(self, now: float) -> None:
        self._has_begun, first, slot = True, self._config.first_reading, self._slots[0]
        for each in self._slots:
            each.missing_since = now
        if first and self._stored["replaced"] == first:
            slot.reading = Reading(None, "it restarted, and has been sent no reading since")
        elif first:
            slot.reading, slot.read_at = Reading(first), now
        slot.is_used |= bool(first)

    def _take(self, delivery: Delivery, now: float) -> None:
        """A retained message that it has seen before is as old as it was."""
        slot, origin, digest = self._slots[delivery.slot], delivery.origin, delivery.digest
        if delivery.is_retained and slot.digests.get(origin) == digest:
            return
        expired = self._stored["expired"]
        if origin:
            slot.digests[origin] = digest
        if delivery.is_retained and self._config.stale and expired.get(origin) == digest:
            if not slot.reading.vector:
                self._expire(slot, now)
            return
        if origin in expired:
            self._store(expired={key: each for key, each in expired.items() if key != origin})
        self._replace(slot, delivery.reading, now - delivery.age)

    def _expire(self, slot: Slot, now: float) -> None:
        stale = self._config.stale
        self._replace(slot, Reading(None, f"its last reading is more than {stale:g} s old"), now)
        self._store(expired=self._stored["expired"] | slot.digests)

    def _replace(self, slot: Slot, reading: Reading, now: float) -> None:
        if reading.vector:
            slot.read_at = now
        elif slot.reading.vector:
            slot.missing_since = now
        if reading.vector != slot.reading.vector:
            self._readings = None
        slot.reading, slot.is_used = reading, True
        if slot is self._slots[0] and self._config.first_reading:
            self._store(replaced=self._config.first_reading)

    def _store(self, **changes: Any) -> None:
        before, self._stored = self._stored, self._stored | changes
        if self._has_journal and self._stored != before:
            self._machine.effects.append(Store((self._stored,), fresh=True))

    def _log(self, number: int, slot: Slot, now: float) -> None:
        """What follows a colon is detail, which may be new every time."""
        kind = number, slot.problem.partition(": ")[0]
        if now > self._logged.get(kind, -math.inf) + _QUIET_SECONDS:
            state = (
                "it keeps its reading" if slot.reading.vector else "it has no reading, and relays"
            )
            self._machine.note(f"{state}: {_labelled(slot)}")
        self._logged[kind] = now


def _labelled(slot: Slot) -> str:
    return f"{slot.source.quantity}: {slot.problem}" if slot.source.quantity else slot.problem
