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
    quantity: str = ""
    weight: float = 1.0
    valid: tuple[float, float] | None = None
    pattern: str | None = None
    match: tuple[tuple[str, Any], ...] = ()
    """Fields, each with the value that it must have."""
    ca_file: str | None = None

    @property
    def label(self) -> str:
        """For `status`. A command's arguments and a broker's URL may hold a password."""
        words = [self.file or self.topic or "".join(self.command[:1]) or "its own topic"]
        words += [f"{field}={json.dumps(value, ensure_ascii=False)}" for field, value in self.match]
        return " ".join([*words, self.field] if self.field else words)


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
    sources: tuple[Source, ...] = ()
    is_directed: bool = False
    """Whether a lab on this machine waits to hear of its first iteration."""
    origin: float | None = None
    """When the network's first iteration was, by this machine's monotonic clock."""
    stops: tuple[int, ...] = ()
    stops_every: tuple[int, ...] = ()
    """A program waits for that lab before each of its `stops`, and each multiple of these."""
    settings: str = "{}"
    """For a program: its table in the inventory, in JSON."""
    quantities: tuple[str, ...] = ()
    """Of the whole network, besides the one that has no name."""
    weighted: tuple[str, ...] = ()
    """Those of which any agent's source has a weight."""

    @property
    def slots(self) -> list[Source]:
        """Where it may have a reading. A quantity with no source here has a slot all the same."""
        slots = []
        for quantity in ("", *self.quantities):
            own = [source for source in self.sources if source.quantity == quantity]
            slots += own or [Source(quantity=quantity)]
        return slots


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
_LATER = (
    "timeout", "spare_reverse", "seats", "rank", "is_directed", "origin", "stops", "stops_every",
    "settings", "quantities", "weighted",
    "quantity", "weight", "valid", "pattern", "match", "ca_file",
)  # fmt: skip
"""Release 0.2.0 refuses these keys, so they are written only where they say something."""


def as_json(config: AgentConfig | CoordinatorConfig) -> bytes:
    fields = _fields_of(config)
    if isinstance(config, CoordinatorConfig):
        fields["wanted"] = config.wanted._asdict()
    else:
        sources = list(map(_fields_of, fields.pop("sources")))
        fields["source"] = sources[0] if sources else None
        fields |= {"further_sources": sources[1:]} if sources[1:] else {}
    return json.dumps({"format": FORMAT} | fields).encode() + b"\n"


def from_json(kind: type[Config], text: bytes) -> Config:
    """Raises ValueError."""
    try:
        fields: dict[str, Any] = _with_tuples(json.loads(text))
        if (format := fields.pop("format")) != FORMAT:
            raise ValueError(f"format {format!r} needs a newer Equipoise")
        if "wanted" in fields:
            fields["wanted"] = Want(**fields["wanted"])
        if first := fields.pop("source", None):
            sources = [first, *fields.pop("further_sources", ())]
            fields["sources"] = tuple(Source(**each) for each in sources)
        return kind(**fields)
    except (TypeError, KeyError, AttributeError) as error:
        raise ValueError(f"it is not what `equipoise deploy` wrote ({error})") from None


def _fields_of(record: AgentConfig | CoordinatorConfig | Source) -> dict[str, Any]:
    return {
        name: value
        for name, value in record._asdict().items()
        if name not in _LATER or value != record._field_defaults[name]
    }


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_tuples(each) for key, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
