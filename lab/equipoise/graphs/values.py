"""The agents' values to average, from a file, a mapping or a DataFrame."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from equipoise.errors import InputError
from equipoise.graphs.content import open_file
from equipoise.graphs.findings import Findings, named_part
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.load import Loaded, Note, silent, warn
from equipoise.graphs.numerals import exact
from equipoise.graphs.options import Reading
from equipoise.graphs.source import name_of, plain_lines
from equipoise.graphs.tables.cells import (
    array_table,
    cell_text,
    check_cells,
    frame_table,
    is_frame,
    is_instance,
    table_of,
)
from equipoise.graphs.tables.decimals import QUOTE
from equipoise.graphs.tables.printed import unbracketed
from equipoise.graphs.tables.records import JSON, YAML, json_table, parse_json, parse_yaml
from equipoise.graphs.tables.table import Table
from equipoise.graphs.tables.text import TextTable
from equipoise.graphs.tables.titles import VERTEX, says
from equipoise.graphs.value_columns import FLAG
from equipoise.graphs.value_table import Entry, Vertices, table_entries
from equipoise.wording import counted

Vector = tuple[float, ...]
Values = dict[str, Vector]


def load_values(
    source: str | os.PathLike[str] | Mapping[Any, Any],
    vertices: Sequence[str],
    *,
    dropped: Iterable[str] = (),
    note: Note = silent,
    reading: Reading | None = None,
    doubt: Note | None = None,
    partial: bool = False,
) -> Values:
    """One vector of finite numbers for each vertex, all of one length, in the vertices' order.

    `source` is a file, a DataFrame, or a mapping from vertices to numbers, sequences or arrays.
    What it gives for a `dropped` vertex is skipped. `doubt` gets each doubt about the reading;
    without it, they go to `note` as warnings. With `partial`, it may leave vertices out.
    """
    known = Vertices(vertices, list(dropped), partial=partial)
    findings = Findings(reading or Reading())
    name = name_of(source) if isinstance(source, str | os.PathLike) else "the values"
    try:
        if isinstance(source, str | os.PathLike):
            found = _from_file(source, known, findings)
        else:
            found = _collect(_from_object(source, known, findings), known, findings)
    except Unreadable as error:
        raise InputError(error.about(name)) from None
    values = {vertex: found[vertex] for vertex in vertices if vertex in found}
    numbers = counted(max(map(len, values.values()), default=0), "number")
    size = f"each of {len(values):,} vertices" if len(values) != 1 else "1 vertex"
    note("; ".join([f"read {name}: {numbers} for {size}", *findings.remarks]))
    doubts = [f"{name}: {each}" for each in findings.doubts]
    if doubt is None:
        warn(doubts, note)
    else:
        for each in doubts:
            doubt(each)
    return values


def values_for(loaded: Loaded, source: Any, **how: Any) -> Values:
    """`load_values` for a graph that was just read, under the same options."""
    vertices, reading = loaded.topology.vertices, loaded.for_values
    return load_values(source, vertices, dropped=loaded.dropped, reading=reading, **how)


def _from_file(path: str | os.PathLike[str], known: Vertices, findings: Findings) -> Values:
    reading = findings.reading
    sheet = reading.sheet if reading.value_sheet is None else reading.value_sheet
    content = open_file(path, findings, sheet)
    if content.sheets is not None:
        return _from_parts(content.sheets, "sheet", sheet, known, findings)
    if content.arrays is not None:
        if sheet is None and (columns := _as_columns(content.arrays, known)):
            return _collect(table_entries(columns, known, findings), known, findings)
        return _from_parts(content.arrays, "array", sheet, known, findings)
    if not reading.value_columns and (own := _own_entries(content.text, known)):
        return _collect(own, known, findings)
    text = unbracketed(plain_lines(content.text))
    is_yaml = YAML.search(text[:100_000]) or ": [" in text[:1000]
    parse = parse_json if JSON.match(text) else parse_yaml if is_yaml else None
    table = json_table(parse(text, findings)) if parse else TextTable(text, known)
    return _collect(table_entries(table, known, findings), known, findings)


def _from_parts(
    parts: Mapping[str, Any], noun: str, sheet: str | None, known: Vertices, findings: Findings
) -> Values:
    """From the sheet or array that is named, or else from the one that fits the graph."""
    keys = list(parts) if sheet is None or "" in parts else [named_part(parts, sheet, noun)]
    readings: dict[str, tuple[Values, Findings]] = {}
    refusals = []
    for key in keys:
        own = Findings(findings.reading)
        try:
            table = parts[key] if noun == "sheet" else _array_table(parts[key], known)
            readings[key] = _collect(table_entries(table, known, own), known, own), own
        except Unreadable as error:
            where = f"in the {noun} {shown(key)}, {error}; --value-sheet names another"
            refusals.append(Unreadable(where, error.line) if len(parts) > 1 else error)
    if not readings:
        raise refusals[0] if refusals else Unreadable("it holds no array of numbers")
    fitting = sorted(readings, key=lambda key: len(readings[key][1].doubts))
    findings.choose(parts, fitting, noun, "--value-sheet")
    values, own = readings[fitting[0]]
    findings.remarks += own.remarks
    findings.doubts += own.doubts
    return values


def _as_columns(arrays: Mapping[str, Any], known: Vertices) -> Table | None:
    """A file's vectors side by side, if one of them names the vertices, or they bear the names."""
    dense = all(is_instance(each, "numpy", "ndarray") for each in arrays.values())
    if dense and known.among(list(arrays)) == len(arrays) > 1:
        check_cells(sum(each.size for each in arrays.values()))
        return table_of([name, *each.ravel()] for name, each in arrays.items())
    vectors = {
        title: each.ravel()
        for title, each in arrays.items()
        if is_instance(each, "numpy", "ndarray")
        and 1 < each.size <= len(known.all)
        and each.size in each.shape
    }
    for title, names in vectors.items():
        if (names.dtype.kind == "U" or says(VERTEX, title)) and cell_text(names[0]) in known:
            beside = {key: each for key, each in vectors.items() if len(each) == len(names)}
            return table_of(zip(*beside.values(), strict=True), beside) if len(beside) > 1 else None
    return None


