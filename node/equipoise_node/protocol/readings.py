"""Makes a reading of whatever a sensor wrote. A cause never repeats the text."""

import json
import math
from typing import Any, NamedTuple

from equipoise_node.protocol.config import Source

MOST_NUMBERS = 10_000
LARGEST = 1e200
"""Far enough from the largest float that no sum of potentials overflows."""


class Reading(NamedTuple):
    vector: tuple[float, ...] | None
    problem: str = ""


def most_bytes(length: int, source: Source) -> int:
    return 64 * length + (2**16 if source.field else 1024)


def parse(text: bytes, length: int, source: Source) -> Reading:
    """A number, several in a JSON array or apart by spaces, or `null`; or such a JSON field."""
    if len(text) > (limit := most_bytes(length, source)):
        return Reading(None, f"the reading is oversize: it has more than {limit:,} bytes")
    try:
        value = _value(text.decode("utf-8-sig").strip(" \t\r\n\0"), source.field)
        if value is None:
            return Reading(None)
        numbers = [_number(each) for each in (value if isinstance(value, list) else [value])]
    except LookupError:
        return Reading(None, f"the reading has no field {source.field!r}")
    except OverflowError:
        numbers = [math.inf] * length
    except (ValueError, TypeError, RecursionError):
        return Reading(None, "the reading is text, and not a number or a JSON array of numbers")
    if len(numbers) != length:
        side = "more" if len(numbers) > length else "fewer"
        return Reading(None, f"the reading has the wrong length: {side} numbers than {length}")
    vector = tuple(x * source.scale + source.offset for x in numbers)
    if any(map(math.isnan, vector)):
        return Reading(None, "the reading is NaN, which is not a number")
    if max(map(abs, vector)) > LARGEST:
        return Reading(None, f"the reading is infinite, or larger than {LARGEST:g}")
    return Reading(vector)


def _value(text: str, field: str | None) -> Any:
    if not text:  # as when a retained reading is cleared
        return None
    if field is None:
        return json.loads(text) if text.startswith(("[", "null")) else text.split()
    value = json.loads(text)
    for key in [field] if isinstance(value, dict) and field in value else field.split("."):
        if not isinstance(value, dict):
            raise LookupError(key)
        value = value[key]
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool) or (
        isinstance(value, str) and ("_" in value or not value.isascii())
    ):
        raise ValueError("float() would take this, but no sensor means a number by it")
    return float(value)
