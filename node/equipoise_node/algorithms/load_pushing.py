"""The paper's search for C-regular weights, as its proof describes it."""

from fractions import Fraction
from typing import Any, ClassVar

from equipoise_node.algorithm import Outbox, View
from equipoise_node.algorithms.push_relabel import UNREACHED, Phase, PushRelabel


class Search:
    """Finds the least feasible C in a range: up in doubling strides, then by bisection.

    Feasibility is monotone, since C-regular weights plus a perfect matching are (C + 1)-regular.
    """

    def __init__(self, lowest: int, highest: int) -> None:
        self.lowest = lowest
        self.highest = highest
        """The range of values that are still undecided."""
        self.stride = 1

    def next_try(self) -> int | None:
        if self.lowest > self.highest:
            return None
        if self.stride:
            return min(self.lowest + self.stride - 1, self.highest)
        return (self.lowest + self.highest) // 2

    def record(self, regularity: int, *, feasible: bool) -> None:
        if feasible:
            self.highest, self.stride = regularity - 1, 0
        else:
            self.lowest, self.stride = regularity + 1, 2 * self.stride


class LoadPushing(PushRelabel):
    """Find integer weights of at least 1 whose rows and columns sum to C, or prove there are none.

    The signal tells a whole component its largest degree during the introduction, "a deficit is
    left" during a wave, and "the wave missed some load" while pushing. So all its agents reach
    each verdict together. Gharesifard and Cortés, section 5.2; `docs/algorithms.md` says why the
    rules printed there are not used.
    """

    goal = "doubly-stochastic"
    parameters: ClassVar = {"regularity": None, "self_loops": False}
    remembers = ("search", "best", "evidence")

    def __init__(self, view: View) -> None:
        super().__init__(view, free_loop=bool(view.parameters.get("self_loops")))
        self.search: Search | None = None
        self.best: tuple[dict[str, int], int] | None = None
        """This agent's row at the least C that has succeeded, and that C."""
        self.evidence: dict[str, Any] = {}
        """This agent's place in the last wave, which is a certificate if it missed any load."""

    def start(self) -> Outbox:
        if self.view.parameters["regularity"] == "least":
            self.raise_signal(max(len(self.view.weights), sum(self.floors.values()), 1))
        return super().start()

    def next_phase(self) -> Outbox:
        if not self.wants_phase:
            return Outbox()
        if self.search is None:
            wanted = self.view.parameters["regularity"]
            if wanted == "least":
                bound = max(self.signal, self.view.parameters["regularity_bound"])
                self.search = Search(self.signal, bound)
            else:
                self.search = Search(wanted, wanted)
            self.try_next(self.search)
        elif self.phase is Phase.WAVE and self.signal:
            self.push_or_object()
        elif self.phase is Phase.WAVE:
            self.best = dict(self.source.weights), self.regularity
            self.search.record(self.regularity, feasible=True)
            self.try_next(self.search)
        elif self.signal:
            self.search.record(self.regularity, feasible=False)
            self.try_next(self.search)
        else:
            self.begin_wave()
        return self.send()

    def try_next(self, search: Search) -> None:
        regularity = search.next_try()
        if regularity is None:
            self.wants_phase = False
        else:
            self.aim_at(regularity)
            self.begin_wave()

    def begin_wave(self) -> None:
        super().begin_wave()
        self.raise_signal(int(self.source.load < 0 or self.target.load < 0))

    def push_or_object(self) -> None:
        source, target = self.source, self.target
        self.evidence = {
            "regularity": self.regularity,
            "sender": source.height == UNREACHED,
            "receiver": target.height == UNREACHED,
        }
        stranded = any(node.load > 0 and node.height == UNREACHED for node in (source, target))
        self.begin_pushing()
        self.raise_signal(int(stranded))

    def finish(self) -> None:
        if self.best is not None:
            row, regularity = self.best
            self.outgoing = {v: Fraction(weight, regularity) for v, weight in row.items() if weight}
            self.output["regularity"] = regularity
        else:
            self.output["no"] = self.evidence
            if len(self.view.weights) > self.regularity:
                self.evidence["crowded"] = True
