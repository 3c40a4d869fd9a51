"""An algorithm's attributes as plain data, for snapshots, and back.

This is not pickle. Thawing imports nothing, and a snapshot holds no module's path: a class goes by
the name that the algorithm's own code knows it by. So files may move.
"""

import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import Enum
from fractions import Fraction
from functools import cache
from random import Random
from types import ModuleType
from typing import Any

from equipoise_node.floats import Floats

_PLAIN = {type(None), bool, int, float, str, bytes, Fraction, Floats}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_FACTORIES: dict[str, Any] = {
    kind.__name__: kind for kind in (int, float, list, set, dict, Fraction)
}


class Unfreezable(Exception):
    """The state holds something that plain data cannot stand for, or names a class that is gone."""


class Scope:
    """The classes that some stages can name. The stages themselves go by their position."""

    def __init__(self, stages: Sequence[type]) -> None:
        self._stages = stages
        self._modules: dict[ModuleType | None, None] = {}
        for stage in stages:
            self._enter(stage)

    def freeze(self, value: Any) -> Any:
        try:
            return _Freezer(self).freeze(value)
        except RecursionError:
            raise Unfreezable("it is nested too deep") from None

    def name(self, kind: type) -> int | str:
        if kind in self._stages:
            return self._stages.index(kind)
        for name in self._spellings(kind):
            with suppress(Unfreezable):
                if self.look_up(name, self._modules) is kind:
                    self._enter(kind)
                    return name
        raise Unfreezable(f"the class {kind.__qualname__} cannot be found by its name")

    def find(self, reference: Any) -> Any:
        if isinstance(reference, int):
            return self._stages[reference]
        self._enter(kind := self.look_up(reference, self._modules))
        return kind

    @staticmethod
    def look_up(name: str, modules: Iterable[ModuleType | None]) -> type:
        for module in modules:
            found: Any = module
            for part in name.split("."):
                found = getattr(found, "__dict__", {}).get(part)
            if isinstance(found, type):
                return found
        raise Unfreezable(f"the class {name} cannot be found by its name")

    def _enter(self, kind: type) -> None:
        """What an object holds may be known only to the module of that object's class."""
        self._modules |= {sys.modules.get(base.__module__): None for base in kind.__mro__}

    def _spellings(self, kind: type) -> Iterator[str]:
        yield kind.__qualname__
        for module in list(self._modules):
            for alias, value in list(getattr(module, "__dict__", {}).items()):
                if value is kind:
                    yield alias
                elif isinstance(value, ModuleType):
                    yield f"{alias}.{kind.__qualname__}"


def thaw(frozen: Any, scope: Scope) -> Any:
    return _Thawer(scope).thaw(frozen)


class _Freezer:
    def __init__(self, scope: Scope) -> None:
        self._name: Callable[[type], int | str] = cache(scope.name)
        self._seen: dict[int, int] = {}

    def freeze(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind in (tuple, frozenset):
            return (kind.__name__, self._each(value))
        if isinstance(value, type):
            return ("class", self._name(value))
        if isinstance(value, Enum):
            return ("enum", self._name(kind), self.freeze(value.value))
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return ("named", self._name(kind), self._each(value))
        if id(value) in self._seen:  # two attributes that share a list must go on sharing it
            return ("shared", self._seen[id(value)])
        self._seen[id(value)] = len(self._seen)
        return self._mutable(value)

    def _mutable(self, value: Any) -> Any:
        kind: Any = type(value)
        if kind in (list, set):
            return (kind.__name__, self._each(value))
        if kind is deque:
            return ("deque", self._each(value), value.maxlen)
        if kind in _MAPPINGS.values():
            return (kind.__name__, self._pairs(value))
        if kind is defaultdict and value.default_factory in _FACTORIES.values():
            return ("defaultdict", self._pairs(value), value.default_factory.__name__)
        if kind is Random:
            return ("random", value.getstate())
        slotted = any(vars(base).get("__slots__") for base in kind.__mro__)
        if kind.__new__ is object.__new__ and hasattr(value, "__dict__") and not slotted:
            name = self._name(kind)  # first, as in thawing: it widens the scope
            return ("object", self._pairs(vars(value)), name)
        raise Unfreezable(f"it holds a {kind.__name__}")

    def _each(self, items: Any) -> list[Any]:
        return [item if type(item) in _PLAIN else self.freeze(item) for item in items]

    def _pairs(self, mapping: Any) -> list[Any]:
        return self._each(part for pair in mapping.items() for part in pair)


class _Thawer:
    def __init__(self, scope: Scope) -> None:
        self._find = scope.find
        self._seen: list[Any] = []

    def thaw(self, frozen: Any) -> Any:
        if type(frozen) is not tuple:
            return frozen
        match frozen:
            case ("tuple", items):
                return tuple(map(self.thaw, items))
            case ("frozenset", items):
                return frozenset(map(self.thaw, items))
            case ("class", name):
                return self._find(name)
            case ("enum", name, value):
                return self._find(name)(self.thaw(value))
            case ("named", name, items):
                kind, parts = self._find(name), [*map(self.thaw, items)]
                gained = getattr(kind, "_fields", ())[len(parts) :]
                return tuple.__new__(kind, parts + [kind._field_defaults[f] for f in gained])
            case ("shared", index):
                return self._seen[index]
            case ("list", items):
                return self._fill([], "extend", items)
            case ("set", items):
                return self._fill(set(), "update", items)
            case ("deque", items, most):
                return self._fill(deque(maxlen=most), "extend", items)
            case ("defaultdict", pairs, factory):
                return self._fill_mapping(defaultdict(_FACTORIES[factory]), pairs)
            case ("random", state):
                self._seen.append(stream := Random(0))
                stream.setstate(state)
                return stream
            case ("object", pairs, name):
                instance = object.__new__(self._find(name))
                return self._fill_mapping(instance, pairs, vars(instance))
            case (kind, pairs) if kind in _MAPPINGS:
                return self._fill_mapping(_MAPPINGS[kind](), pairs)
        raise Unfreezable("it is not a snapshot")

    def _fill(self, container: Any, method: str, items: Any) -> Any:
        self._seen.append(container)
        getattr(container, method)([self.thaw(item) for item in items])
        return container

    def _fill_mapping(self, owner: Any, pairs: Any, attributes: Any = None) -> Any:
        self._seen.append(owner)
        parts = [self.thaw(part) for part in pairs]
        for key, value in zip(parts[::2], parts[1::2], strict=True):
            (owner if attributes is None else attributes)[key] = value
        return owner
