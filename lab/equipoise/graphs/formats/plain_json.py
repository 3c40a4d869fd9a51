"""Graphs in JSON that has no "links": a table of edges, a matrix, or each vertex's neighbours."""

from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import json_weight
from equipoise.graphs.formats.tables import read_table
from equipoise.graphs.limits import Unreadable
from equipoise.graphs.options import parts
from equipoise.graphs.tables.columns import is_index
from equipoise.graphs.tables.records import Numeral, json_table, unwrapped
from equipoise.graphs.tables.titles import end_titles


def read_plain_json(document: Any, draft: Draft) -> None:
    document = unwrapped(document)
    if isinstance(document, list) or {"columns", "data"} <= document.keys():
        return read_table(json_table(document), draft)
    items = list(document.values())
    if not items or not all(isinstance(item, dict | list) for item in items):
        raise Unreadable('this JSON is no graph: it has neither "links" nor "edges", nor a table')
    inner = [[each for each in item if isinstance(each, str)] for item in items]
    heads = {name for names in inner for name in names}
    wanted = set(parts(draft.reading.columns))
    alike = all(isinstance(item, dict) and item.keys() == heads for item in items)
    # As vertices, the outer keys and the inner ones would be much the same.
    shared = 2 * len(heads & document.keys()) >= min(len(heads), len(document))
    by_index = all(map(is_index, document)) and not all(map(is_index, heads))
    if alike and _are_numbers(items) and heads == document.keys() and not wanted:
        if any(isinstance(value, dict) for item in items for value in item.values()):
            return _read_neighbours(document, draft)
        read_table(json_table(document), draft)
        if any(draft.edges.get((v, u)) != w for (u, v), w in draft.edges.items()):
            _doubt_orientation(draft)
    elif shared and not alike and not wanted:
        _read_neighbours(document, draft)
    elif wanted & heads or end_titles(inner[0]) or (alike and by_index):
        read_table(json_table(document), draft)
    elif len({len(item) for item in items}) == 1:
        read_table(json_table(document, by_column=True), draft)
    else:
        _read_neighbours(document, draft)
    return None


def _are_numbers(items: list[Any]) -> bool:
    plain = (Numeral, bool, dict, type(None))
    return all(isinstance(value, plain) for item in items for value in item.values())


def _doubt_orientation(draft: Draft) -> None:
    if not (draft.reading.directed or draft.reading.undirected):
        draft.doubts.append(
            "edges were read from the outer keys to the inner ones, but pandas writes a matrix the "
            'other way round; save it with orient="index", and confirm with --directed'
        )


def _read_neighbours(document: dict[str, Any], draft: Draft) -> None:
    """`{"a": ["b"]}`, `{"a": {"b": 0.5}}` or `{"a": {"b": {"weight": 0.5}}}`."""
    draft.kind = "JSON with each vertex's neighbours"
    for tail, heads in document.items():
        draft.add_vertex(tail)
        full = isinstance(heads, dict) and heads.keys() == document.keys()
        for head in heads:
            if not isinstance(head, str):
                raise Unreadable("this JSON is no graph: a list of neighbours holds no names")
            about = heads[head] if isinstance(heads, dict) else {}
            fields = about if isinstance(about, dict) else {"weight": about}
            weight = json_weight(fields, draft.weight_titles("weight"), "the weight")
            if about is not None and (weight != 0 or not full):
                draft.add_edge(tail, str(head), weight)
