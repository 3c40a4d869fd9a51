"""The bipartite double of a digraph: each agent once as a sender and once as a receiver.

Weights with given row and column sums are a flow in it, and a permutation is a perfect matching.
Everything here works on arrays of agents' numbers, and SciPy does the searching.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from equipoise.graphs.topology import Edge

Numbers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sparse(size: int, tails: Numbers, heads: Numbers, values: NDArray[Any] | None = None) -> Any:
    """A square matrix for SciPy's graph routines, which want 32-bit indices."""
    entries = np.ones(len(tails)) if values is None else values
    return csr_array((entries, (tails.astype(np.int32), heads.astype(np.int32))), (size, size))


def strong_labels(size: int, tails: Numbers, heads: Numbers) -> Numbers:
    """A number for each node, shared by the nodes of a strongly connected component."""
    _, labels = connected_components(sparse(size, tails, heads), connection="strong")
    return np.asarray(labels, dtype=np.int64)


@dataclass(frozen=True)
class Double:
    size: int
    tails: Numbers
    heads: Numbers

    @classmethod
    def of(cls, vertices: Sequence[str], edges: Collection[Edge]) -> "Double":
        """The double of these edges, which keep their order."""
        number = {name: index for index, name in enumerate(vertices)}
        tails = np.array([number[u] for u, _ in edges], dtype=np.int64)
        heads = np.array([number[v] for _, v in edges], dtype=np.int64)
        return cls(len(vertices), tails, heads)

    def only(self, chosen: Flags) -> "Double":
        return Double(self.size, self.tails[chosen], self.heads[chosen])

    def reversed(self) -> "Double":
        return Double(self.size, self.heads, self.tails)

    def with_loops(self, agents: Numbers) -> "Double":
        """The double with a loop, after its own edges, at each of these agents."""
        return Double(self.size, np.append(self.tails, agents), np.append(self.heads, agents))

    def loopless(self) -> Numbers:
        """The agents that have no loop."""
        return np.setdiff1d(np.arange(self.size), self.tails[self.tails == self.heads])

    def out_degrees(self) -> Numbers:
        return np.bincount(self.tails, minlength=self.size)

    def in_degrees(self) -> Numbers:
        return np.bincount(self.heads, minlength=self.size)

    def transport(self, supply: Numbers, demand: Numbers) -> Numbers:
        """What each edge carries when as much of the supply as can be meets the demand."""
        size, agents = self.size, np.arange(self.size)
        source, sink = 2 * size, 2 * size + 1
        network = sparse(
            2 * size + 2,
            np.concatenate([self.tails, np.full(size, source), size + agents]),
            np.concatenate([size + self.heads, agents, np.full(size, sink)]),
            np.concatenate([supply[self.tails], supply, demand]).astype(np.int32),
        )
        flow = maximum_flow(network, source, sink, method="dinic").flow.tocoo()
        used = (flow.data > 0) & (flow.row < size)
        keys = self.tails * size + self.heads
        order = np.argsort(keys, kind="stable")
        wanted = flow.row[used].astype(np.int64) * size + flow.col[used] - size
        carried = np.zeros(len(keys), dtype=np.int64)
        carried[order[np.searchsorted(keys, wanted, sorter=order)]] = flow.data[used]
        return carried

    def matching(self) -> Flags:
        """The edges of a largest matching. It is perfect if it has `size` of them."""
        ones = np.ones(self.size, dtype=np.int64)
        return self.transport(ones, ones) > 0

    def confined(self, senders: Numbers, carrying: Flags) -> tuple[Flags, Flags]:
        """The senders and receivers that these senders' load could be shifted to.

        Load moves forward along any edge, and back along an edge that is `carrying` some.
        """
        size, root = self.size, 2 * self.size
        residual = sparse(
            root + 1,
            np.concatenate([self.tails, size + self.heads[carrying], np.full(len(senders), root)]),
            np.concatenate([size + self.heads, self.tails[carrying], senders]),
        )
        reached = np.zeros(root + 1, dtype=np.bool_)
        reached[breadth_first_order(residual, root, return_predecessors=False)] = True
        return reached[:size], reached[size:root]

    def pieces(self, senders: Flags, receivers: Flags) -> tuple[Numbers, Numbers]:
        """The connected pieces of a confined set, numbered from 1. All other agents get 0."""
        inside = self.only(senders[self.tails])
        joined = sparse(2 * self.size, inside.tails, self.size + inside.heads)
        piece = connected_components(joined, directed=False)[1].astype(np.int64) + 1
        return piece[: self.size] * senders, piece[self.size :] * receivers

    def blocks(self, matched: Flags) -> tuple[Numbers, Numbers]:
        """The block of each sender and of each receiver, given a perfect matching.

        An edge lies in some perfect matching exactly when its two ends share a block.
        """
        partner = np.empty(self.size, dtype=np.int64)
        partner[self.heads[matched]] = self.tails[matched]
        block = strong_labels(self.size, self.tails, partner[self.heads])
        return block, block[partner]
