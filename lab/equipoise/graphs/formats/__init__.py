"""The readers of graph files."""

import os

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats import native
from equipoise.graphs.source import decode, read_bytes


def read_file(path: str | os.PathLike[str], format: str | None, draft: Draft) -> None:
    native.read_edge_list(decode(read_bytes(path), draft.remarks), draft)
