"""The agents' values to average, from a file or from a mapping."""

import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

from equipoise.errors import InputError
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.load import Note, silent
from equipoise.graphs.numerals import exact, is_number
from equipoise.graphs.source import decode, name_of, plain_lines, read_bytes
from equipoise.graphs.table import BLANK, MAX_TITLE_ROWS, Decimals, Row, Table, all_numbers, word
from equipoise.graphs.topology import Weight
from equipoise.wording import counted

Vector = tuple[float, ...]

_VERTEX_TITLE = re.compile(r"(?:vertex|node|agent|sensor|host)(?:id|name)?|name|id|label")
_INDEX_TITLES = ("", "unnamed0", "index")


class _Entry(NamedTuple):
    line: int | None
    name: str
    vector: Vector


def load_values(
    source: str | os.PathLike[str] | Mapping[Any, Any],
    vertices: Sequence[str],
    *,
    dropped: Iterable[str] = (),
    note: Note = silent,
) -> dict[str, Vector]:
    """One vector of finite numbers for each vertex, all of one length, in the vertices' order.

    `source` is a file with a vertex and its numbers on each row, or a mapping from vertices to
    numbers, sequences or arrays. What it gives for a `dropped` vertex is skipped.
    """
    skip = set(dropped) - set(vertices)
    remarks: list[str] = []
    name = name_of(source) if isinstance(source, str | os.PathLike) else "the values"
    try:
        if isinstance(source, str | os.PathLike):
            text = plain_lines(decode(read_bytes(source), remarks))
            entries = _from_text(text, set(vertices), skip, remarks)
        else:
            entries = _from_mapping(source, skip)
        values, skipped = _collect(entries, vertices, skip)
    except Unreadable as error:
        raise InputError(error.about(name)) from None
    if skipped:
        remarks.append(f"{counted(skipped, 'row')} for dropped vertices skipped")
    numbers = counted(max(map(len, values.values()), default=0), "number")
    size = counted(len(values), "vertex", "vertices")
    note("; ".join([f"read {name}: {numbers} for each of {size}", *remarks]))
    return values


def _collect(
    entries: Iterable[_Entry], vertices: Sequence[str], skip: Collection[str]
) -> tuple[dict[str, Vector], int]:
    wanted = set(vertices)
    seen: dict[str, _Entry] = {}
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
            raise Unreadable(f"unknown vertex {shown(name)}: it is not in the graph", line)
        if not vector:
            raise Unreadable(f"the vertex {shown(name)} has no value", line)
        first = first or entry
        if len(vector) != len(first.vector):
            raise Unreadable(
                f"{shown(name)} has {counted(len(vector), 'number')}, "
                f"but {shown(first.name)} has {len(first.vector)}",
                line,
            )
    if missing := [name for name in vertices if name not in seen]:
        more = f" and {len(missing) - 5:,} more" if len(missing) > 5 else ""
        raise Unreadable(f"a value is missing for {', '.join(map(shown, missing[:5]))}{more}")
    return {name: seen[name].vector for name in vertices}, len(seen) - len(wanted)


def _as_float(number: Weight, name: str) -> float:
    try:
        return float(number)
    except OverflowError:
        raise Unreadable(f"the value of {shown(name)} is too large for a float") from None


def _from_mapping(source: Any, skip: Collection[str]) -> Iterator[_Entry]:
    # A pandas Series is no Mapping, but has items all the same.
    if not hasattr(source, "items"):
        raise Unreadable(f"expected a path or a mapping, not {type(source).__name__}")
    for key, value in source.items():
        name = str(key)
        plain = value.tolist() if hasattr(value, "tolist") else value
        parts = (
            plain if isinstance(plain, Sequence) and not isinstance(plain, str | bytes) else [plain]
        )
        if {*map(type, parts)} == {float} and math.isfinite(sum(parts)):  # long vectors, quickly
            yield _Entry(None, name, () if name in skip else tuple(parts))
            continue
        what = f"for {shown(name)}, the value"
        vector = (_as_float(exact(part, what), name) for part in parts)
        yield _Entry(None, name, () if name in skip else tuple(vector))


