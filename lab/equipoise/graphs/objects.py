"""Graphs that are already in Python: NetworkX graphs, and NumPy and SciPy matrices."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import exact
from equipoise.graphs.topology import Topology


def own_vertices(source: Any) -> dict[str, Hashable]:
    """The caller's vertices by their text, in the caller's order."""
    if isinstance(source, Topology):
        return {name: name for name in source.vertices}
    vertices = source if _is_networkx(source) else range(_side(source))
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


def read_object(source: Any, draft: Draft) -> None:
    vertices = own_vertices(source)
    for name in vertices:
        draft.add_vertex(name)
    if isinstance(source, Topology):
        for (tail, head), weight in source.edges.items():
            draft.add_edge(tail, head, weight)
    elif _is_networkx(source):
        draft.kind = "a NetworkX graph"
        # An edge may spell its end as 1.0 where the vertex is 1.
        names = {vertex: name for name, vertex in vertices.items()}
        directed = source.is_directed()
        for u, v, value in source.edges(data="weight"):
            weight = 1 if value is None else exact(value, f"on the edge {u} → {v}, the weight")
            draft.add_edge(names[u], names[v], weight, directed=directed)
    else:
        draft.kind = "a matrix"
        read_matrix(source, draft, list(vertices))


def read_matrix(matrix: Any, draft: Draft, names: Sequence[str] | None = None) -> None:
    """Entry (u, v) is the edge u→v. Without `names`, vertices are numbered from 0."""
    import numpy as np

    side = _side(matrix)
    names = names or [str(index) for index in range(side)]
    if len(names) != side or len(set(names)) != side:
        raise Unreadable(f"a matrix of {side} rows needs {side} different names of vertices")
    for name in names:
        draft.add_vertex(name)
    if _is_sparse(matrix):
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        check_size(edges=entries.nnz)
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        dense = np.asarray(np.ma.filled(matrix, 0))
        if dense.dtype.kind not in "biufO":
            raise Unreadable(f"the entries must be real numbers, not {dense.dtype}")
        check_size(edges=int(np.count_nonzero(dense)))
        rows, columns = np.nonzero(dense)
        values = dense[rows, columns]
    for row, column, value in zip(rows.tolist(), columns.tolist(), values, strict=True):
        draft.add_edge(names[row], names[column], exact(value, f"at ({row}, {column}), the entry"))


def _side(matrix: Any) -> int:
    if not is_matrix(matrix):
        raise Unreadable(
            f"expected a path, a NetworkX graph or a NumPy or SciPy matrix, "
            f"not {type(matrix).__name__}"
        )
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise Unreadable(f"an adjacency matrix is square, but this has the shape {matrix.shape}")
    check_size(vertices=matrix.shape[0])
    return int(matrix.shape[0])


def is_matrix(source: object) -> bool:
    return _is_sparse(source) or is_array(source)


def is_array(source: Any) -> bool:
    return _is_instance(source, "numpy", "ndarray") and source.ndim > 0


def _is_networkx(source: object) -> bool:
    return _is_instance(source, "networkx", "Graph")


def _is_sparse(source: object) -> bool:
    return any(_is_instance(source, "scipy.sparse", kind) for kind in ("sparray", "spmatrix"))


def _is_instance(source: object, module: str, kind: str) -> bool:
    # A library that nobody has imported cannot have made the object, so it stays unimported.
    return module in sys.modules and isinstance(source, getattr(sys.modules[module], kind))
