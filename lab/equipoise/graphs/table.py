"""Rows and cells from text as people and spreadsheets write it. What they mean is not decided here.

The separator and the layout are judged from the first rows. The rest is streamed, so a file that
is past a limit is refused without being held as cells.
"""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from equipoise.graphs.limits import MAX_VERTICES, Unreadable, shown
from equipoise.graphs.numerals import is_number, parse_number
from equipoise.graphs.topology import Weight

BLANK = " "
MAX_TITLE_ROWS = 10

_SAMPLE_ROWS = 1000
_COMMENT_MARKS = ("#", "%", "//")
_LINE = re.compile(r"^[^\n]*?\S[^\n]*", re.MULTILINE)
_ROW_START = re.compile(r"^(?:[^\S\n]|[,;|])*+(?!#|%|//)\S", re.MULTILINE)
_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_REMARK = re.compile(r"\s#\s.*")
_DICTIONARY = re.compile(r"""[\s,;|]\{(?:\}|['"][^'"]*['"]\s*:)""")
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"[+\-−]?[0-9.]+,[0-9]+(?:[eE][+-]?[0-9]+)?%?")
_GROUPING_SPACE = re.compile(r"(?<=[0-9])[\xa0\u202f](?=[0-9]{3})")
_GROUPED = {mark: re.compile(rf"[+\-−]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ",."}


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed and unquoted, with no empty ones at the end."""
    commented: bool = False


class Table:
    def __init__(self, text: str, names: Container[str] = ()) -> None:
        """`names` are cells to expect, if any are known; they settle a doubtful separator."""
        self._text = text
        lines = (found[0].strip(" ") for found in _LINE.finditer(text))
        self.comments: list[str] = []
        """The comment lines above the first row."""
        content: list[str] = []
        for line in lines:
            if not line.lstrip().startswith(_COMMENT_MARKS):
                content.append(line)
                if len(content) == _SAMPLE_ROWS:
                    break
            elif not content and len(self.comments) < _SAMPLE_ROWS:
                self.comments.append(line.strip())
        hint = _HINT.fullmatch(content[0]) if content else None
        self.quoted = bool(content) and content[0].startswith('"')
        """Whether the very first cell is in quotes."""
        self._has_hint = hint is not None
        self.separator = hint[1] if hint else _separator(content, names)
        self._cell = _cell_pattern(self.separator)
        self._margin, self._aligned = 0, False
        self.sample = self._first_rows()
        """The first rows that are not comments."""
        self._find_layout()

    def rows(self, start: int = 0) -> Iterator[Row]:
        """The rows from the line `start` on, comments included: one may prove to be data."""
        text, position, line, skip = self._text, 0, 1, self._has_hint
        while found := _LINE.search(text, position):
            line += text.count("\n", position, found.start())
            commented = found[0].lstrip().startswith(_COMMENT_MARKS)
            if commented:
                cells, position = self.split(found[0]), found.end()
            else:
                cells, position = self._cells(text, found.start(), found.end(), line)
            if skip and not commented:
                skip = False
            elif line >= start and (cells := self._tidy(cells)):
                if len(cells) > MAX_VERTICES + 1:
                    raise Unreadable(f"more columns than the limit of {MAX_VERTICES:,}", line)
                yield Row(line, cells, commented)
            line += text.count("\n", found.start(), position)

    def count_rows(self, most: int) -> int:
        """How many rows there are, up to `most`, without the cost of splitting them."""
        return sum(1 for _ in islice(_ROW_START.finditer(self._text), most)) - self._has_hint

    def split(self, line: str) -> list[str]:
        """The cells of one line, such as a comment; none if its quotes do not pair."""
        try:
            return self._cells(line, 0, len(line), 0)[0]
        except Unreadable:
            return []

    def _first_rows(self) -> list[Row]:
        return list(islice((row for row in self.rows() if not row.commented), _SAMPLE_ROWS))

    def _find_layout(self) -> None:
        """Notice empty columns on the left, and columns lined up with runs of tabs."""
        body = [row.cells for row in self.sample if len(row.cells) > 1]
        indents = [next(at for at, cell in enumerate(cells) if cell) for cells in body]
        self._margin = min(indents, default=0)
        if self.separator == "\t" and len(set(indents)) == 1:
            gaps = any("" in cells[self._margin :] for cells in body)
            self._aligned = gaps and len({len(cells) - cells.count("") for cells in body}) == 1
        if self._margin or self._aligned:
            self.sample = self._first_rows()

    def _tidy(self, cells: list[str]) -> list[str]:
        if self._aligned:
            return [cell for cell in cells if cell]
        while cells and not cells[-1]:
            cells.pop()
        return cells[self._margin :] if self._margin and not any(cells[: self._margin]) else cells

    def _cells(self, text: str, start: int, end: int, line: int) -> tuple[list[str], int]:
        """The row that begins at `start`, and where it ends: a quoted cell may span lines."""
        raw = text[start:end]
        if "{" in raw and (dictionary := _dictionary_at(raw)):
            return [*self.split(raw[: dictionary - 1]), raw[dictionary:].strip()], end
        if '"' in raw or "'" in raw:
            cells, end = self._quoted_cells(text, start, line)
            return cells, end
        if self.separator != BLANK:
            cells = raw.split(self.separator)
            if "#" in raw and len(before := _REMARK.sub("", raw).split(self.separator)) > 1:
                cells = before if before[1].strip() else cells
            return [cell.strip() for cell in cells], end
        cells = raw.split()
        if "#" in raw:
            # A comment cannot begin before the third cell, so # can be a vertex.
            remarks = (at for at, cell in enumerate(cells) if at > 1 and cell.startswith("#"))
            del cells[next(remarks, len(cells)) :]
        return cells, end

    def _quoted_cells(self, text: str, position: int, line: int) -> tuple[list[str], int]:
        cells: list[str] = []
        while True:
            found = self._cell.match(text, position)
            assert found, "the pattern matches even the empty cell"
            double, escaped, single, bare, more = found.groups()
            position = found.end()
            if double is not None:
                cell = double.replace('""', '"')
            elif escaped is not None:
                cell = re.sub(r'\\(["\\])', r"\1", escaped)
            elif single is not None:
                cell = single
            elif bare.startswith('"'):
                raise Unreadable(f"the quotes in {shown(bare)} do not pair up", line)
            elif len(cells) > 1 and self.separator == BLANK and bare.startswith("#"):
                return cells, _line_end(text, position)
            else:
                cell = _REMARK.sub("", bare) if cells and not more else bare
            cells.append(cell.strip())
            if not more:
                return cells, _line_end(text, position)


class Decimals:
    """Reads the numbers of one table, whose decimal mark may be a comma."""

    def __init__(self, table: Table, sample: Iterable[str]) -> None:
        self._marks = {
            max(",.", key=cell.rfind)
            for cell in sample
            if ("," in cell or "." in cell)
            and not any(g.fullmatch(cell) for g in _GROUPED.values())
        }
        self._semicolons = table.separator == ";"

    def parse(self, cell: str, what: str = "the weight") -> Weight:
        if not cell.isascii():
            cell = _GROUPING_SPACE.sub("", cell)
        if "," not in cell and "," not in self._marks:
            return parse_number(cell, what)
        mark = max(",.", key=cell.rfind)
        other = "." if mark == "," else ","
        if _GROUPED[mark].fullmatch(cell):
            if cell.count(mark) > 1 or (mark == "," and self._marks == {"."}):
                return parse_number(cell.replace(mark, ""), what)
            if mark not in self._marks and not (mark == "," and self._semicolons):
                raise Unreadable(
                    f"{what} {shown(cell)} is ambiguous; write {cell.replace(mark, '')} "
                    f"or {cell}0, whichever is meant"
                )
        whole, found, rest = cell.partition(mark)
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        plain = f"{whole}.{rest}" if found else whole
        return parse_number(plain if is_number(plain) else cell, what)


def word(cell: str) -> str:
    """A header cell without its letter case, blanks, punctuation and unit."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", cell.casefold())


def all_numbers(cells: Iterable[str]) -> bool:
    return all(map(is_number, cells))


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _dictionary_at(line: str) -> int:
    """Where the attribute dictionary that NetworkX appends begins, or 0."""
    found = _DICTIONARY.search(line) if line.rstrip(" \t,;").endswith("}") else None
    return found.start() + 1 if found else 0


def _cell_pattern(separator: str) -> re.Pattern[str]:
    if separator == BLANK:
        pad, ends, more, inside = r"[^\S\n]", r"\s", r"[^\S\n]++(?=\S)", r'[^"\n]'
    else:
        more = re.escape(separator)
        pad, ends, inside = rf"[^\S\n{more}]", rf"\n{more}", '[^"]'
    closed = rf"(?={pad}*(?:[{ends}]|\Z)|{pad}+#)"
    quoted = (
        rf'"((?:{inside}++|"")*+)"{closed}|"((?:[^"\\\n]++|\\.)*+)"{closed}|'
        rf"'([^'\n]*+)'{closed}"
    )
    return re.compile(rf"{pad}*+(?:{quoted}|([^{ends}]*+))(?:{pad}*?({more}))?")


def _separator(lines: Sequence[str], names: Container[str]) -> str:
    """The first of tab, semicolon, comma and bar that parts most rows; else blanks."""
    bare = [
        _REMARK.sub("", _QUOTED.sub("q", line[: _dictionary_at(line) or None])).strip(" ")
        for line in lines
    ]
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
