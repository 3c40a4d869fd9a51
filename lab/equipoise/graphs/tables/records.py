"""JSON and YAML, and the tables in them: records, rows, and each layout that pandas writes."""

import json
import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import chain
from typing import Any

from equipoise.graphs.findings import Findings
from equipoise.graphs.limits import MAX_DEPTH, Unreadable, check_depth, shown
from equipoise.graphs.numerals import is_number
from equipoise.graphs.tables.cells import check_cells, table_of
from equipoise.graphs.tables.table import Table

JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+(?:[\[{\]]|[-+.0-9eE,\s]*+\]\s*+\Z))')
YAML = re.compile(
    r"^[^\s#:][^\n:]*+:[ ]*+(?:[#&].*+)?\n(?:[ ]*+(?:#.*+)?\n)*+(?:[ ]*+- |[ ]++[^\s:]++:\s)"
    r"|^[^\s#:]++: (?:\{|\[ ?[\[{])|^- (?:[\[{]|- |\w++: )"
    r"|^[^\s#:]++: (?:&\w++ \[|~$|null$)|^(?:un)?directed: (?:true|false)\n[^\s:]++:",
    re.MULTILINE,
)
"""Something nested, or a word of YAML's. Flat lines such as `a: [b, c]` are read as a table."""
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class Numeral(str):
    """A JSON number, kept as it is spelled: exact as a weight, unchanged as a name."""


def parse_json(text: str, findings: Findings) -> Any:
    """The document. One on each line, as in JSON Lines, makes a list."""
    decoder = json.JSONDecoder(
        parse_int=Numeral,
        parse_float=Numeral,
        parse_constant=Numeral,
        object_pairs_hook=partial(_object, findings),
    )
    documents, position = [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise Unreadable(f"broken JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    return _within_limits(documents)


def parse_yaml(text: str, findings: Findings) -> Any:
    """As the same JSON would be. A name such as `no` or `010` stays text, and no tag is run."""
    import yaml

    @cache
    def plain(node: yaml.Node) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return list(map(plain, node.value))
        if isinstance(node, yaml.ScalarNode):
            bare = Numeral(node.value) if is_number(node.value) else node.value
            return node.value if node.style else _WORDS.get(bare.lower(), bare)
        if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
            raise Unreadable("a key must be a plain name", node.start_mark.line + 1)
        return _object(findings, [(key.value, plain(value)) for key, value in node.value])

    try:
        return _within_limits(list(map(plain, yaml.compose_all(text, yaml.BaseLoader))))
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", "a character that it does not allow")
        raise Unreadable(f"broken YAML: {cause}", mark and mark.line + 1) from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)


def _object(findings: Findings, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    repeated = [key for key, value in pairs if value is not found[key] and value != found[key]]
    if repeated and not findings.format:
        raise Unreadable(f"the key {shown(repeated[0])} is repeated")
    if repeated and not (findings.doubts or findings.reading.format):
        findings.doubts.append(
            f"the key {shown(repeated[0])} is repeated, and only its last value was read; "
            f"mend the file, or confirm with --format {findings.format}"
        )
    return found


def _within_limits(documents: list[Any]) -> Any:
    """The only document, or the list of them. In YAML, a part may be used many times over."""
    level, depth = documents, 0
    while level := list(filter(_is_nested, level)):
        check_depth(depth := depth + 1)
        check_cells(sum(map(len, level)))
        level = [c for each in level for c in (each.values() if isinstance(each, dict) else each)]
    return documents[0] if len(documents) == 1 else documents


def unwrapped(document: Any) -> Any:
    """The one list of records, or set of lists, in an object that has only a few facts more."""
    if isinstance(document, dict) and "columns" not in document:
        inner = [each for key, each in document.items() if key != "schema" and _is_nested(each)]
        if len(inner) == 1 and isinstance(inner[0], list) and any(map(_is_nested, inner[0])):
            return inner[0]
        if len(inner) == 1 and isinstance(inner[0], dict) and _has_lists(inner[0]):
            return inner[0]
    return document


def _has_lists(document: dict[str, Any]) -> bool:
    return {list} == set(map(type, document.values())) - {type(None)}


def json_table(document: Any, *, by_column: bool = False) -> Table:
    """A row for each item of a list or an object; the key of an item is its first cell."""
    document = unwrapped(document)
    if not _is_nested(document):
        raise Unreadable("this holds no table")
    keyed = isinstance(document, dict)
    if keyed and all(isinstance(document.get(key), list) for key in ("columns", "data")):
        return _split_table(document)
    items = list(document.values()) if keyed else document
    records = [dict(_fields(item)) for item in items]
    titles = list(dict.fromkeys(chain(*records)))
    check_cells(len(titles) * len(records))
    rows = [list(map(record.get, titles)) for record in records]
    if keyed and by_column:
        return table_of(zip(*rows, strict=True), document)
    named = any(isinstance(item, dict) for item in items)
    if keyed:
        rows = [[key, *row] for key, row in zip(document, rows, strict=True)]
        return table_of(rows, ["", *titles] if named else None)
    table = table_of(rows, titles if named else None)
    table.titled = named or None  # A list of lists may begin with its titles.
    return table


def _split_table(document: dict[str, Any]) -> Table:
    rows = [[cell for _, cell in _fields(row)] for row in document["data"]]
    index = document.get("index")
    if isinstance(index, list) and len(index) == len(rows):
        rows = [[key, *row] for key, row in zip(index, rows, strict=True)]
        return table_of(rows, ["", *document["columns"]], -1)
    return table_of(rows, document["columns"])


def _is_nested(value: object) -> bool:
    return isinstance(value, dict | list)


def _fields(value: Any, title: str = "") -> Iterator[tuple[str, object]]:
    """The plain values inside, each under the keys that lead to it."""
    if not _is_nested(value):
        yield title or "0", value
        return
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _fields(each, f"{title}.{key}"[-200:] if title else str(key))