def _from_text(text: str, wanted: set[str], skip: set[str], remarks: list[str]) -> Iterator[_Entry]:
    known = wanted | skip
    # An accent may be one character or two, depending on the system that saved the file.
    spelling = {normalize(form, name): name for name in known for form in ("NFC", "NFD")}
    spelling.update({name: name for name in known})
    known = set(spelling)
    table = Table(text, known)
    above = _rows_above_data(table.sample, known)
    body = table.sample[len(above) :]
    header = _header(table, above, body)
    remarks += [f"line {row.line} skipped as a title or header" for row in above]
    key, ignored = _columns(header, body, known)
    remarks += [f"column {shown(header[at])} ignored" for at in sorted(ignored) if header[at]]
    ignored.add(key)

    def numbers(cells: list[str]) -> list[str]:
        return [cell for at, cell in enumerate(cells) if at not in ignored]

    decimals = Decimals(table, (cell for row in body for cell in numbers(row.cells)))
    for line, cells, commented in table.rows(above[-1].line + 1 if above else 0):
        name = spelling.get(cells[key], cells[key]) if key < len(cells) else ""
        if commented and not (cells[0] in known and cells[1:] and all_numbers(cells[1:])):
            continue
        if header and cells == above[-1].cells:
            continue
        what = f"for {shown(name)}, the value"
        try:
            if header and len(cells) > len(header) and table.separator == ",":
                raise Unreadable(f"{len(cells)} columns, where the header has {len(header)}")
            parts = numbers(cells) if name in wanted else []
            vector = tuple(_as_float(decimals.parse(cell, what), name) for cell in parts)
        except Unreadable as error:
            raise Unreadable(str(error), line) from None
        yield _Entry(line, name, vector)


def _rows_above_data(rows: Sequence[Row], known: Collection[str]) -> Sequence[Row]:
    """The titles and the header: rows at the top that are no vertex with its numbers."""
    count = 0
    while count < min(len(rows), MAX_TITLE_ROWS) and not _is_data(rows[count:], known):
        count += 1
    return rows[:count]


def _is_data(rows: Sequence[Row], known: Collection[str]) -> bool:
    """Whether the first of these rows is meant as data, right or wrong."""
    first, *rest = rows[0].cells
    titled = word(first) in _INDEX_TITLES or _VERTEX_TITLE.fullmatch(word(first))
    if first in known:
        # A vertex may be called `node`; then the header is the row that would repeat it.
        repeated = any(row.cells[0] == first for row in rows[1:])
        return not (titled and repeated) or any(map(is_number, rest))
    if titled and (not first or word(first)):
        return False
    return is_number(first) or (bool(rest) and (all_numbers(rest) or rest[0] in known))


def _header(table: Table, above: Sequence[Row], body: Sequence[Row]) -> list[str]:
    """A title for each column, or none if the row above the data does not fit it."""
    if not above or not body:
        return []
    cells, width = above[-1].cells, max(len(row.cells) for row in body)
    if len(cells) == width - 1 > 1 and table.quoted and _vertex_titles(cells):
        return ["", *cells]  # R gives the column of row names no title at all.
    fits = len(cells) == width if table.separator == BLANK else len(cells) > 1
    return cells if fits else []


def _vertex_titles(header: Sequence[str]) -> list[int]:
    return [at for at, title in enumerate(header) if _VERTEX_TITLE.fullmatch(word(title))]


def _columns(
    header: list[str], body: Sequence[Row], known: Collection[str]
) -> tuple[int, set[int]]:
    """The column of the vertices, and those that hold an index, other names or plain text."""
    columns = [[row.cells[at] for row in body if at < len(row.cells)] for at in range(len(header))]
    if not columns:
        return 0, set()
    titled = _vertex_titles(header)
    key = max(titled or range(len(header)), key=lambda at: len({*columns[at]} & {*known}))
    index = [0] if word(header[0]) in _INDEX_TITLES else []
    # A digit marks a column of damaged numbers, which must be refused and not passed over.
    text = [
        at
        for at, cells in enumerate(columns)
        if not any(
            is_number(cell) or cell[:1].isdigit() or cell.upper() in ("NA", "N/A") for cell in cells
        )
    ]
    return key, {*titled, *index, *text} - {key}
