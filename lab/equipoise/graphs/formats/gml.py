"""GML. NetworkX's reader refuses repeated edges, shared labels and anything but ASCII."""

import html
import re
from collections.abc import Iterator

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import flag
from equipoise.graphs.limits import Unreadable, check_depth, check_size, shown

_TOKEN = re.compile(r'#[^\n]*|"(?:[^"\\]|\\"(?![ \t]*(?:\n|\]))|\\)*+"|[\[\]]|[^\s\[\]"]+|"')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&#?\w{1,12};")


def read_gml(text: str, draft: Draft) -> None:
    draft.kind = "GML"
    labels: dict[str, str] = {}
    # Held back, because `directed` may come after them.
    edges: list[tuple[int | None, dict[str, str]]] = []
    for path, fields in _lists(text, draft):
        if path == ["graph", "node"]:
            if not (key := fields.get("id", fields.get("label"))):
                raise Unreadable("a node has no id")
            draft.declare(key)
            labels[key] = fields.get("label") or fields.get("name", "")
        elif path == ["graph", "edge"]:
            if not {"source", "target"} <= fields.keys():
                raise Unreadable("an edge lacks its source or its target")
            edges.append((draft.line, fields))
            check_size(edges=len(edges))
        elif path == ["graph"]:
            break
    else:
        raise Unreadable("no `graph [ ... ]` found")
    for draft.line, edge in edges:
        directed = flag(edge.get("directed") or fields.get("directed", "0"))
        ends = edge.pop("source"), edge.pop("target")
        draft.add_link(*ends, edge, ("weight", "value"), directed=directed)
    if len(re.findall(r"(?im)^graph\s*\[", text)) > 1:
        draft.remarks.append("only the first of the file's graphs is read")
    draft.use_labels(labels)


def _lists(text: str, draft: Draft) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Each list as it closes: the keys that lead to it, and its plain values."""
    path: list[str] = []
    open_lists: list[dict[str, str]] = [{}]
    key = None
    line, position = 1, 0
    for found in _TOKEN.finditer(text):
        token = found[0]
        line += text.count("\n", position, found.start())
        draft.line, position = line, found.start()
        if token[0] == "#":
            continue
        if token == '"':
            raise Unreadable("a string lacks its closing quote")
        if key is None and token == "]" and path:
            yield path, open_lists.pop()
            path.pop()
        elif key is None:
            if not _KEY.fullmatch(token):
                raise Unreadable(f"expected a key, not {shown(token)}")
            key = token.lower()
        elif token == "]":
            raise Unreadable(f"the key {shown(key)} has no value")
        elif token == "[":
            path.append(key)
            check_depth(len(path))
            open_lists.append({})
            key = None
        else:
            if token[0] == '"':
                token = _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            open_lists[-1].setdefault(key, token.replace('\\"', '"').strip())
            key = None
    if path:
        raise Unreadable(f"the file ends inside {shown(path[-1])}: a ] is missing")
