"""What the title of a column says about it."""

import re
from collections.abc import Sequence

# Each in order of preference. The short and the common words often mean something else.
_TAILS = (
    *("source", "src", "from", "tail", "sender", "transmitter", "origin", "lasthop", "sending"),
    *("sentby", "talker", "caller", "publisher", "predecessor", "saddr"),
    *("von", "quelle", "origen", "origem", "origine"),
)
_WEAK_TAILS = ("tx", "pre", "presynaptic", "init", "start", "parent", "ego", "u", "i")
_HEADS = (
    *("target", "dst", "dest", "destination", "tgt", "trg", "to", "head", "receiver"),
    *("recipient", "receiving", "receivedby", "heardby", "listener", "callee", "subscriber"),
    *("successor", "daddr", "nach", "ziel", "empfänger", "destino", "destinazione", "cible"),
)
_WEAK_HEADS = ("rx", "sink", "post", "postsynaptic", "term", "end", "child", "alter", "v", "j")
_WEIGHTS = (
    *("weight", "weights", "w", "wt", "pdr", "prr", "deliveryratio", "quality", "capacity"),
    *("strength", "value", "count", "cost"),
)
_AFFIX = re.compile(
    r"nodes?|vertex|agent|station|neuron|edge|link|name|label|(?<!^[sd])addr(?:ess)?|id$|^id"
)
_ADDRESS = re.compile(r"^(?:mac|ip)|(?:mac|ip|eui(?:64)?|ieee|host|device|mote|router)$")
_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+")

VERTEX = re.compile(
    r"(?:vertex|node|agent|sensor|host|device|entity|mote|neighbou?r|peer)(?:id|name)?"
    r"|name|id|label"
)
NEIGHBOURS = re.compile(r"(?:out)?(?:neighbou?rs|successors|adjacent|adjacency|targets|peers)")
ROW_NAMES = re.compile(r"|unnamed[0-9]+|index|level0|rownames?")
"""What programs call the index that they add."""
INDEX = re.compile(rf"{ROW_NAMES.pattern}|idx|(?:edge|link|row)?(?:id|no|nr|number)?")
TIME = re.compile(
    r".*(?:time|date|stamp|epoch|unix|zeit).*|ts?|day|.+edat|when|utc|datum|fecha|hora"
    r"|(?:last)?(?:changed|updated|seen|heard|created|recorded|modified)"
)
SUMMARY = re.compile(
    r".*total[es]?|total.*|(?:row|col|column)?(?:sums?|mean|average|avg)|(?:in|out)?degree(?:in|out)?"
    r"|all|σ|summe|gesamt(?:ergebnis|summe)?|mittelwert|somme|moyenne|suma|(?:eind)?totaal"
)
"""What spreadsheets and pandas call the row or the column that they add at the end."""
LABEL = re.compile(
    r".*(?:time|date|year|stamp|id|key|type|label|name|channel|colou?r)"
    r"|ts?|day|week|month|hour|room|floor|seq(?:uence)?(?:no|num|number)?"
)
"""Numbers that name or date a thing, and measure nothing."""
COST = re.compile(r".*(?:cost|etx|metric|dist|distance|length|delay|latency|rtt|loss|hops)(?:ms)?")
"""Weights of which less is better, so that zero is a link and infinity is none."""
MEASURE = re.compile(
    rf"{COST.pattern}|{'|'.join(_WEIGHTS)}|.*(?:rssi?|snr|lqi?|signal|quality|pdr|prr)(?:dbm?)?"
    r"|[xyz][0-9]*|[0-9]+|val|values|reading|state|temp|temperature"
)


def word(title: str) -> str:
    """A title without its letter case, blanks, punctuation and unit."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", title[:200].casefold())


def says(kind: re.Pattern[str], title: str) -> bool:
    return bool(kind.fullmatch(word(title)))


def as_tail(title: str) -> float:
    """How strongly the title says that edges begin in its column: 0 to 4."""
    return _as_end(title, _TAILS, _WEAK_TAILS)


def as_head(title: str) -> float:
    return _as_end(title, _HEADS, _WEAK_HEADS)


def weight_title(titles: Sequence[str]) -> int | None:
    return _first_of(_WEIGHTS, [_AFFIX.sub("", word(title)) for title in titles])


def end_titles(titles: Sequence[str]) -> tuple[int, int] | None:
    """The columns of an edge's tail and head, if known words or a pair such as V1, V2 name both."""
    cores = [_core(title) for title in titles]
    tail, head = _first_of(_TAILS + _WEAK_TAILS, cores), _first_of(_HEADS + _WEAK_HEADS, cores)
    if tail is not None and head is not None:
        return tail, head
    weight = weight_title(titles)
    free = [
        at for at in range(len(titles))[:4] if at != weight and (at or not says(INDEX, titles[0]))
    ]
    return (free[0], free[1]) if len(free) > 1 and stem(titles[free[0]], titles[free[1]]) else None


def stem(first: str, second: str) -> str:
    """What two titles share, if they are a pair such as `V1` and `V2` or `node a` and `node b`."""
    one, other = word(first), word(second)
    shared, endings = one[:-1], one[-1:] + other[-1:]
    paired = endings == "12" or (endings == "ab" and len(shared) > 2)
    return shared if paired and shared == other[:-1] and not re.search("[0-9]", shared) else ""


def are_kin(first: str, second: str) -> bool:
    """Whether two titles differ only at one end, as `bus0` and `bus1` or `fbus` and `tbus` do."""
    one, other = word(first), word(second)
    alike = one[:-1] == other[:-1] or one[1:] == other[1:]
    return bool(stem(first, second)) or (alike and one != other and len(one) > 3)


def tokens(title: str) -> list[str]:
    return [token.lower() for token in _TOKEN.findall(title[:200])]


def _as_end(title: str, strong: Sequence[str], weak: Sequence[str]) -> float:
    core = _core(title)
    for points, words in ((4, strong), (1.4, weak)):
        if core in words:
            return points - words.index(core) / 100
    pieces = tokens(title)
    return 1.5 if {*pieces[:1], *pieces[-1:]}.intersection(strong) else 0


def _core(title: str) -> str:
    return _ADDRESS.sub("", _AFFIX.sub("", word(title)))


def _first_of(choices: Sequence[str], cores: list[str]) -> int | None:
    return next((cores.index(choice) for choice in choices if choice in cores), None)
