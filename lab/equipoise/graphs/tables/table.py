"""Rows of cells, whatever held them. What they mean is not decided here."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from equipoise.graphs.limits import MAX_VERTICES, Unreadable
from equipoise.graphs.numerals import IN_ERROR

BLANK = " "
COMMENT = re.compile(rf"\s*+(?!{IN_ERROR.pattern})(?:#|%|//)")
MAX_TITLE_ROWS = 10
SAMPLE_ROWS = 1000


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed and unquoted, with no empty ones at the end."""
    commented: bool = False


class Table:
    """Cells that are already apart, as in a sheet, an array or a DataFrame."""

    separator = ""
    """What parts the cells of a text. Without one, a program spelled the numbers."""
    quoted = False
    """Whether the very first cell is in quotes."""

    def __init__(self, rows: Iterable[Row], *, titled: bool | None = None, margin: int = 0) -> None:
        self.titled = titled
        """Whether the first row is a header, if the source knows."""
        self.margin = margin
        """The user's first column is this many to the left of the first cell."""
        self.comments: list[str] = []
        """The comment lines above the first row."""
        self._rows = [row for row in rows if trim(row)]
        self.sample = self._first_rows()
        """The first rows that are not comments. Layouts are judged from these."""

    def rows(self, start: int = 0) -> Iterator[Row]:
        """The rows from the line `start` on, comments included: one may prove to be data."""
        return (row for row in self._rows if row.line >= start)

    def count_rows(self, most: int) -> int:
        """How many rows there are, up to `most`."""
        return min(most, sum(not row.commented for row in self._rows))

    def split(self, line: str) -> list[str]:
        """The cells of one line, such as a comment."""
        return line.split()

    def _first_rows(self) -> list[Row]:
        return list(islice((row for row in self.rows() if not row.commented), SAMPLE_ROWS))


def trim(row: Row) -> bool:
    """Drop the empty cells at the row's end, and say whether any cell is left."""
    while row.cells and not row.cells[-1]:
        row.cells.pop()
    if len(row.cells) > MAX_VERTICES + 1:
        raise Unreadable(f"more columns than the limit of {MAX_VERTICES:,}", row.line)
    return bool(row.cells)
