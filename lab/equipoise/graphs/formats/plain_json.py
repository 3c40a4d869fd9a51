"""Graphs in JSON that has no "links": a table of edges, a matrix, or each vertex's neighbours."""

from itertools import chain
from typing import Any

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.edge_list import read_edge_table
from equipoise.graphs.formats.tables import read_table
from equipoise.graphs.limits import Unreadable
from equipoise.graphs.tables.columns import is_index
from equipoise.graphs.tables.records import Numeral, json_table, unwrapped
from equipoise.graphs.tables.titles import end_titles


def read_plain_json(document: Any, draft: Draft) -> None:
    document = unwrapped(document)
    if any(isinstance(item, list) and item[2:] and isinstance(item[2], dict) for item in document):
        return read_edge_table(json_table(document), draft)  # NetworkX's edges with their data
    if isinstance(document, list) or {"columns", "data"} <= document.keys():
        return read_table(json_table(document), draft)
    document = {key: [] if item is None else item for key, item in document.items()}
    if not document or not all(isinstance(item, dict | list) for item in document.values()):
        raise Unreadable('this is no graph: it has neither "links" nor "edges", nor a table')
    return _read_nested(document, draft)


def _read_nested(document: dict[str, Any], draft: Draft) -> None:
    """The outer keys may be vertices, or the numbers of rows, or the titles of columns."""
    items = list(document.values())
    inner = [[each for each in item if isinstance(each, str)] for item in items]
    heads = set(chain(*inner))
    alike = all(isinstance(item, dict) and item.keys() == heads for item in items)
    # As vertices, the outer keys and the inner ones would be much the same.
    shared = 2 * len(heads & document.keys()) >= min(len(heads), len(document))
    by_index = all(map(is_index, document)) and not all(map(is_index, heads))
    if not draft.chosen and alike and heads == document.keys() and _are_numbers(items):
        _read_square(document, draft)
    elif not draft.chosen and shared and not alike:
        _read_neighbours(document, draft)
    elif heads.intersection(draft.chosen) or end_titles(inner[0]) or (alike and by_index):
        read_table(json_table(document), draft)
    elif len(set(map(len, items))) == 1:
        read_table(json_table(document, by_column=True), draft)
    else:
        _read_neighbours(document, draft)


def _are_numbers(items: list[Any]) -> bool:
    plain = (Numeral, bool, dict, type(None))
    return all(isinstance(value, plain) for item in items for value in item.values())


def _read_square(document: dict[str, Any], draft: Draft) -> None:
    if any(isinstance(value, dict) for item in document.values() for value in item.values()):
        return _read_neighbours(document, draft)
    read_table(json_table(document), draft)
    is_symmetric = all(draft.edges.get((v, u)) == w for (u, v), w in draft.edges.items())
    if not (is_symmetric or draft.reading.says_direction):
        draft.doubts.append(
            "edges were read from the outer keys to the inner ones, but pandas writes a matrix the "
            'other way round; save it with orient="index", and confirm with --directed'
        )
    return None


def _read_neighbours(document: dict[str, Any], draft: Draft) -> None:
    """`{"a": ["b"]}`, `{"a": {"b": 0.5}}` or `{"a": {"b": {"weight": 0.5}}}`."""
    draft.kind, draft.typed_by_hand = "JSON with each vertex's neighbours", True
    for tail, heads in document.items():
        draft.add_vertex(tail)
        for head in heads:
            if not isinstance(head, str):
                raise Unreadable("this is no graph: a list of neighbours holds no names")
            about = heads[head] if isinstance(heads, dict) else {}
            if about is not None:
                fields = about if isinstance(about, dict) else {"weight": about}
                draft.add_link(tail, str(head), fields, ["weight"])
