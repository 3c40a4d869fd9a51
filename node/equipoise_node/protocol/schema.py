"""Turns a message's annotations into a function that checks unpacked data against them."""

import math
from collections.abc import Callable
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from equipoise_node.protocol.values import Malformed

Reader = Callable[[Any], Any]


def reader_of(annotation: Any) -> Reader:
    """A function that returns its argument as this type, or raises Malformed."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return lambda value: value if value in arguments else _refuse(annotation)
    if origin in (Union, UnionType):  # always `X | None`
        present = reader_of(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is tuple and arguments[-1] is ...:
        item = reader_of(arguments[0])
        return lambda value: tuple(map(item, value)) if type(value) is tuple else _refuse(tuple)
    if origin is tuple:
        return _record_reader(tuple, arguments)
    if issubclass(annotation, tuple):
        return _record_reader(annotation, tuple(get_type_hints(annotation).values()))
    if annotation is int:
        return lambda value: value if type(value) is int and 0 <= value < 2**64 else _refuse(int)
    if annotation is float:
        return _read_float
    return lambda value: value if type(value) is annotation else _refuse(annotation)


def _record_reader(kind: type[tuple[Any, ...]], annotations: tuple[Any, ...]) -> Reader:
    """A record may gain fields with defaults: a reader fills those in, and skips any extra."""
    fields = [reader_of(annotation) for annotation in annotations]
    defaults = list(getattr(kind, "_field_defaults", {}).values())
    required = len(fields) - len(defaults)

    def read(value: Any) -> Any:
        if type(value) is not tuple or len(value) < required:
            _refuse(kind)
        given = [f(part) for f, part in zip(fields, value, strict=False)]
        return tuple.__new__(kind, given + defaults[len(given) - required :])

    return read


def _read_float(value: Any) -> Any:
    return value if type(value) in (float, int) and 0 <= value < math.inf else _refuse(float)


def _refuse(expected: Any) -> None:
    raise Malformed(f"expected {getattr(expected, '__name__', expected)}")
