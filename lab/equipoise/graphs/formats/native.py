"""The marks on the files that Equipoise writes itself, and readers for its two tables.

A marked file is read without guessing or trimming, so any name comes back as it was.
"""

import csv
import io
import json
import re
from pathlib import Path

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import parse_number

EDGE_LIST_MARK = "# equipoise edge list, format 1"
MATRIX_MARKET_MARK = "% equipoise weights, format 1"
DOT_MARK = "// equipoise weights, format 1"
CSV_HEADER = "from,to,weight,numerator,denominator"

_NAME = r'("(?:[^"\\]|\\.)*+"|[^\s"]+)'
_ROW = re.compile(rf"{_NAME}\s+{_NAME}(?:\s+([^\s#]+))?(?:\s+#.*)?")


def names_file(matrix: Path) -> Path:
    """Where the vertex order of a .npy file is kept, since that format has no room for it."""
    return matrix.with_suffix(".vertices.json")


def read_edge_list(text: str, draft: Draft) -> None:
    draft.kind = "an edge list"
    for draft.line, line in enumerate(io.StringIO(text, newline=None), 1):
        row = line.strip()
        if not row or row.startswith("#"):
            continue
        if not (found := _ROW.fullmatch(row)):
            raise Unreadable(f"expected two vertices and perhaps a weight, not {shown(row)}")
        draft.add_edge(unquote(found[1]), unquote(found[2]), parse_number(found[3] or "1"))


def read_weights_csv(text: str, draft: Draft) -> None:
    draft.kind = "an edge list"
    rows = csv.reader(io.StringIO(text, newline=""), strict=True)
    try:
        next(rows)
        for row in rows:
            draft.line = rows.line_num
            if not "".join(row).strip():
                continue
            if len(row) != 5:
                raise Unreadable(f"expected the five columns {CSV_HEADER}")
            tail, head = (name.removeprefix("'") for name in row[:2])
            weight, rounded = parse_number(f"{row[3]}/{row[4]}"), parse_number(row[2])
            # Someone who edits one column means it; a spreadsheet's rounding does not.
            if (weight - rounded) ** 2 * 10**6 > weight**2:
                raise Unreadable(f"the weight {shown(row[2])} is not numerator / denominator")
            draft.add_edge(tail, head, weight)
    except csv.Error as error:
        raise Unreadable(f"broken CSV: {error}", rows.line_num) from None


def unquote(token: str) -> str:
    """A name that is bare, or a JSON string."""
    try:
        return str(json.loads(token)) if token.startswith('"') else token
    except ValueError:
        raise Unreadable(f"the name {shown(token)} is not a valid JSON string") from None
