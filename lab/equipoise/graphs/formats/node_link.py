"""Graphs in JSON: node-link data as NetworkX, D3 and their kin write it, and NetJSON."""

import json
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import flag, number
from equipoise.graphs.limits import MAX_DEPTH, Unreadable, check_depth, check_size, shown

Record = dict[str, Any]


class _Numeral(str):
    """A JSON number, kept as it is spelled: exact as a weight, unchanged as a name."""


def read_json(text: str, draft: Draft) -> None:
    graph = _find_graph(_parse(text))
    netjson = str(graph.get("type")).lower() == "networkgraph"
    draft.kind = "NetJSON" if netjson else "node-link JSON"
    nodes = graph.get("nodes") or []
    if isinstance(nodes, dict):
        nodes = list(nodes)
    links = _links(graph, nodes)
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise Unreadable("the nodes and the links must be lists")
    check_size(vertices=len(nodes), edges=len(links))

    names = [_node_name(node, at) for at, node in enumerate(nodes)]
    if len(set(names)) < len({(type(name), name) for name in names}):
        raise Unreadable("two nodes' ids differ only in that one is a number and one is text")
    for name in names:
        draft.declare(str(name))
    records = [_link(link, at) for at, link in enumerate(links)]
    ends = [record[end] for record in records for end in ("source", "target")]
    positions = {str(at): str(name) for at, name in enumerate(names)}
    # D3 and early NetworkX refer to a node by its place in the list.
    anonymous = all(isinstance(n, dict) and not _record(n).keys() & {"id", "key"} for n in nodes)
    by_place = all(isinstance(end, _Numeral) and end in positions for end in ends) and (
        anonymous or not set(ends) <= set(names)
    )
    if by_place and ends:
        draft.remarks.append("links refer to nodes by their position")

    stated = graph.get("directed", _record(graph.get("options")).get("type"))
    if stated in (None, "mixed") and not netjson:
        draft.remarks.append('"directed" is not given, so links are taken as directed')
    directed = not netjson if stated in (None, "mixed") else flag(stated)
    titles = ("cost", "weight") if netjson else ("weight", "value")
    for at, record in enumerate(records, 1):
        tail, head = (
            positions[record[end]] if by_place else str(record[end]) for end in ("source", "target")
        )
        value = next((record[title] for title in titles if record.get(title) is not None), 1)
        weight = number(
            str(int(value) if isinstance(value, bool) else value), f"in link {at}, the weight"
        )
        own = False if record.get("undirected") is True else record.get("directed")
        draft.add_edge(tail, head, weight, directed=directed if own is None else flag(own))


def _parse(text: str) -> object:
    try:
        document = json.loads(
            text, parse_int=_Numeral, parse_float=_Numeral, parse_constant=_Numeral
        )
    except json.JSONDecodeError as error:
        raise Unreadable(f"broken JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
        raise
    level, depth = [document], 0
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        check_depth(depth)
        level = [c for each in level for c in (each.values() if isinstance(each, dict) else each)]
    return document


def _record(value: object) -> Record:
    """An object's fields by lower-case key, with those that some programs nest a level down."""
    if not isinstance(value, dict):
        return {}
    fields = {key.lower(): each for key, each in value.items()}
    nested = fields.get("data", fields.get("attributes"))
    return {**_record(nested), **fields}


def _find_graph(document: object) -> Record:
    graph = _record(document)
    if graph.keys() & {"links", "edges", "adjacency"}:
        return graph
    for wrapper in ("graph", "elements", "collection", "graphs"):
        inner = graph.get(wrapper)
        if isinstance(inner, list) and wrapper in ("collection", "graphs"):
            if len(inner) != 1:
                raise Unreadable(f"this holds {len(inner)} graphs; keep one")
            inner = inner[0]
        if isinstance(inner, dict) and inner:
            return {"directed": graph.get("directed"), **_find_graph(inner)}
    raise Unreadable('this JSON is no graph: it has neither "links" nor "edges"')


def _links(graph: Record, nodes: object) -> object:
    if "adjacency" not in graph:
        if graph.get("links") and graph.get("edges"):
            raise Unreadable('this has both "links" and "edges"; keep one')
        return graph.get("links") or graph.get("edges") or []
    rows = graph["adjacency"]
    if not (isinstance(nodes, list) and isinstance(rows, list) and len(rows) == len(nodes)):
        raise Unreadable('"adjacency" needs one list for each node')
    return [
        {**_record(link), "source": _node_name(node, at), "target": _record(link).get("id")}
        for at, (node, row) in enumerate(zip(nodes, rows, strict=True))
        for link in (row if isinstance(row, list) else [None])
    ]


def _node_name(node: object, at: int) -> str:
    if not isinstance(node, dict):
        return _name(node, f"node {at + 1}")
    fields = _record(node)
    keys = (fields[key] for key in ("id", "key", "name", "label") if key in fields)
    return _name(next(keys, _Numeral(at)), f"node {at + 1}")


def _link(link: object, at: int) -> Record:
    if isinstance(link, list) and len(link) in (2, 3):
        link = dict(zip(("source", "target", "weight"), link, strict=False))
    record = _record(link)
    for end, other in (("source", "from"), ("target", "to")):
        record[end] = _name(record.get(end, record.get(other)), f"the {end} of link {at + 1}")
    return record


def _name(value: object, what: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        # NetworkX writes a tuple, such as a grid's (0, 1), as a list.
        return f"({', '.join(_name(part, what) for part in value)})"
    if isinstance(value, dict) and "id" in value:
        return _name(value["id"], what)
    raise Unreadable(
        f"{what} is missing" if value is None else f"{what} is {shown(value)}, no name"
    )
