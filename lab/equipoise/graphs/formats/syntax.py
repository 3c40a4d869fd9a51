"""What the readers of marked formats share."""

import re
from collections.abc import Iterator

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, shown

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


def attributes_in(cell: str) -> dict[str, str]:
    """A dictionary that NetworkX printed, such as `{'weight': 0.5}`."""
    if not cell.rstrip(" \t,;").endswith("}"):
        raise Unreadable(f"the attributes {shown(cell)} lack their closing brace")
    return {
        title.lower(): f"{numerator}/{denominator}" if numerator else plain
        for title, numerator, denominator, plain in _ENTRY.findall(cell)
    }


def flag(value: object) -> bool:
    """The value of `directed`, however a format spells yes and no."""
    spelled = str(value).strip().lower()
    if spelled not in ("1", "true", "yes", "directed", "0", "false", "no", "undirected", "mutual"):
        raise Unreadable(f"{shown(value)} says neither directed nor undirected")
    return spelled in ("1", "true", "yes", "directed")
