"""The arrays in NumPy's .npy and .npz files, and SciPy's sparse matrices. None is unpickled."""

import io
import tokenize
import warnings
from collections.abc import Mapping
from typing import Any

from equipoise.graphs.limits import Unreadable, check_size

MAGIC = b"\x93NUMPY"


def read_npy(content: bytes) -> Any:
    import numpy as np
    from numpy.lib import format as npy

    file = io.BytesIO(content)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran, dtype = header(file)
        if dtype.hasobject:
            raise Unreadable("this array holds pickled objects; save it as numbers or as text")
        # A view of the bytes at hand: np.load would first allocate what the header claims.
        entries = np.frombuffer(content, dtype, offset=file.tell())
        if dtype.kind == "U" and entries.view(dtype.byteorder + "u4").max(initial=0) > 0x10FFFF:
            raise ValueError
        return entries.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError, SyntaxError, OverflowError, IndexError, tokenize.TokenError):
        raise Unreadable("this is a damaged .npy file, or not one of numbers") from None


def read_npz(content: bytes, members: Mapping[str, bytes]) -> dict[str, Any]:
    arrays = {name.removesuffix(".npy"): read_npy(member) for name, member in members.items()}
    return {"": read_sparse(content)} if {"format", "shape", "data"} <= arrays.keys() else arrays


def read_sparse(content: bytes) -> Any:
    """What `scipy.sparse.save_npz` wrote. The caller has checked the sizes of its arrays."""
    from scipy.sparse import load_npz

    try:
        with warnings.catch_warnings(action="ignore"):
            matrix = load_npz(io.BytesIO(content))
            check_size(vertices=max(matrix.shape))
            if hasattr(matrix, "check_format"):  # Compiled code trusts the indices.
                matrix.check_format()
            return matrix.tocoo()
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RuntimeError):
        raise Unreadable("this is a damaged sparse matrix") from None
