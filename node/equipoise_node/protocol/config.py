"""What a service of a standing network is told by its own machine, in a JSON file.

Commands and paths come only from here, and never from a message.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from equipoise_node.protocol.standing import Want

FORMAT = 1


class Source(NamedTuple):
    """Where an agent reads: one of `file`, `command` and `topic`."""

    file: str | None = None
    command: tuple[str, ...] = ()
    topic: str | None = None
    broker: str | None = None
    field: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    every: float = 1.0
    devices: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()


class AgentConfig(NamedTuple):
    algorithm: str
    parameters: Mapping[str, Any]
    """Where `regularity` is None, it is the paper's bound for the agent's component."""
    seed: int = 0
    faults: tuple[tuple[Any, ...], ...] = ()
    piece_bytes: int = 256 * 1024
    length: int = 1
    period: float = 0.1
    publish_every: float = 1.0
    stale: float | None = None
    first_reading: tuple[float, ...] | None = None
    source: Source | None = None
    is_directed: bool = False
    """Whether a lab on this machine waits to hear of its first iteration."""
    origin: float | None = None
    """When the network's first iteration was, by this machine's monotonic clock."""
    stops: tuple[int, ...] = ()
    stops_every: tuple[int, ...] = ()
    """A program waits for that lab before each of its `stops`, and each multiple of these."""
    settings: str = "{}"
    """For a program: its table in the inventory, in JSON."""


class CoordinatorConfig(NamedTuple):
    wanted: Want
    mirror: bool
    tell_size: bool
    max_rounds: int
    patience: float = 5.0
    gather: float = 0.0
    """How long a first epoch waits for every wanted agent."""
    timeout: float = 60.0
    """How long one step of an algorithm may take."""
    spare_reverse: bool = False
    """Whether the broker lets messages go against the edges, though the algorithm sends none."""
    seats: int = 1
    rank: int = 0
    """Which of so many coordinators this one is."""


Config = TypeVar("Config", AgentConfig, CoordinatorConfig)
_PARTS = {"source": Source, "wanted": Want}
_LATER = (
    "timeout", "spare_reverse", "seats", "rank", "is_directed", "origin", "stops", "stops_every",
    "settings",
)  # fmt: skip
"""Release 0.2.0 refuses these keys, so they are written only where they say something."""


def as_json(config: AgentConfig | CoordinatorConfig) -> bytes:
    fields = {
        name: value
        for name, value in config._asdict().items()
        if name not in _LATER or value != config._field_defaults[name]
    }
    parts = {name: fields[name]._asdict() for name in _PARTS if fields.get(name)}
    return json.dumps({"format": FORMAT} | fields | parts).encode() + b"\n"


def from_json(kind: type[Config], text: bytes) -> Config:
    """Raises ValueError."""
    try:
        fields = _with_tuples(json.loads(text))
        if (format := fields.pop("format")) != FORMAT:
            raise ValueError(f"format {format!r} needs a newer Equipoise")
        parts = {name: part(**fields[name]) for name, part in _PARTS.items() if fields.get(name)}
        return kind(**fields | parts)
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(f"it is not what `equipoise deploy` wrote ({error})") from None


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(each) for key, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
