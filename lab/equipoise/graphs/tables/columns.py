"""The evidence in a table's columns, and how one reading is chosen among several."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from equipoise.graphs.findings import quoted
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import NO_VALUE, is_number
from equipoise.graphs.tables.table import MAX_TITLE_ROWS, Row, Table
from equipoise.graphs.tables.titles import TIME, says, word

T = TypeVar("T")

MARGIN = 1.5
"""A reading whose score is less than this below the best is plausible too."""

_DATE = re.compile(
    r"(?:[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}"
    r"|[0-9]{1,2}/[0-9]{1,2}/[0-9]{2}|(?:\w{3},? )?(?:[0-9]{1,2}[ -]\w{3,9}|\w{3,9} [0-9]{1,2},?)"
    r"[ -][0-9]{4}|[0-9]{8}(?=T))(?:[T _,].*)?"
    r"|[0-9]{1,2}:[0-5][0-9](?::[0-5][0-9](?:[.,][0-9]+)?)?(?: ?[AP]M)?"
)
# Seconds since 1970, from 2001 to 2033, or their thousandths, millionths or billionths.
# Or a date without its dashes.
_EPOCH = re.compile(
    r"1[0-9]{9}(?:[0-9]{3}){0,3}(?:[.,][0-9]+)?|1\.[0-9]+[eE]\+(?:09|12|15|18)"
    r"|20[0-3][0-9][01][0-9][0-3][0-9](?:[0-9]{2}){0,3}"
)
# A date as a spreadsheet holds it: the days since 1900.
_SERIAL = re.compile(r"[34][0-9]{4}(?:[.,][0-9]+)?")
_QUANTITY = re.compile(
    r"([$€£¥]?)\s?([+\-−–]?(?:[0-9]{1,3}[\s'’](?=[0-9]{3}))*+[0-9.,]*[0-9](?:[eE][+-]?[0-9]+)?)"
    r"\s?((?:deg\w{0,4} |° )?(?:[^\W\d_]|[%°℃℉‰$€£¥])\S{0,7})?"
)


@dataclass(frozen=True, eq=False)
class Column:
    at: int
    title: str
    cells: list[str]
    """One for each row of the sample, empty where the row has none."""
    number: int
    """As the user counts, from 1."""

    def __str__(self) -> str:
        return shown(self.title) if self.title else str(self.number)

    @cached_property
    def name(self) -> str:
        return self.title or str(self.number)

    @property
    def key(self) -> str:
        """How an option names it, with no need of quotes."""
        return self.title if re.fullmatch(r"[^\W\d][\w.-]{0,30}", self.title) else str(self.number)

    def cell(self, cells: Sequence[str]) -> str:
        """Its cell in a row, which may be too short to have one."""
        return cells[self.at] if self.at < len(cells) else ""

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell and not NO_VALUE.fullmatch(cell)]

    @cached_property
    def units(self) -> set[str]:
        """What stands beside its numbers, as in `3 °C`."""
        found = (_QUANTITY.fullmatch(cell) for cell in self.filled if not is_number(cell))
        units = {each[1] + (each[3] or "") for each in found if each} - {""}
        # Beside `1.5k`, a plain 900 is in a unit of its own.
        scaled = any(unit[0] in "kKMGTmµμunp" for unit in units)
        plain = scaled and any(is_number(cell) and cell.strip("0.,") for cell in self.filled)
        return units | {""} if plain else units

    def bare(self, cell: str) -> str:
        """The cell without the unit that the column's numbers share."""
        if len(self.units) == 1 and (found := _QUANTITY.fullmatch(cell)):
            unit = found[1] + (found[3] or "")
            if unit in self.units:
                return found[2] + "%" * (unit == "%")
        return cell

    @cached_property
    def numeric(self) -> bool:
        return bool(self.filled) and all(is_number(self.bare(cell)) for cell in self.filled)

    @property
    def unitless(self) -> bool:
        """Whether it holds only numbers. With a letter, as in `2B`, they may be names."""
        return self.numeric and not self.units

    @cached_property
    def distinct(self) -> bool:
        return len(set(self.cells)) == len(self.cells)

    @cached_property
    def rises(self) -> bool:
        """Whether it could be an index, from which rows may have been taken out."""
        return len(self._indexes) > 1 and all(one < other for one, other in pairwise(self._indexes))

    @cached_property
    def _indexes(self) -> list[int]:
        cells = [cell.removesuffix(".0") for cell in self.cells]
        return list(map(int, cells)) if all(map(is_index, cells)) else []

    @cached_property
    def counts(self) -> bool:
        """Whether it merely counts the rows, from 0 or from 1."""
        return self.rises and self._indexes[-1] - len(self.cells) == self._indexes[0] - 1 <= 0

    @cached_property
    def like_epoch(self) -> bool:
        """Whether its numbers could be times of one year or so, in seconds since 1970."""
        starts = {cell.replace(".", "")[:2] for cell in self.filled}
        return 0 < len(starts) < 3 and all(map(_EPOCH.fullmatch, self.filled))

    @cached_property
    def is_time(self) -> bool:
        if self.filled and all(map(_DATE.fullmatch, self.filled)):
            return True
        serial = self.filled and all(map(_SERIAL.fullmatch, self.filled))
        if word(self.title).startswith(("date", "datum")) and serial:
            return True
        return says(TIME, self.title) and (self.like_epoch or "stamp" in word(self.title))


