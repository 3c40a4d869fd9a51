"""Graphs in JSON or YAML: node-link data, NetJSON, and the raw network map of Zigbee2MQTT."""

from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.plain_json import read_plain_json
from equipoise.graphs.formats.syntax import flag
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.tables.records import Numeral, parse_json, parse_yaml
from equipoise.graphs.tables.titles import NEIGHBOURS, end_titles, says

Record = dict[str, Any]
Link = tuple[str, str, Record]

_IDS = ("id", "key", "ieeeaddr")


def read_json(text: str, draft: Draft) -> None:
    _read_document(parse_json(text, draft), draft)


def read_yaml(text: str, draft: Draft) -> None:
    _read_document(parse_yaml(text, draft), draft)
    draft.kind = draft.kind.replace("JSON", "YAML")


def _read_document(document: object, draft: Draft) -> None:
    if (graph := _find_graph(document)) is not None:
        _read_node_link(graph, draft)
    elif isinstance(document, dict | list):
        read_plain_json(document, draft)
    else:
        raise Unreadable("this is no graph")


def _read_node_link(graph: Record, draft: Draft) -> None:
    nodes = graph.get("nodes") or []
    nodes = list(nodes) if isinstance(nodes, dict) else nodes
    listed = _links(graph, nodes)
    if not isinstance(nodes, list) or not isinstance(listed, list):
        raise Unreadable("the nodes and the links must be lists")
    check_size(vertices=len(nodes), edges=len(listed))
    links = [_link(link, at, draft) for at, link in enumerate(listed, 1)]
    names = _declare(nodes, [end for link in links for end in link[:2]], draft)
    labels = _zigbee_labels(nodes)
    usual, directed = _dialect(graph, bool(labels), draft)
    for tail, head, fields in links:
        own = False if fields.get("undirected") is True else fields.get("directed")
        ends = names.get(tail, str(tail)), names.get(head, str(head))
        draft.add_link(*ends, fields, usual, directed=directed if own is None else flag(own))
    draft.use_labels(labels)
    _doubt_other_keys(graph, draft)


def _dialect(graph: Record, is_zigbee: bool, draft: Draft) -> tuple[tuple[str, ...], bool]:
    """The keys that may hold a link's weight, and whether links are directed."""
    usual: tuple[str, ...] = ("weight", "value")
    stated = graph.get("directed", _record(graph.get("options")).get("type"))
    stated = False if graph.get("undirected") is True else stated
    draft.kind, draft.costs = "node-link JSON", str(graph.get("type")).lower() == "networkgraph"
    if draft.costs:
        draft.kind, usual = "NetJSON", ("cost", "weight")
    elif is_zigbee:
        draft.kind, usual = "a Zigbee network map", (*usual, "lqi", "linkquality")
        draft.remarks.append("edges run from a neighbour to the router that heard it")
    elif stated in (None, "mixed"):
        draft.remarks.append('"directed" is not given, so links are taken as directed')
    if draft.costs or is_zigbee:
        draft.zero_may_link = "a router may report 0 for a link that works"
    return usual, not draft.costs if stated in (None, "mixed") else flag(stated)


def _declare(nodes: list[Any], ends: list[str], draft: Draft) -> dict[str, str]:
    """Declare the nodes. Returns their names by what the links call them, where that differs."""
    names = [_node_name(node, at) for at, node in enumerate(nodes)]
    if len(set(names)) < len({(type(name), name) for name in names}):
        raise Unreadable("two nodes' ids differ only in that one is a number and one is text")
    records, wanted = list(map(_record, nodes)), set(ends)
    places = {str(at): str(name) for at, name in enumerate(names)}
    # D3 and early NetworkX refer to a node by its place in the list.
    anonymous = all(isinstance(n, dict) for n in nodes) and not set().union(*records) & {*_IDS}
    by_place = set(map(type, ends)) == {Numeral} and wanted <= places.keys()
    by_place = by_place and (anonymous or not wanted <= set(names))
    key = None if wanted <= set(names) else _key_for(wanted, records)
    if key and (key.endswith("id") or not by_place):
        names, by_place = [record[key] for record in records], False
        draft.remarks.append(f"nodes go by {shown(key)}, as in the links")
    if by_place:
        draft.remarks.append("links refer to nodes by their position")
    for name in names:
        draft.declare(str(name))
    return places if by_place else {}


