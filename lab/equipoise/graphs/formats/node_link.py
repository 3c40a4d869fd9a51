"""Graphs in JSON: node-link data as NetworkX, D3 and their kin write it, NetJSON, and the raw
network map of Zigbee2MQTT.
"""

from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.plain_json import read_plain_json
from equipoise.graphs.formats.syntax import flag, json_weight
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.options import parts
from equipoise.graphs.tables.records import Numeral, parse_json
from equipoise.graphs.tables.titles import end_titles

Record = dict[str, Any]

_IDS = ("id", "key", "ieeeaddr")


def read_json(text: str, draft: Draft) -> None:
    document = parse_json(text)
    if (graph := _find_graph(document)) is not None:
        _read_node_link(graph, draft)
    elif isinstance(document, dict | list):
        read_plain_json(document, draft)
    else:
        raise Unreadable("this JSON is no graph")


def _read_node_link(graph: Record, draft: Draft) -> None:
    netjson = str(graph.get("type")).lower() == "networkgraph"
    draft.kind, draft.costs = "NetJSON" if netjson else "node-link JSON", netjson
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
    keys = [key.lower() for key in parts(draft.reading.columns)[:2]]
    records = [_link(link, at, keys) for at, link in enumerate(links)]
    ends = [record[end] for record in records for end in ("source", "target")]
    positions = {str(at): str(name) for at, name in enumerate(names)}
    # D3 and early NetworkX refer to a node by its place in the list.
    anonymous = all(isinstance(n, dict) and not _record(n).keys() & {*_IDS} for n in nodes)
    by_place = all(isinstance(end, Numeral) and end in positions for end in ends) and (
        anonymous or not set(ends) <= set(names)
    )
    if by_place and ends:
        draft.remarks.append("links refer to nodes by their position")

    stated = graph.get("directed", _record(graph.get("options")).get("type"))
    labels = {
        name: _record(node).get("friendlyname") for name, node in zip(names, nodes, strict=True)
    }
    zigbee = any(labels.values()) or any("ieeeaddr" in _record(node) for node in nodes[:1])
    if stated in (None, "mixed") and not netjson and not zigbee:
        draft.remarks.append('"directed" is not given, so links are taken as directed')
    directed = not netjson if stated in (None, "mixed") else flag(stated)
    usual = ("cost", "weight") if netjson else ("weight", "value", *("lqi", "linkquality") * zigbee)
    titles = draft.weight_titles(*usual)
    if netjson or zigbee:
        draft.zero_may_link = "a router may report 0 for a link that works"
    for at, record in enumerate(records, 1):
        tail, head = (
            positions[record[end]] if by_place else str(record[end]) for end in ("source", "target")
        )
        weight = json_weight(record, titles, f"in link {at}, the weight")
        own = False if record.get("undirected") is True else record.get("directed")
        draft.add_edge(tail, head, weight, directed=directed if own is None else flag(own))
    if zigbee:
        draft.kind = "a Zigbee network map"
        draft.remarks.append("edges run from a neighbour to the router that heard it")
        draft.use_labels({key: label for key, label in labels.items() if isinstance(label, str)})


def _record(value: object) -> Record:
    """An object's fields by lower-case key, with those that some programs nest a level down."""
    if not isinstance(value, dict):
        return {}
    fields = {key.lower(): each for key, each in value.items()}
    nested = fields.get("data", fields.get("attributes"))
    return {**_record(nested), **fields}


def _find_graph(document: object) -> Record | None:
    graph = _record(document)
    if graph.keys() & {"links", "edges", "adjacency"}:
        return graph
    for wrapper in ("graph", "elements", "collection", "graphs", "value", "message"):
        inner = graph.get(wrapper)
        if isinstance(inner, list) and wrapper in ("collection", "graphs"):
            if len(inner) != 1:
                raise Unreadable(f"this holds {len(inner)} graphs; keep one")
            inner = inner[0]
        if isinstance(inner, dict) and (found := _find_graph(inner)) is not None:
            return {"directed": graph.get("directed"), **found}
    return None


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
    keys = (fields[key] for key in (*_IDS, "name", "label") if key in fields)
    return _name(next(keys, Numeral(at)), f"node {at + 1}")


def _link(link: object, at: int, keys: list[str]) -> Record:
    if isinstance(link, list) and len(link) in (2, 3):
        link = dict(zip(("source", "target", "weight"), link, strict=False))
    record = _record(link)
    if not keys and not record.keys() & {"source", "target", "from", "to"}:
        keys = [list(record)[place] for place in end_titles(list(record)) or ()]
    ends = [record.get(key) for key in keys] or [
        record.get(end, record.get(other)) for end, other in (("source", "from"), ("target", "to"))
    ]
    for end, value in zip(("source", "target"), ends, strict=True):
        record[end] = _name(value, f"the {end} of link {at + 1}")
    return record


def _name(value: object, what: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        # NetworkX writes a tuple, such as a grid's (0, 1), as a list.
        return f"({', '.join(_name(part, what) for part in value)})"
    for key in _IDS:
        if key in (fields := _record(value)):
            return _name(fields[key], what)
    raise Unreadable(
        f"{what} is missing" if value is None else f"{what} is {shown(value)}, no name"
    )
