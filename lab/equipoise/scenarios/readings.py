"""The readings that a script gives: a function of the agent and the time, or a value for each."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from equipoise.errors import InputError
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.names import quantity_name
from equipoise_node.protocol.readings import LARGEST, Delivery, Reading, Sensor
from equipoise_node.protocol.standing import Plain
from equipoise_node.standing.quantities import UNNAMED

Vector = tuple[float, ...]
Vectors = dict[str, Vector | None]
"""An agent's readings, by quantity."""
Function = Callable[[str, float], Any]


class Readings:
    def __init__(
        self,
        given: Function | Mapping[str, Any],
        names: Iterable[str],
        length: int | None,
        quantities: Iterable[str] = (),
    ) -> None:
        """The first readings add to the `quantities`, and settle a `length` that is None.

        Raises InputError.
        """
        self._function = given if callable(given) else None
        self._fixed: dict[str, Vectors] = {}
        self._changes: Counter[str] = Counter()
        self._length, self._is_settled = length, False
        self.quantities = set(quantities)
        for name, value in () if callable(given) else given.items():
            self.set(name, value)
        for name in names:
            self.at(name, 0.0)
        self.length = self._length = self._length or 1
        self._is_settled = True

    def moves(self, name: str) -> bool:
        return self._function is not None and name not in self._fixed

    def at(self, name: str, seconds: float) -> Vector | None:
        return self.all_at(name, seconds).get(UNNAMED)

    def all_at(self, name: str, seconds: float) -> Vectors:
        if self._function is None or name in self._fixed:
            return self._fixed.get(name, {})
        return self._checked(name, self._function(name, seconds))

    def set(self, name: str, value: object) -> None:
        """From now on, whatever the function says. Quantities that it does not name stay."""
        self._fixed[name] = self._fixed.get(name, {}) | self._checked(name, value)
        self._changes[name] += 1

    def sensor(self, name: str, config: AgentConfig, clock: Callable[[], float]) -> Sensor:
        """For one life of a simulated agent. A fixed reading comes once, so it can grow stale."""
        given, quantities = -1, [slot.quantity for slot in config.slots]
        slots = {quantity: quantities.index(quantity) for quantity in quantities}

        def take() -> list[Delivery]:
            nonlocal given
            if given == self._changes[name] and not self.moves(name):
                return []
            given, vectors = self._changes[name], self.all_at(name, clock())
            return [Delivery(slot, Reading(vectors.get(each))) for each, slot in slots.items()]

        return take

    def _checked(self, name: str, value: object) -> Vectors:
        vectors = vectors_of(name, value)
        for quantity, vector in vectors.items():
            if quantity and quantity not in self.quantities:
                if self._is_settled:
                    raise InputError(f"the network has no quantity {quantity!r}; give quantities=")
                self.quantities.add(quantity)
            if vector and len(vector) != (self._length or len(vector)):
                raise InputError(
                    f"the reading of agent {name} has {len(vector)} numbers, "
                    f"and others {self._length}"
                )
            self._length = self._length or (len(vector) if vector else None)
        return vectors


def vectors_of(name: str, value: Any) -> Vectors:
    """One reading, or a dictionary of them by quantity. Raises InputError."""
    if not isinstance(value, dict):
        return {UNNAMED: _vector_of(name, value)}
    try:
        return {quantity_name(str(key)): _vector_of(name, each) for key, each in value.items()}
    except ValueError as error:
        raise InputError(str(error)) from None


def _vector_of(name: str, value: Any) -> Vector | None:
    """None and NaN are no reading. Raises InputError."""
    if type(value) is float and abs(value) <= LARGEST:
        return (value,)
    if value is None:
        return None
    try:
        value = value.tolist() if hasattr(value, "tolist") else value
        numbers = value if isinstance(value, list | tuple) else [value]
        vector = tuple(number.__float__() for number in numbers)
    except (AttributeError, OverflowError):
        vector = ()
    if any(map(math.isnan, vector)):
        return None
    if not vector or max(map(abs, vector)) > LARGEST:
        raise InputError(
            f"the reading of agent {name} must be a finite number, a list of them or None, "
            f"not {value!r:.60}"
        )
    return vector


def as_a_sensor_sends(vector: Vector | None) -> Plain:
    return Plain(json.dumps(vector).encode())
