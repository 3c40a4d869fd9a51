"""The first check of any reading: what the links hold beside their ends must be accounted for.

A column or a key is harmless unless it may say that a link is dead, or is no link, or runs the
other way too. Whoever gives `--columns` has said what counts, and hears none of this.
"""

import re
import shlex
from collections import Counter, defaultdict

from equipoise.graphs.draft import Draft
from equipoise.graphs.findings import quoted
from equipoise.graphs.limits import shown
from equipoise.graphs.numerals import IN_ERROR, INFINITE, NO_VALUE, TRUTH
from equipoise.graphs.tables.titles import COST, INDEX, LABEL, says, tokens, word

# What a cell may say.
_DEAD = re.compile(
    r"down|offline|lost|dead|inactive|failed|disconnected|disabled|broken|removed|planned"
    r"|outofservice|unreachable|timeout|invis|infinite"
)
_OTHER_ROW = re.compile(r"node|vertex|noise|bus|position")
_FLAGS = ({*TRUTH, "on", "off", "ja", "nein", "oui", "non"}, {"y", "n"}, {"t", "f"}, {"x"})
_TRUE, _FALSE = re.compile(r"true|yes", re.IGNORECASE), re.compile(r"false|no", re.IGNORECASE)
_ONE_WAY = re.compile(r"forward|fwd|directed|oneway|uni(?:directional)?")
_ALL, _NONE = re.compile(r"100(?:[.,]0*)? ?%?"), re.compile(r"0(?:[.,]0*)? ?%?")
_SHARE, _ONE = re.compile(r"[01]?[.,][0-9]*|[01]|.*[eE]-.*"), re.compile(r"1(?:[.,]0*)?")
_NUMERAL = re.compile(r"[-+−]?[.,]?[0-9][0-9.,eE+-]* ?[^0-9]{0,8}")

# What a title may say.
_STATE = re.compile(r"(?:link|line|edge|oper|admin|switch)?(?:status|state)|inservice")
_WORKS = re.compile(r"(?:is|link)?(?:up|ok|active|alive|enabled|online|connected|valid|inservice)")
_KIND = re.compile(r"(?:row|record|element)?(?:type|kind)|record|tag|[0-9]+")
_LOSS = re.compile(r"(?!path).*(?:loss|lost|drop|errorrate).*(?<!db)(?<![km]w)|[pf]er|plr")
_QUALITY = re.compile(r".*(?:pdr|prr|lqi?|tq|quality|deliver.*|success.*|received|capacity)")
_WORST = {_QUALITY: _NONE, COST: INFINITE, _WORKS: _FALSE, _DEAD: _TRUE}
_DIRECTION = re.compile(
    r"dir|direction|(?:is)?(?:one|two|both)ways?|(?:is)?bidir.*|symmetric|duplex"
)
_READ_OR_DRAWN = re.compile(
    r"(?:un)?directed|dotted|dashed|dashes|selected|constraint|decorate|.*clip|smooth|reversed"
)
_OF_AN_END = re.compile(
    r".*(?:port|addr|address|ip|mac|if|index|lat|latitude|lon|lng|longitude|height|kv|zone|area"
    r"|power|gain|packets|pkts)(?:dbm?)?|[xyz]"
)
_WAYS = {
    *("source", "target", "src", "dst", "dest", "from", "to", "tx", "rx", "local", "remote"),
    *("a", "b", "ab", "ba", "uv", "vu", "ij", "ji", "12", "21", "in", "out", "up", "down"),
    *("uplink", "downlink", "fwd", "rev", "bwd", "forward", "reverse", "back", "backward"),
    *("towards", "return"),
}


def doubt_leftovers(draft: Draft) -> None:
    if draft.chosen:
        return
    for title, cells in draft.fields.items():
        suspects = _total_losses(title, cells) or _signs_of_no_link(title, cells, draft)
        if suspects and not draft.reading.unweighted:
            cure = "remove them"
            if _could_be_the_weight(title, cells, draft):
                cure = f"drop the false ones with {_flag([*draft.columns[:2], title])}"
            draft.doubts.append(
                f"links with {quoted(sorted(suspects))} under {shown(title)} were read as edges, "
                f"but some may be none; {cure}, or confirm with {_flag(draft.columns)}"
            )
    if draft.fields and not draft.reading.says_direction and (titles := _for_the_way_back(draft)):
        draft.doubts.append(
            f"each link was read as it is listed, but {quoted(titles)} may tell of the other "
            "direction; say --directed or --undirected"
        )


def _could_be_the_weight(title: str, cells: Counter[str], draft: Draft) -> bool:
    """Whether `--columns` can name the column, and would then keep just the links that work."""
    are_truths = all(cell.lower() in (*TRUTH, "0", "1") for cell in cells)
    says_works = says(_WORKS, title) or word(title) == "status"
    is_full = cells.total() == draft.listed
    return are_truths and says_works and is_full and not draft.columns[0].isdigit()


def _total_losses(title: str, cells: Counter[str]) -> list[str]:
    total = _ONE if all(map(_SHARE.fullmatch, cells)) else _ALL
    return list(filter(total.fullmatch, cells)) if says(_LOSS, title) else []


def _signs_of_no_link(title: str, cells: Counter[str], draft: Draft) -> list[str]:
    """The cells of one column that may mark a dead link, or a row that is no link."""
    if title in draft.columns[2:] or says(_READ_OR_DRAWN, title) or says(_DIRECTION, title):
        return []
    varies = len(cells) > 1 or cells.total() < draft.listed
    filled = [cell for cell in cells if not NO_VALUE.fullmatch(cell)]
    if filled and varies and is_switch(title, filled):
        return filled
    signs = [IN_ERROR, *(sign for kind, sign in _WORST.items() if says(kind, title))]
    words = [_DEAD, _OTHER_ROW] if varies and says(_KIND, title) else [_DEAD]
    return [
        cell
        for cell in cells
        if any(sign.fullmatch(cell) for sign in signs) or any(says(each, cell) for each in words)
    ]


def is_switch(title: str, cells: list[str]) -> bool:
    """Whether a column says of each row that it is on or off."""
    if {cell.removesuffix(".0") for cell in cells} == {"0", "1"}:
        return not any(says(kind, title) for kind in (LABEL, INDEX, COST))
    return says(_STATE, title) or any(flags.issuperset(map(word, cells)) for flags in _FLAGS)


def _for_the_way_back(draft: Draft) -> list[str]:
    """The titles that give a link's direction, or a number for each of its two directions."""
    links = {*draft.edges, *draft.zeros, *draft.infinite}
    one_way = sum((v, u) not in links for u, v in links)
    by_measure = defaultdict(list)
    for title, cells in draft.fields.items():
        # OSMnx lists both directions of a street, and says so again under `oneway`.
        if says(_DIRECTION, title) and one_way and "osmid" not in draft.fields:
            if not all(says(_ONE_WAY, cell) for cell in cells):
                return [title]
        elif any(map(_NUMERAL.fullmatch, cells)):
            rest = "".join(token for token in tokens(title) if token not in _WAYS)
            by_measure[rest.replace("nlq", "lq") if tokens(title) else word(title)].append(title)
    for measure, titles in by_measure.items():
        of_an_end = says(_OF_AN_END, measure) or says(LABEL, measure)
        # Where a tenth of the links come in both directions, the file lists each by itself.
        if len(titles) == 2 and not of_an_end and 10 * one_way > 9 * sum(u != v for u, v in links):
            return titles
    return []


def _flag(titles: list[str]) -> str:
    return f"--columns {','.join(shlex.quote(title[:40]) for title in titles)}"
