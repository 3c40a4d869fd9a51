"""An object's state as plain data, for snapshots, and back.

This is not pickle. Thawing imports nothing and calls no constructor of the user's: it fills in
the attributes of classes that are loaded already.
"""

import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction
from random import Random
from typing import Any

_PLAIN = {type(None), bool, int, float, str, bytes, Fraction}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_FACTORIES: dict[str, Any] = {
    kind.__name__: kind for kind in (int, float, list, set, dict, Fraction)
}


class Unfreezable(Exception):
    """The state holds something that plain data cannot stand for, or names a class that is gone."""


def freeze(value: Any, known: Sequence[type]) -> Any:
    """`known` lists classes to refer to by position, as they may have no importable name."""
    try:
        return _Freezer(known).freeze(value)
    except RecursionError:
        raise Unfreezable("it is nested too deep") from None


def thaw(frozen: Any, known: Sequence[type]) -> Any:
    return _Thawer(known).thaw(frozen)


def _find_class(reference: int | tuple[str, str], known: Sequence[type]) -> Any:
    if isinstance(reference, int):
        return known[reference]
    found: Any = sys.modules.get(reference[0])
    for part in reference[1].split("."):
        found = getattr(found, "__dict__", {}).get(part)
    if not isinstance(found, type):
        raise Unfreezable(f"the class {reference[1]} cannot be found by its name")
    return found


class _Freezer:
    def __init__(self, known: Sequence[type]) -> None:
        self._known = known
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
            return ("object", self._pairs(vars(value)), self._name(kind))
        raise Unfreezable(f"it holds a {kind.__name__}")

    def _each(self, items: Any) -> list[Any]:
        return [item if type(item) in _PLAIN else self.freeze(item) for item in items]

    def _pairs(self, mapping: Any) -> list[Any]:
        return self._each(part for pair in mapping.items() for part in pair)

    def _name(self, kind: type) -> int | tuple[str, str]:
        if kind in self._known:
            return self._known.index(kind)
        reference = (kind.__module__, kind.__qualname__)
        if _find_class(reference, ()) is not kind:
            raise Unfreezable(f"the class {kind.__qualname__} cannot be found by its name")
        return reference


class _Thawer:
    def __init__(self, known: Sequence[type]) -> None:
        self._known = known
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
                return _find_class(name, self._known)
            case ("enum", name, value):
                return _find_class(name, self._known)(self.thaw(value))
            case ("named", name, items):
                return tuple.__new__(_find_class(name, self._known), map(self.thaw, items))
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
                instance = object.__new__(_find_class(name, self._known))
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
