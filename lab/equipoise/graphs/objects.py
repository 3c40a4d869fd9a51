"""Graphs that are already in Python: NetworkX graphs, matrices, arrays of edges and DataFrames."""

from collections.abc import Hashable, Iterable
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats import arrays
from equipoise.graphs.formats.edge_list import read_edge_table
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import exact
from equipoise.graphs.tables.cells import cell_text, frame_table, is_frame, is_instance
from equipoise.graphs.topology import Topology


def own_vertices(source: Any) -> dict[str, Hashable]:
    """The caller's vertices by their text, in the caller's order. A table's has other cells too."""
    if isinstance(source, Topology):
        return {name: name for name in source.vertices}
    if _is_networkx(source):
        return _by_name(source)
    if is_frame(source):
        if _is_adjacency(source):
            return _by_name(source.index)
        frame = source.to_frame() if source.ndim == 1 else source
        levels = (frame.index.get_level_values(at) for at in range(frame.index.nlevels))
        return _cells([*(frame.iloc[:, at] for at in range(frame.shape[1])), *levels])
    if not is_matrix(source):
        raise Unreadable(
            "expected a path, a NetworkX graph, a DataFrame, or a NumPy or SciPy matrix, "
            f"not {type(source).__name__}"
        )
    if len(source.shape) == 2 and source.shape[0] != source.shape[1] and is_array(source):
        return _cells(source.T)
    return _by_name(range(arrays.side_of(source)))


def read_object(source: Any, draft: Draft) -> None:
    if is_frame(source):
        return _read_frame(source, draft)
    if is_matrix(source):
        import numpy as np

        plain = source if arrays.is_sparse(source) else np.asarray(np.ma.filled(source, 0))
        return arrays.read_array(plain, draft)
    vertices = own_vertices(source)
    for name in vertices:
        draft.add_vertex(name)
    if isinstance(source, Topology):
        for (tail, head), weight in source.edges.items():
            draft.add_edge(tail, head, weight)
        return None
    draft.kind = "a NetworkX graph"
    # An edge may spell its end as 1.0 where the vertex is 1.
    names = {vertex: name for name, vertex in vertices.items()}
    titles, directed = draft.weight_titles("weight"), source.is_directed()
    for u, v, data in source.edges(data=True):
        fields = {str(key).lower(): each for key, each in data.items()} | data
        value = fields.get(titles[0]) if titles else None
        what = f"on the edge {u} → {v}, the weight"
        draft.add_edge(
            names[u], names[v], None if value is None else exact(value, what), directed=directed
        )
    return None


def is_matrix(source: object) -> bool:
    return arrays.is_sparse(source) or is_array(source)


def is_array(source: Any) -> bool:
    return is_instance(source, "numpy", "ndarray") and source.ndim > 0


def _read_frame(frame: Any, draft: Draft) -> None:
    reading = draft.reading
    listed = reading.columns or reading.format == "edgelist"
    if _is_adjacency(frame) and not listed:
        draft.kind = "a DataFrame's matrix (row → column)"
        names = list(_by_name(frame.index))
        places = {str(label): at for at, label in enumerate(frame.columns)}
        entries = frame.iloc[:, [places[name] for name in names]].to_numpy(na_value=0)
        arrays.read_matrix(entries, draft, names)
        if names == list(map(str, range(len(names)))) and reading.format != "matrix":
            arrays.doubt_small_matrix(entries, draft)
    elif reading.format == "matrix":
        raise Unreadable("an adjacency matrix has the same labels on its rows and its columns")
    elif frame.empty:
        raise Unreadable("it is empty: no vertices and no edges")
    else:
        read_edge_table(frame_table(frame), draft)


def _is_adjacency(frame: Any) -> bool:
    if frame.ndim != 2 or frame.shape[0] != frame.shape[1]:
        return False
    kinds = (frame.iloc[:, at].infer_objects().dtype.kind for at in range(frame.shape[1]))
    named = not all(isinstance(label, int) for label in frame.columns)
    same = set(map(str, frame.index)) == set(map(str, frame.columns))
    return same and (named or all(kind in "biuf" for kind in kinds))


def _by_name(vertices: Iterable[Hashable]) -> dict[str, Hashable]:
    found: dict[str, Hashable] = {}
    for vertex in vertices:
        name = str(vertex)
        if name in found:
            raise Unreadable(
                f"the vertices {found[name]!r} and {vertex!r} are both spelled {shown(name)}; "
                "rename one"
            )
        found[name] = vertex
    return found


def _cells(columns: Iterable[Any]) -> dict[str, Hashable]:
    found: dict[str, Hashable] = {}
    for column in columns:
        for cell in column.tolist():
            if isinstance(cell, Hashable):
                own = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
                found.setdefault(cell_text(cell), own)
    return found


def _is_networkx(source: object) -> bool:
    return is_instance(source, "networkx", "Graph")
