"""The marks on the files that Equipoise writes itself, and the reader of its CSV.

A marked file is read without guessing or trimming, so any name comes back as it was.
"""

import csv
import io
import json
from pathlib import Path

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import parse_number

MATRIX_MARKET_MARK = "% equipoise weights, format 1"
DOT_MARK = "// equipoise weights, format 1"
CSV_HEADER = "from,to,weight,numerator,denominator"


def names_file(matrix: Path) -> Path:
    """Where the vertex order of a .npy file is kept, since that format has no room for it."""
    return matrix.with_suffix(".vertices.json")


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
    """A name from its JSON string."""
    try:
        return str(json.loads(token))
    except ValueError:
        raise Unreadable(f"the name {shown(token)} is not a valid JSON string") from None
