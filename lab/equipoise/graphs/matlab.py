"""The arrays in MATLAB's .mat files, up to version 7. SciPy reads them, in isolation."""

import io
import struct
import zipfile
import zlib
from typing import Any

from equipoise.graphs.arrays import read_npy, read_sparse
from equipoise.graphs.isolation import converted, serve
from equipoise.graphs.limits import MAX_BYTES, Unreadable, check_bytes
from equipoise.graphs.source import unzipped

_HEADER_BYTES, _COMPRESSED = 128, 15


def read_matlab(content: bytes) -> dict[str, Any]:
    if content.startswith(b"MATLAB 7.3"):
        raise Unreadable("MATLAB 7.3 files are HDF5; save the matrix with -v7")
    return {
        name: read_sparse(member) if member.startswith(b"PK") else read_npy(member)
        for name, member in unzipped(converted(__name__, content, "MATLAB file")).items()
    }


def _convert(content: bytes) -> bytes:
    """A zip of the numeric arrays and the lists of names, in NumPy's and SciPy's own formats."""
    import numpy as np
    from scipy.io import loadmat
    from scipy.sparse import issparse, save_npz

    _check_unpacked_size(content)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, value in loadmat(io.BytesIO(content)).items():
            member = io.BytesIO()
            if issparse(value):
                value.tocsc().check_format()
                save_npz(member, value, compressed=False)
            elif name.startswith("__") or not isinstance(value, np.ndarray):
                continue
            elif value.dtype.kind in "biufc":
                np.save(member, value)
            elif value.dtype == object and all(np.size(cell) == 1 for cell in value.flat):
                texts = [str(cell.item()) for cell in value.flat]
                # NumPy pads each text to the longest.
                check_bytes(4 * len(texts) * max(map(len, texts), default=0))
                np.save(member, np.array(texts, dtype=str).reshape(value.shape))
            else:
                continue
            archive.writestr(name, member.getvalue())
    return packed.getvalue()


def _check_unpacked_size(content: bytes) -> None:
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position, total = _HEADER_BYTES, 0
    while position + tag.size <= len(content):
        kind, size = tag.unpack_from(content, position)
        position += tag.size + size
        if kind == _COMPRESSED:
            packed = content[position - size : position]
            total += len(zlib.decompressobj().decompress(packed, MAX_BYTES - total + 1))
            check_bytes(total)


if __name__ == "__main__":
    serve(_convert)
