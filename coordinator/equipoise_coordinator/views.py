"""Cuts a topology into local views: each agent gets its own edges and no more."""

from equipoise_node.protocol.messages import Setup, Start
from equipoise_node.protocol.values import Malformed


def local_views(start: Start) -> dict[str, Setup]:
    """Neighbours keep the order of `start.vertices`."""
    names = start.vertices
    if not names or "" in names or not len(set(names)) == len(names) == len(start.successors):
        raise Malformed("the vertices are not distinct, or not one for each row")
    if start.first_round < 1 or any(v >= len(names) for row in start.successors for v in row):
        raise Malformed("an edge leads to no vertex, or the first round is 0")
    rows = [sorted(set(row)) for row in start.successors]
    predecessors: list[list[str]] = [[] for _ in names]
    for u, row in enumerate(rows):
        for v in row:
            if v != u:
                predecessors[v].append(names[u])
    size = len(names) if start.tell_size else None
    return {
        names[u]: Setup(
            tuple(predecessors[u]), tuple(names[v] for v in row if v != u), u in row, size
        )
        for u, row in enumerate(rows)
    }
