"""What a coordinator must not forget. It is in its journal, in each standby's, and in the agents.

Each agent keeps a memo of its own share. So a coordinator that has nothing, or too little, can put
together what the live agents know.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from equipoise_coordinator.standing.channels import Channel
from equipoise_coordinator.standing.graph import Graph, with_edges
from equipoise_node.protocol.machine import Record
from equipoise_node.protocol.names import MAX_NAME_LENGTH
from equipoise_node.protocol.schema import reader_of
from equipoise_node.protocol.standing import Memo, Names, Want
from equipoise_node.protocol.values import Malformed

VERSION = 2
"""Version 1 had the first four fields. Release 0.2.0 reads those from any version."""


class Memory(NamedTuple):
    deployed: Want | None = None
    wanted: Want | None = None
    epoch: int = 0
    present: Names = ()
    term: int = 0
    revision: int = 0
    """It rises with every change of the rest."""
    graph_version: int = 0
    returning: Names = ()
    lost: tuple[tuple[str, str, float], ...] = ()
    """Agents, each with the reason and with its count of losses."""
    silent: tuple[Channel, ...] = ()
    poor: tuple[Channel, ...] = ()

    def record(self) -> Record:
        return ({"version": VERSION, **self._asdict()},)


_read = reader_of(Memory)


def from_record(record: Any) -> Memory:
    """Raises Malformed."""
    match record:
        case ({"version": 1 | 2},):
            fields = Memory()._asdict() | record[0]
            memory: Memory = _read(tuple(fields[name] for name in Memory._fields))
        case ({"version": int(version)},):
            raise Malformed(f"a newer Equipoise wrote it, as version {version}")
        case _:
            raise Malformed("it is not the journal of a standing network")
    if record[0]["version"] == 1 and memory.wanted:
        absent = tuple(name for name in memory.wanted.vertices if name not in memory.present)
        memory = memory._replace(returning=absent)
    return memory


def require_names(names: Iterable[str]) -> None:
    """Each will be part of a topic."""
    if not all(0 < len(name) <= MAX_NAME_LENGTH and "\0" not in name for name in names):
        raise Malformed("it has a name that no agent can have")


class Recall:
    """Collects the memos that are newer than what the coordinator started with."""

    def __init__(self, deployed: str, memory: Memory) -> None:
        self.revision = memory.revision
        """The newest that has come."""
        self.news: dict[str, Memo] = {}
        """Those that have not been acted on."""
        self.given: set[str] = set()
        """The agents whose memos are this coordinator's own. A late ping can recall those too."""
        self._deployed, self._known = deployed, memory
        self._memos: dict[str, Memo] = {}

    def add(self, name: str, memo: Memo) -> None:
        require_names([name, *memo.heads, *memo.tails])
        is_newer = memo.deployed == self._deployed and memo.revision > self._known.revision
        if is_newer and name not in self._memos and name not in self.given:
            self._memos[name] = self.news[name] = memo
            self.revision = max(self.revision, memo.revision)

    def graph(self) -> tuple[int, Graph | None]:
        """The newest version, as far as the agents that have answered know it.

        The graph is None if the coordinator started with all of that one.
        """
        version = max(memo.version for memo in self._memos.values())
        if version <= self._known.graph_version:
            return version, None
        memos = {name: memo for name, memo in self._memos.items() if memo.version == version}
        edges = [(name, v) for name, memo in memos.items() for v in memo.heads]
        edges += [(u, name) for name, memo in memos.items() for u in memo.tails]
        return version, with_edges(memos, edges)

    def take_news(self) -> Mapping[str, Memo]:
        """An agent that has been away has an older memo, which says nothing of the others."""
        news, self.news = self.news, {}
        return {name: memo for name, memo in news.items() if memo.revision == self.revision}