def _array_table(array: Any, known: Vertices) -> Table:
    if not is_instance(array, "numpy", "ndarray"):
        raise Unreadable("a sparse matrix holds no values")
    # MATLAB has no plain vectors, and saves one as a single row.
    return array_table(array.T if array.shape[:1] == (1,) and len(known.all) > 1 else array)


def _own_entries(text: str, known: Vertices) -> list[Entry]:
    """The rows, if the file is spelled just as a run saves its values. Any name then comes back."""
    if not (text.startswith('"') and text.endswith("\r\n")):
        return []
    try:
        rows: list[list[Any]] = list(
            csv.reader(io.StringIO(text, newline=""), quoting=csv.QUOTE_NONNUMERIC)
        )
    except (csv.Error, ValueError):
        return []
    again = io.StringIO()
    csv.writer(again, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    titled = rows[0] == ["vertex", *(f"x{at}" for at in range(len(rows[0]) - 1))]
    entries = [Entry(at, row[0], row[1:]) for at, row in enumerate(rows, 1) if row][titled:]
    plain = all(
        name in known and all(isinstance(x, float) and math.isfinite(x) for x in numbers)
        for _, name, numbers in entries
    )
    return entries if plain and again.getvalue() == text else []


def _from_object(source: Any, known: Vertices, findings: Findings) -> Iterable[Entry]:
    if is_frame(source) and source.ndim == 2:
        titles, labels = ({*map(str, each)} for each in (source.columns, source.index))
        by_column = known.wanted <= titles and (titles <= {*known.all} or not labels & titles)
        if findings.reading.value_columns or not by_column:
            return table_entries(frame_table(source), known, findings)
        if known.wanted <= labels and len(labels) > 1:
            findings.doubts.append(
                "each column was read as a vertex's vector, but the rows name the vertices too; "
                "give a dictionary, or name the columns in value_columns"
            )
    if is_instance(source, "numpy", "ndarray"):
        return table_entries(array_table(source), known, findings)
    return _from_mapping(source, known)


def _collect(entries: Iterable[Entry], known: Vertices, findings: Findings) -> Values:
    wanted, skip = known.wanted, {*known.all} - known.wanted
    seen: dict[str, Entry] = {}
    values: Values = {}
    first = None
    for entry in entries:
        line, name, vector = entry
        if name in seen:
            where = f", first on line {seen[name].line}" if line else ""
            raise Unreadable(f"the vertex {shown(name)} is repeated{where}", line)
        seen[name] = entry
        if name in skip:
            continue
        if name not in wanted:
            hint = f"; {FLAG} says which column has the vertices" * bool(line)
            raise Unreadable(f"unknown vertex {shown(name)}: it is not in the graph{hint}", line)
        if not vector:
            raise Unreadable(f"the vertex {shown(name)} has no value", line)
        first = first or entry
        if len(vector) != len(first.numbers):
            cause = f"{shown(name)} has {counted(len(vector), 'number')}, but {shown(first.name)}"
            hint = f"; {QUOTE}" if line else ""
            raise Unreadable(f"{cause} has {len(first.numbers)}{hint}", line)
        values[name] = _as_floats(entry)
    if not seen and wanted:
        raise Unreadable(f"no row has a vertex, such as {shown(min(wanted))}, and its value")
    missing = [name for name in known.all if name in wanted and name not in seen]
    if missing and not (known.partial and values):
        more = f" and {len(missing) - 5:,} more" if len(missing) > 5 else ""
        raise Unreadable(f"a value is missing for {', '.join(map(shown, missing[:5]))}{more}")
    findings.tell(len(seen) - len(values), "row", "for dropped vertices skipped")
    return values


def _as_floats(entry: Entry) -> Vector:
    try:
        return tuple(map(float, entry.numbers))
    except OverflowError:
        cause = f"the value of {shown(entry.name)} is too large for a float"
        raise Unreadable(cause, entry.line) from None


def _from_mapping(source: Any, known: Vertices) -> Iterator[Entry]:
    # A pandas Series is no Mapping, but has items all the same.
    if not hasattr(source, "items"):
        raise Unreadable(f"expected a path or a mapping, not {type(source).__name__}")
    for key, value in source.items():
        name = known.name(str(key))
        plain = value.tolist() if hasattr(value, "tolist") else value
        is_vector = isinstance(plain, Sequence) and not isinstance(plain, str | bytes)
        parts = plain if is_vector else [plain]
        if {*map(type, parts)} == {float} and math.isfinite(sum(parts)):  # long vectors, quickly
            yield Entry(None, name, parts)
            continue
        what = f"for {shown(name)}, the value"
        yield Entry(None, name, [exact(part, what) for part in parts if name in known.wanted])
