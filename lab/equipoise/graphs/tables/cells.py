"""Tables from what Python holds: arrays, and the frames of pandas, which is never imported."""

import sys
from collections.abc import Iterable
from typing import Any

from equipoise.graphs.limits import MAX_CELLS, Unreadable
from equipoise.graphs.tables.table import Row, Table


def is_instance(source: object, module: str, *kinds: str) -> bool:
    # A library that nobody has imported cannot have made the object, so it stays unimported.
    library = sys.modules.get(module)
    return library is not None and any(isinstance(source, getattr(library, k)) for k in kinds)


def is_frame(source: object) -> bool:
    return is_instance(source, "pandas", "DataFrame", "Series")


def cell_text(value: object) -> str:
    """A value as a cell. Sheets and arrays hold the vertex 1 as 1.0, and a gap as NaN."""
    if isinstance(value, str):
        return value
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if text in ("None", "nan", "NaT", "<NA>") else text.removesuffix(".0")


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise Unreadable(f"more cells than the limit of {MAX_CELLS:,}")


def table_of(
    rows: Iterable[Iterable[object]], titles: Iterable[object] | None = None, margin: int = 0
) -> Table:
    """The rows count from 1, and the titles stand in row 0."""
    table = [Row(at, list(map(cell_text, cells))) for at, cells in enumerate(rows, 1)]
    header = [Row(0, list(map(cell_text, titles or ())))]
    return Table(header + table, titled=any(header[0].cells), margin=margin)


def array_table(array: Any) -> Table:
    """A row for each entry of a vector, each row of a matrix, or each record."""
    check_cells(array.size * len(array.dtype.names or "1"))
    if not 0 < array.ndim <= (1 if array.dtype.names else 2) or not array.size:
        raise Unreadable(f"an array of the shape {array.shape} is no table")
    if array.dtype.names:
        return table_of(array, array.dtype.names)
    return table_of(array.reshape(len(array), -1))


def frame_table(source: Any, *, indexed: bool = True) -> Table:
    """The index comes first, and is not counted when the user numbers the columns."""
    frame = source.to_frame() if source.ndim == 1 else source
    check_cells(frame.size)
    levels = frame.index.names if indexed else []
    columns = [frame.index.get_level_values(at) for at in range(len(levels))]
    columns += [frame.iloc[:, at] for at in range(frame.shape[1])]
    # Through NumPy, a float32 prints as the decimal that it was made from.
    cells = (each.to_numpy() if each.dtype == "float32" else each for each in columns)
    return table_of(zip(*cells, strict=True), [*levels, *frame.columns], -len(levels))
