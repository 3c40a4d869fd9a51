"""TNTP road networks: metadata in angle brackets, then a row for each link."""

import re

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import filled_lines
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import number, parse_count

_CLAIM = re.compile(r"<\s*NUMBER OF (NODES|LINKS)\s*>\s*([0-9]+)", re.IGNORECASE)


def read_tntp(text: str, draft: Draft) -> None:
    draft.kind = "a TNTP network"
    claims: dict[str, int] = {}
    rows = unrated = 0
    for line in filled_lines(text, draft):
        if claim := _CLAIM.match(line):
            claims[claim[1].lower()] = parse_count(claim[2], "the size")
            check_size(vertices=claims.get("nodes", 0), edges=claims.get("links", 0))
        cells = line.replace(";", " ").split()
        if line.startswith(("<", "~", "#")) or not cells:
            continue
        if cells[0].lower() == "origin":
            raise Unreadable("this is a TNTP table of trips; the network is in the _net file")
        if not rows and cells[0].lower().startswith(("init", "tail", "from")):
            continue
        if len(cells) < 3 or not (cells[0].isdigit() and cells[1].isdigit()):
            raise Unreadable(f"expected two node numbers and a capacity, not {shown(line)}")
        capacity = number(cells[2], "the capacity")
        # The row itself says that there is a link, whatever capacity was entered for it.
        draft.add_edge(cells[0], cells[1], capacity or 1)
        unrated += not capacity
        rows += 1
    if claims.get("links", rows) > rows:
        raise Unreadable(f"the file ends after {rows:,} of its {claims['links']:,} links")
    if claims.get("links", rows) < rows:
        draft.remarks.append(f"{rows:,} rows, though the header counts {claims['links']:,}")
    draft.add_numbered(claims.get("nodes", 0))
    draft.remarks.append("weights are capacities")
    draft.tell(unrated, "link", "of capacity zero kept, with weight 1")
