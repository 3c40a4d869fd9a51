"""What the readers of marked formats share."""

import re
from collections.abc import Iterator, Mapping, Sequence

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import parse_number
from equipoise.graphs.topology import Weight

_FILLED_LINE = re.compile(r"\S[^\n]*")
_ENTRY = re.compile(
    r"""['"]([^'"]{1,200})['"]\s*:\s*"""
    r"""(?:Fraction\((-?\d+), (\d+)\)|(?:[\w.]{1,40}\()?['"]?([^,})'"]*))"""
)


def filled_lines(text: str, draft: Draft) -> Iterator[str]:
    """Each line that is not blank, trimmed, while `draft.line` holds its number."""
    line, position = 1, 0
    for found in _FILLED_LINE.finditer(text):
        line += text.count("\n", position, found.start())
        draft.line, position = line, found.start()
        yield found[0].rstrip()


def number(token: str, what: str = "the weight") -> Weight:
    """A number in a format that never groups thousands, so that a comma can only be decimal."""
    return parse_number(token.replace(",", "."), what)


def attribute_weight(cell: str, draft: Draft) -> Weight | None:
    """The weight in a dictionary that NetworkX printed, such as `{'weight': 0.5}`."""
    if not cell.rstrip(" \t,;").endswith("}"):
        raise Unreadable(f"the attributes {shown(cell)} lack their closing brace")
    for title, numerator, denominator, plain in _ENTRY.findall(cell):
        if title.lower() == "weight" and not draft.reading.unweighted:
            return parse_number(f"{numerator}/{denominator}" if numerator else plain)
    return None


def json_weight(fields: Mapping[str, object], titles: Sequence[str], what: str) -> Weight | None:
    value = next((fields[title] for title in titles if fields.get(title) is not None), None)
    if value is None:
        return None
    return int(value) if isinstance(value, bool) else number(str(value), what)


def flag(value: object) -> bool:
    """The value of `directed`, however a format spells yes and no."""
    spelled = str(value).strip().lower()
    if spelled not in ("1", "true", "yes", "directed", "0", "false", "no", "undirected", "mutual"):
        raise Unreadable(f"{shown(value)} says neither directed nor undirected")
    return spelled in ("1", "true", "yes", "directed")
