"""Which edges deliver. One is probed only once its reader has missed a letter."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum

from equipoise_coordinator.standing.backoff import Backoff
from equipoise_coordinator.standing.graph import Edge
from equipoise_coordinator.standing.heartbeat import BEATS
from equipoise_coordinator.standing.membership import Attendee
from equipoise_node.protocol.standing import PROBES, Channels
from equipoise_node.protocol.states import moved
from equipoise_node.protocol.topics import Direction

Channel = tuple[Direction, str, str]
"""One direction of an edge, with its writer and its reader."""


class State(Enum):
    TRUSTED = "it delivers"
    DOUBTED = "it is being probed, since its writer may merely be slow"
    SILENT = "it is silent"
    POOR = "it loses most of its letters"


_MOVES = {
    State.TRUSTED: {State.DOUBTED, State.SILENT, State.POOR},
    State.DOUBTED: {State.TRUSTED, State.SILENT, State.POOR},
    State.SILENT: {State.TRUSTED},
    State.POOR: {State.TRUSTED},
}
_PROOF = {State.DOUBTED: 1, State.SILENT: 1, State.POOR: 3 * PROBES // 4}
"""The probes of one ping that must come for a channel to be trusted again."""
_FAINT, _FAINT_PINGS = PROBES // 4, 5
"""A channel is poor if no more probes than this come, so many times in a row. Thus a rare loss, or
an outage that is over, drops no edge."""


@dataclass
class Watch:
    state: State = State.TRUSTED
    missed: int = 0
    """Beats in which no probe came."""
    faint: int = 0
    """Pings in a row after which only a few did."""
    backoff: Backoff = field(default_factory=Backoff)

    @property
    def is_lost(self) -> bool:
        return self.state in (State.SILENT, State.POOR)

    def move(self, state: State) -> None:
        self.state = moved(_MOVES, self.state, state)
        self.missed = self.faint = 0


class ChannelWatch:
    def __init__(
        self, patience: float, note: Callable[[str], None], changed: Callable[[bool, float], None]
    ) -> None:
        self.watches: dict[Channel, Watch] = {}
        self._edges: Collection[Edge] = ()
        self._patience = patience
        self._note, self._changed = note, changed

    def watch(self, edges: Collection[Edge]) -> None:
        self._edges = edges
        self.watches = {c: watch for c, watch in self.watches.items() if edge_of(c) in edges}

    def lost_edges(self) -> set[Edge]:
        return {edge_of(channel) for channel, watch in self.watches.items() if watch.is_lost}

    def has(self, channel: Channel) -> bool:
        return edge_of(channel) in self._edges

    def doubt(self, channel: Channel) -> None:
        """Its reader lacks a letter."""
        if self.has(channel):
            watch = self.watches.setdefault(channel, Watch())
            if watch.state is State.TRUSTED:
                watch.move(State.DOUBTED)

    def lose(self, channel: Channel, state: State, now: float) -> None:
        if not self.has(channel):
            return
        watch = self.watches.setdefault(channel, Watch())
        if not watch.is_lost:
            watch.move(state)
            watch.backoff.lose(self._patience, now)
            self._note(f"lost the edge {'→'.join(edge_of(channel))}: {state.value}")
            self._changed(True, now)

    def probes(self, agents: Mapping[str, Attendee]) -> dict[str, Channels]:
        """What each writer is to try."""
        probes: dict[str, Channels] = {}
        for (direction, writer, reader), watch in self.watches.items():
            if watch.state is not State.TRUSTED and agents[reader].is_present:
                probes[writer] = (*probes.get(writer, ()), (direction, reader))
        return probes

    def on_heard(self, reader: str, heard: Channels, now: float, *, waits: bool) -> list[str]:
        """Returns the writers whose edges are poor. That matters only to a reader that `waits`."""
        poor = []
        for (direction, writer), count in Counter(heard).items():
            channel = (direction, writer, reader)
            watch = self.watches.get(channel)
            if watch is None or watch.state is State.TRUSTED or count < _PROOF[watch.state]:
                continue
            if watch.is_lost:
                self._let_back(channel, watch, now)
            elif waits and direction == "forward" and count <= _FAINT:
                watch.missed, watch.faint = 0, watch.faint + 1
                if watch.faint >= _FAINT_PINGS:
                    poor.append(writer)
            else:
                watch.move(State.TRUSTED)
        return poor

    def _let_back(self, channel: Channel, watch: Watch, now: float) -> None:
        if watch.backoff.lets_back(now):
            watch.move(State.TRUSTED)
            self._note(f"the edge {'→'.join(edge_of(channel))} delivers again")
            self._changed(False, now)

    def on_beat(self, agents: Mapping[str, Attendee], slack: int, now: float) -> None:
        """A beat counts against a channel only while both its ends answer."""
        for channel, watch in self.watches.items():
            if watch.state is not State.DOUBTED:
                continue
            ends = [agents[name] for name in channel[1:]]
            if not all(end.is_present for end in ends):
                watch.missed = 0
            elif all(0 <= end.missed <= 1 + slack for end in ends):
                watch.missed += 1
            if watch.missed > BEATS + slack:
                self.lose(channel, State.SILENT, now)


def edge_of(channel: Channel) -> Edge:
    direction, writer, reader = channel
    return (writer, reader) if direction == "forward" else (reader, writer)
