"""Makes a reading of whatever a sensor wrote. A cause never repeats the text."""

import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from equipoise_node.protocol.config import Source

MOST_NUMBERS = 10_000
LARGEST = 1e200
"""Far enough from the largest float that no sum of potentials overflows."""

_TEXT = "the reading is text, and not a number or a JSON array of numbers"
_INDEX = re.compile(r"\[([0-9]+)\]")


class Reading(NamedTuple):
    vector: tuple[float, ...] | None
    problem: str = ""


class Delivery(NamedTuple):
    """A new reading for one of the agent's `slots`."""

    slot: int
    reading: Reading
    age: float = 0.0
    origin: str = ""
    """If it came in a message: names the topic, and what was picked from it."""
    digest: str = ""
    """Of that message."""
    is_retained: bool = False
    """Whether the broker had kept the message, which may thus be of any age."""


class Remark(NamedTuple):
    """What ails a slot's source, if anything does. Its reading stays."""

    slot: int
    words: str


Sensor = Callable[[], Iterable[Delivery | Remark]]
"""Gives what is new since it was last asked."""
Search = Callable[[str, str], str | None]
"""What a pattern's group finds in a text. It may raise TimeoutError or OSError."""


class Absent(Exception):
    """The text lacks the source's field or pattern."""


class Unmatched(Absent):
    """The text is good JSON, but of another device than the source's `match` asks for."""


def most_bytes(length: int, source: Source) -> int:
    return 64 * length + (2**16 if source.field or source.pattern or source.match else 1024)


def parse(text: bytes, length: int, source: Source, search: Search) -> Reading:
    """A number, several in a JSON array or apart by spaces, or `null`. Raises Absent."""
    if len(text) > (limit := most_bytes(length, source)):
        problem = f"the reading is oversize: it has more than {limit:,} bytes"
        if source.match:
            raise Absent(problem)
        return Reading(None, problem)
    try:
        value = _picked(text.decode("utf-8-sig", "replace").strip(" \t\r\n\0"), source, search)
        if value is None:
            return Reading(None)
        return Reading(_vector(value if isinstance(value, list) else [value], length, source))
    except ValueError as error:
        return Reading(None, str(error))
    except RecursionError:
        return Reading(None, _TEXT)
    except TimeoutError:
        return Reading(None, "its pattern takes too long on this text")
    except OSError as error:
        return Reading(None, f"it cannot apply its pattern: {error.strerror}")


def _picked(text: str, source: Source, search: Search) -> Any:
    """`match`, `field` and `pattern` apply in this order."""
    document = _document(text) if source.match or source.field else None
    if source.match and document is None:
        raise Absent("the reading is no JSON, which match needs")
    for field, wanted in source.match:
        try:
            found = _field(document, field)
        except Absent:
            found = None
        if found != wanted or isinstance(found, bool) != isinstance(wanted, bool):
            raise Unmatched(f"the reading does not match {field} = {json.dumps(wanted)}")
    if text in ("", "null"):  # a retained reading is cleared by an empty message
        return None
    value = _field(document, source.field) if source.field else text
    if source.pattern and value is not None:
        value = search(source.pattern, value if isinstance(value, str) else json.dumps(value))
        if value is None:
            raise Absent("the reading does not have its pattern")
    elif source.field:
        return value
    if value and value.startswith(("[", "{")):
        return _document(value) or value
    return value and value.split()


def _document(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _field(document: Any, field: str) -> Any:
    """A key that itself has a dot or a bracket goes before a path."""
    if isinstance(document, dict) and field in document:
        return document[field]
    for step in field.split("."):
        is_key = isinstance(document, dict) and step in document
        for key in [step] if is_key else filter(None, _INDEX.split(step)):
            if isinstance(document, dict) and key in document:
                document = document[key]
            elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
                document = document[int(key)]
            else:
                raise Absent(f"the reading has no field {field!r}")
    return document


def _vector(values: list[Any], length: int, source: Source) -> tuple[float, ...]:
    """Raises ValueError, with the cause."""
    vector = tuple(_number(each) * source.scale + source.offset for each in values)
    if len(vector) != length:
        side = "more" if len(vector) > length else "fewer"
        raise ValueError(f"the reading has the wrong length: {side} numbers than {length}")
    if any(map(math.isnan, vector)):
        raise ValueError("the reading is NaN, which is not a number")
    if max(map(abs, vector)) > LARGEST:
        raise ValueError(f"the reading is infinite, or larger than {LARGEST:g}")
    low, high = source.valid or (-math.inf, math.inf)
    for x in vector:
        if not low <= x <= high:
            raise ValueError(f"the reading is outside valid = [{low:g}, {high:g}]: it is {x:.12g}")
    return vector


def _number(value: Any) -> float:
    if value is None:
        raise ValueError("the reading has a null among its numbers")
    if isinstance(value, bool):
        raise ValueError("the reading is true or false, and not a number")
    if isinstance(value, dict | list):
        raise ValueError(
            "the reading is a JSON object or a nested array: a field must pick from it"
        )
    if isinstance(value, str) and ("_" in value or not value.isascii()):
        raise ValueError(_TEXT)  # float() would take it, but no sensor means a number by that
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except ValueError:
        raise ValueError(_TEXT) from None
