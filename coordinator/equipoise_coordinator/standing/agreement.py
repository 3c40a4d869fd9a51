"""At which iteration an epoch begins, from where its agents stand.

Components that share an earlier epoch must leave it at the same iteration: the first that none of
their agents has begun. So when groups of a program merge, the one that is ahead waits for the rest.
If another epoch is called for while it waits, that merge is given up. The largest group then keeps
its place, and all other copies take up its pass.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from equipoise_coordinator.standing.graph import related
from equipoise_node.protocol.standing import Position, Ready, Starts

Answers = Mapping[str, Ready]
"""By agent."""


class Agreement(NamedTuple):
    first: Position
    earlier: Starts
    continues: bool
    """Whether all of the component come from one epoch."""
    merges: bool
    """Whether one group may have to wait for another."""
    moved: Collection[str]
    """The agents that must take up the others' pass."""


def agreements(components: Mapping[str, Answers], *, may_move: bool) -> dict[str, Agreement]:
    """For each component, by its run."""
    everyone = {name: ready for each in components.values() for name, ready in each.items()}
    firsts = {run: first for ready in everyone.values() for run, first in ready.epochs if first}
    lineages = {
        name: [run for run, _ in ready.epochs if run in firsts] for name, ready in everyone.items()
    }
    stalled = _stalled(everyone, lineages, firsts) if may_move else set()
    homes = {
        name: next((run for run in reversed(lineage) if run not in stalled), "")
        for name, lineage in lineages.items()
    }
    ties = {run: {homes[name] for name in each} - {""} for run, each in components.items()}
    agreed = {}
    for runs in related(ties):
        answers = {name: ready for run in runs for name, ready in components[run].items()}
        moved: set[str] = set()
        if any(stalled.intersection(lineages[name][-1:]) for name in answers):
            moved = answers.keys() - _largest_group(answers, homes)
        origins = {homes[name] for name in answers.keys() - moved} - {""}
        first = _first(answers, moved, [firsts[run] for run in origins])
        earlier = tuple({run: firsts[run] for name in answers for run in lineages[name]}.items())
        for run in runs:
            own = {homes[name] for name in components[run]}
            continues = len(own) == 1 and "" not in own
            agreed[run] = Agreement(first, earlier, continues, len(origins) > 1, moved)
    return agreed


def _stalled(
    answers: Answers, lineages: Mapping[str, list[str]], firsts: Mapping[str, Position]
) -> set[str]:
    """The epochs that some are still far from: of a merge, or of one whose front has been lost."""
    entrants: dict[str, list[str]] = {}
    for name, lineage in lineages.items():
        if len(lineage) > 1 and not answers[name].newcomer:
            entrants.setdefault(lineage[-1], []).append(name)
    stalled = set()
    for run, names in entrants.items():
        behind = [answers[name].entry < firsts[run] for name in names]
        is_merge = len({lineages[name][-2] for name in names}) > 1
        if all(behind) or (is_merge and any(behind)):
            stalled.add(run)
    return stalled


def _largest_group(answers: Answers, homes: Mapping[str, str]) -> list[str]:
    """Of equal groups, the one that is behind."""
    groups: dict[str, list[str]] = {}
    for name, ready in answers.items():
        if homes[name] and not ready.newcomer:
            groups.setdefault(homes[name], []).append(name)

    def order(names: list[str]) -> tuple[int, Position]:
        return -len(names), max(answers[name].position for name in names)

    return min(groups.values(), key=order, default=list(answers))


def _first(answers: Answers, moved: Collection[str], origins: list[Position]) -> Position:
    """A copy that enters does so at the start of a pass. It may go back, but only in its loop."""
    entering = [ready for name, ready in answers.items() if ready.newcomer or name in moved]
    staying = [ready for name, ready in answers.items() if not ready.newcomer and name not in moved]
    if not staying:
        return max([*origins, *(ready.entry for ready in entering)])
    first = max([*origins, *(ready.entry if entering else ready.position for ready in staying)])
    fixed = (x.entry for x in entering if not (x.is_movable and x.entry[0] == first[0]))
    return max([first, *fixed])
