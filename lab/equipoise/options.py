"""How an option is declared. Importing this module must stay cheap.

An option is one field of an `Options` class. Its flag, its keyword in Python, its key in an
experiment file and its entry in a run folder all follow from that field.
"""

import json
import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, Self

from equipoise.errors import InputError

Check = Callable[[str, Any], Any]
"""Gets the flag and a value, and returns the value to use. Raises InputError."""

Scope = Literal["run", "swept", "place", "broker", "credential"]
"""`run` may differ between the algorithms of an experiment, and `swept` has keys of its own there.
The rest hold for a whole experiment. `broker` and `credential` are never stored."""


class Option(NamedTuple):
    default: Any
    help: str
    metavar: str | None
    panel: str
    flag: str
    kinds: tuple[type, ...]
    """What a file may give. `Path` is text that names a file, and `dict` a flag that repeats."""
    check: Check | None
    scope: Scope

    @property
    def typed(self) -> type:
        """What its flag gives. That is a list of texts if the flag repeats."""
        if self.kinds == (dict,):
            return list
        return self.kinds[0] if self.kinds in ((bool,), (int,), (float,)) else str


def option(
    default: Any,
    help: str,
    metavar: str | None = None,
    *,
    panel: str = "",
    flag: str = "",
    kinds: tuple[type, ...] = (),
    check: Check | None = None,
    scope: Scope = "run",
) -> Any:
    kinds = kinds or (str if default is None else type(default),)
    declared = Option(default, help, metavar, panel, flag, kinds, check, scope)
    return field(default=default, metadata={"option": declared})


@dataclass(frozen=True, kw_only=True)
class Options:
    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            if declared.check and (value := getattr(self, name)) is not declared.default:
                object.__setattr__(self, name, declared.check(declared.flag, value))

    @classmethod
    def declared(cls, *scopes: Scope) -> dict[str, Option]:
        """The options of these scopes, or all."""
        found: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(cls)}
        return {
            name: each._replace(flag=each.flag or f"--{name.replace('_', '-')}")
            for name, each in found.items()
            if not scopes or each.scope in scopes
        }

    @classmethod
    def taken_from(cls, given: dict[str, Any]) -> Self:
        """Made of the entries that it declares, which leave `given`."""
        return cls(**{name: given.pop(name) for name in cls.declared() if name in given})

    def changed(self, *scopes: Scope) -> dict[str, Any]:
        values = (
            (name, getattr(self, name), each) for name, each in self.declared(*scopes).items()
        )
        return {name: value for name, value, each in values if value != each.default}

    def flags(self, *scopes: Scope) -> list[tuple[str, ...]]:
        """Each changed option as its flag and, unless it is a switch, its value."""
        words: list[tuple[str, ...]] = []
        for name, value in self.changed(*scopes).items():
            flag = self.declared()[name].flag
            if isinstance(value, Mapping):
                words += [(flag, f"{key}={_as_toml(each)}") for key, each in value.items()]
            else:
                words.append((flag,) if value is True else (flag, str(value)))
        return words


def whole_number(least: int, below: float = 2**63) -> Check:
    def check(flag: str, value: object) -> int:
        try:
            number = int(str(value))
        except ValueError:
            number = least - 1
        if not least <= number < below:
            raise InputError(f"{flag} must be a whole number from {least} up, not {value!r}")
        return number

    return check


def positive_number(flag: str, value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{flag} must be a number above 0, not {value!r}")
    return number


def one_of(*choices: str) -> Check:
    def check(flag: str, value: object) -> object:
        if value not in choices:
            raise InputError(f"{flag} is {' or '.join(choices)}, not {value!r}")
        return value

    return check


def named_values(flag: str, given: object) -> dict[str, Any] | None:
    """From a mapping, or from `NAME=VALUE` texts. The values are those that JSON can hold."""
    if isinstance(given, list | tuple) and all(isinstance(text, str) for text in given):
        if bare := [text for text in given if "=" not in text]:
            raise InputError(f"{flag} takes NAME=VALUE, not {bare[0]!r}")
        pairs = (text.split("=", 1) for text in given)
        given = {name.strip(): _from_toml(value) for name, value in pairs}
    if not isinstance(given, Mapping):
        raise InputError(f"{flag} takes a value for each name, not {given!r}")
    plain = {}
    for name, value in given.items():
        try:
            text = json.dumps(value, allow_nan=False, ensure_ascii=False, default=_as_list)
            plain[str(name)] = json.loads(text.encode())
        except (TypeError, ValueError, AttributeError, RecursionError):
            raise InputError(
                f"{flag} {name} must be made of finite numbers, text, lists and tables, "
                f"not {value!r:.60}"
            ) from None
    return plain or None


def _as_list(array: Any) -> Any:
    return array.tolist()


def _from_toml(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return text if hasattr(value, "isoformat") else value  # no message can carry a date


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_toml(k)} = {_as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
