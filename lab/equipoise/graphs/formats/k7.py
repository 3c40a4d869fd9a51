"""k7 connectivity traces: a line of JSON, then a table of measurements."""

import re
from collections import defaultdict
from fractions import Fraction

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import exact, parse_count
from equipoise.graphs.tables.columns import columns_of, picked
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.text import TextTable
from equipoise.graphs.tables.titles import word
from equipoise.graphs.topology import Edge, Weight
from equipoise.wording import counted, listing

_COLUMNS = ("src", "dst", "pdr")
_NODE_COUNT = re.compile(r'node_count"*\s*:\s*([0-9]+)')


def read_k7(text: str, draft: Draft) -> None:
    """A link's weight is the mean of its rows' delivery ratios."""
    draft.kind = "a k7 trace"
    if about := re.match(r'\s*("?\{.*)', text):
        if claimed := _NODE_COUNT.search(about[1]):
            check_size(vertices=parse_count(claimed[1], "node_count"))
        text = text[: about.start(1)] + text[about.end() :]
    table = TextTable(text)
    draft.columns = [*draft.chosen, *_COLUMNS[len(draft.chosen) :]]
    try:
        top, *body = table.sample
        src, dst, pdr = picked(columns_of(table, top.cells, body), draft.columns, "")
    except (Unreadable, ValueError):
        wanted = listing(draft.columns)
        raise Unreadable(f"a k7 trace needs a header with the columns {wanted}") from None
    decimals, is_ratio = Decimals(table, pdr.cells, draft), word(pdr.title) == "pdr"
    ratios: dict[Edge, list[Weight]] = defaultdict(list)
    incomplete = 0
    for draft.line, cells, commented in table.rows(top.line + 1):
        if commented or cells == top.cells:
            continue
        if not max(src.at, dst.at) < len(cells) <= len(top.cells):
            found = counted(len(cells), "column")
            raise Unreadable(f"{found}, where the header has {len(top.cells)}")
        link = src.cell(cells), dst.cell(cells)
        for name in filter(None, link):
            draft.add_vertex(name)
        if not (all(link) and pdr.cell(cells)):
            incomplete += 1
            continue
        ratios[link].append(ratio := decimals.parse(pdr.cell(cells), "the delivery ratio"))
        if ratio < 0 and is_ratio:
            raise Unreadable(f"the delivery ratio {shown(pdr.cell(cells))} is negative")
        check_size(edges=len(ratios))
    for link, each in ratios.items():
        draft.add_edge(*link, exact(Fraction(sum(each), len(each))))
    draft.remarks.append(f"each link weighs its mean {'delivery ratio' if is_ratio else pdr}")
    draft.tell(incomplete, "row", "without src, dst or pdr skipped")
