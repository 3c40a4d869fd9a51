"""JSON, and the tables in it: records, rows, and each layout that pandas writes."""

import json
import re
from collections.abc import Iterator
from typing import Any

from equipoise.graphs.limits import MAX_DEPTH, Unreadable, check_depth
from equipoise.graphs.tables.cells import check_cells, table_of
from equipoise.graphs.tables.table import Table

JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+(?:[\[{\]]|[-+.0-9eE,\s]*+\]\s*+\Z))')


class Numeral(str):
    """A JSON number, kept as it is spelled: exact as a weight, unchanged as a name."""


def parse_json(text: str) -> Any:
    """The document. One on each line, as in JSON Lines, makes a list."""
    decoder = json.JSONDecoder(parse_int=Numeral, parse_float=Numeral, parse_constant=Numeral)
    documents, position = [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise Unreadable(f"broken JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    level, depth = documents, 0
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        check_depth(depth)
        level = [c for each in level for c in (each.values() if isinstance(each, dict) else each)]
    return documents[0] if len(documents) == 1 else documents


def unwrapped(document: Any) -> Any:
    """The one list of records in an object that has only a few facts beside it."""
    if isinstance(document, dict) and "columns" not in document:
        inner = [each for key, each in document.items() if key != "schema" and _is_nested(each)]
        if len(inner) == 1 and isinstance(inner[0], list) and any(map(_is_nested, inner[0])):
            return inner[0]
    return document


def json_table(document: Any, *, by_column: bool = False) -> Table:
    """A row for each item of a list or an object; the key of an item is its first cell."""
    document = unwrapped(document)
    if isinstance(document, dict) and all(
        isinstance(document.get(key), list) for key in ("columns", "data")
    ):
        rows = [[cell for _, cell in _fields(row)] for row in document["data"]]
        index = document.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            rows = [[key, *row] for key, row in zip(index, rows, strict=True)]
            return table_of(rows, ["", *document["columns"]], -1)
        return table_of(rows, document["columns"])
    if not _is_nested(document):
        raise Unreadable("this JSON holds no table")
    keyed = isinstance(document, dict)
    items = list(document.values()) if keyed else document
    records = [dict(_fields(item)) for item in items]
    titles = list({title: None for record in records for title in record})
    check_cells(len(titles) * len(records))
    rows = [[record.get(title) for title in titles] for record in records]
    if keyed and by_column:
        return table_of(zip(*rows, strict=True), document)
    named = any(isinstance(item, dict) for item in items)
    if keyed:
        rows = [[key, *row] for key, row in zip(document, rows, strict=True)]
        return table_of(rows, ["", *titles] if named else None)
    table = table_of(rows, titles if named else None)
    table.titled = named or None  # A list of lists may begin with its titles.
    return table


def _is_nested(value: object) -> bool:
    return isinstance(value, dict | list)


def _fields(value: Any, title: str = "") -> Iterator[tuple[str, object]]:
    """The plain values inside, each under the keys that lead to it."""
    if not _is_nested(value):
        yield title or "0", value
        return
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _fields(each, f"{title}.{key}"[-200:] if title else str(key))
