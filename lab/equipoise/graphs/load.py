"""The one way in for a graph: a file, standard input or a Python object becomes a Topology."""

import os
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from equipoise.errors import InputError
from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.detect import read_file
from equipoise.graphs.limits import Unreadable
from equipoise.graphs.numerals import exact
from equipoise.graphs.objects import own_vertices, read_object
from equipoise.graphs.options import Reading
from equipoise.graphs.source import name_of
from equipoise.graphs.topology import Topology, Weight
from equipoise.wording import counted

if TYPE_CHECKING:
    import networkx as nx

MinWeight = str | int | float | Fraction | None
Note = Callable[[str], object]


class Loaded(NamedTuple):
    topology: Topology
    dropped: tuple[str, ...]
    """The vertices that lay outside the largest component, if only that was kept."""


def silent(_: str) -> None:
    """The `note` of a caller who wants none."""


def read_graph(path: str | os.PathLike[str], **reading: Any) -> "nx.DiGraph":
    """Read a graph file. Vertices are text, and each edge has an exact `weight`.

    The format is detected unless it is named. `min_weight` drops the lighter edges, and then
    `largest_component` keeps the largest strongly connected component. Raises InputError.
    """
    import networkx as nx

    topology = load_graph(path, **reading)
    graph = nx.DiGraph()
    graph.add_nodes_from(topology.vertices)
    graph.add_weighted_edges_from((u, v, weight) for (u, v), weight in topology.edges.items())
    return graph


def load_graph(source: object, *, note: Note = silent, **reading: Any) -> Topology:
    """The graph in a file ("-" is standard input), a Topology, a NetworkX graph or a matrix.

    `note` gets one line that says what was read, merged and dropped.
    """
    return load_with_dropped(source, Reading(**reading), note=note).topology


def load_with_dropped(source: object, reading: Reading, *, note: Note = silent) -> Loaded:
    """As `load_graph`, for a caller who must also know which vertices were left out."""
    least = _least_weight(min_weight := reading.min_weight)
    name = name_of(source) if isinstance(source, str | os.PathLike) else "the graph"
    draft = Draft()
    try:
        if isinstance(source, str | os.PathLike):
            read_file(source, reading.format, draft)
        else:
            read_object(source, draft)
    except Unreadable as error:
        raise InputError(error.about(name, draft.line)) from None
    if not draft.vertices:
        raise InputError(f"{name}: it is empty: no vertices and no edges")

    changes, edges = draft.changes(), draft.edges
    if least is not None:
        edges = {edge: weight for edge, weight in edges.items() if weight >= least}
        if draft.edges and not edges:
            raise InputError(f"{name}: --min-weight {min_weight} drops every edge")
        lighter = counted(len(draft.edges) - len(edges), "edge")
        changes.append(f"{lighter} lighter than {min_weight} dropped")
        if set(draft.edges.values()) == {1}:
            changes.append("every edge weighs 1")
    whole = topology = Topology.of(edges, draft.vertices)
    dropped: tuple[str, ...] = ()
    if reading.largest_component and len(whole.components) > 1:
        topology = whole.restricted_to(whole.components[0])
        kept = set(topology.vertices)
        dropped = tuple(vertex for vertex in whole.vertices if vertex not in kept)
        changes.append(
            f"{counted(len(dropped), 'vertex', 'vertices')} and "
            f"{counted(len(whole.links) - len(topology.links), 'edge')} "
            "outside the largest component dropped"
        )
    note("; ".join([f"read {name} as {draft.kind}: {_size(topology)}", *changes]))
    return Loaded(topology, dropped)


def labels_of(source: object) -> dict[str, Hashable]:
    """The caller's own vertices by their text names. Those of a file are text already: none."""
    if isinstance(source, str | os.PathLike):
        return {}
    try:
        return own_vertices(source)
    except Unreadable as error:
        raise InputError(error.about("the graph")) from None


def _least_weight(min_weight: MinWeight) -> Weight | None:
    try:
        return None if min_weight is None else exact(min_weight, "--min-weight")
    except Unreadable as error:
        raise InputError(str(error)) from None


def _size(topology: Topology) -> str:
    parts = [
        counted(len(topology.vertices), "vertex", "vertices"),
        counted(len(topology.links), "edge"),
    ]
    if loops := len(topology.edges) - len(topology.links):
        parts.append(counted(loops, "self-loop"))
    return ", ".join(parts)
