"""What is known of one agent. A field of its report that has the wrong form counts as not said."""

import sys
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from equipoise.serving.ailments import Row
from equipoise.serving.status import estimate_of
from equipoise_node.protocol.standing import Report

MOST_NUMBERS = 16
"""Of a reading that is a vector. Each costs Prometheus seven series for each agent."""
VECTORS = ("estimate", "low", "high", "sum", "min", "max")


class Agent(NamedTuple):
    online: bool
    component: int | None
    row: Row
    """As in `status --json`, but with a list even where there is only one number."""

    @property
    def estimates(self) -> Mapping[str, Row]:
        """By quantity, where the one with no name is ""."""
        return {"": self.row, **self.row["quantities"]}


def offline(why: str) -> Agent:
    return Agent(False, None, _row({"lost": why}, ()))


def online(report: Report, component: int | None, everyone: Container[str]) -> Agent:
    return Agent(True, component, _row(estimate_of(report, None), everyone))


def number_of(said: Row, field: str, number: int) -> float | None:
    vector = said.get(field) or ()
    return vector[number] if number < len(vector) else None


def _row(said: Row, everyone: Container[str]) -> Row:
    quantities, late = _mapping(said.get("quantities")), _mapping(said.get("late"))
    readings = said.get("readings")
    return _estimate(said) | {
        "lost": said.get("lost"),
        "problem": said.get("problem"),
        "pace": _number(said.get("pace")),
        "period": _number(said.get("period")),
        "quantities": {
            name: _estimate(_mapping(x)) for name, x in quantities.items() if _name(name)
        },
        "late": {u: seconds for u, seconds in late.items() if u in everyone and _number(seconds)},
        "readings": list(filter(None, map(_reading, readings if type(readings) is list else ()))),
    }


def _estimate(said: Row) -> dict[str, Any]:
    stale = said.get("stale")
    others = {"count": _number(said.get("count")), "stale": stale if type(stale) is bool else None}
    return {field: _vector(said.get(field)) for field in VECTORS} | others


def _reading(given: object) -> Row | None:
    said = _mapping(given)
    age, missing = _number(said.get("age")), _number(said.get("missing"))
    if age is None and missing is None:
        return None
    return {
        "quantity": _name(said.get("quantity")),
        "source": str(said.get("source")),
        "value": _vector(said.get("value")),
        "age": age,
        "missing": missing,
        "problem": str(said.get("problem") or ""),
    }


def _mapping(said: object) -> Row:
    return said if type(said) is dict else {}


def _name(said: object) -> str:
    return said if type(said) is str and said.isprintable() else ""


def _number(said: Any) -> float | None:
    return float(said) if type(said) in (int, float) and abs(said) <= sys.float_info.max else None


def _vector(said: object) -> list[float | None] | None:
    if type(said) is not list:
        number = _number(said)
        return None if number is None else [number]
    numbers = list(map(_number, said[:MOST_NUMBERS]))
    return None if None in numbers or not numbers else numbers
