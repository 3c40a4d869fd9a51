"""The messages that a standing network adds. docs/protocol.md tells how they fit together."""

from typing import Literal, NamedTuple

from equipoise_node.protocol.topics import Direction

Names = tuple[str, ...]
Channels = tuple[tuple[Direction, str], ...]
Position = tuple[int, ...]
"""Names an iteration. The coordinator only compares positions, as tuples."""
Starts = tuple[tuple[str, Position], ...]
"""Epochs by their run, each with its first iteration. That is empty until the epoch has begun."""
Progress = Literal["inviting", "searching", "confirming", "beginning", "iterating", "failed"]


class Ping(NamedTuple):
    """Asks an agent for its pulse, and to send probes along these channels."""

    serial: int
    probes: Channels
    place: int
    size: int
    """Of the wanted graph, in which the agent has that `place`."""
    started: bool
    """Whether any agent that is present has begun an epoch."""


class Pulse(NamedTuple):
    serial: int
    instance: str
    epoch: int
    round: int
    heard: Channels
    """The probes that have come since the last pulse, by their writer."""
    started: bool
    excuse: str
    """Why it cannot take part just now, if it cannot."""


class Echo(NamedTuple):
    """The coordinator writes this to itself. Until it is back, nobody's silence counts."""

    instance: str
    serial: int


class Probe(NamedTuple):
    """Tries an edge. On an epoch's own topic, it asks the reader what it still needs."""


class Invite(NamedTuple):
    """An agent's part in a new epoch. It is sent again, as step 2, after a search for weights."""

    step: int
    instance: str
    epoch: int
    in_neighbours: Names
    out_neighbours: Names
    reachable: Channels
    """Its live edges, also those between components: `forward` by head, `reverse` by tail."""
    digest: str
    """Names the component's graph."""
    size: int
    edges: int
    diameter: int
    returning: bool
    """Whether this agent has been lost since its last epoch."""


class Ready(NamedTuple):
    """The answer to an invitation, and as step 3 to `Begin`. The agent has stopped iterating."""

    step: int
    search: str
    """The run in which it found and checked weights for this graph, if it has any."""
    failed: bool
    round: int
    position: Position
    """Its next iteration."""
    entry: Position
    """The next iteration at which a newcomer could enter."""
    newcomer: bool
    epochs: Starts
    """The earlier ones that it still has a part in."""


class Begin(NamedTuple):
    first: Position
    round: int
    earlier: Starts
    """For an agent that missed the beginning of one of these."""
    continues: bool
    """Whether all of the component come from one component of one epoch."""
    failure: str
    """Why there are no weights, if there are none."""


class Piece(NamedTuple):
    """Part of an epoch's letter number `letter`. With 0 `parts`, that will never come."""

    letter: int
    part: int
    parts: int
    body: bytes
    stamp: float | None = None


class Need(NamedTuple):
    """A reader holds all before `letter`, and lacks these parts of it. The coordinator passes it
    on, and changes `peer` from the writer's name to the reader's."""

    peer: str
    letter: int
    parts: tuple[int, ...]
    stamp: float


class Want(NamedTuple):
    """The lab makes this the wanted graph."""

    vertices: Names
    successors: tuple[tuple[int, ...], ...]


class Ended(NamedTuple):
    """The lab knows that these agents' programs have ended, so a first epoch need not wait."""

    agents: Names


class Component(NamedTuple):
    run: str
    agents: Names
    progress: Progress
    failure: str


UNHEARD = "it has not answered yet"
"""Why an agent is missing that may only be slow to start."""


class Census(NamedTuple):
    """The network as the coordinator sees it."""

    wanted: Want
    epoch: int
    round: int
    settled: bool
    """Whether the epoch is in force, with no change waiting."""
    components: tuple[Component, ...]
    lost: tuple[tuple[str, str], ...]
    """Agents, with the reason."""
    silent: tuple[tuple[str, str], ...]
    """Edges."""


class Report(NamedTuple):
    """An agent tells the lab its row in the epoch `run`, and its estimate as it is published."""

    run: str
    weights: bytes
    estimate: bytes
    problem: str


class Plain(NamedTuple):
    """Text for any MQTT client. It travels as it is, without an envelope."""

    payload: bytes
