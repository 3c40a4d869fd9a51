"""What the coordinator must know of a graph."""

import hashlib
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from equipoise_node.protocol.names import in_order
from equipoise_node.protocol.standing import Want

Graph = Mapping[str, Sequence[str]]
"""The heads of each vertex's edges."""
Edge = tuple[str, str]
Item = TypeVar("Item", bound=Hashable)

_EXACT_HOPS = 32
"""To measure a diameter takes a pass over the graph for each hop. Beyond this, a bound will do."""


def graph_of(want: Want) -> Graph:
    names, rows = want
    return {u: [names[v] for v in sorted({*row})] for u, row in zip(names, rows, strict=True)}


def want_of(graph: Graph) -> Want:
    index = {name: place for place, name in enumerate(graph)}
    return Want(tuple(graph), tuple(tuple(index[v] for v in heads) for heads in graph.values()))


def with_edges(vertices: Iterable[str], edges: Iterable[Edge]) -> Graph:
    """In natural order."""
    edges = set(edges)
    names = in_order({*vertices, *(end for edge in edges for end in edge)})
    place = {name: index for index, name in enumerate(names)}
    graph: dict[str, list[str]] = {name: [] for name in names}
    for u, v in sorted(edges, key=lambda edge: place[edge[1]]):
        graph[u].append(v)
    return graph


def edges_of(graph: Graph) -> Iterator[Edge]:
    return ((u, v) for u, heads in graph.items() for v in heads)


def reversed_graph(graph: Graph) -> Graph:
    tails: dict[str, list[str]] = {name: [] for name in graph}
    for u, v in edges_of(graph):
        tails[v].append(u)
    return tails


def digest(names: Sequence[str], rows: object) -> str:
    return hashlib.sha256(ascii((names, rows)).encode()).hexdigest()[:24]


def components(graph: Graph) -> list[Graph]:
    """The strongly connected ones, the largest first, each in the graph's order. By Kosaraju."""
    tails, roots = reversed_graph(graph), dict[str, str]()
    for root in reversed(_by_finishing(graph)):
        stack = [root]
        while stack:
            if (name := stack.pop()) not in roots:
                roots[name] = root
                stack += tails[name]
    groups: dict[str, dict[str, Sequence[str]]] = {}
    for name, heads in graph.items():
        groups.setdefault(roots[name], {})[name] = [v for v in heads if roots[v] == roots[name]]
    return sorted(groups.values(), key=len, reverse=True)


def _by_finishing(graph: Graph) -> list[str]:
    """The vertices in the order in which a depth-first search leaves them."""
    order: list[str] = []
    seen: set[str] = set()
    path: list[tuple[str | None, Iterator[str]]] = [(None, iter(graph))]
    while path:
        name, heads = path[-1]
        head = next((each for each in heads if each not in seen), None)
        if head is not None:
            seen.add(head)
            path.append((head, iter(graph[head])))
            continue
        path.pop()
        if name is not None:
            order.append(name)
    return order


def hops(graph: Graph, start: str) -> dict[str, int]:
    """To each vertex that can be reached."""
    found, queue = {start: 0}, deque([start])
    while queue:
        name = queue.popleft()
        for head in graph[name]:
            if head not in found:
                found[head] = found[name] + 1
                queue.append(head)
    return found


def diameter(component: Graph) -> int:
    """Exact if it is small, and otherwise too large by at most a factor of two."""
    start = next(iter(component))
    away, back = (max(hops(x, start).values()) for x in (component, reversed_graph(component)))
    if max(away, back) > _EXACT_HOPS:
        return min(away + back, len(component) - 1)
    reach, most = {name: 1 << index for index, name in enumerate(component)}, 0
    while True:  # a set of vertices is the bits of an integer
        further = dict(reach)
        for u, v in edges_of(component):
            further[u] |= reach[v]
        if further == reach:
            return most
        reach, most = further, most + 1


def related(ties: Mapping[Item, Iterable[str]]) -> list[list[Item]]:
    """The groups of items that share a tie, directly or by way of others."""
    items = list(ties)
    graph: dict[str, list[str]] = {str(place): [] for place in range(len(items))}
    first: dict[str, str] = {}
    for place, item in enumerate(items):
        for tie in ties[item]:
            other = first.setdefault(tie, str(place))
            graph[other].append(str(place))
            graph[str(place)].append(other)
    return [[items[int(place)] for place in group] for group in components(graph)]
