"""Push-sum, made to track readings that change through loss and churn: the tracker's baseline.

Push-sum is Kempe, Dobra and Gehrke's (2003). It needs no weights: an agent splits a sum and a count
evenly among itself and its out-neighbours, and their ratio tends to the mean. Three published
remedies keep it going, and it has them all:

- Each change of a reading is added to the sum (Nedić and Olshevsky, 2015).
- A letter holds the total ever sent on its edge, so a lost one loses nothing (Hadjicostis, Vaidya
  and Domínguez-García, 2016).
- What a dead agent held is gone, so the agents start afresh (Jelasity, Montresor and Babaoglu,
  2005). Here they do that only when the coordinator says that the live graph has changed, and
  they answer from an earlier start until the new one has settled.

Where the count drains away, an agent also keeps its last estimate.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import add, sub
from typing import Any

from equipoise_node.protocol.standing import Begin, Invite, Names, Piece
from equipoise_node.protocol.topics import STANDING, Topic
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.member import Member
from equipoise_node.standing.quantities import UNNAMED, Figures
from equipoise_node.standing.rule import Belief, Rule
from equipoise_node.standing.tracker import Vector
from equipoise_node.standing.tracking import Tracking

PARAMETERS = {"settle": 1.5}
"""A start answers once it has made so many steps for each hop of the graph's diameter."""
_MOST_STARTS = 16
_DOUBTED_STEPS, _STALE_STEPS = 3, 10
_DRAINED = 0.3
"""Of its usual count. Below this, as behind a silent edge, the ratio would blow up."""
_MEMORY = 50
"""Steps, for what is usual."""


@dataclass
class _Start:
    """One agent's part in one run of push-sum. Each vector is a count, and then the sums."""

    held: Vector
    given: Vector
    """The reading that it has put in."""
    steps: int = 0
    usual_count: float = 0.0
    sent: dict[str, Vector] = field(default_factory=dict)
    taken: dict[tuple[str, str], Vector] = field(default_factory=dict)
    """By the writer and its process."""


class PushSumAgent(Tracking):
    def __init__(self, *arguments: Any, parameters: Mapping[str, float]) -> None:
        super().__init__(*arguments)
        self.rule = PushSum(self, self.sensing.mean, (PARAMETERS | dict(parameters))["settle"])

    def invited(self, epoch: Epoch, now: float) -> None:
        self.rule.invited(epoch, now)


class PushSum(Rule):
    def __init__(
        self, member: Member, sense: Callable[[float], Vector | None], settle: float
    ) -> None:
        super().__init__(member, 0)
        self._sense, self._settle = sense, settle
        self._starts: dict[int, _Start] = {}
        """By the epoch that began each."""
        self._invite: Invite | None = None
        self._first_epoch = math.inf
        self._oldest = 0
        """Earlier starts have been given up."""
        self._heard: dict[str, tuple[str, int, float]] = {}
        """By writer: its process, and the number and the time of its newest letter."""
        self._step_at = math.inf
        self._estimate: Vector | None = None

    def invited(self, epoch: Epoch, now: float) -> None:
        """It has no use for the weights, so it waits for no epoch but the network's first."""
        invite, before = epoch.invite, self._invite
        self._invite, self._first_epoch = invite, min(self._first_epoch, invite.epoch)
        if before is None or (before.roll, before.digest) != (invite.roll, invite.digest):
            self._join(invite.epoch, now)
        self._heard = {u: self._heard.get(u, ("", 0, now)) for u in invite.in_neighbours}
        if (ping := self.member.heartbeat.ping) and ping.started:
            self._set_off(now)

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        self._set_off(now)

    def on_news(self, writer: str, piece: Piece, now: float) -> None:
        process, starts = unpack(piece.body)
        last = self._heard.get(writer)
        if last is None or (process == last[0] and piece.letter <= last[1]):
            return
        self._heard[writer] = process, piece.letter, now
        for number, steps, total in starts:
            if number < self._oldest:
                continue
            start = self._join(number, now)
            # Of a start from before its time, its own earlier process may have taken the total.
            nothing = total if number < self._first_epoch else [0.0] * len(total)
            news = map(sub, total, start.taken.get((writer, process), nothing))
            start.held, start.taken[writer, process] = list(map(add, start.held, news)), total
            start.steps = max(start.steps, steps - 1)

    def on_time(self, now: float) -> None:
        if now >= self._step_at:
            self._step_at = now + max(self.member.config.period, 0.002)
            self._step(now)
        self.member.wake_at(self._step_at)

    def belief(self, now: float, quantity: str = UNNAMED) -> Belief:
        is_deaf = bool(self._heard) and len(self._silent(now, _STALE_STEPS)) == len(self._heard)
        figures = Figures(self._estimate, (), 0) if self._estimate else None
        return Belief(figures, None, self._invite is None or is_deaf)

    def unheard(self, now: float) -> Names:
        return self._silent(now, _DOUBTED_STEPS) if self.iteration else ()

    def _set_off(self, now: float) -> None:
        if self._step_at == math.inf:
            self._heard = {writer: (*last[:2], now) for writer, last in self._heard.items()}
            self._step_at = self.member.wake_at(now)

    def _silent(self, now: float, steps: int) -> Names:
        since = now - steps * max(self.member.config.period, 0.05)
        return tuple(writer for writer, (_, _, time) in self._heard.items() if time < since)

    def _input(self, now: float) -> Vector:
        reading = self._sense(now)
        return [1.0, *reading] if reading else [0.0] * (1 + self.member.config.length)

    def _join(self, number: int, now: float) -> _Start:
        if number not in self._starts:
            self._starts[number] = _Start(held := self._input(now), held)
        return self._starts[number]

    def _step(self, now: float) -> None:
        assert self._invite is not None
        readers, given, post = self._invite.out_neighbours, self._input(now), self.member.post
        settled_steps = self._settle * self._invite.diameter
        self._forget_the_overtaken(settled_steps)
        for start in self._starts.values():
            change = map(sub, given, start.given)
            start.held = [x / (len(readers) + 1) for x in map(add, start.held, change)]
            start.given, start.steps = given, start.steps + 1
            memory = _MEMORY if start.steps > settled_steps else 1
            start.usual_count += (start.held[0] - start.usual_count) / memory
            for reader in readers:
                sent = start.sent.get(reader)
                start.sent[reader] = list(map(add, sent, start.held)) if sent else start.held
        oldest = self._starts[min(self._starts)]
        count, *totals = oldest.held
        if count > _DRAINED * oldest.usual_count:
            self._estimate = [total / count for total in totals]
        self.iteration += 1
        post.round += 1
        for reader in readers:
            body = [(n, start.steps, start.sent[reader]) for n, start in self._starts.items()]
            letter = Piece(self.iteration, 0, 1, pack((self.member.instance, body)))
            post.send(Topic(STANDING, "forward", reader, post.name), letter, now, is_first=True)

    def _forget_the_overtaken(self, settled_steps: float) -> None:
        """The oldest start that is left is the one that answers."""
        settled = [n for n, start in self._starts.items() if start.steps >= settled_steps]
        self._oldest = max([self._oldest, *settled, *sorted(self._starts)[:-_MOST_STARTS]])
        self._starts = {n: start for n, start in self._starts.items() if n >= self._oldest}
