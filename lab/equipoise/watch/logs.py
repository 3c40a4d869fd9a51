"""The newest number that each program has logged under each name, in bounded memory and time."""

import json
import math
from collections.abc import Collection, Iterator
from itertools import islice

MOST_NAMES = 64
MOST_OF_A_LIST = 16
_MOST_LINES = 30_000
"""Names times agents. A very large network gets fewer names."""
_LONGEST_NAME = 100
_NOT_DRAWN = ("format", "time", "agent")

_SHORT_BYTES = 1024
"""Every short entry is read, so that a rare name is not lost among frequent ones."""
_LONGEST_BYTES = 2**20
_BYTES_A_SECOND = 2 * 2**20
"""Of longer entries. The agents have equal shares, and what exceeds a share is skipped."""


class Logs:
    def __init__(self) -> None:
        self.names: dict[str, None] = {}
        """In the order in which they came. A name keeps its place, which is its column."""
        self.is_full = False
        """Whether a name was left out for want of room."""
        self._newest: dict[str, dict[str, float]] = {}
        self._fresh: set[str] = set()
        self._spent_until: dict[str, float] = {}

    def take(self, agent: str, payload: bytes, now: float, agents: int) -> None:
        if len(payload) > _SHORT_BYTES:
            spent_until = max(now, self._spent_until.get(agent, now))
            if len(payload) > _LONGEST_BYTES or spent_until > now + 1:
                return
            self._spent_until[agent] = spent_until + len(payload) * agents / _BYTES_A_SECOND
        newest, room = self._newest.setdefault(agent, {}), min(MOST_NAMES, _MOST_LINES // agents)
        for name, number in _numbers(payload):
            if name in self.names or len(self.names) < room:
                self.names[name], newest[name] = None, number
                self._fresh.add(agent)
            else:
                self.is_full = True

    def row(self, agent: str, *, is_online: bool) -> list[float]:
        """By name, with NaN for none. An agent that has gone still shows its last entry once."""
        newest = self._newest.get(agent, {}) if is_online or agent in self._fresh else {}
        self._fresh.discard(agent)
        return [newest.get(name, math.nan) for name in self.names]

    def keep_only(self, agents: Collection[str]) -> None:
        self._newest = {v: x for v, x in self._newest.items() if v in agents}
        self._spent_until = {v: x for v, x in self._spent_until.items() if v in agents}
        self._fresh.intersection_update(agents)


def _numbers(payload: bytes) -> Iterator[tuple[str, float]]:
    """Any client may have written the entry, so all but numbers and nulls is passed over."""
    try:
        entry = json.loads(payload, parse_int=float)
    except (ValueError, RecursionError):
        return
    for name, value in entry.items() if isinstance(entry, dict) else ():
        if name not in _NOT_DRAWN:
            yield from islice(_flattened(name, value), MOST_OF_A_LIST)


def _flattened(name: str, value: object) -> Iterator[tuple[str, float]]:
    if len(name) > _LONGEST_NAME:
        return
    if isinstance(value, list):
        for index, each in enumerate(value[:MOST_OF_A_LIST]):
            yield from _flattened(f"{name}[{index}]", each)
    elif isinstance(value, float) and math.isfinite(value):
        yield name, value
    elif isinstance(value, float | None):
        yield name, math.nan
