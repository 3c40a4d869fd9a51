"""k7 connectivity traces: a line of JSON, then a table of measurements."""

import re
from fractions import Fraction

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import parse_count
from equipoise.graphs.options import parts
from equipoise.graphs.tables.decimals import Decimals
from equipoise.graphs.tables.text import TextTable
from equipoise.graphs.tables.titles import word
from equipoise.graphs.topology import Edge, Weight
from equipoise.wording import counted, listing

_NODE_COUNT = re.compile(r'node_count"*\s*:\s*([0-9]+)')


def read_k7(text: str, draft: Draft) -> None:
    """A link's weight is the mean of its rows' delivery ratios."""
    draft.kind = "a k7 trace"
    if about := re.match(r'\s*("?\{.*)', text):
        if claimed := _NODE_COUNT.search(about[1]):
            check_size(vertices=parse_count(claimed[1], "node_count"))
        text = text[: about.start(1)] + text[about.end() :]
    table = TextTable(text)
    titles = [word(cell) for row in table.sample[:1] for cell in row.cells]
    draft.has_columns = True
    wanted = [word(each) for each in parts(draft.reading.columns)]
    wanted += ("src", "dst", "pdr")[len(wanted) :]
    places = {str(at + 1): at for at in range(len(titles))} | {
        t: titles.index(t) for t in titles[:100]
    }
    if not places.keys() >= {*wanted}:
        raise Unreadable(f"a k7 trace needs a header with the columns {listing(wanted)}")
    src, dst, pdr = (places[each] for each in wanted)
    decimals = Decimals(
        table, (cell for row in table.sample for cell in row.cells[pdr:][:1]), draft
    )
    totals: dict[Edge, tuple[Weight, int]] = {}
    incomplete = 0
    for draft.line, cells, commented in table.rows(table.sample[0].line + 1):
        if commented or cells == table.sample[0].cells:
            continue
        if not max(src, dst) < len(cells) <= len(titles):
            raise Unreadable(f"{counted(len(cells), 'column')}, where the header has {len(titles)}")
        link = cells[src], cells[dst]
        for name in filter(None, link):
            draft.add_vertex(name)
        if not (all(link) and pdr < len(cells) and cells[pdr]):
            incomplete += 1
            continue
        ratio = decimals.parse(cells[pdr], "the delivery ratio")
        if ratio < 0 and titles[pdr] == "pdr":
            raise Unreadable(f"the delivery ratio {shown(cells[pdr])} is negative")
        total, count = totals.get(link, (0, 0))
        totals[link] = total + ratio, count + 1
        check_size(edges=len(totals))
    for link, (total, count) in totals.items():
        mean = Fraction(total, count)
        draft.add_edge(*link, mean.numerator if mean.denominator == 1 else mean)
    draft.remarks.append(
        f"each link weighs its mean {titles[pdr].replace('pdr', 'delivery ratio')}"
    )
    if incomplete:
        draft.remarks.append(f"{counted(incomplete, 'row')} without src, dst or pdr skipped")
