"""Rows and cells from text as people and spreadsheets write it.

The separator and the layout are judged from the first rows. The rest is streamed, so a file that
is past a limit is refused without being held as cells.
"""

import re
from collections.abc import Container, Iterator
from itertools import islice

from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.tables.printed import without_rules
from equipoise.graphs.tables.separator import REMARK, dictionary_at, find_separator
from equipoise.graphs.tables.table import BLANK, COMMENT, SAMPLE_ROWS, Row, Table, trim

LINE = re.compile(r"^[^\n]*?\S[^\n]*", re.MULTILINE)

_ROW_START = re.compile(rf"^(?:[^\S\n]|[,;|])*+(?=\S)(?!{COMMENT.pattern})", re.MULTILINE)
_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


class TextTable(Table):
    def __init__(self, text: str, names: Container[str] = ()) -> None:
        """`names` are cells to expect, if any are known; they settle a doubtful separator."""
        self.text = text = without_rules(text)
        lines = (found[0].strip(" ") for found in LINE.finditer(text))
        self.titled, self.comments = None, []
        content: list[str] = []
        for line in lines:
            if not COMMENT.match(line):
                content.append(line)
                if len(content) == SAMPLE_ROWS:
                    break
            elif not content and len(self.comments) < SAMPLE_ROWS:
                self.comments.append(line.strip())
        hint = _HINT.fullmatch(content[0]) if content else None
        self.quoted = bool(content) and content[0].startswith('"')
        self._has_hint = hint is not None
        self.separator = hint[1] if hint else find_separator(content, names)
        self._cell = _cell_pattern(self.separator)
        self.margin, self._aligned = 0, False
        self.sample = self._first_rows()
        self._find_layout()

    def rows(self, start: int = 0) -> Iterator[Row]:
        text, position, line, skip = self.text, 0, 1, self._has_hint
        while found := LINE.search(text, position):
            line += text.count("\n", position, found.start())
            commented = bool(COMMENT.match(found[0]))
            if commented:
                cells, position = self.split(found[0]), found.end()
            else:
                cells, position = self._cells(text, found.start(), found.end(), line)
            if skip and not commented:
                skip = False
            elif line >= start and trim(row := Row(line, self._tidy(cells), commented)):
                yield row
            line += text.count("\n", found.start(), position)

    def count_rows(self, most: int) -> int:
        """How many rows there are, up to `most`, without the cost of splitting them."""
        return sum(1 for _ in islice(_ROW_START.finditer(self.text), most)) - self._has_hint

    def split(self, line: str) -> list[str]:
        """The cells of one line, such as a comment; none if its quotes do not pair."""
        try:
            return self._cells(line, 0, len(line), 0)[0]
        except Unreadable:
            return []

    def _find_layout(self) -> None:
        """Notice empty columns on the left, and columns lined up with runs of tabs."""
        body = [row.cells for row in self.sample if len(row.cells) > 1]
        indents = [next(at for at, cell in enumerate(cells) if cell) for cells in body]
        self.margin = min(indents, default=0)
        if self.separator == "\t" and len(set(indents)) == 1:
            gaps = any("" in cells[self.margin :] for cells in body)
            self._aligned = gaps and len({len(cells) - cells.count("") for cells in body}) == 1
        if self.margin or self._aligned:
            self.sample = self._first_rows()

    def _tidy(self, cells: list[str]) -> list[str]:
        if self._aligned:
            return [cell for cell in cells if cell]
        return cells[self.margin :] if self.margin and not any(cells[: self.margin]) else cells

    def _cells(self, text: str, start: int, end: int, line: int) -> tuple[list[str], int]:
        """The row that begins at `start`, and where it ends: a quoted cell may span lines."""
        raw = text[start:end]
        if "{" in raw and (dictionary := dictionary_at(raw)):
            ends = self.split(raw[:dictionary].rstrip(f"{self.separator} \t"))
            return [*ends, raw[dictionary:].strip()], end
        if '"' in raw or "'" in raw:
            return self._quoted_cells(text, start, line)
        if self.separator != BLANK:
            cells = raw.split(self.separator)
            if "#" in raw and len(before := REMARK.sub("", raw).split(self.separator)) > 1:
                cells = before if before[1].strip() else cells
            return [cell.strip() for cell in cells], end
        cells = raw.split()
        if "#" in raw:
            # A comment cannot begin before the third cell, so # can be a vertex.
            remarks = (at for at, cell in enumerate(cells) if at > 1 and _is_remark(cell))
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
            elif len(cells) > 1 and self.separator == BLANK and _is_remark(bare):
                return cells, _line_end(text, position)
            else:
                cell = REMARK.sub("", bare) if cells and not more else bare
            cells.append(cell.strip())
            if not more:
                return cells, _line_end(text, position)


def _is_remark(cell: str) -> bool:
    return cell.startswith("#") and bool(COMMENT.match(cell))


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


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
