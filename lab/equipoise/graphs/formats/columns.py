"""Which columns of a table hold an edge's ends and its weight, and where its data begins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import is_number
from equipoise.graphs.table import BLANK, MAX_TITLE_ROWS, Row, Table, all_numbers, word

# Each in order of preference, for a table that has several.
_TAILS = (
    *("source", "src", "from", "tail", "sender", "transmitter", "tx", "origin", "pre"),
    *("presynaptic", "init", "start", "parent", "ego", "u", "i"),
)
_HEADS = (
    *("target", "dst", "dest", "destination", "tgt", "trg", "to", "head", "receiver", "recipient"),
    *("rx", "sink", "post", "postsynaptic", "term", "end", "child", "alter", "v", "j"),
)
_WEIGHTS = (
    *("weight", "weights", "w", "wt", "pdr", "prr", "deliveryratio", "quality", "capacity"),
    *("strength", "value", "count", "cost"),
)
_AFFIX = re.compile(r"nodes?|vertex|agent|station|neuron|edge|link|name|label|addr(?:ess)?|id$|^id")
_INDEX = re.compile(r"|unnamed0|index|(?:edge|link|row)?(?:id|no|nr|number)?")
_NO_WEIGHT = re.compile(r".*(?:time|date|year|stamp|id|key|type|label|name|channel|colou?r)|ts?")


@dataclass(frozen=True)
class Columns:
    start: int
    """The data begins on this line or after it."""
    tail: int = 0
    head: int = 1
    weight: int | None = 2
    header: list[str] = field(default_factory=list)
    """One title for each column, or none."""
    named: bool = False
    """Whether the header calls the ends by known words, so that this is surely an edge list."""
    remarks: tuple[str, ...] = ()


def find_columns(table: Table) -> Columns:
    rows = table.sample
    for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        body = [later for later in rows[at + 1 :] if later.cells != row.cells]
        columns = _by_header(table, row, body)
        if columns and columns.named and _is_header(columns, rows[:at], body):
            return _after_title(columns, rows[:at])

    at = 0
    while at < min(MAX_TITLE_ROWS, len(rows) - 1) and _is_no_edge(rows[at], rows[at + 1 :]):
        at += 1
    if at and (columns := _by_header(table, rows[at - 1], rows[at:])):
        return _after_title(columns, rows[: at - 1])
    if table.comments:
        cells = table.split(table.comments[-1].lstrip("#%/ \t"))
        columns = _by_header(table, Row(rows[at].line - 1, cells), rows[at:])
        # Prose has `from` and `to` as well, but hardly ever side by side.
        adjacent = columns and columns.named and abs(columns.tail - columns.head) == 1
        if columns and adjacent and len(cells) == len(rows[at].cells):
            return _after_title(columns, rows[:at])
    columns = Columns(rows[at].line)
    if _counts_rows(rows[at:]):
        remarks = ("the first column taken for row numbers",)
        columns = replace(columns, tail=1, head=2, weight=3, remarks=remarks)
    return _after_title(columns, rows[:at])


def _after_title(columns: Columns, title: Sequence[Row]) -> Columns:
    skipped = tuple(f"line {row.line} skipped as a title" for row in title)
    return replace(columns, remarks=skipped + columns.remarks)


def _by_header(table: Table, row: Row, body: Sequence[Row]) -> Columns | None:
    """The columns if `row` is the header of `body`, or None if it cannot be."""
    header = row.cells
    widths = [len(later.cells) for later in body] or [len(header)]
    if len(header) > 1 and min(widths) == len(header) + 1 and _has_row_names(table, body):
        header = ["", *header]
    if len(header) < 2 or (table.separator == BLANK and len(header) > max(widths) + 1):
        return None
    words = [word(cell) for cell in header]
    tail, head, named = _ends(words)
    if max(tail, head) >= max(widths):
        return None
    others = [at for at in _without_index(words) if at not in (tail, head)]
    weight = _first_of(_WEIGHTS, words)
    if weight not in others:
        only = len(others) == 1 and not _NO_WEIGHT.fullmatch(words[others[0]])
        cells = (cell for later in body for at in others for cell in later.cells[at : at + 1])
        weight = others[0] if only and any(map(_is_weight, filter(None, cells))) else None
    remark = f"edges run from column {shown(header[tail])} to {shown(header[head])}"
    if weight is not None:
        remark += f", with weights from {shown(header[weight])}"
    elif others:
        remark += ", and no other column is taken for a weight"
    return Columns(row.line + 1, tail, head, weight, header, named, (remark,))


def _has_row_names(table: Table, body: Sequence[Row]) -> bool:
    """Whether the column that a header leaves out is R's row names, rather than a weight."""
    named = table.quoted or not all_numbers(row.cells[2] for row in body)
    return named and _is_counter([row.cells[0] for row in body])


