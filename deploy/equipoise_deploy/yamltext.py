"""Writes the YAML that Compose and `docker stack` read. No value can be taken for syntax.

Keys are ours, never a user's. One that starts with `#` is a comment. A top-level `x-NAME` can be
reused below it, as `{"<<": Alias(NAME)}`.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

_WIDTH = 100
_PLAIN = re.compile(r"(?:[A-Za-z/]|\./|--?[a-z])[\w/.=-]*(?::[\w/.-]+)*", re.ASCII)
_KEYWORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


class Alias(NamedTuple):
    name: str


def dump(document: Mapping[str, Any]) -> str:
    return "\n".join(_block(document, 0)) + "\n"


def _block(mapping: Mapping[str, Any], depth: int) -> Iterator[str]:
    margin = "  " * depth
    set_apart = False
    for key, value in mapping.items():
        if set_apart:
            yield ""
        if key.startswith("#"):
            yield margin + key
            set_apart = False
        else:
            yield from _entry(key, value, depth)
            set_apart = depth == 0 or (depth == 1 and _is_service(value))


def _is_service(value: Any) -> bool:
    return isinstance(value, Mapping) and ("<<" in value or "image" in value)


def _entry(key: str, value: Any, depth: int) -> Iterator[str]:
    head = f"{'  ' * depth}{key}:"
    if value is None:
        yield head
    elif isinstance(value, Mapping):
        yield f"{head} &{key[2:]}" if depth == 0 and key.startswith("x-") else head
        yield from _block(value, depth + 1)
    elif not isinstance(value, list):
        yield f"{head} {_scalar(value)}"
    elif any(isinstance(item, Mapping) for item in value):
        yield head
        for item in value:
            first, *rest = _block(item, depth + 2)
            yield from (f"{'  ' * depth}  - {first.lstrip()}", *rest)
    else:
        items = [_scalar(item) for item in value]
        line = f"{head} [{', '.join(items)}]"
        # Parsers differ on a bare colon between brackets.
        if len(line) <= _WIDTH and not any(":" in item and item[0] != '"' for item in items):
            yield line
        else:
            yield head
            yield from (f"{'  ' * depth}  - {item}" for item in items)


def _scalar(value: Alias | str | int) -> str:
    if isinstance(value, Alias):
        return f"*{value.name}"
    if not isinstance(value, str):
        return str(value).lower()
    if _PLAIN.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    return f'"{"".join(map(_quoted, value))}"'


def _quoted(character: str) -> str:
    if character == "$":  # Compose would substitute a variable
        return "$$"
    if character in '"\\':
        return f"\\{character}"
    return character if " " <= character <= "~" else f"\\U{ord(character):08x}"
