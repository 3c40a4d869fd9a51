"""NumPy's .npy files, named by the file of vertices that an export leaves beside them."""

import io
import json
import tokenize
import warnings
from pathlib import Path

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.native import names_file
from equipoise.graphs.limits import Unreadable, check_size
from equipoise.graphs.objects import read_matrix
from equipoise.graphs.source import read_bytes


def read_npy(content: bytes, draft: Draft, path: Path) -> None:
    import numpy as np
    from numpy.lib import format as npy

    draft.kind = "a NumPy matrix (row → column)"
    file = io.BytesIO(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, dtype = header(file)
        check_size(vertices=max(shape, default=0))
        # A view of the bytes at hand: np.load would first allocate what the header claims.
        entries = np.frombuffer(content, dtype, offset=file.tell())
        matrix = entries.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise Unreadable("this is a damaged .npy file, or not one of numbers") from None
    read_matrix(matrix, draft, _names(names_file(path), draft))


def _names(path: Path, draft: Draft) -> list[str] | None:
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
