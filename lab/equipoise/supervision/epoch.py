"""What the lab gathers from the agents on one topology. A cut or a leave begins a new epoch."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from equipoise.graphs.topology import Edge, Topology, Weight, magnitude
from equipoise_node.protocol.messages import Entry, Outcome, Status, Trace
from equipoise_node.protocol.schema import reader_of
from equipoise_node.protocol.values import Malformed, pack, unpack, unpack_shallow

_read_entry = reader_of(Entry)


class Epoch:
    def __init__(
        self, run: str, topology: Topology, first_round: int, start: dict[Edge, Weight]
    ) -> None:
        self.run = run
        self.topology = topology
        self.first_round = first_round
        self.starting_weights = start
        self.status = Status("unknown")
        self.stage_times: dict[int, float] = {}
        """When the lab first heard of each stage, by its stopwatch."""
        self.received: dict[str, int] = {}
        """How many trace entries each agent has handed over. One that is absent has not joined."""
        self.outcomes: dict[str, Outcome] = {}
        self.outputs: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, dict[str, Weight]] = {name: {} for name in topology.vertices}
        """Each agent's weights, as it last told them."""
        for (u, v), weight in start.items():
            self.rows[u][v] = weight
        self.local_entries: list[tuple[str, Entry]] = []
        """From agents in this process, in order of round. They do not say who wrote to whom."""
        self.messages: dict[int, int] = {}
        """How many those agents wrote, by round."""
        self._batches: dict[str, list[bytes]] = {name: [] for name in topology.vertices}

    def add_trace(self, agent: str, trace: Trace) -> bool:
        """Whether it held anything new. Raises Malformed."""
        have = self.received.get(agent, 0)
        row = self._row(trace.weights)
        fresh = trace.entries[have - trace.first :] if trace.first <= have else ()
        news = agent not in self.received or bool(fresh)
        self.received[agent] = have + len(fresh)
        if fresh:
            self._batches[agent].append(pack(fresh))  # packed, a long trace takes little memory
            if agent not in self.outcomes:
                self.rows[agent] = row
        return news

    def add_outcome(self, agent: str, outcome: Outcome) -> None:
        output, row = unpack_shallow(outcome.output), self._row(outcome.weights)
        if type(output) is not dict:
            raise Malformed("the output is no dictionary")
        self.outcomes[agent], self.outputs[agent], self.rows[agent] = outcome, output, row

    def has_all_of(self, agent: str) -> bool:
        outcome = self.outcomes.get(agent)
        return outcome is not None and self.received.get(agent, 0) >= outcome.entries

    def weights(self) -> dict[Edge, Weight]:
        """In natural order, without the zeros."""
        rank = {name: index for index, name in enumerate(self.topology.vertices)}
        return {
            (u, v): row[v]
            for u, row in self.rows.items()
            for v in sorted(row, key=rank.__getitem__)
            if row[v]
        }

    def imbalance(self) -> Weight:
        """V, from the weights as last told."""
        surplus: dict[str, Weight] = dict.fromkeys(self.rows, 0)
        for u, row in self.rows.items():
            for v, weight in row.items():
                surplus[u] -= weight
                surplus[v] += weight
        return sum(map(magnitude, surplus.values()))

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Every agent's trace, merged by round."""
        if self.messages:
            return iter(self.local_entries)
        return heapq.merge(*map(self._entries_of, self._batches), key=lambda item: item[1].round)

    def _entries_of(self, agent: str) -> Iterator[tuple[str, Entry]]:
        for batch in self._batches[agent]:
            for packed in unpack(batch):
                try:
                    yield agent, _read_entry(unpack(packed))
                except Malformed:
                    continue

    def _row(self, packed: bytes) -> dict[str, Weight]:
        row = unpack_shallow(packed)
        if type(row) is not dict or not all(
            name in self.rows and type(weight) in (int, Fraction) for name, weight in row.items()
        ):
            raise Malformed("these are no weights of this graph")
        return row
