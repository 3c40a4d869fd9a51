"""Which reader a file gets: the one that the user names, or its content, or its suffix."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from equipoise.graphs.content import open_file
from equipoise.graphs.draft import Draft
from equipoise.graphs.formats import native
from equipoise.graphs.formats.arrays import read_arrays
from equipoise.graphs.formats.arrows import has_arrows, read_arrows
from equipoise.graphs.formats.dot import COMMENT, read_dot
from equipoise.graphs.formats.gml import read_gml
from equipoise.graphs.formats.k7 import read_k7
from equipoise.graphs.formats.markup import read_markup
from equipoise.graphs.formats.matrix_market import BANNER, read_matrix_market
from equipoise.graphs.formats.node_link import read_json, read_yaml
from equipoise.graphs.formats.pajek import read_pajek
from equipoise.graphs.formats.tables import TABLE_READERS, looks_plain, read_sheets, read_table
from equipoise.graphs.formats.tntp import read_tntp
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.options import Reading
from equipoise.graphs.source import plain_lines
from equipoise.graphs.tables.printed import sections, unbracketed
from equipoise.graphs.tables.records import JSON, YAML
from equipoise.graphs.tables.text import TextTable

_READERS: dict[str, Callable[[str, Draft], None]] = {
    "arrows": read_arrows,
    "k7": read_k7,
    "mtx": read_matrix_market,
    "graphml": read_markup,
    "gexf": read_markup,
    "gml": read_gml,
    "dot": read_dot,
    "pajek": read_pajek,
    "json": read_json,
    "netjson": read_json,
    "yaml": read_yaml,
    "tntp": read_tntp,
}
FORMATS = (*TABLE_READERS, *_READERS, "npy", "mat")

_ALIASES = {
    **dict.fromkeys(("edges", "snap", "konect"), "edgelist"),
    **dict.fromkeys(("adjacency", "adjacencymatrix"), "matrix"),
    **dict.fromkeys(("matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("gv", "graphviz"), "dot"),
    **dict.fromkeys(("net", "paj"), "pajek"),
    **dict.fromkeys(("nodelink", "nodelinkjson"), "json"),
    "adjacencylist": "adjlist",
    "matlab": "mat",
    "yml": "yaml",
    "npz": "npy",
}
_REMARKS = r"(?:\s++|[#%][^\n]*+)*+"
_SIGNATURES = {
    name: re.compile(pattern, re.IGNORECASE)
    for name, pattern in {
        "mtx": rf"\s*+(?:[#%][^\n]*+\s*+)*?{BANNER.pattern}",
        "tntp": r"(?:\s++|[~#][^\n]*+)*+<\s*+(?:NUMBER OF|FIRST THRU|END OF META|ORIGINAL HEADER)",
        "graphml": r"\s*+<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:graphml|gexf|html|svg)\b)",
        "k7": r'\s*+(?:"?\{[^\n]*+\s*+(?=[^\n{}]*pdr)|(?=\W*+datetime\W[^\n]*pdr))[^\n{}]*\bsrc\b',
        "json": JSON.pattern,
        "pajek": rf"{_REMARKS}\*\s*+(?:vertices|network|arcs|edges|partition|description)",
        "dot": rf"(?:\s++|{COMMENT})*+(?:strict\s+)?(?:di)?graph\b"
        rf'(?:\s++|{COMMENT})*+(?:"[^"]*"|[\w.]*+)(?:\s++|{COMMENT})*+\{{(?!\}}[ \t]*\n\s*+\w|\')',
        "gml": rf'{_REMARKS}(?:\w++\s++(?:"[^"]*+"|[^\s\[]++){_REMARKS}){{0,20}}?graph\s*+\[',
    }.items()
}
_BULLETS = re.compile(rf"{_REMARKS}[^\n:]++:(?:\s++- [^\n:\[{{-][^\n:]*+)++\s*+")
"""A title above a list of plain rows. It is YAML too, but means a table."""
_SIZE_LINE = re.compile(rf"{_REMARKS}[0-9]+[ \t]+[0-9]+[ \t]+[0-9]+[ \t]*$", re.MULTILINE)


def canonical_format(reading: Reading) -> Reading:
    if reading.format is None:
        return reading
    if (chosen := _canonical(reading.format)) is None:
        choices = ", ".join(FORMATS)
        raise Unreadable(f"no format is called {shown(reading.format)}; choose from {choices}")
    return replace(reading, format=chosen)


def read_file(path: str | os.PathLike[str], draft: Draft) -> bool:
    """Returns whether the file has parts, from which `--sheet` chooses."""
    content = open_file(path, draft, draft.reading.sheet, draft.reading.format)
    if content.sheets is not None:
        read_sheets(content.sheets, draft, content.name)
    elif content.arrays is not None:
        read_arrays(content.arrays, draft, Path(path))
    else:
        _read_text(content.text, draft, content.name)
    return not content.text and "" not in (content.arrays or ())


def _read_text(text: str, draft: Draft, name: str) -> None:
    chosen, columns = draft.reading.format, draft.reading.columns
    # In our own files a carriage return may be part of a name.
    first_line = re.split("[\r\n]", text[:100])[0]
    if first_line == native.CSV_HEADER and chosen in (None, "edgelist") and not columns:
        return native.read_weights_csv(text, draft)
    if first_line == native.DOT_MARK and chosen in (None, "dot"):
        return read_dot(text, draft)

    text = unbracketed(plain_lines(text))
    if tables := {
        key: each for key, part in sections(text).items() if (each := TextTable(part)).sample
    }:
        return read_sheets(tables, draft, name)
    found = chosen or _detect(text, name)
    if chosen in TABLE_READERS and JSON.match(text):
        found = "json"
    elif chosen in (None, "edgelist") and found in (None, "edgelist") and not columns:
        found = "arrows" if has_arrows(text) else found
    if found in _READERS:
        draft.format = found
        return _READERS[found](text, draft)
    if found in TABLE_READERS:
        return TABLE_READERS[found](TextTable(text), draft)
    return read_table(TextTable(text), draft, name)


def _canonical(format: str) -> str | None:
    key = re.sub(r"[\W_]", "", format.lower())
    return key if key in FORMATS else _ALIASES.get(key)


def _detect(text: str, file_name: str) -> str | None:
    """The format, or None for a table, which takes a closer look."""
    for name, signature in _SIGNATURES.items():
        if signature.match(text):
            return name
    if YAML.search(text[:100_000]) and not (has_arrows(text) or _BULLETS.fullmatch(text)):
        return "yaml"
    by_suffix = _canonical(Path(file_name).suffix)
    if by_suffix == "adjlist" or (by_suffix == "mtx" and _SIZE_LINE.match(text)):
        return by_suffix
    # A marked format without its mark is damaged, and its own reader can best say how.
    marked = by_suffix in (*_SIGNATURES, "gexf", "netjson")
    return by_suffix if marked and not looks_plain(text) else None
