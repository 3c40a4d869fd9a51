"""Graphs that are already in Python: NetworkX graphs, matrices, arrays of edges and DataFrames."""

from collections.abc import Hashable, Iterable
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats import arrays
from equipoise.graphs.formats.adjacency import doubt_orientation, shape_doubt
from equipoise.graphs.formats.edge_list import read_edge_table
from equipoise.graphs.formats.tables import read_table
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.tables.cells import cell_text, check_cells, frame_table, is_frame, is_instance
from equipoise.graphs.tables.titles import as_head, as_tail
from equipoise.graphs.topology import Topology


def own_vertices(source: Any) -> dict[str, Hashable]:
    """The caller's vertices by their text, in the caller's order. A table's has other cells too."""
    if isinstance(source, Topology):
        return {name: name for name in source.vertices}
    if _is_networkx(source):
        return _by_name(source)
    if is_frame(source):
        if _is_adjacency(source):
            return _by_name(source.index) | _by_name(source.columns)
        source = source.explode() if _holds_lists(source) else source
        frame = source.to_frame() if source.ndim == 1 else source
        levels = (frame.index.get_level_values(at) for at in range(frame.index.nlevels))
        return _cells(
            [*(frame.iloc[:, at] for at in range(frame.shape[1])), *levels, frame.columns]
        )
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
    for u, v, data in source.edges(data=True):
        fields = {str(key).lower(): each for key, each in data.items()} | data
        draft.add_link(names[u], names[v], fields, ["weight"], directed=source.is_directed())
    draft.fields.clear()  # Whoever built the graph has said what its edges are.
    return None


def is_matrix(source: object) -> bool:
    return arrays.is_sparse(source) or is_array(source)


def is_array(source: Any) -> bool:
    return is_instance(source, "numpy", "ndarray") and source.ndim > 0


def _read_frame(frame: Any, draft: Draft) -> None:
    reading = draft.reading
    listed = reading.columns or reading.format == "edgelist"
    if frame.empty:
        raise Unreadable("it is empty: no vertices and no edges")
    if _is_adjacency(frame) and not listed:
        return _read_adjacency(frame, draft)
    if _holds_lists(frame):
        draft.kind = "a Series of neighbours"
        for tail, heads in frame.items():
            draft.add_vertex(cell_text(tail))
            for head in heads:
                draft.add_edge(cell_text(tail), cell_text(head))
        return None
    if frame.shape == (len(frame), len(frame)) and list(frame.index) == list(range(len(frame))):
        return _read_square(frame, draft)
    if reading.format == "matrix":
        raise Unreadable("an adjacency matrix has the same labels on its rows and its columns")
    if frame.ndim == 1 and frame.index.names == [None, None]:
        frame = frame.rename_axis(["from", "to"])
    return read_edge_table(frame_table(frame), draft)


def _read_square(frame: Any, draft: Draft) -> None:
    """With labels on its columns only, it is a matrix or as many edges as it has columns."""
    hollow = all(str(frame.iat[at, at]) in ("0", "0.0", "False") for at in range(len(frame)))
    titled = any(as_tail(str(title)) for title in frame.columns) and len(frame) < 4
    if not hollow or titled or draft.reading.columns or draft.reading.format == "edgelist":
        return read_table(frame_table(frame, indexed=False), draft)
    if len(frame) == 2 and not draft.reading.format:
        draft.doubts.append(shape_doubt(2, is_matrix=True))
    return _read_adjacency(frame.set_axis(frame.columns), draft)


def _read_adjacency(frame: Any, draft: Draft) -> None:
    draft.kind = "a DataFrame's matrix (row → column)"
    rows, columns = (str(each.name or "") for each in (frame.index, frame.columns))
    if as_head(rows) and as_tail(columns):
        draft.kind, frame = "a DataFrame's matrix (column → row, as its axes say)", frame.T
    elif rows != columns:
        doubt_orientation(rows, draft)
    tails, heads = list(_by_name(frame.index)), list(_by_name(frame.columns))
    names = list(dict.fromkeys(tails + heads))
    if len(names) ** 2 > frame.size:
        check_cells(len(names) ** 2)
    square = frame.set_axis(tails).set_axis(heads, axis=1)
    square = square.reindex(index=names, columns=names, fill_value=0)
    entries = square.to_numpy(na_value=0)
    arrays.read_matrix(entries, draft, names)
    if names == list(map(str, range(len(names)))) and draft.reading.format != "matrix":
        arrays.doubt_small_matrix(entries, draft)


def _is_adjacency(frame: Any) -> bool:
    """Whether both axes are vertices. In a pivot table, one may lack its row or its column."""
    if frame.ndim != 2:
        return False
    tails, heads = set(map(str, frame.index)), set(map(str, frame.columns))
    named = not all(isinstance(label, int) for label in frame.columns)
    kinds = (frame.iloc[:, at].infer_objects().dtype.kind for at in range(frame.shape[1]))
    numeric = all(kind in "biuf" for kind in kinds)
    if tails == heads:
        return named or numeric
    pivoted = frame.columns.name is not None or not all(map(str.isdigit, tails & heads))
    return numeric and pivoted and bool(tails & heads)


def _holds_lists(frame: Any) -> bool:
    return frame.ndim == 1 and all(isinstance(each, list | set) for each in frame)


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