def is_index(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 20


def columns_of(table: Table, titles: Sequence[str], body: Sequence[Row]) -> list[Column]:
    width = max([len(titles), *(len(row.cells) for row in body)])
    # One very long row must not cost its length in every other row too.
    body = body[: max(2, 1_000_000 // max(width, 1))]
    return [
        Column(
            at,
            titles[at] if at < len(titles) else "",
            [row.cells[at] if at < len(row.cells) else "" for row in body],
            at + 1 + table.margin,
        )
        for at in range(width)
    ]


def overlap(tails: Sequence[str], heads: Sequence[str]) -> float:
    """The share of names that are on both sides. Among agents who all send and hear, it is 1."""
    links = [(u, v) for u, v in zip(tails, heads, strict=True) if u != v and u and v]
    senders, hearers = {u for u, _ in links}, {v for _, v in links}
    return len(senders & hearers) / len(senders | hearers) if links else 0


def weigh(
    scores: Mapping[T, float], same: Callable[[T, T], bool] = lambda *_: False
) -> tuple[T, T | None]:
    """The best reading, the earliest among equals, and the best other that is plausible too."""
    best, *rest = sorted(scores, key=lambda reading: -scores[reading])
    close = (other for other in rest if scores[other] > scores[best] - MARGIN)
    return best, next((other for other in close if not same(best, other)), None)


def flag_for(flag: str, columns: Iterable[Column | None]) -> str:
    return f"{flag} {','.join(column.key for column in columns if column)}"


def titled_row(table: Table, wanted: Sequence[str], flag: str) -> Row | None:
    """The row with the titles that an option gives. None if the option gives only numbers."""
    width = max(len(row.cells) for row in table.sample) + table.margin
    if not (titles := [each for each in wanted if not _is_place(each, width)]):
        return None
    rows = table.sample[: MAX_TITLE_ROWS + 1]
    if table.comments:
        rows = [*rows, Row(rows[0].line - 1, table.split(table.comments[-1].lstrip("#%/ \t")))]
    best = max(rows, key=lambda row: sum(_find(each, row.cells) is not None for each in titles))
    for title in titles:
        if _find(title, best.cells) is None:
            raise Unreadable(
                f"{flag} names {shown(title)}, but the {width} columns begin with "
                f"{quoted(best.cells)}; give titles, or numbers from 1",
                best.line,
            )
    return best


def picked(columns: Sequence[Column], wanted: Sequence[str], flag: str) -> list[Column]:
    """The columns that an option names, by number or else by title."""
    numbered = {str(column.number): column for column in columns if column.number > 0}
    titles = [column.title for column in columns]
    # Where pandas has titled them 0, 1, 2, a 0 shows that titles are meant.
    by_number = "0" not in wanted
    found: list[Column] = []
    for each in wanted:
        at = _find(each, titles)
        column = numbered.get(each) if by_number else None
        if (column := column or (None if at is None else columns[at])) is None:
            raise Unreadable(f"{flag} names {shown(each)}, but there is no such column")
        if column in found:
            raise Unreadable(f"{flag} names the column {column} twice")
        found.append(column)
    return found


def _is_place(text: str, width: int) -> bool:
    return is_index(text) and 1 <= int(text) <= width


def _find(title: str, cells: Sequence[str]) -> int | None:
    if title in cells:
        return cells.index(title)
    key = word(title)
    return next((at for at, cell in enumerate(cells) if key and word(cell) == key), None)
