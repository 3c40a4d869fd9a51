"""The tracker of release 0.2.0, for a component that has an agent of that release.

It waits for every in-neighbour in every iteration, and stops while weights are searched for.
Each agent keeps a potential p, and sends it along its out-edges. From its reading r it makes

    y = r + Σ a(u, me) · (p(u) − p(me)),    and then    p ← p + gain · (y − drift).

The weights are balanced, so over all agents the differences cancel: Σy = Σr in every iteration,
whatever the potentials are. No death can leave a bias, and the mean lies between the least and the
greatest y. Those are flooded, in blocks of a diameter of iterations. When a block ends, all agents
hold the same extremes, and so can shift or reset their potentials together. That keeps the
potentials near the readings' size, so that neither uptime nor a wild reading costs accuracy.

Number 0 of each vector is a count, whose reading is 1 at an agent that has a reading and 0 at a
relay. The mean of the readings is the ratio of the other numbers to it.
"""

import math
from collections.abc import Callable, Mapping

from equipoise_node.protocol.standing import Begin
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.member import Member
from equipoise_node.standing.quantities import UNNAMED, figures_of
from equipoise_node.standing.rule import Belief, Bounds, Rule
from equipoise_node.standing.tracker import Vector

Letter = tuple[Vector, Vector]
"""The potentials, and the flood: the greatest y, −y, r, −r and p so far, one after another."""

_STALL_SECONDS = 1.0
_ROUNDING = 2**-51
_WILD = 16
"""Estimates that are this many times further apart than the readings had better start afresh."""


class LockStep(Rule):
    _tracker: "Blocks | None" = None
    _epoch: Epoch | None = None
    """The one that it iterates in."""
    _write_at = 0.0
    _stepped_at = -math.inf
    _blocks_at = (0.0, 0.0)
    """When its last two blocks began. No agent began the later one before it began the earlier."""
    _bounds: Bounds | None = None

    def __init__(
        self, member: Member, sense: Callable[[float], Vector | None], iteration: int
    ) -> None:
        """That release knows one reading for each agent, and no names and no weights."""
        super().__init__(member, iteration)
        self._sense = sense

    def invited(self, epoch: Epoch, now: float) -> None:
        self._epoch = self._bounds = None
        self._stepped_at, self.problem = -math.inf, ""

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        config = self.member.config
        self._tracker = self._tracker or Blocks(config.length)
        if config.quantities or config.weighted or len(config.slots) > 1:
            self.problem = "quantities and weights wait until no service is of release 0.2.0"
        if epoch.weights:
            self._epoch, self._blocks_at = epoch, (epoch.held_at, epoch.held_at)
            self._tracker.begin(
                {u: float(weight) for u, weight in epoch.weights.column.items()},
                size=epoch.invite.size,
                diameter=epoch.invite.diameter,
                gain=self.member.gain,
                continues=begin.continues,
            )

    def advance(self, now: float) -> None:
        if not self._epoch or not self._tracker:
            return
        stream, member = self._epoch.stream, self.member
        self._step(now)
        if not stream.is_waiting and now >= self._write_at and stream.outgoing.has_room(now):
            # Keep to the period on average, but never make up for a stall.
            self._write_at = max(self._write_at + member.config.period, now)
            member.post.round += 1
            stream.write(pack(self._tracker.letter()), now)
            self._step(now)
        if not stream.is_waiting and stream.outgoing.has_room(now):
            member.wake_at(self._write_at)

    def belief(self, now: float, quantity: str = UNNAMED) -> Belief:
        if quantity != UNNAMED:
            return Belief(None, None, True)
        is_stale = now > self._stepped_at + 2 * self.member.config.period + _STALL_SECONDS
        tracker, figures = self._tracker, None
        if tracker and tracker.estimate:
            figures = figures_of(tracker.estimate, tracker.estimate, tracker.count)
        return Belief(figures, self._bounds, is_stale)

    def _step(self, now: float) -> None:
        tracker, epoch = self._tracker, self._epoch
        if not tracker or not epoch or (mail := epoch.stream.take()) is None:
            return
        try:
            letters = {writer: unpack(b"".join(pieces)) for writer, pieces in mail.items()}
            begins_block = tracker.step(self._sense(now), letters)
        except (ValueError, TypeError):
            self.problem = "a neighbour's numbers do not fit its own; deploy all with one --length"
            self.member.note(self.problem)
            self._epoch = None
            return
        if begins_block:
            self._bounds = None
            if tracker.low and tracker.high:
                self._bounds = Bounds(tracker.low, tracker.high, *tracker.range, self._blocks_at[0])
            self._blocks_at = (self._blocks_at[1], now)
        self.iteration += 1
        self._stepped_at = now
        self.stepped(now)


