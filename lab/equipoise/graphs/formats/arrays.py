"""A graph in an array: an adjacency matrix, or a row for each edge."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import named_part
from equipoise.graphs.formats.adjacency import shape_doubt
from equipoise.graphs.formats.edge_list import read_edge_table
from equipoise.graphs.formats.native import names_file
from equipoise.graphs.limits import Unreadable, check_size
from equipoise.graphs.numerals import INFINITE, exact
from equipoise.graphs.source import read_bytes
from equipoise.graphs.tables.cells import array_table, cell_text, is_instance, table_of
from equipoise.graphs.tables.titles import end_titles


def is_sparse(source: object) -> bool:
    return is_instance(source, "scipy.sparse", "sparray", "spmatrix")


def read_arrays(arrays: Mapping[str, Any], draft: Draft, path: Path) -> None:
    """Of several, `W` is read, else a square one, else one of edges."""
    labels = arrays.get("vertices")
    names = None
    if labels is not None and labels.dtype.kind == "U":
        names = [str(name) for name in labels.flat]
    if list(arrays) == [""]:
        return read_array(arrays[""], draft, _names_beside(names_file(path), draft))
    if draft.reading.sheet is not None:
        fitting = [named_part(arrays, draft.reading.sheet, "array")]
    elif "W" in arrays and _is_square(arrays["W"]):
        fitting = ["W"]
    else:
        shaped = {key: each for key, each in arrays.items() if key != "vertices"}
        square = [key for key, each in shaped.items() if _is_square(each) and each.shape[0] > 1]
        fitting = square or [key for key, each in shaped.items() if _may_be_edges(each)]
    if fitting:
        return read_array(draft.choose(arrays, fitting, "array", "--sheet"), draft, names)
    lengths = {max(each.shape, default=0) == each.size and each.size for each in arrays.values()}
    if (
        not end_titles(list(arrays))
        or len(lengths) > 1
        or not all(lengths)
        or any(map(is_sparse, arrays.values()))
    ):
        raise Unreadable("expected a square matrix, or an array with a row for each edge")
    check_size(edges=max(lengths))
    rows = zip(*(each.flat for each in arrays.values()), strict=True)
    return read_edge_table(table_of(rows, arrays), draft)


def read_array(array: Any, draft: Draft, names: Sequence[str] | None = None) -> None:
    reading = draft.reading
    as_edges = reading.columns or reading.format == "edgelist"
    if is_sparse(array) or (_is_square(array) and not as_edges) or reading.format == "matrix":
        draft.kind = "a matrix (row → column)"
        read_matrix(array, draft, names)
        if not names and reading.format != "matrix":
            doubt_small_matrix(array, draft)
    elif as_edges or _may_be_edges(array):
        if len(array.shape) == 2 and array.shape[0] == 2 and array.shape[1] > 2 and not as_edges:
            array = _by_columns(array, draft)
        read_edge_table(array_table(array), draft)
    else:
        raise Unreadable(
            f"an adjacency matrix is square, and an array of edges has two or three columns that "
            f"begin with vertices, but this has the shape {array.shape}; see --columns"
        )


def read_matrix(matrix: Any, draft: Draft, names: Sequence[str] | None = None) -> None:
    """Entry (u, v) is the edge u→v. Without `names`, vertices are numbered from 0."""
    import numpy as np

    side, draft.format = side_of(matrix), "matrix"
    names = names or [str(index) for index in range(side)]
    if len(names) != side or len(set(names)) != side:
        raise Unreadable(f"a matrix of {side} rows needs {side} different names of vertices")
    for name in names:
        draft.add_vertex(name)
    if matrix.dtype.kind not in "biufO":
        raise Unreadable(f"the entries must be real numbers, not {matrix.dtype}")
    if is_sparse(matrix):
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        check_size(edges=entries.nnz)
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        dense = np.asarray(np.ma.filled(matrix, 0))
        check_size(edges=int(np.count_nonzero(dense)))
        rows, columns = np.nonzero(dense)
        values = dense[rows, columns]
    for row, column, value in zip(rows.tolist(), columns.tolist(), values, strict=True):
        if not INFINITE.fullmatch(str(value)):
            weight = exact(value, f"at ({row}, {column}), the entry")
            draft.add_edge(names[row], names[column], weight)
        elif "infinity read as no link" not in draft.remarks:
            draft.remarks.append("infinity read as no link")


def side_of(matrix: Any) -> int:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise Unreadable(f"an adjacency matrix is square, but this has the shape {matrix.shape}")
    check_size(vertices=matrix.shape[0])
    return int(matrix.shape[0])


def doubt_small_matrix(array: Any, draft: Draft) -> None:
    """Three weighted edges, or two plain ones, are a square array too."""
    if is_sparse(array) or len(array) > 3 or not _may_be_edges(array):
        return
    ends = [(cell_text(row[0]), cell_text(row[1])) for row in array]
    is_the_same = ends == [("0", "1"), ("1", "0")]
    if len(set(ends)) == len(ends) and not is_the_same and all(u != v for u, v in ends):
        draft.doubts.append(shape_doubt(len(array), is_matrix=True))


def _is_square(array: Any) -> bool:
    return len(array.shape) == 2 and len(set(array.shape)) == 1 and array.dtype.kind not in "US"


def _may_be_edges(array: Any) -> bool:
    if array.dtype.names:
        return len(array.dtype.names) > 1
    if is_sparse(array) or array.ndim != 2 or not array.size:
        return False
    if len(array) == 2 and array.shape[1] > 3:
        array = array.T
    ends = array[:, :2]
    if array.shape[1] not in (2, 3) or array.dtype.kind not in "iufUSO":
        return False
    return array.dtype.kind != "f" or bool(((ends == ends.round()) & (abs(ends) < 2**53)).all())


def _by_columns(array: Any, draft: Draft) -> Any:
    """Two long rows are the tails and the heads, as in PyTorch Geometric's `edge_index`."""
    if array.shape[1] > 3:
        draft.remarks.append("each column is an edge")
        return array.T
    draft.doubts.append(
        "2 rows of 3 entries were read as two weighted edges, but each column may be an edge; "
        "transpose the array, or confirm with --format edgelist"
    )
    return array


def _names_beside(path: Path, draft: Draft) -> list[str] | None:
    """From the file that an export leaves beside its .npy."""
    if not path.is_file():
        return None
    try:
        names = json.loads(read_bytes(path))["vertices"]
    except (Unreadable, ValueError, LookupError, TypeError, RecursionError):
        names = None
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise Unreadable(f"{path} beside it has no list of vertices")
    draft.remarks.append(f"vertices named by {path}")
    return names
