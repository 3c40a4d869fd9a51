"""What a file holds once it is unpacked: text, sheets or arrays. For graphs and values alike."""

import os
import re
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from equipoise.graphs.arrays import MAGIC, read_npy, read_npz
from equipoise.graphs.findings import Findings, quoted
from equipoise.graphs.foreign import refuse_foreign
from equipoise.graphs.limits import MAX_ARCHIVES, Unreadable, shown
from equipoise.graphs.matlab import read_matlab
from equipoise.graphs.source import decode, read_bytes, unpacked, unzipped
from equipoise.graphs.tables.table import Table
from equipoise.graphs.tables.workbook import read_workbook

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CLUTTER = re.compile(r"(?:^|/)(?:__MACOSX/|\.DS_Store$|\._|Thumbs\.db$)")
_COMPANION = re.compile(r"(?:^|/)(?:readme|licen[cs]e)[^/]*$", re.IGNORECASE)


class Content(NamedTuple):
    name: str
    """The file's name, or that of the file inside it, in lower case."""
    text: str = ""
    sheets: dict[str, Table] | None = None
    arrays: dict[str, Any] | None = None


def open_file(
    path: str | os.PathLike[str], findings: Findings, sheet: str | None, format: str | None = None
) -> Content:
    content, name = read_bytes(path), Path(path).name
    for _ in range(MAX_ARCHIVES + 1):
        name = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            return Content(name, sheets=read_workbook(content, sheet))
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            members = unzipped(content)
            if _WORKBOOK_PARTS & members.keys():
                return Content(name, sheets=read_workbook(content, sheet))
            if members and all(member.startswith(MAGIC) for member in members.values()):
                return Content(name, arrays=read_npz(content, members))
            inner = _only_file(list(members))
            findings.remarks.append(f"from {shown(inner)} in the archive")
            content, name = unpacked(members[inner]), PurePosixPath(inner).name
        elif format == "npy" or content.startswith(MAGIC):
            return Content(name, arrays={"": read_npy(content)})
        elif format == "mat" or re.match(rb"MATLAB [0-9.]+ MAT-file", content):
            return Content(name, arrays=read_matlab(content))
        else:
            if format is None or b"\0" in content[:1000]:
                refuse_foreign(content, name)
            return Content(name, decode(content, findings.remarks))
    raise Unreadable(f"archives within archives, deeper than the limit of {MAX_ARCHIVES}")


def _only_file(names: list[str]) -> str:
    names = [name for name in names if not _CLUTTER.search(name)]
    names = [name for name in names if not _COMPANION.search(name)] or names
    if len(names) != 1:
        held = f"{quoted(names)}; unpack it and name one" if names else "no file"
        raise Unreadable(f"this archive holds {held}")
    return names[0]