class Blocks:
    def __init__(self, length: int) -> None:
        self.estimate: Vector | None = None
        self.low: Vector | None = None
        self.high: Vector | None = None
        self.range: tuple[Vector, Vector] = (), ()
        """The least and the greatest reading."""
        self.count = 0.0
        self._width = length + 1
        self._potential = [0.0] * self._width
        self._drift = [0.0] * self._width
        self.begin({}, size=1, diameter=1, gain=1.0, continues=False)

    def begin(
        self,
        incoming: Mapping[str, float],
        *,
        size: int,
        diameter: int,
        gain: float,
        continues: bool,
    ) -> None:
        """Potentials are kept through losses, but those of parts that join would not fit."""
        self._incoming, self._size, self._block, self._gain = incoming, size, max(1, diameter), gain
        self._iterations = 0
        self._flood: Vector = ()
        self._was_reset = [False] * self._width
        self.low = self.high = None
        if not continues:
            self._potential, self._drift = [0.0] * self._width, [0.0] * self._width

    def letter(self) -> Letter:
        return self._potential, self._flood

    def step(self, reading: Vector | None, mail: Mapping[str, Letter]) -> bool:
        """Returns whether a block begins. Raises ValueError if a letter does not fit."""
        own = self._potential
        r = [0.0] * self._width if reading is None else [1.0, *reading]
        y, sizes, flood = r, [abs(x) for x in r], self._flood
        for writer, (potential, heard) in mail.items():
            weight = self._incoming[writer]
            flows = [weight * (theirs - mine) for theirs, mine in zip(potential, own, strict=True)]
            y = [x + flow for x, flow in zip(y, flows, strict=True)]
            sizes = [x + abs(flow) for x, flow in zip(sizes, flows, strict=True)]
            flood = [max(pair) for pair in zip(flood, heard, strict=True)]
        steps = zip(own, y, self._drift, strict=True)
        self._potential = [p + self._gain * (x - drift) for p, x, drift in steps]
        self._flood = flood
        begins_block = self._iterations % self._block == 0
        if begins_block:
            if flood:
                self._conclude(flood)
            # Each of a sum's operations rounds once; so the exact y is within this of ours.
            slack = [(len(mail) + 3) * (_ROUNDING * size + 5e-324) for size in sizes]
            known = r if reading is not None else [0.0] + [math.nan] * (self._width - 1)
            self._flood = [
                *(x + error for x, error in zip(y, slack, strict=True)),
                *(error - x for x, error in zip(y, slack, strict=True)),
                *(sign * x if x == x else -math.inf for sign in (1, -1) for x in known),
                *self._potential,
            ]
        self._iterations += 1
        self.count = y[0] * self._size
        if self.low and self.high:
            # While its count is small, the ratio says nothing, and the last estimate is held.
            ratio = [x / y[0] for x in y[1:]] if y[0] > 0.5 / self._size else self.estimate
            limits = zip(ratio or self.low, self.low, self.high, strict=True)
            self.estimate = [min(max(x, low), high) for x, low, high in limits]
        return begins_block

    def _conclude(self, flood: Vector) -> None:
        width = self._width
        y_high, y_low, r_high, r_low, p_high = (flood[i * width :][:width] for i in range(5))
        y_low, r_low = [-x for x in y_low], [-x for x in r_low]
        if not r_high[0]:  # nobody has a reading
            self.estimate = self.low = self.high = None
            self._potential, self._drift = [0.0] * width, [0.0] * width
            return
        low, high = list(r_low[1:]), list(r_high[1:])
        self.range = r_low[1:], r_high[1:]
        if y_low[0] > 0:
            for i in range(width - 1):
                ends = [x / c for x in (y_low[i + 1], y_high[i + 1]) for c in (y_low[0], y_high[0])]
                low[i] = max(low[i], math.nextafter(min(ends), -math.inf))
                high[i] = min(high[i], math.nextafter(max(ends), math.inf))
        self.low, self.high = low, high
        for i in range(width):
            ends = [r_low[i], r_high[i], *([] if r_low[0] else [0.0])]  # a relay reads 0
            least, most = min(ends), max(ends)
            allowed = _WILD * (most - least) + 2**-40 * max(-least, most)
            # The flood after a reset began before it, and says nothing new.
            is_wild = y_high[i] - y_low[i] > allowed and not self._was_reset[i]
            self._potential[i] = 0.0 if is_wild else self._potential[i] - p_high[i]
            self._was_reset[i] = is_wild
            # With this drift the potentials stand still once the estimates agree. So they still
            # fit each other after an epoch that the agents left at different iterations.
            self._drift[i] = min(max((y_low[i] + y_high[i]) / 2, least), most)
