"""Edges as people jot them down: `a -> b`, `b <-> c: 0.5`, `a → b → c` or `a -> b, c`."""

import re
from itertools import islice, product

from equipoise.graphs.draft import Draft
from equipoise.graphs.formats.syntax import filled_lines
from equipoise.graphs.limits import Unreadable, check_size, shown
from equipoise.graphs.numerals import number
from equipoise.graphs.tables.separator import REMARK
from equipoise.graphs.tables.table import COMMENT, MAX_TITLE_ROWS, SAMPLE_ROWS
from equipoise.graphs.tables.text import LINE
from equipoise.graphs.tables.titles import end_titles

_ARROW = re.compile(r"(<[-=]{1,3}>?|[-=]{1,3}>|[→⟶⇒←↔⇄⇔]|(?<=\s)(?:-{2,3}|>)(?=\s))")
_QUOTED = re.compile(r'"[^"]*"')
_WEIGHT = re.compile(
    r"(?:[ (\[]{1,2}[a-zA-Z]{1,12} ?= ?|[\s,;]|[:=] ?|[(\[])"
    r"([-+]?[0-9][0-9.,/eE+%-]{0,99}+)(?: ?dBm?| ?ms)?[)\]]?$"
)
_BULLET = re.compile(r"^(?:[-*•]|[0-9]{1,6}[.)])\s++(?=[\w\"])")
_EDGE = " \t,;|"


def has_arrows(text: str) -> bool:
    """Whether most lines have an arrow, and it is no part of a name in some other table."""
    lines = (_QUOTED.sub("q", found[0]).strip() for found in LINE.finditer(text))
    sample = list(islice((line for line in lines if not COMMENT.match(line)), SAMPLE_ROWS))
    split = [parts for line in sample if len(parts := _ARROW.split(line)) > 1]
    inside = any(re.search(r"[,;\t|]", parts[0].strip(_EDGE)) for parts in split)
    return 2 * len(split) >= len(sample) > 0 and not inside


def read_arrows(text: str, draft: Draft) -> None:
    draft.kind, draft.typed_by_hand = "a list of arrows", True
    rows = _chains(text, draft)
    # In `a -> pi 2` the 2 is part of a name, if that name also stands before an arrow.
    tails = {part for _, parts in rows for part in parts[:-1:2]}
    stems = {part.rpartition(" ")[0] for part in tails} - tails
    for draft.line, parts in rows:
        weight, last = None, parts[-1]
        found = None if last in tails else _WEIGHT.search(last)
        if found and found.start() and not _is_name(last, found, tails, stems):
            weight, parts[-1] = number(found[1]), last[: found.start()].rstrip(_EDGE + ":=")
        for left, mark, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            back, forth = mark[0] in "<←↔⇄⇔", mark[-1] in ">→⟶⇒↔⇄⇔"
            for u, v in product(_names(left), _names(right)):
                ends = (v, u) if back and not forth else (u, v)
                draft.add_edge(*ends, weight, directed=back != forth)


def _chains(text: str, draft: Draft) -> list[tuple[int | None, list[str]]]:
    """Each chain of names and arrows, with its line."""
    rows: list[tuple[int | None, list[str]]] = []
    for count, line in enumerate(filled_lines(text, draft)):
        if COMMENT.match(line) or not line.strip(_EDGE):
            continue
        line = _BULLET.sub("", REMARK.sub("", line))
        parts = [part.strip(_EDGE) for part in _ARROW.split(line)]
        if not rows and count <= MAX_TITLE_ROWS and (len(parts) == 1 or _are_titles(parts, text)):
            draft.remarks.append(f"line {draft.line} skipped as a title")
        elif len(parts) == 1:
            raise Unreadable(f"the other lines have an arrow, but {shown(line)} has none")
        else:
            rows += [(draft.line, each) for each in _statements(parts)]
            check_size(edges=len(rows))
    return rows


def _are_titles(parts: list[str], text: str) -> bool:
    """Whether the line is such as `from -> to`, with words that no other arrow has."""
    if len(parts) != 3 or min(map(len, parts)) < 2 or not end_titles(parts[::2]):
        return False
    lines = (line for line in text[:100_000].split("\n") if not COMMENT.match(line.strip()))
    words = re.findall(r"\w+", " ".join(filter(_ARROW.search, lines)))
    return all(words.count(name) < 2 for name in parts[::2])


def _statements(parts: list[str]) -> list[list[str]]:
    """A line's chains of arrows, where a semicolon ends each: `a -> b; c -> a`."""
    chains = [[parts[0]]]
    for part in parts[1:-1]:
        end, *start = [part] if '"' in part else part.split(";", 1)
        chains[-1].append(end.strip())
        chains += [[each.strip()] for each in start]
    chains[-1].append(parts[-1])
    return chains


def _is_name(last: str, found: re.Match[str], tails: set[str], stems: set[str]) -> bool:
    """Whether a number at the end is one more vertex, as in `1 -> 2, 3`, or ends a name."""
    before = last[: found.start() + 1].rstrip()
    return before in stems or (before.endswith(",") and found[1].split(",")[0] in tails)


def _names(part: str) -> list[str]:
    return [name.strip().strip('"') for name in re.findall(r'(?:"[^"]*"|[^,])+', part) or [""]]
