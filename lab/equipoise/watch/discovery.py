"""A network as Home Assistant sees it: one device, with a few sensors for each quantity.

This module only makes messages. No name that a user chose enters a template, and ids are made of
slugs, which are distinct and hold no underscore.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from equipoise.serving.status import typical_by_quantity
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.link.service import RELEASE
from equipoise_node.protocol.names import escape, slug
from equipoise_node.protocol.topics import ROOT

ONLINE, OFFLINE = b"online", b"offline"

_FIELDS = {"mean": "estimate", "sum": "sum", "min": "min", "max": "max"}
_NUMBERS = 4
"""Of a reading that is a vector."""
_DIGITS = 10
"""Home Assistant records every change, and the last digits of an estimate never rest."""
_EXPIRY_SECONDS = 30
"""This covers what no last will can: a quantity that is gone, or a broker that lost the will."""

Figures = dict[str, float | None]


class Message(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool = False


class Device:
    def __init__(self, far: Endpoint, discovery_prefix: str) -> None:
        network = escape(far.deployment)
        self.birth_topic = f"{discovery_prefix}/status"
        self._discovery_prefix = discovery_prefix
        self._root = f"{far.prefix}{ROOT}/{network}/forward"
        self._id = f"equipoise_{slug(far.prefix + network)}"
        self._name = f"Equipoise {far.prefix}{far.deployment}"
        self._sensors: dict[str, list[str]] = {}
        """By quantity. Only a reading tells how many it needs, so until then it has none."""
        self._announced: set[tuple[str, str]] = set()

    def availability(self, payload: bytes) -> Message:
        return Message(f"{self._root}/availability", payload, is_retained=True)

    def announce_again(self) -> None:
        self._announced.clear()

    def messages(self, rows: Sequence[Mapping[str, Any]]) -> list[Message]:
        """From the rows of one component's agents. With none, the device is unavailable.

        It always says which, since the will of an earlier connection may come late.
        """
        figures = {name: _figures(said) for name, said in typical_by_quantity(rows).items()}
        if figures:
            self._sensors = {name: self._sensors.get(name, []) for name in figures}
        messages = []
        for quantity, values in figures.items():
            messages.append(Message(self._state_topic(quantity), json.dumps(values).encode()))
            if any(value is not None for key, value in values.items() if key != "count"):
                self._sensors[quantity] = list(values)
        sensors = {(quantity, key) for quantity, keys in self._sensors.items() for key in keys}
        configs = [self._config(*sensor) for sensor in sorted(sensors - self._announced)]
        self._announced = sensors
        return [*configs, *messages, self.availability(ONLINE if figures else OFFLINE)]

    def _state_topic(self, quantity: str) -> str:
        return f"{self._root}/figures/{escape(quantity)}".rstrip("/")

    def _config(self, quantity: str, key: str) -> Message:
        sensor = f"{slug(quantity)}_{key}" if quantity else key
        config = {
            "name": f"{quantity} {key.replace('_', ' ')}".lstrip(),
            "unique_id": f"{self._id}_{sensor}",
            "state_topic": self._state_topic(quantity),
            "value_template": "{{ value_json.get('" + key + "') }}",  # None stands for unknown
            "availability_topic": self.availability(ONLINE).topic,
            "expire_after": _EXPIRY_SECONDS,
            "state_class": "measurement",
            "suggested_display_precision": 0 if key == "count" else 2,
            "device": {"identifiers": [self._id], "name": self._name, "model": "Standing network"},
            "origin": {"name": "Equipoise", "sw_version": RELEASE},
        }
        topic = f"{self._discovery_prefix}/sensor/{self._id}/{sensor}/config"
        return Message(topic, json.dumps(config).encode(), is_retained=True)


def _figures(estimate: Mapping[str, Any]) -> Figures:
    """They are flat, so that a sensor from before a change of `--length` finds no list."""
    figures: Figures = {"count": estimate.get("count")}
    mean = estimate.get("estimate")
    for key, field in _FIELDS.items():
        value = estimate.get(field)
        if isinstance(mean, list):
            numbers = value or [None] * len(mean)
            for place, number in enumerate(numbers[:_NUMBERS], 1):
                figures[f"{key}_{place}"] = _rounded(number)
        else:
            figures[key] = _rounded(value)
    return figures


def _rounded(number: float | None) -> float | None:
    return None if number is None else float(f"{number:.{_DIGITS}g}")
