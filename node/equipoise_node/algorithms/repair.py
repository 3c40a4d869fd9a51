"""Load-pushing from the weights that survive a change, with a loop at every agent.

Only the rows and columns next to the change carry load. This is `push_relabel.py` without its
phases, each of which would give every agent a turn. One wave spreads from the deficits, load moves
as soon as the wave reaches it, and after that only a node that has load rises. Both of an agent's
nodes act in every round, and its loop takes no round at all.

A push moves load and keeps every weight positive, in whatever order the pushes come. So a repair
that is broken off leaves weights from which the next can start, and one that falls quiet with no
load left has exact sums. That it falls quiet is measured and not proved, so it has a limit.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction

from equipoise_node.algorithm import Inbox, Outbox, View, Weight
from equipoise_node.algorithms.push_relabel import UNREACHED, Node, Phase, PushRelabel
from equipoise_node.algorithms.sweeps import REGULARITY, scaled

_DETOUR = 6
"""An edge keeps half its weight, unless the way around it is more than so many pushes longer."""
_EVEN_EVERY, _AGENTS_EACH = 4, 10
"""All rows are evened in every fourth repair. In a large component one repair wears less."""
_EVEN_EDGE, _EVEN_LOOP = 5, 2
"""In an even row a loop is light, as at the start of `sweeps.py`."""


def starting_row(
    name: str, out_neighbours: Collection[str], row: Mapping[str, Weight], repairs: int, size: int
) -> dict[str, int]:
    """Whole weights for an agent's edges and loop, from a `row` that has had so many `repairs`.

    Repairs wear the weights out: among moving robots, averaging would become several times slower.
    So a worn row goes halfway to even weights now and then, and whenever its edges change.
    """
    even = scaled(dict.fromkeys(out_neighbours, _EVEN_EDGE) | {name: _EVEN_LOOP}, REGULARITY)
    total = sum(row.values()) or 1
    kept = {v: row.get(v, 0) * REGULARITY // total for v in even}
    is_due = row.keys() != even.keys() or repairs % max(_EVEN_EVERY, size // _AGENTS_EACH) == 0
    if all(kept.values()) and not (repairs and is_due):
        return kept
    return scaled({v: kept[v] + even[v] for v in even}, REGULARITY)


class Repair(PushRelabel):
    hubs_share = True

    def __init__(self, view: View) -> None:
        super().__init__(view, free_loop=False)
        self.aim_at(REGULARITY)
        self.wants_phase = False

    def start(self) -> Outbox:
        if self.source.load < 0:
            self.source.move_to(0)
        return super().start()

    def step(self, inbox: Inbox) -> Outbox:
        self.receive(inbox)
        source, target = self.source, self.target
        if self.phase is Phase.INTRODUCTION:
            self.phase = Phase.PUSH
            self.floors = {name: weight // 2 or 1 for name, weight in target.weights.items()}
            if target.load < 0:
                target.move_to(0)
        for _ in range(2):  # load that crosses the loop goes on in the same round
            self.act(target, -1)
            self.cross_loop(target, source, -1)
            self.act(source, +1)
            self.cross_loop(source, target, +1)
        is_due = self.has_work(target, -1)
        outbox = self.send()
        source.looped = target.looped = None
        outbox.again = is_due
        return outbox

    def finish(self) -> None:
        self.outgoing = {v: Fraction(w, REGULARITY) for v, w in self.source.weights.items()}
        self.output["column"] = {u: Fraction(w, REGULARITY) for u, w in self.target.weights.items()}

    def cross_loop(self, sender: Node, receiver: Node, sign: int) -> None:
        receiver.receive({self.name: (sender.pushed.pop(self.name, 0), sender.height, 0)}, sign)

    def ways(self, node: Node, sign: int) -> dict[str, int]:
        """The neighbours that it can push to, each with the height that this would take."""
        if sign > 0:
            return {name: height + 1 for name, height in node.heights.items()}
        return {
            name: height + 1 + (_DETOUR if node.weights[name] <= self.floors[name] else 0)
            for name, height in node.heights.items()
            if node.weights[name] > 1
        }

    def has_work(self, node: Node, sign: int) -> bool:
        return (node.load > 0 or node.height == UNREACHED) and bool(self.ways(node, sign))

    def act(self, node: Node, sign: int) -> None:
        """Take a height if it has none, and push all its load."""
        while self.has_work(node, sign):
            ways = self.ways(node, sign)
            node.move_to(min(ways.values()))
            lowest = [name for name, height in ways.items() if height == node.height]
            for name, share in self.shares(node, lowest):
                if sign < 0 and node.weights[name] <= self.floors[name]:
                    self.floors[name] = 7 * self.floors[name] // 10 or 1
                room = share if sign > 0 else node.weights[name] - self.floors[name]
                node.push(name, min(share, room), sign)

    def choose(self, node: Node, tied: list[str]) -> str:
        """The heaviest edge, which a push distorts least."""
        return max(tied, key=node.weights.__getitem__)
