"""The last epochs, and what began each, as told by one census after another."""

from typing import NamedTuple

from equipoise.wording import arrow, named
from equipoise_node.protocol.standing import Census

MOST_EPOCHS = 50


class Epoch(NamedTuple):
    number: int
    time: float | None
    """When it was first seen, unless that was long after it began."""
    sizes: tuple[int, ...]
    changes: tuple[str, ...]
    """Since the epoch that was seen before it."""
    census: Census | None = None
    """Its first, which only the newest epoch keeps."""


def with_news(epochs: tuple[Epoch, ...], census: Census, now: float) -> tuple[Epoch, ...]:
    """A census without components comes also from a coordinator that has just restarted."""
    is_empty = len(census.lost) == len(census.wanted.vertices)
    if not census.epoch or not (census.components or is_empty):
        return epochs
    sizes = tuple(len(each.agents) for each in census.components)
    if not epochs or not (before := epochs[-1].census):
        return (Epoch(census.epoch, None, sizes, (), census),)
    if census.epoch == before.epoch:
        return epochs
    epoch = Epoch(census.epoch, now, sizes, _changes(before, census), census)
    return (*epochs[1 - MOST_EPOCHS : -1], epochs[-1]._replace(census=None), epoch)


def _changes(before: Census, after: Census) -> tuple[str, ...]:
    were, are = ({v for each in x.components for v in each.agents} for x in (before, after))
    changes = ["a new graph was applied"] if before.wanted != after.wanted else []
    reasons: dict[str, list[str]] = {}
    for name, reason in after.lost:
        if name in were - are:
            reasons.setdefault(reason, []).append(name)
    changes += [f"lost {named('agent', names)}: {reason}" for reason, names in reasons.items()]
    if joined := [name for name in after.wanted.vertices if name in are and name not in were]:
        changes.append(f"{named('agent', joined)} joined")
    for old, new, words in ((before, after, "fell silent"), (after, before, "came back")):
        if edges := sorted({*new.silent} - {*old.silent}):
            changes.append(f"{named('edge', list(map(arrow, edges)))} {words}")
    if not changes and after.final and not before.final:
        changes.append("the repaired weights were found afresh")
    return tuple(changes) or ("a service restarted, or was away for a moment",)
