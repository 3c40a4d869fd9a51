"""The numbers of one table, whose decimal mark may be a comma and whose digits may be grouped."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from equipoise.graphs.findings import Findings
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import TRUTH, is_number, parse_number
from equipoise.graphs.tables.columns import Column
from equipoise.graphs.tables.table import BLANK, Table
from equipoise.graphs.topology import Weight

QUOTE = "a number with a comma or a blank in it may need quotes"

_GROUPING = re.compile(r"(?<=[0-9])[ \xa0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))")
_GROUPED = {mark: re.compile(rf"[+\-−]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ",."}
_SMALL = re.compile(r"[+\-−]?([1-9][0-9]{0,2})")
_HALVES = {
    ",": re.compile(r"[-+−]?[0-9]+,[0-9]{1,8}|[-+−]?[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    BLANK: re.compile(r"[-+−]?[1-9][0-9]{0,2} [0-9]{3}(?:[.,][0-9]+)?"),
}
_OTHER = {",": ".", ".": ","}
_NAMES = {".": "point", ",": "comma"}


def ungrouped(cell: str) -> str:
    """The cell without the blanks or apostrophes between its thousands."""
    return _GROUPING.sub("", cell)


def doubt_split(table: Table, columns: Sequence[Column], confirm: str, findings: Findings) -> None:
    """The separator may have cut each number in two, as in `21,5` or `1 013`."""
    mark = table.separator
    is_told = mark == "," and findings.reading.decimal == "point"
    if mark not in _HALVES or is_told or any(each.title for each in columns):
        return
    for one, other in pairwise(columns):
        joined = [mark.join(pair) for pair in zip(one.cells, other.cells, strict=True)]
        if joined and all(map(_HALVES[mark].fullmatch, joined)):
            findings.doubts.append(
                f"{shown(joined[0])} was read as two numbers, but may be one with a decimal comma "
                f"or thousands; put each such number in quotes, or confirm with {confirm}"
            )
            break


class Decimals:
    """`1.250` is 1.25 or 1250. The option decides, or else the table's other numbers."""

    def __init__(self, table: Table, sample: Iterable[str], findings: Findings) -> None:
        cells = set(sample)
        self._findings, self._separator = findings, table.separator
        told = {mark for mark, name in _NAMES.items() if name == findings.reading.decimal}
        self._marks = told or {mark for cell in cells if (mark := _shown_mark(cell))}
        self._settled = bool(told)
        self._small = [int(found[1]) for cell in cells if (found := _SMALL.fullmatch(cell))]

    def entry(self, cell: str, what: str = "the weight") -> Weight:
        """A number, or 1 and 0 for words such as `True` and `False`."""
        truth = TRUTH.get(cell.lower())
        return self.parse(cell, what) if truth is None else truth

    def parse(self, cell: str, what: str = "the weight") -> Weight:
        if cell.isdigit():
            return parse_number(cell, what)
        cell = ungrouped(cell)
        mark = max(",.", key=cell.rfind)
        if _GROUPED[mark].fullmatch(cell) and self._groups(cell, mark, what):
            return parse_number(cell.replace(mark, ""), what)
        if "," not in cell:
            return parse_number(cell, what)
        whole, found, rest = cell.partition(mark)
        if _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        plain = f"{whole}.{rest}" if found else whole
        return parse_number(plain if is_number(plain) else cell, what)

    def _groups(self, cell: str, mark: str, what: str) -> bool:
        """Whether the mark in a cell such as `1.250` parts thousands."""
        if cell.count(mark) > 1:
            return True
        if mark in self._marks or (mark == "." and not self._separator):
            return False
        if self._marks:
            if mark == ".":
                self._doubt(cell, mark, grouped=True)
            return True
        if mark == "," and self._separator != ";":
            raise Unreadable(
                f"{what} {shown(cell)} is ambiguous; say --decimal point if it is "
                f"{cell.replace(mark, '')}, or --decimal comma"
            )
        # Whoever writes 1.250 for 1.25 also writes 980.000. Semicolons come with decimal commas.
        far = min(100, 20 * int(cell.lstrip("+-−").partition(mark)[0]))
        uneven = any(small >= far or cell.endswith("0") for small in self._small)
        if uneven or (mark == "." and self._separator == ";"):
            self._doubt(cell, mark, grouped=False)
        return False

    def _doubt(self, cell: str, mark: str, *, grouped: bool) -> None:
        if not self._settled:
            self._settled = True
            readings = [
                (cell.replace(mark, ".").rstrip("0").rstrip("."), _NAMES[mark]),
                (cell.replace(mark, ""), _NAMES[_OTHER[mark]]),
            ]
            (taken, keeps), (other, changes) = readings[::-1] if grouped else readings
            self._findings.doubts.append(
                f"{shown(cell)} was read as {taken}, but may be {other}; "
                f"say --decimal {keeps} or --decimal {changes}"
            )


def _shown_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves, if any."""
    mark = max(",.", key=cell.rfind)
    if mark not in cell:
        return None
    if _GROUPED[mark].fullmatch(cell):
        return _OTHER[mark] if cell.count(mark) > 1 else None
    return mark
