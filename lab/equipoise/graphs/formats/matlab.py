"""MATLAB's .mat files, up to version 7.

SciPy's reader is compiled code that a damaged file can crash, so it runs in a process of its own:
this module, which takes the file on standard input and prints the graph as JSON.
"""

import io
import json
import resource
import struct
import subprocess
import sys
import zlib
from contextlib import suppress
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import MAX_BYTES, Unreadable, check_size
from equipoise.graphs.numerals import parse_number
from equipoise.graphs.objects import read_matrix

_HEADER_BYTES, _COMPRESSED = 128, 15
_MEMORY = 4 * 2**30


def read_matlab(content: bytes, draft: Draft) -> None:
    if content.startswith(b"MATLAB 7.3"):
        raise Unreadable("MATLAB 7.3 files are HDF5; save the matrix with -v7")
    command = [sys.executable, "-P", "-m", __name__]
    child = subprocess.run(command, input=content, capture_output=True)
    if child.returncode:
        raise Unreadable("this is a damaged MATLAB file, or none at all")
    answer = json.loads(child.stdout)
    if "refusal" in answer:
        raise Unreadable(answer["refusal"])
    draft.kind = f"the MATLAB matrix {answer['variable']} (row → column)"
    for name in answer["vertices"]:
        draft.add_vertex(name)
    for tail, head, weight in answer["edges"]:
        draft.add_edge(tail, head, parse_number(weight))


def _convert(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    # Sizes inside the file are believed before they are checked. Not every system allows a cap.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    _check_unpacked_size(content)
    square = {
        name: shape[0]
        for name, shape, kind in whosmat(io.BytesIO(content))
        if len(shape) == 2 and shape[0] == shape[1] and kind not in ("char", "cell", "struct")
    }
    choices = ["W"] if "W" in square else [name for name, side in square.items() if side > 1]
    if len(choices) != 1:
        raise Unreadable(f"expected one square matrix, or one called W, but found {len(choices)}")
    check_size(vertices=square[choices[0]])
    variables = loadmat(io.BytesIO(content), variable_names=[*choices, "vertices"])
    matrix, names = variables[choices[0]], None
    if issparse(matrix):
        matrix.tocsc().check_format()
    if "vertices" in variables and variables["vertices"].dtype == object:
        names = [str(cell.item()) for cell in variables["vertices"].flat]
    draft = Draft()
    read_matrix(matrix, draft, names)
    edges = [(*edge, str(weight)) for edge, weight in draft.edges.items()]
    return {"variable": choices[0], "vertices": list(draft.vertices), "edges": edges}


def _check_unpacked_size(content: bytes) -> None:
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position, room = _HEADER_BYTES, MAX_BYTES
    while position + tag.size <= len(content):
        kind, size = tag.unpack_from(content, position)
        position += tag.size + size
        if kind == _COMPRESSED:
            packed = content[position - size : position]
            room -= len(zlib.decompressobj().decompress(packed, room + 1))
            if room < 0:
                raise Unreadable(f"larger than the limit of {MAX_BYTES // 10**6} MB, unpacked")


if __name__ == "__main__":
    try:
        print(json.dumps(_convert(sys.stdin.buffer.read())))
    except Unreadable as refusal:
        print(json.dumps({"refusal": str(refusal)}))
