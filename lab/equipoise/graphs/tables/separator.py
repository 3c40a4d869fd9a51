"""Which character parts the cells of a text."""

import re
from collections.abc import Container, Sequence
from itertools import pairwise, zip_longest

from equipoise.graphs.numerals import all_numbers, is_number
from equipoise.graphs.tables.columns import overlap
from equipoise.graphs.tables.table import BLANK, MAX_TITLE_ROWS
from equipoise.graphs.tables.titles import end_titles

REMARK = re.compile(r"\s#\s.*")

_DICTIONARY = re.compile(r"""[\s,;|]\{(?:\}|['"][^'"]*['"]\s*:)""")
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"[+\-−]?[0-9.]+,[0-9]+(?:[eE][+-]?[0-9]+)?%?")
_OWNER = re.compile(r"[^\s:,;|]++:(?: |$)")
_CELLS = 8


def find_separator(lines: Sequence[str], names: Container[str]) -> str:
    """The usual one, unless another parts every line alike and makes more sense of the cells.

    A name may hold any of these characters. `names` are cells to expect, if any are known.
    """
    cut = [line[: dictionary_at(line) or None] for line in lines]
    bare = [REMARK.sub("", _QUOTED.sub("q", line)).strip(" ") for line in cut]
    if names == () and bare and all(map(_OWNER.match, bare)):
        return BLANK  # The commas in `a: b, c` part only the neighbours.
    usual = _usual(bare, names)
    if any('"' in line for line in cut[:MAX_TITLE_ROWS]) and all(usual in line for line in bare):
        return usual  # Whoever quotes would have quoted a name that holds it.
    splits = {
        mark: [
            [cell.strip() for cell in line.split(mark.strip(" ") or None, _CELLS)] for line in bare
        ]
        for mark in (usual, *"\t;,| ", *(":=" if names != () else ""))
    }
    regular = (
        mark
        for mark, rows in splits.items()
        if mark == usual or (len({len(cells) for cells in rows}) == 1 and len(rows[0]) > 1)
    )
    return max(regular, key=lambda mark: _sense(splits[mark], names))


def dictionary_at(line: str) -> int:
    """Where the attribute dictionary that NetworkX appends begins, or 0."""
    found = _DICTIONARY.search(line) if line.rstrip(" \t,;").endswith("}") else None
    return found.start() + 1 if found else 0


def _sense(rows: list[list[str]], names: Container[str]) -> tuple[int, bool]:
    """How many cells are known vertices, and whether two columns look like the ends of edges."""
    if names != ():
        return sum(cell in names for cell in {cell for cells in rows for cell in cells}), False
    titled = any(end_titles(cells) for cells in rows[:MAX_TITLE_ROWS] if len(cells) > 1)
    columns = zip_longest(*rows, fillvalue="")
    return 0, titled or any(overlap(one, other) for one, other in pairwise(columns))


def _usual(bare: Sequence[str], names: Container[str]) -> str:
    """The first of tab, semicolon, comma and bar that parts most rows; else blanks."""
    words = [line.split() for line in bare]
    for separator in "\t;,|":
        first = next((at for at, line in enumerate(bare) if separator in line), None)
        if first is None or first > MAX_TITLE_ROWS:
            continue
        # Lines without it at the top may be a title, unless they outnumber the rest.
        having = sum(separator in line for line in bare)
        titles = first if first <= having + 1 else 0
        if 2 * having <= len(bare) - titles:
            continue
        split = [[cell.strip() for cell in line.split(separator)] for line in bare[first:]]
        by_cells, by_blanks = (
            sum(cells[0] in names for cells in rows if cells) for rows in (split, words[first:])
        )
        if by_cells > by_blanks:
            return separator
        if separator == "\t" and _tabs_only_pad(split, words[first:]):
            continue
        if separator == "," and _commas_are_decimal(words[first:], 1 if by_blanks else 2):
            continue
        return separator
    return BLANK


def _tabs_only_pad(split: list[list[str]], words: list[list[str]]) -> bool:
    """Whether tabs are mixed with blanks, or follow commas, and so part nothing by themselves."""
    rows = [
        ([cell for cell in cells if cell], row) for cells, row in zip(split, words, strict=True)
    ]
    if any(len(cells) == 1 < len(row) and all_numbers(row[2:]) for cells, row in rows[1:]):
        return True
    if all(cells[0].endswith((",", ";")) for cells, _ in rows if cells):
        return True
    return any(cells != row for cells, row in rows) and all(
        all_numbers(row) or (len(cells) == 2 and len(row) == 3 and is_number(row[2]))
        for cells, row in rows
    )


def _commas_are_decimal(words: list[list[str]], name_columns: int) -> bool:
    return all(
        len(row) > name_columns
        and _DECIMAL_COMMA.fullmatch(cell)
        and (at >= name_columns or all_numbers(row))
        for row in words
        for at, cell in enumerate(row)
        if "," in cell
    )
