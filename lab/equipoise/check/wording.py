"""How the checker spells edges, numbers and long lists."""

from collections.abc import Iterable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context

from equipoise.graphs.topology import Edge, Weight

EXAMPLES = 3
_ROUNDED = Context(prec=6, Emax=MAX_EMAX, Emin=MIN_EMIN)


def arrow(edge: Edge) -> str:
    return f"{edge[0]}→{edge[1]}"


def amount(number: Weight) -> str:
    """The number exactly, unless that would take more than a line."""
    if max(abs(number.numerator), number.denominator) < 10**30:
        return str(number)
    return f"about {_ROUNDED.divide(number.numerator, number.denominator)}"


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
    if len(found) <= EXAMPLES + 1:
        return found
    return [*found[:EXAMPLES], f"and {len(found) - EXAMPLES:,} more like these"]
