"""Brings one component into a new epoch: invite, search for weights if need be, begin."""

import hashlib
import math
from collections.abc import Mapping

from equipoise_coordinator.conductor import Conductor
from equipoise_coordinator.standing.graph import Graph, diameter
from equipoise_coordinator.standing.roster import Attendee
from equipoise_coordinator.views import local_views
from equipoise_node.protocol import messages as m
from equipoise_node.protocol import standing as s
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.patience import Patience
from equipoise_node.protocol.topics import Topic

_STEPS: dict[s.Progress, int] = {"inviting": 1, "confirming": 2, "beginning": 3}


class Muster:
    def __init__(
        self,
        machine: Machine,
        config: CoordinatorConfig,
        run: str,
        epoch: int,
        graph: Graph,
        reachable: Mapping[str, s.Channels],
        attendees: Mapping[str, Attendee],
        now: float,
    ) -> None:
        self.run = run
        self.agents = names = tuple(graph)
        self.progress: s.Progress = "inviting"
        self.failure = ""
        self.answers: dict[str, s.Ready] = {}
        """To the first invitation."""
        self._machine = machine
        self._max_rounds = config.max_rounds
        index = {name: i for i, name in enumerate(names)}
        rows = tuple(tuple(index[head] for head in heads) for heads in graph.values())
        self._start = m.Start(names, rows, config.mirror, config.tell_size, 1, 1, ())
        digest = hashlib.sha256(ascii((names, rows)).encode()).hexdigest()[:24]
        facts = digest, len(names), sum(map(len, rows)), diameter(graph)
        self._invites = {
            name: s.Invite(
                1, attendees[name].instance, epoch, view.in_neighbours, view.out_neighbours,
                reachable[name], *facts, attendees[name].returning,
            )
            for name, view in local_views(self._start).items()
        }  # fmt: skip
        self._conductor: Conductor | None = None
        self._begin: s.Begin | None = None
        self._searches: set[str] = set()
        self._round = 0
        self._patience = Patience(shortest=0.1)
        self._ask("inviting", self._invites, now)

    @property
    def has_answers(self) -> bool:
        return len(self.answers) == len(self.agents)

    @property
    def is_settled(self) -> bool:
        return self.progress in ("iterating", "failed")

    def agree(self, first: s.Position, earlier: s.Starts, now: float) -> None:
        """Every component has answered, so it is known where this epoch begins."""
        origins = {
            next((run for run, began in reversed(answer.epochs) if began), "")
            for answer in self.answers.values()
        }
        self._begin = s.Begin(first, 0, earlier, len(origins) == 1 and "" not in origins, "")
        if self._has_weights():
            self._finish("", now)
            return
        start = self._start._replace(
            first_round=self._round + 1, max_rounds=self._round + self._max_rounds
        )
        self.progress = "searching"
        self._conductor = Conductor(self._machine, self.run, start, has_lab=False)
        self._conductor.on_poll(0, now)

    def receive(self, name: str, message: m.Message, now: float) -> None:
        conductor = self._conductor
        if type(message) is s.Ready and name in self._invites:
            self._on_ready(name, message, now)
        elif conductor and type(message) is m.Waiting:
            conductor.on_waiting(name, message)
        elif conductor and type(message) is m.Done:
            conductor.on_done(name, message, now)
            self._round = max(self._round, message.round)
            if conductor.state == "ended":
                again = {name: each._replace(step=2) for name, each in self._invites.items()}
                self._ask("confirming", again, now)
            elif conductor.state in ("limit", "failed"):
                self._finish(f"no weights were found in {self._max_rounds:,} rounds", now)

    def on_time(self, now: float) -> None:
        if self._conductor:
            self._conductor.on_time(now)
        elif self._pending:
            if now >= self._repeat_at:
                self._repeat(now)
            self._machine.wake_at(self._repeat_at)

    def _on_ready(self, name: str, ready: s.Ready, now: float) -> None:
        if ready.failed and self.progress == "searching":
            self._finish(f"agent {name} could not go on with the search for weights", now)
        if ready.step != _STEPS.get(self.progress) or self._pending.pop(name, None) is None:
            return
        self._searches.add(ready.search)
        self._round = max(self._round, ready.round)
        if self.progress == "inviting":
            self.answers[name] = ready
        elif not self._pending and self.progress == "confirming":
            none = "the algorithm gives no doubly stochastic weights for this component"
            self._finish("" if self._has_weights() else none, now)
        elif not self._pending:
            self.progress = "failed" if self.failure else "iterating"

    def _has_weights(self) -> bool:
        return len(self._searches) == 1 and "" not in self._searches

    def _finish(self, failure: str, now: float) -> None:
        assert self._begin is not None
        self.failure = failure
        if failure:
            self._machine.note(f"the component of agent {self.agents[0]!r} stands: {failure}")
        begin = self._begin._replace(round=self._round, failure=failure)
        self._ask("beginning", dict.fromkeys(self.agents, begin), now)

    def _ask(self, progress: s.Progress, requests: Mapping[str, m.Message], now: float) -> None:
        self.progress, self._conductor = progress, None
        self._pending, self._searches = dict(requests), set()
        self._tries, self._repeat_at = 0, math.inf
        self._repeat(now)

    def _repeat(self, now: float) -> None:
        for name, request in self._pending.items():
            self._machine.publish(Topic(self.run, "tick", name), request)
        self._repeat_at = self._machine.wake_at(now + self._patience.after(self._tries))
        self._tries += 1


def agreements(musters: list[Muster]) -> dict[str, tuple[s.Position, s.Starts]]:
    """For each component's run: the iteration at which it begins, and the earlier beginnings.

    Components that share an earlier epoch must leave it at the same iteration, which is the first
    that none of their agents has begun.
    """
    groups: list[tuple[set[str], list[Muster]]] = []
    for muster in musters:
        runs = {run for answer in muster.answers.values() for run, _ in answer.epochs}
        related = [group for group in groups if group[0] & runs]
        groups = [group for group in groups if not group[0] & runs]
        runs = runs.union(*(each for each, _ in related))
        groups.append((runs, [muster, *(m for _, each in related for m in each)]))
    agreed: dict[str, tuple[s.Position, s.Starts]] = {}
    for _, group in groups:
        answers = [answer for muster in group for answer in muster.answers.values()]
        earlier = {run: first for answer in answers for run, first in answer.epochs if first}
        has_newcomer = any(answer.newcomer for answer in answers)
        stands = [answer.entry if has_newcomer else answer.position for answer in answers]
        first = max([*stands, *earlier.values()])
        agreed |= {muster.run: (first, tuple(earlier.items())) for muster in group}
    return agreed
