"""What an entry of an inventory's `[readings]` may hold. See docs/sensors.md."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from equipoise_node.link.endpoint import Endpoint
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.names import quantity_name
from equipoise_node.protocol.topics import ROOT

_OF_KIND = {
    "file": ("every", "devices", "groups"),
    "command": ("every", "devices", "groups"),
    "topic": ("broker", "ca_file"),
}
_OF_ALL = ("quantity", "match", "field", "pattern", "scale", "offset", "valid", "weight")
_WEIGHTS = 1e-12, 1e12
"""With these, no weighted sum of readings overflows."""
_NO_FIELD = re.compile(r"^\.|\.\.|\[(-[0-9]+|[0-9]*:[0-9]*|[*?'\"].*|\s*)\]")
"""Other brackets hold an index, or are part of a key, as in `Temp [C]`."""


class Mistake(ValueError):
    def __init__(self, cause: str, *path: str | int) -> None:
        """`path` leads from the agent's entry to the place of the mistake."""
        super().__init__(cause)
        self.path = path


def sources_from(entry: object) -> tuple[Source, ...]:
    """One source or a list of them. Raises Mistake."""
    if not isinstance(entry, list):
        return (_source(entry),)
    sources = []
    for place, each in enumerate(entry):
        try:
            sources.append(_source(each))
        except Mistake as mistake:
            raise Mistake(str(mistake), place, *mistake.path) from None
    return tuple(sources)


def _source(entry: object) -> Source:
    if not isinstance(entry, dict) or len(kinds := _OF_KIND.keys() & entry.keys()) != 1:
        raise Mistake('a reading has one of file, command and topic, as in { file = "/sys/…" }')
    (kind,) = kinds
    allowed, checked = (*_OF_KIND[kind], *_OF_ALL), {}
    for key, value in entry.items():
        if key != kind and key not in allowed:
            raise Mistake(f"unknown key {key!r}; beside {kind} go {', '.join(allowed)}", key)
        try:
            checked[key] = _CHECKS[key](key, value)
        except ValueError as error:
            raise Mistake(str(error), key) from None
    source = Source(**checked)
    if source.quantity and source.field and source.field.endswith("."):  # 0.2.0 took such a key
        raise Mistake(f"the field must not end in a dot, as {source.field!r} does", "field")
    if source.ca_file and not (source.broker and Endpoint.from_url(source.broker).tls):
        raise Mistake('ca_file is for a broker such as "mqtts://HOST"', "ca_file")
    return source


def _line(key: str, value: Any) -> str:
    if isinstance(value, str) and value and value.isprintable():
        return value
    raise ValueError(f"{key} must be one line of text")


def _words(allowed: str, example: str, key: str, value: Any) -> tuple[str, ...]:
    words = [str(w) if type(w) is int else w for w in value] if isinstance(value, list) else []
    if not words or not all(isinstance(w, str) and re.fullmatch(allowed, w) for w in words):
        raise ValueError(f'{key} must be a list such as ["{example}"], not {value!r}')
    return tuple(words)


def _is_number(value: Any) -> bool:
    """Infinity is one."""
    return (type(value) is float and not math.isnan(value)) or (
        type(value) is int and abs(value) < 1e300
    )


def _number(key: str, value: Any) -> float:
    if not _is_number(value) or math.isinf(value):
        raise ValueError(f"{key} must be a number, not {value!r}")
    return float(value)


def _positive(key: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{key} must be a number above 0, not {value!r}")
    return float(value)


def _weight(key: str, value: Any) -> float:
    if not _WEIGHTS[0] <= _positive(key, value) <= _WEIGHTS[1]:
        raise ValueError(f"{key} must be from {_WEIGHTS[0]:g} to {_WEIGHTS[1]:g}, not {value!r}")
    return float(value)


def _range(key: str, value: Any) -> tuple[float, float]:
    is_pair = isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))
    if not is_pair or value[0] > value[1]:
        raise ValueError(
            f"{key} must be the least and the greatest reading, such as [-40, 60], not {value!r}"
        )
    return float(value[0]), float(value[1])


def _topic(key: str, value: Any) -> str:
    topic = _line(key, value)
    if {*topic} & {*"+#"} or topic != topic.strip() or topic.startswith(("$", f"{ROOT}/")):
        raise ValueError(f"the topic must be one sensor's own, with no + or #, and not {topic!r}")
    return topic


def _broker(key: str, value: Any) -> str:
    Endpoint.from_url(url := _line(key, value))
    return url


def _field(key: str, value: Any) -> str:
    field = _line(key, value)
    if _NO_FIELD.search(field) or {*"[]"} & {*re.sub(r"\[[^\[\]]*\]", "", field)}:
        raise ValueError(f'the field must look like "t", "probes.0.t" or "Power[1]", not {field!r}')
    return field


def _pattern(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{key} must be a regular expression in quotes, not {value!r}")
    try:
        groups = re.compile(value).groups
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"the {key} is no regular expression: {error}") from None
    if not groups:
        raise ValueError(rf"the {key} needs a group around the number, as in 't=(-?\d+)'")
    return value


def _match(key: str, value: Any) -> tuple[tuple[str, Any], ...]:
    if not isinstance(value, dict):
        raise ValueError(f"{key} must be a table such as {{ id = 11 }}, not {value!r}")
    return tuple(_conditions(value, ""))


def _conditions(table: dict[str, Any], within: str) -> Iterator[tuple[str, Any]]:
    for key, wanted in table.items():
        field = _field("a field of match", within + key)
        if isinstance(wanted, dict):
            yield from _conditions(wanted, f"{field}.")
        elif isinstance(wanted, str | bool) or _is_number(wanted):
            yield field, wanted
        else:
            raise ValueError(f"match takes a number, text, true or false, not {wanted}")


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "file": _line,
    "command": partial(_words, r"[^\0]*", "./read"),
    "topic": _topic,
    "every": _positive,
    "devices": partial(_words, r"/dev/[\w./:+-]+", "/dev/i2c-1"),
    "groups": partial(_words, r"\w[\w.-]*", "i2c"),
    "broker": _broker,
    "ca_file": _line,
    "quantity": lambda key, value: quantity_name(_line(key, value)),
    "match": _match,
    "field": _field,
    "pattern": _pattern,
    "scale": _number,
    "offset": _number,
    "valid": _range,
    "weight": _weight,
}
