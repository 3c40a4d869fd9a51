"""What the readers of marked formats share."""

import re
from collections.abc import Iterator

from equipoise.graphs.draft import Draft
from equipoise.graphs.limits import Unreadable, shown
from equipoise.graphs.numerals import parse_number
from equipoise.graphs.topology import Weight

_FILLED_LINE = re.compile(r"\S[^\n]*")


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


def flag(value: object) -> bool:
    """The value of `directed`, however a format spells yes and no."""
    spelled = str(value).strip().lower()
    if spelled not in ("1", "true", "yes", "directed", "0", "false", "no", "undirected", "mutual"):
        raise Unreadable(f"{shown(value)} says neither directed nor undirected")
    return spelled in ("1", "true", "yes", "directed")
