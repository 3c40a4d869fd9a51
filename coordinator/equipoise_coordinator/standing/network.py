"""The wanted graph, and what remains of it among the agents that answer and edges that deliver."""

from collections.abc import Callable, Iterable, Mapping

from equipoise_coordinator.standing import channels
from equipoise_coordinator.standing.backoff import Backoff
from equipoise_coordinator.standing.channels import ChannelWatch
from equipoise_coordinator.standing.graph import (
    Edge,
    Graph,
    digest,
    edges_of,
    graph_of,
    hops,
    reversed_graph,
    want_of,
)
from equipoise_coordinator.standing.membership import Membership, State
from equipoise_coordinator.standing.memory import Memory, Recall, require_names
from equipoise_coordinator.views import local_views
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.messages import Start
from equipoise_node.protocol.topics import Direction


class Network:
    def __init__(
        self,
        config: CoordinatorConfig,
        note: Callable[[str], None],
        changed: Callable[[bool, float], None],
    ) -> None:
        self.membership = Membership(config, note, changed)
        self.channels = ChannelWatch(config.patience, note, changed)
        self.deployed = digest(*config.wanted)
        self.version = 0
        self.retiring: set[Edge] = set()
        """No longer wanted, but watched until the epochs that use them are over."""
        self.want(config.wanted)

    def want(self, wanted: s.Want, retiring: Iterable[Edge] = ()) -> None:
        """Raises Malformed, and then nothing has changed."""
        require_names(wanted.vertices)
        local_views(Start(*wanted, False, False, 1, 1, ()))  # refuses what is no graph
        self.wanted, self.graph = wanted, graph_of(wanted)
        self.places = {name: place for place, name in enumerate(self.graph)}
        self._tails = reversed_graph(self.graph)
        self.retire(set(retiring))

    def apply(self, wanted: s.Want) -> None:
        """A new graph. The agents that it adds are waited for, since it may fall apart without."""
        known, has_begun = self.membership.agents, self.membership.started
        is_mixed = any(each.is_present and not each.pulse.role for each in known.values())
        self.want(wanted, () if is_mixed else [*self.retiring, *edges_of(self.graph)])
        self.version += 1
        for name in self.graph.keys() - known.keys() if has_begun else ():
            self.membership.agents[name].returning = True
            self.membership.expect(name)

    def forgive(self) -> None:
        """Nothing has to wait to be let back."""
        for attendee in self.membership.agents.values():
            attendee.backoff = Backoff()
        for watch in self.channels.watches.values():
            watch.backoff = Backoff()

    def retire(self, edges: set[Edge]) -> None:
        wanted = set(edges_of(self.graph))
        self.retiring = edges - wanted
        ends = sorted({end for edge in self.retiring for end in edge})
        self.membership.watch([*self.graph, *ends])
        self.channels.watch(wanted | self.retiring)

    def live_graph(self) -> Graph:
        lost, agents = self.channels.lost_edges(), self.membership.agents
        return {
            u: [v for v in heads if agents[v].is_present and (u, v) not in lost]
            for u, heads in self.graph.items()
            if agents[u].is_present
        }

    def reachable(self) -> Mapping[str, s.Channels]:
        """The working edges of each agent that is present, with those that are retiring."""
        lost, agents = self.channels.lost_edges(), self.membership.agents
        found: dict[str, list[tuple[Direction, str]]] = {
            name: [] for name, each in agents.items() if each.is_present
        }
        for u, v in [*edges_of(self.graph), *sorted(self.retiring)]:
            if u in found and v in found and (u, v) not in lost:
                found[u].append(("forward", v))
                found[v].append(("reverse", u))
        return {name: tuple(each) for name, each in found.items()}

    def drop_if_spare(self, writer: str, reader: str, now: float) -> None:
        """A poor edge stays if it is the only way, since slow answers are better than wrong."""
        live = dict(self.live_graph())
        if reader in live.get(writer, ()):
            live[writer] = [v for v in live[writer] if v != reader]
            if reader in hops(live, writer):
                self.channels.lose(("forward", writer, reader), channels.State.POOR, now)

    # What is remembered.

    def memo(self, name: str, revision: int) -> s.Memo:
        heads, tails = tuple(self.graph[name]), tuple(self._tails[name])
        watches = self.channels.watches.items()
        silent = tuple((d, w) for (d, w, reader), x in watches if reader == name and x.is_lost)
        agents = self.membership.agents
        returning = tuple(v for v in dict.fromkeys([*heads, *tails]) if agents[v].returning)
        return s.Memo(self.deployed, self.version, revision, heads, tails, silent, returning)

    def remembered(self, memory: Memory) -> Memory:
        agents = {name: self.membership.agents[name] for name in self.graph}
        there = (State.PRESENT, State.EXPECTED)
        watches = self.channels.watches.items()
        return memory._replace(
            wanted=self.wanted,
            graph_version=self.version,
            present=tuple(name for name, each in agents.items() if each.state in there),
            returning=tuple(name for name, each in agents.items() if each.returning),
            lost=tuple(
                (name, each.reason, each.backoff.losses)
                for name, each in agents.items()
                if each.state is State.LOST
            ),
            silent=tuple(c for c, watch in watches if watch.state is channels.State.SILENT),
            poor=tuple(c for c, watch in watches if watch.state is channels.State.POOR),
        )

    def restore(self, memory: Memory, now: float) -> None:
        """A new deployment brings a graph of its own, which takes the place of an applied one."""
        if memory.wanted and memory.deployed == self.wanted:
            self.want(memory.wanted)
            self.version = memory.graph_version
        agents = self.membership.agents
        for name, attendee in agents.items():
            is_new = memory.wanted is not None and name not in memory.wanted.vertices
            attendee.returning = is_new or name in memory.returning
        for name in memory.present:
            self.membership.expect(name)
        for name, reason, losses in memory.lost:
            if name in agents:
                agents[name].move(State.LOST, reason)
                agents[name].backoff = Backoff(losses, now)
        for channel in memory.silent:
            self.channels.lose(channel, channels.State.SILENT, now)
        for channel in memory.poor:
            self.channels.lose(channel, channels.State.POOR, now)

    def rebuild(self, recall: Recall, now: float, *, keeps_graph: bool) -> None:
        """From the agents' memos. Those that they name are waited for, and may name others."""
        version, graph = recall.graph()
        if keeps_graph:
            self.version = max(self.version, version + 1)
            self.retire(set())  # they may be from an older graph, whose agents stall for good
        elif graph:
            self.want(want_of(graph))
            self.version = version
        memos = recall.take_news()
        returning = {name for memo in memos.values() for name in memo.returning}
        for name, attendee in self.membership.agents.items():
            attendee.returning |= name in returning and not attendee.run
            if not attendee.returning:
                self.membership.expect(name)
        for reader, memo in memos.items():
            for direction, writer in memo.silent:
                self.channels.lose((direction, writer, reader), channels.State.SILENT, now)
