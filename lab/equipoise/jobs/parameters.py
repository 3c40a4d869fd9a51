"""Holds `--param` to what a run's algorithms declare."""

import contextlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from equipoise.errors import InputError
from equipoise.wording import suggestion
from equipoise_node.algorithm import Algorithm, Sequence, declared_parameters
from equipoise_node.protocol.values import pack

_KINDS: dict[type, tuple[tuple[type, ...], str]] = {
    bool: ((bool,), "true or false"),
    int: ((int,), "a whole number"),
    float: ((float, int), "a number"),
    str: ((str,), "text"),
    list: ((list,), "a list"),
    tuple: ((list,), "a list"),
    dict: ((dict,), "a table"),
}
"""By the type of a default: what may be given. Any other default, such as None, allows all."""


def settled(
    given: Mapping[str, Any], algorithms: Iterable[type[Algorithm]], options: Collection[str]
) -> dict[str, Any]:
    """The given values, over the defaults on which all who declare them agree.

    `options` are the parameters that have a flag of their own.
    """
    defaults: dict[str, list[Any]] = {}
    for name, default in declared_by(algorithms):
        if name not in options:
            defaults.setdefault(name, []).append(default)
    values = {}
    for name, each in defaults.items():
        with contextlib.suppress(TypeError, ValueError):  # the agents have the default too
            if len({*map(pack, each)}) == 1:
                values[name] = each[0]
    for name, value in given.items():
        if name in options:
            raise InputError(f"{name} is set by an option of its own, and not by --param")
        if name not in defaults:
            advice = suggestion(name, defaults) if defaults else "none declares any"
            raise InputError(f"no algorithm or method has a parameter {name!r}; {advice}")
        for default in defaults[name]:
            kinds, words = _KINDS.get(type(default), ((type(value),), ""))
            if type(value) not in kinds:
                quote = "; put it in double quotes" if words == "text" else ""
                raise InputError(
                    f"the parameter {name} is {words}, as its default {default!r} is, "
                    f"and not {value!r}{quote}"
                )
        values[name] = value
    return values


def declared_by(algorithms: Iterable[type[Algorithm]]) -> Iterator[tuple[str, Any]]:
    """A sequence's own default takes the place of its stages'."""
    for algorithm in algorithms:
        own = declared_parameters(algorithm)
        yield from own.items()
        if issubclass(algorithm, Sequence):
            yield from (pair for pair in declared_by(algorithm.stages) if pair[0] not in own)
