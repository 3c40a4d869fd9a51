"""How messages spell numbers, edges, lists and users' text. Importing this must stay cheap."""

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

_EXAMPLES = 3


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def arrow(edge: tuple[str, str]) -> str:
    return f"{edge[0]}→{edge[1]}"


def amount(number: int | Fraction) -> str:
    """The number exactly, unless that would take more than a line."""
    if max(abs(number.numerator), number.denominator) < 10**30:
        return str(number)
    from decimal import MAX_EMAX, MIN_EMIN, Context

    rounded = Context(prec=6, Emax=MAX_EMAX, Emin=MIN_EMIN)
    return f"about {rounded.divide(number.numerator, number.denominator)}"


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listing(items: Sequence[str], limit: int = 6) -> str:
    """The items as in a sentence: "a, b and c", or "a, b, c and 40 more"."""
    if len(items) > limit:
        return f"{', '.join(items[: limit - 1])} and {len(items) - limit + 1:,} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def named(noun: str, items: Sequence[str]) -> str:
    """The items after their noun: "agent a", or "agents a and b"."""
    return f"{noun}{'' if len(items) == 1 else 's'} {listing(items)}"


def few(problems: Iterable[str]) -> list[str]:
    """The first problems of one kind, and a count of the others."""
    found = list(problems)
    if len(found) <= _EXAMPLES + 1:
        return found
    return [*found[:_EXAMPLES], f"and {len(found) - _EXAMPLES:,} more like these"]


def suggestion(given: object, choices: Collection[str]) -> str:
    """What to say after a word that is none of the choices."""
    from difflib import get_close_matches

    near = get_close_matches(str(given).lower(), choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"
