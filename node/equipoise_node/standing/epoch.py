"""One epoch, as an agent lives it: prepare while the last one goes on, hold, and switch."""

from dataclasses import dataclass
from enum import Enum

from equipoise_node.protocol.standing import Channels, Invite, Position
from equipoise_node.protocol.states import moved
from equipoise_node.standing.search import Weights
from equipoise_node.standing.stream import Stream


class State(Enum):
    PREPARING = "its weights are being found, and no agent has begun it"
    HELD = "this agent has said where it stands, so others may have begun it"
    IN_FORCE = "it is the newest that has begun"
    SUPERSEDED = "a later one has begun, but its last iterations may still be due"
    DROPPED = "it has ended, or never began"


_MOVES = {
    State.PREPARING: {State.HELD, State.DROPPED},
    State.HELD: {State.IN_FORCE, State.SUPERSEDED, State.DROPPED},
    State.IN_FORCE: {State.SUPERSEDED, State.DROPPED},
    State.SUPERSEDED: {State.DROPPED},
    State.DROPPED: set(),
}


@dataclass
class Epoch:
    run: str
    invite: Invite
    stream: Stream
    weights: Weights | None
    state: State = State.PREPARING
    first: Position = ()
    """Its first iteration, once it has begun."""
    failure: str = ""
    """Why it has begun without weights."""
    held_at: float = 0.0
    """No agent began it before this time."""

    @property
    def has_begun(self) -> bool:
        return bool(self.first)

    def move(self, state: State) -> None:
        self.state = moved(_MOVES, self.state, state)
        if state is not State.DROPPED:
            assert self.has_begun == (state is not State.HELD), "only a beginning sets `first`"

    def give_way(self, reachable: Channels) -> None:
        """Its last iterations do without the neighbours that can no longer be reached."""
        assert self.state is State.SUPERSEDED, "it is not agreed where this epoch ends"
        readers = {name for direction, name in reachable if direction == "forward"}
        writers = {name for direction, name in reachable if direction == "reverse"}
        self.stream.give_way(writers, readers)
