"""The messages that a standing network adds. docs/protocol.md tells how they fit together.

Release 0.2.0 sends no field that has a default here, and each default says what it would do.
"""

from typing import Literal, NamedTuple

from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.topics import Direction

Names = tuple[str, ...]
Channels = tuple[tuple[Direction, str], ...]
Position = tuple[int, ...]
"""Names an iteration. The coordinator only compares positions, as tuples."""
Starts = tuple[tuple[str, Position], ...]
"""Epochs by their run, each with its first iteration. That is empty until the epoch has begun."""
Progress = Literal["inviting", "searching", "confirming", "beginning", "iterating", "failed"]
Edges = tuple[tuple[str, str], ...]

PROGRAM = "a program"
"""The `role` of a copy of a user's program."""
PROBES = 8
"""For each ping. With so many, an edge that is merely lossy does not pass for silent."""


class Memo(NamedTuple):
    """An agent's own share of what the coordinator knows. A new coordinator can ask for it."""

    deployed: str
    """Names the graph that was deployed."""
    version: int
    """Of the wanted graph."""
    revision: int
    """Of all that the coordinator knows."""
    heads: Names
    tails: Names
    """Of its wanted edges."""
    silent: Channels
    """Of those that it reads."""
    returning: Names
    """The neighbours that the network has gone on without."""


class Ping(NamedTuple):
    """Asks an agent for its pulse, and to send probes along these channels."""

    serial: int
    probes: Channels
    place: int
    size: int
    """Of the wanted graph, in which the agent has that `place`."""
    started: bool
    """Whether any agent that is present has begun an epoch."""
    term: int = 0
    """It rises whenever a coordinator takes over."""
    patience: float | None = None
    recalls: bool = False
    """Whether the agent is to send its memo back."""
    memo: Memo | None = None
    """For an agent that has another revision."""
    reachable: Channels | None = None
    """As in an invitation, for an agent that `lingers`."""
    sent_at: float | None = None
    """By the coordinator's clock."""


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
    role: str = ""
    """What it iterates on, in words. Agents with different roles cannot work together."""
    repairs: bool = False
    """Whether its algorithm's weights can be repaired."""
    term: int = 0
    revision: int = 0
    """Of its memo."""
    memo: Memo | None = None
    unheard: Names = ()
    """The in-neighbours whose letters have stopped."""
    lingers: bool = False
    """Whether it still has a part in any epoch but its newest."""
    behind: float | None = None
    """If it has whole passes to make before its newest epoch begins: the seconds that they will
    take at its present pace, or 0 if it cannot tell."""


class Seat(NamedTuple):
    """One of a network's coordinators."""

    rank: int
    is_acting: bool
    term: int
    revision: int
    host: str
    pid: int
    release: str


class Echo(NamedTuple):
    """A coordinator writes this to itself. Until it is back, nobody's silence counts."""

    instance: str
    serial: int
    seat: Seat | None = None
    """For the other coordinators, which read the same topic."""
    state: bytes = b""
    """The packed record of its journal, for a standby that has another revision."""


class Probe(NamedTuple):
    """Tries an edge. On an epoch's own topic, it asks the reader what it still needs."""


class Invite(NamedTuple):
    """An agent's part in a new epoch. It is sent again, as step 2, once all have weights."""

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
    term: int = 0
    holds: bool = True
    """Whether the agent must begin no further iteration, until a later epoch has begun."""
    repairs: bool = False
    """Whether the weights are to be repaired, which needs no `Setup`."""
    is_mixed: bool = True
    """Whether the component may have an agent of release 0.2.0."""
    has_reverse: bool = False
    """Whether a reader may answer against an edge."""
    roll: str = ""
    """Names the component's processes."""


class Ready(NamedTuple):
    """The answer to an invitation, and as step 3 to `Begin`."""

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
    is_movable: bool = False
    """Whether it could take up any pass of the loop that it is in, even an earlier one."""


class Begin(NamedTuple):
    first: Position
    round: int
    earlier: Starts
    """For an agent that missed the beginning of one of these."""
    continues: bool
    """Whether all of the component come from one component of one epoch."""
    failure: str
    """Why there are no weights, if there are none."""
    moves: bool = False
    """Whether this agent must give up its earlier epochs, and take up the others' pass."""


class Piece(NamedTuple):
    """Part of the letter number `letter`. With 0 `parts`, that will never come."""

    letter: int
    part: int
    parts: int
    body: bytes
    stamp: float | None = None


class Need(NamedTuple):
    """A reader holds all before `letter`, and lacks these parts of it.

    It goes against the edge, or by way of the coordinator, which changes `peer` from the writer's
    name to the reader's.
    """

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


class Orders(NamedTuple):
    """From a lab that strikes faults. It repeats them until a notice has their serial."""

    serial: int
    faults: tuple[LinkFault, ...]
    """All that are now in force on what this agent writes."""
    call: int | None
    """The call that its program may now make."""


class Notice(NamedTuple):
    """An agent tells that lab where it is."""

    serial: int
    has_begun: bool
    waits_at: int | None
    """The call before which its program has stopped."""


class Component(NamedTuple):
    run: str
    agents: Names
    progress: Progress
    failure: str


UNHEARD = "it has not answered yet"
"""Why an agent is missing that may only be slow to start."""
HUNG_UP = "its connection ended"


class Census(NamedTuple):
    """The network as the coordinator sees it."""

    wanted: Want
    epoch: int
    round: int
    settled: bool
    """Whether the epochs are in force, with no change and no search waiting."""
    components: tuple[Component, ...]
    lost: tuple[tuple[str, str], ...]
    """Agents, with the reason."""
    silent: Edges
    healed: bool | None = None
    """Whether the live graph has weights in force, which may be a repair."""
    final: bool = True
    """Whether none of them is."""
    retiring: Edges = ()
    """No longer wanted, but still in use."""
    coordinators: tuple[Seat, ...] = ()
    """Those that are there, the acting one first."""
    seats: int = 1
    """How many there should be."""
    remark: str = ""
    """What has befallen the coordinator's memory."""

    @property
    def is_healed(self) -> bool:
        return self.settled if self.healed is None else self.healed


class Report(NamedTuple):
    """An agent tells the lab its row in the epoch `run`, and its estimate as it is published."""

    run: str
    weights: bytes
    estimate: bytes
    problem: str
    details: bytes = b""
    """In JSON: its named `quantities`, its `readings`, who is `late`, its `pace` and `period`."""


class Plain(NamedTuple):
    """Text for any MQTT client. It travels as it is, without an envelope."""

    payload: bytes
