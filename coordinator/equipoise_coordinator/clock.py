"""The sparse clock: from one round's reports, who has a turn in the next.

Only agents with mail, or that asked, get a tick, so a round costs what its messages cost. When
nobody is left the network is quiet: the clock starts a phase if any agent wants one, else the
next stage if all do, else it ends the run. So does a "no" from any agent.
It handles round numbers and names, never data.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from equipoise_node.protocol.messages import MAX_WINDOW, Done, Start, Tick, Turn, Wish


class Clock:
    def __init__(self, start: Start) -> None:
        self.round = start.first_round
        """The first round of `ticks`. Once there are none, the round that never came."""
        self.ticks: dict[str, Tick] = {}
        self.previous = dict.fromkeys(start.vertices, 0)
        """The last round that each agent reported."""
        self.stage = 1
        self.at_limit = False
        self._start = start
        self._rank = {name: index for index, name in enumerate(start.vertices)}
        self._wishes: dict[str, Wish] = dict.fromkeys(start.vertices, "stage")
        self._tally = Counter(self._wishes.values())
        self._plan("stage", {name: ([], []) for name in start.vertices}, 1)

    def advance(self, reports: Mapping[str, Done]) -> None:
        """Take the report of every agent that had a tick."""
        mail: dict[str, tuple[list[str], list[str]]] = {}
        for name in sorted(reports, key=self._rank.__getitem__):
            done = reports[name]
            self.previous[name] = done.round
            self.round = done.round + 1
            if done.wish != self._wishes[name]:
                self._tally[self._wishes[name]] -= 1
                self._tally[done.wish] += 1
                self._wishes[name] = done.wish
            for side, readers in enumerate((done.forward, done.reverse)):
                for reader in readers:
                    if reader not in mail:
                        mail[reader] = ([], [])
                    mail[reader][side].append(name)
            if done.again and name not in mail:
                mail[name] = ([], [])

        turn: Turn = "step"
        rounds = 1
        if any(done.halt for done in reports.values()):
            mail = {}
        elif mail and len(reports) == len(self._rank):
            rounds += min(done.dense for done in reports.values())
        elif not mail and (self._tally["phase"] or not self._tally["end"]):
            turn = "phase" if self._tally["phase"] else "stage"
            self.stage += turn == "stage"
        if turn != "step" or rounds > 1:
            mail = {name: mail.get(name, ([], [])) for name in self._rank}
        self._plan(turn, mail, rounds)

    def _plan(
        self, turn: Turn, mail: Mapping[str, tuple[list[str], list[str]]], rounds: int
    ) -> None:
        first, start = self.round, self._start
        self.at_limit = bool(mail) and first > start.max_rounds
        if self.at_limit:
            mail = {}
        last = first
        if rounds > 1:  # a window ends before a hold, so that a fault strikes in its own round
            ends = [hold - 1 for hold in start.holds if hold > first]
            last = min(first + min(rounds, MAX_WINDOW) - 1, start.max_rounds, *ends)
        self.ticks = {
            name: Tick(first, last, turn, self.previous[name], tuple(forward), tuple(reverse))
            for name, (forward, reverse) in mail.items()
        }

    def save(self) -> dict[str, Any]:
        return {
            "round": self.round,
            "stage": self.stage,
            "at_limit": self.at_limit,
            "ticks": self.ticks,
            "previous": self.previous,
            "wishes": self._wishes,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.round, self.stage, self.at_limit = state["round"], state["stage"], state["at_limit"]
        self.ticks = {name: Tick(*tick) for name, tick in state["ticks"].items()}
        self.previous, self._wishes = state["previous"], state["wishes"]
        self._tally = Counter(self._wishes.values())