def _ends(words: Sequence[str]) -> tuple[int, int, bool]:
    """The columns of an edge's tail and head, and whether their titles say so."""
    tail, head = _first_of(_TAILS, words), _first_of(_HEADS, words)
    if tail is not None and head is not None:
        return tail, head, True
    # Unknown titles stand for the missing ends, in the order of the file.
    taken = tail, head, _first_of(_WEIGHTS, words)
    free = [at for at in _without_index(words) if at not in taken]
    if len(free) < (tail is None) + (head is None):
        return 0, 1, False
    tail = free.pop(0) if tail is None else tail
    head = free.pop(0) if head is None else head
    return tail, head, bool(_stem(words[tail], words[head]))


def _stem(first: str, second: str) -> str:
    """What two titles share, if they are a pair such as `V1` and `V2` or `node a` and `node b`."""
    stem, endings = first[:-1], (first[-1:] + second[-1:]).lower()
    paired = endings == "12" or (endings == "ab" and len(stem) > 2)
    return stem if paired and stem == second[:-1] and not re.search("[0-9]", stem) else ""


def _without_index(words: Sequence[str]) -> range:
    return range(bool(_INDEX.fullmatch(words[0])), len(words))


def _first_of(choices: Sequence[str], words: Sequence[str]) -> int | None:
    cores = [_AFFIX.sub("", each) for each in words]
    return next((cores.index(choice) for choice in choices if choice in cores), None)


def _is_header(columns: Columns, above: Sequence[Row], body: Sequence[Row]) -> bool:
    """Whether a row such as `u v` or `node1 node2` is a header, and not an edge."""
    ends = columns.tail, columns.head
    names = {row.cells[at] for row in body for at in ends if at < len(row.cells)}
    titles = [columns.header[at] for at in ends]
    edges_above = [row.cells for row in above if _could_be_edge(row.cells)]
    if len(columns.header) > 2:
        return not _could_be_edge(columns.header)
    if names.intersection(titles):
        return False
    # Two words above it may be a title, or the edges of which this row is one more.
    taken = names.union(titles)
    if edges_above and (len(edges_above) > 1 or not body or len(titles[0]) == 1):
        return False
    if any(taken.intersection(cells[:2]) or all_numbers(cells) for cells in edges_above):
        return False
    stem = _stem(*titles)
    return not (stem and (edges_above or any(name.startswith(stem) for name in names)))


def _could_be_edge(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(cells[:2]) and (len(cells) == 2 or _is_weight(cells[2]))


def _is_weight(cell: str) -> bool:
    return not cell or is_number(cell) or cell.startswith("{")


def _is_no_edge(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row at the top is a title or a header in words that we do not know."""
    cells = row.cells
    if not cells[0]:
        return len(cells) > 2 and _is_counter([later.cells[0] for later in below])
    data = [later.cells for later in below if _could_be_edge(later.cells)]
    names = {name for later in data for name in later[:2]}
    if is_number(cells[0]) or names.intersection(cells[:2]):
        return False
    if len(cells) == 2 and word(cells[1]) == "weight":
        raise Unreadable("the header has a column for only one end of each edge", row.line)
    if not _could_be_edge(cells):
        return bool(data) or _counts_rows(below)
    # Two words above nothing but numbered vertices.
    numbered = all_numbers(
        name for later in below[-max(len(below) - 1, 1) :] for name in later.cells[:2]
    )
    return (
        numbered
        and len(data) > 1
        and not is_number(cells[1])
        and not all_numbers(cells[2:] or ["-"])
    )


def _is_counter(cells: Sequence[str]) -> bool:
    return all(cell.isdigit() for cell in cells) and len(set(cells)) == len(cells)


def _counts_rows(rows: Sequence[Row]) -> bool:
    """Whether rows with no header are an index and two names, as pandas writes them."""
    first = [row.cells[0] for row in rows]
    return (
        len(rows) > 1
        and any(first == [str(at + base) for at in range(len(rows))] for base in (0, 1))
        and all(len(row.cells) > 2 and not any(map(_is_weight, row.cells[1:3])) for row in rows)
    )
