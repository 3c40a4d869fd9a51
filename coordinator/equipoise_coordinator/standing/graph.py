"""What the coordinator must know of a live graph. Sets of vertices are the bits of an integer."""

from collections.abc import Mapping, Sequence

Graph = Mapping[str, Sequence[str]]
"""The heads of each vertex's edges."""


def components(graph: Graph) -> list[Graph]:
    """The strongly connected ones, in the graph's order. Their vertices reach the same set."""
    groups: dict[int, dict[str, Sequence[str]]] = {}
    reach, _ = _closure(graph)
    for name, heads in graph.items():
        groups.setdefault(reach[name], {})[name] = [v for v in heads if reach[v] == reach[name]]
    return sorted(groups.values(), key=len, reverse=True)


def diameter(graph: Graph) -> int:
    return _closure(graph)[1]


def _closure(graph: Graph) -> tuple[dict[str, int], int]:
    """What each vertex reaches, and the most hops that this takes."""
    reach, hops = {name: 1 << index for index, name in enumerate(graph)}, 0
    while True:
        further = dict(reach)
        for name, heads in graph.items():
            for head in heads:
                further[name] |= reach[head]
        if further == reach:
            return reach, hops
        reach, hops = further, hops + 1