def _key_for(ends: set[str], nodes: list[Record]) -> str | None:
    """A key under which each node has a name of its own, with every end among those names."""
    for key in list(nodes[0])[:100] if nodes else ():
        names = {node[key] for node in nodes if isinstance(node.get(key), str)}
        if len(names) == len(nodes) and ends <= names:
            return key
    return None


def _zigbee_labels(nodes: list[Any]) -> dict[str, str]:
    """A label for each node of a Zigbee map, and none for any other graph."""
    return {
        _node_name(node, at): str(node.get("friendlyname") or "")
        for at, node in enumerate(map(_record, nodes))
        if node.keys() & {"friendlyname", "ieeeaddr"}
    }


def _doubt_other_keys(graph: Record, draft: Draft) -> None:
    for key, value in graph.items() if not draft.reading.format else ():
        first = value[0] if isinstance(value, list) and value else None
        if key not in ("nodes", "links", "edges") and end_titles(list(_record(first))):
            draft.doubts.append(
                f"{shown(key)} gave no edges, but may hold further links; join it to the others, "
                f"or confirm with --format {draft.format}"
            )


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
    if isinstance(items := graph.get("nodes", document), list):
        if rows := _neighbours(list(map(_record, items))):
            return {**graph, "nodes": items, "adjacency": rows}
        if items and all(_is_graph(_record(item)) for item in items):
            graph = {"graphs": items}
    for wrapper in ("graph", "elements", "collection", "graphs", "value", "message"):
        inner = graph.get(wrapper)
        if isinstance(inner, list) and wrapper in ("collection", "graphs"):
            if len(inner) != 1:
                raise Unreadable(f"this holds {len(inner)} graphs; keep one")
            inner = inner[0]
        if isinstance(inner, dict) and (found := _find_graph(inner)) is not None:
            return {"directed": graph.get("directed"), **found}
    return None


def _is_graph(record: Record) -> bool:
    return any(isinstance(record.get(key), list) for key in ("links", "edges"))


def _neighbours(nodes: list[Record]) -> list[list[Record]]:
    """A row for each node, if they are such as `{"id": "a", "neighbours": ["b", "c"]}`."""
    keys = {key for node in nodes for key in node if says(NEIGHBOURS, key)}
    if len(keys) != 1 or not all(node.keys() & {"id", "name"} for node in nodes):
        return []
    rows = [node.get(min(keys)) or [] for node in nodes]
    if not all(isinstance(row, list) for row in rows):
        return []
    return [list(map(_neighbour, row)) for row in rows]


def _neighbour(item: object) -> Record:
    return {"id": item.get("name"), **item} if isinstance(item, dict) else {"id": item}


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


def _link(link: object, at: int, draft: Draft) -> Link:
    if isinstance(link, list) and len(link) in (2, 3):
        link = dict(zip(("source", "target", "weight"), link, strict=False))
    fields = _record(link)
    keys = [key.lower() for key in draft.chosen[:2]]
    if not keys and not fields.keys() & {"source", "target", "from", "to"}:
        keys = [list(fields)[place] for place in end_titles(list(fields)) or ()]
    keys = keys or [
        "source" if "source" in fields else "from",
        "target" if "target" in fields else "to",
    ]
    draft.columns = keys
    tail = _name(fields.pop(keys[0], None), f"the source of link {at}")
    return tail, _name(fields.pop(keys[1], None), f"the target of link {at}"), fields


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
