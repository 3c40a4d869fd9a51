"""The one way in for a graph: a file, standard input or a Python object becomes a Topology."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from equipoise.errors import InputError
from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.detect import canonical_format, read_file
from equipoise.graphs.leftovers import doubt_leftovers
from equipoise.graphs.limits import Unreadable
from equipoise.graphs.objects import own_vertices, read_object
from equipoise.graphs.options import Reading
from equipoise.graphs.plausibility import doubt_result
from equipoise.graphs.source import name_of
from equipoise.graphs.thresholds import apply_thresholds
from equipoise.graphs.topology import Topology
from equipoise.wording import counted, listing

if TYPE_CHECKING:
    import networkx as nx

Note = Callable[[str], object]


class Loaded(NamedTuple):
    topology: Topology
    dropped: tuple[str, ...]
    """The vertices that lay outside the largest component, if only that was kept."""
    doubts: tuple[str, ...] = ()
    """A sentence for each other plausible reading, with the option that settles it."""
    caveat: str = ""
    """What a "no" about this graph should add, if edges were dropped or are in doubt."""
    for_values: Reading = Reading()
    """The options for the values' file: all but a `sheet` that the graph has used."""


def silent(_: str) -> None:
    """The `note` of a caller who wants none."""


def warn(doubts: Iterable[str], note: Note) -> None:
    """Doubts must reach someone, so a caller who takes no notes gets Python's warnings."""
    for doubt in doubts:
        if note is silent:
            warnings.warn(doubt, stacklevel=4)
        else:
            note(f"warning: {doubt}")


def read_graph(path: str | os.PathLike[str], **reading: Any) -> "nx.DiGraph":
    """Read a graph file. Vertices are text, and each edge has an exact `weight`.

    The keywords are the flags for reading, such as `format`, `columns` and `min_weight`. A doubt
    about the reading is a warning. Raises InputError.
    """
    import networkx as nx

    topology = load_graph(path, **reading)
    graph = nx.DiGraph()
    graph.add_nodes_from(topology.vertices)
    graph.add_weighted_edges_from((u, v, weight) for (u, v), weight in topology.edges.items())
    return graph


def load_graph(source: object, *, note: Note = silent, **reading: Any) -> Topology:
    """The graph in a file ("-" is standard input), a Topology, a NetworkX graph or a matrix.

    `note` is called once: with a line that says what was read, merged and dropped, and below it
    a line for each doubt.
    """
    lines: list[str] = []
    loaded = load_with_dropped(source, Reading(**reading), note=lines.append, warns=False)
    warn(loaded.doubts, silent if note is silent else lines.append)
    note("\n".join(lines))
    return loaded.topology


def load_with_dropped(
    source: object, reading: Reading, *, note: Note = silent, warns: bool = True
) -> Loaded:
    """As `load_graph`, with what was left out. Without `warns`, the caller must tell the doubts."""
    try:
        draft = Draft(reading)
    except Unreadable as error:
        raise InputError(str(error)) from None
    name = name_of(source) if isinstance(source, str | os.PathLike) else "the graph"
    try:
        draft.reading = canonical_format(reading)
        if not isinstance(source, str | os.PathLike):
            read_object(source, draft)
        elif read_file(source, draft):
            reading = replace(reading, sheet=None)
        draft.line = None
        if not draft.vertices:
            raise Unreadable("it is empty: no vertices and no edges")
        if reading.columns and not draft.columns:
            raise Unreadable(f"--columns does not apply to {draft.kind}")
        draft.finish()
        doubt_leftovers(draft)
        doubt_result(draft)
        lost = apply_thresholds(draft)
    except Unreadable as error:
        raise InputError(error.about(name, draft.line)) from None

    if draft.zeros:
        lost.insert(0, f"{counted(len(draft.zeros), 'dropped link')} of weight zero")
    whole = topology = Topology.of(draft.edges, draft.vertices)
    dropped: tuple[str, ...] = ()
    if reading.largest_component and len(whole.components) > 1:
        topology = whole.restricted_to(whole.components[0])
        kept = set(topology.vertices)
        dropped = tuple(vertex for vertex in whole.vertices if vertex not in kept)
        draft.remarks.append(
            f"{counted(len(dropped), 'vertex', 'vertices')} and "
            f"{counted(len(whole.links) - len(topology.links), 'edge')} "
            "outside the largest component dropped"
        )
    note("; ".join([f"read {name} as {draft.kind}: {_size(topology)}", *draft.remarks]))
    doubts = tuple(f"{name}: {doubt}" for doubt in draft.doubts)
    if warns:
        warn(doubts, note)
    return Loaded(topology, dropped, doubts, _caveat(lost, bool(doubts)), reading)


def labels_of(source: object) -> dict[str, Hashable]:
    """The caller's own vertices by their text names. Those of a file are text already: none."""
    if isinstance(source, str | os.PathLike):
        return {}
    try:
        return own_vertices(source)
    except Unreadable as error:
        raise InputError(error.about("the graph")) from None


def _caveat(lost: list[str], doubtful: bool) -> str:
    sentences = [f"This is for the graph without the {listing(lost)}."] * bool(lost)
    sentences += ["This rests on a reading that is in doubt: see the warnings."] * doubtful
    return " ".join(sentences)


def _size(topology: Topology) -> str:
    parts = [
        counted(len(topology.vertices), "vertex", "vertices"),
        counted(len(topology.links), "edge"),
    ]
    if loops := len(topology.edges) - len(topology.links):
        parts.append(counted(loops, "self-loop"))
    return ", ".join(parts)
