"""Runs the tracker on the agent's own timer, and its snapshots beside it.

Neither stops for an epoch. The tracker uses what is left of the last weights until there are new
ones. A snapshot needs balanced weights, so it belongs to one epoch.
"""

import math
from collections.abc import Callable, Mapping

from equipoise_node.protocol.standing import Begin, Names, Piece
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.lateness import Lateness, by_our_clock
from equipoise_node.standing.member import Member
from equipoise_node.standing.news import News, NewsPost
from equipoise_node.standing.pace import Pace
from equipoise_node.standing.quantities import UNNAMED, Holding, Layout, Ratios, Weighed
from equipoise_node.standing.rule import Belief, Bounds, Rule
from equipoise_node.standing.snapshot import Outcome, Part, Snapshot
from equipoise_node.standing.tracker import Frame, Tracker

DOUBTED_SHARE = 0.3
"""Of the silence after which an edge is left out. From then on the coordinator has it probed."""
_COUNTS_LAST = 2
"""Times the patience. A silent agent skews the tracker's counts, and is dropped before that."""


class FreeRunning(Rule):
    def __init__(
        self,
        member: Member,
        layout: Layout,
        sense: Callable[[float], Mapping[str, Weighed]],
        iteration: int,
    ) -> None:
        """`sense` gives the agent's readings, as the very same object until one changes."""
        super().__init__(member, iteration)
        self.tracker = Tracker(layout.width, member.instance, member.gain)
        self._layout, self._sense = layout, sense
        self._readings: Mapping[str, Weighed] = {}
        self._holding = layout.holding(self._readings)
        self.snapshot: Snapshot | None = None
        self._post = NewsPost(member.post, member.instance, layout.width)
        self._pace = Pace(member.config.period)
        self._lateness = Lateness(member.config.period)
        self._column: dict[str, float] = {}
        """The weights of its in-edges in the epoch that is in force."""
        self._readers: Names = ()
        self._parts: dict[str, Part] = {}
        """The newest from each in-neighbour."""
        self._ratios = Ratios(layout)
        self._outcome: Outcome | None = None
        self._since = -math.inf
        """No agent froze for that outcome before this time."""
        self._size = 1
        """How many agents the tracker's average is over."""
        self._step_at = -math.inf
        self._read_at = self._flood_at = math.inf
        """When the snapshot is due to go on, if no step comes first."""
        self._has_news = False

    @property
    def misfit(self) -> str:
        return self._post.misfit

    def invited(self, epoch: Epoch, now: float) -> None:
        """An agent that has no edge left listens to its new neighbours, and so is soon fresh."""
        invite, before = epoch.invite, self.member.in_force
        if before is None or before.invite.roll != invite.roll:
            self.snapshot = self._outcome = None
        column = _column_of(before)
        kept = {u: weight for u, weight in column.items() if ("reverse", u) in invite.reachable}
        even = dict.fromkeys(invite.in_neighbours, 1 / (len(invite.in_neighbours) + 1))
        self.tracker.weigh(kept or even, now)
        self._lateness.expect(kept, now)
        self._readers = ()
        if before and before.weights:
            old = [v for v in before.invite.out_neighbours if ("forward", v) in invite.reachable]
            self._readers = tuple(dict.fromkeys([*old, *invite.out_neighbours]))
        self._size = min(before.invite.size, invite.size) if before and kept else invite.size
        self._pace.fit(invite, self.member.heartbeat.patience or 0.0)
        self.tracker.interval = self._pace.interval
        self.member.wake_at(max(self._step_at, now))

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        self._column, self._size = _column_of(epoch), epoch.invite.size
        self._parts = {u: part for u, part in self._parts.items() if u in self._column}
        self._readers = epoch.invite.out_neighbours if epoch.weights else ()
        self.tracker.weigh(self._column, now)
        self._lateness.expect(self._column, now)
        self.snapshot = None
        if not epoch.weights:
            self._outcome = None
            return
        self._freeze(epoch.run, 0, None, epoch.held_at, now)
        self._flood_at = self.member.wake_at(now)
        for part in list(self._parts.values()):
            self._heed(part, now)

    def on_news(self, writer: str, piece: Piece, now: float) -> None:
        self._lateness.awake(self._step_at, now)
        self._lateness.came(writer, now)
        if self._post.keep(writer, piece, now):
            self._read_at = self.member.wake_at(now)

    def on_time(self, now: float) -> None:
        self._lateness.awake(self._step_at, now)
        if now >= min(self._read_at, self._step_at, self._flood_at):
            self._read(now)
        if now >= self._step_at:
            self._pace.adjust(now)
            interval = self.tracker.interval = self._pace.interval
            # Keep to the period on average, but never make up for a stall.
            is_on_time = now < self._step_at + interval
            self._step_at = interval + (self._step_at if is_on_time else now)
            self._step(now)
            self._flood_at, self._has_news = now, True
        if now >= self._flood_at:
            self._flood(now)
            if self._has_news:
                self._write(now, is_urgent=self._is_rushing(now))
        self.member.wake_at(min(self._step_at, self._flood_at))

    def belief(self, now: float, quantity: str = UNNAMED) -> Belief:
        outcome, patience = self._outcome, self.member.heartbeat.patience or math.inf
        count, bounds = self._layout.places[quantity].weighted, None
        if outcome and outcome.most[count] and now - self._since <= patience:
            low, high, least, most = (each[self._layout.sums(count)] for each in outcome[:4])
            bounds = Bounds(low, high, least, most, self._since)
        is_recent = now - self._since <= _COUNTS_LAST * patience
        figures = self._ratios.figures(quantity, self._counted(quantity) if is_recent else None)
        return Belief(figures, bounds, not self._is_following(now))

    def late(self, now: float) -> dict[str, float]:
        self._lateness.awake(self._step_at, now)
        return self._lateness.late(now)

    def unheard(self, now: float) -> Names:
        tracker = self.tracker
        return tuple(
            writer
            for writer, edge in tracker.edges.items()
            if writer in self._column
            and now > edge.heard_at + DOUBTED_SHARE * edge.limit(tracker.interval)
        )

    def _counted(self, quantity: str) -> int | None:
        """The number of readings, if the last snapshot leaves only one that it can be."""
        if not (outcome := self._outcome):
            return None
        count = self._layout.places[quantity].plain
        fewest = math.ceil(outcome.low[count] * self._size - 0.01)
        return fewest if outcome.high[count] * self._size < fewest + 0.99 else None

    def _is_rushing(self, now: float) -> bool:
        """An epoch's first snapshot does not wait for the steps, unless the bounds are young."""
        if not self.snapshot or self.snapshot.part.number or not self._pace.may_rush:
            return False
        patience = self.member.heartbeat.patience or 0.0
        return self._outcome is None or now > self._since + patience / 2

    def _is_following(self, now: float) -> bool:
        epoch = self.member.in_force
        if epoch and not epoch.weights:
            return False
        if not self.tracker.edges:
            return epoch is not None
        return now <= self.tracker.follows_until

    def _hold(self, now: float) -> Holding:
        if (readings := self._sense(now)) is not self._readings:
            self._readings, self._holding = readings, self._layout.holding(readings)
        return self._holding

    def _read(self, now: float) -> None:
        self._read_at, setting = math.inf, self.member.heartbeat.clock.setting(now)
        for writer, news, came_at in self._post.read():
            self._pace.measured(writer, news.sent_at, came_at)
            sent_at = by_our_clock(news.sent_at, news.setting, setting, came_at)
            self._lateness.judge(writer, sent_at, came_at)
            if news.part:
                self._parts[writer] = news.part
                self._heed(news.part, now)
            self.tracker.hear(writer, news.frame, news.potential, came_at)
        if self._is_rushing(now):
            self._flood_at = now

    def _step(self, now: float) -> None:
        self.tracker.step(self._hold(now).channels, now)
        self.stepped(now)
        if self.member.in_force:
            self.member.post.round += 1
        if self.tracker.average and self._is_following(now):
            self.iteration += 1
            self._ratios.update(self.tracker.average, self._size)

    def _write(self, now: float, *, is_urgent: bool) -> None:
        """An agent that hears nobody would drag all others to its own reading."""
        tracker = self.tracker
        part, self._has_news = self.snapshot.part if self.snapshot else None, False
        if self._readers:
            potential = tracker.potential if tracker.hears_anybody(now) else None
            news = News(
                now, self.member.heartbeat.clock.setting(now), tracker.frame, potential, part
            )
            self._post.write(news, self._readers, now, is_urgent=is_urgent)

    def _freeze(
        self, run: str, number: int, before: Outcome | None, began_at: float, now: float
    ) -> None:
        """It is told at once, since bounds are closer the nearer together the agents freeze."""
        tracker, holding = self.tracker, self._hold(now)
        part = Part(run, number, 0, tracker.potential, tracker.frame, (), before)
        self.snapshot = Snapshot(part, holding, tracker.average or holding.channels, began_at, now)
        self._write(now, is_urgent=True)

    def _heed(self, part: Part, now: float) -> None:
        if self.snapshot and (outcome := self.snapshot.outcome_in(part)):
            self._conclude(self.snapshot, outcome, now)

    def _flood(self, now: float) -> None:
        snapshot, epoch = self.snapshot, self.member.in_force
        self._flood_at = now + self._pace.gap
        if not snapshot or not epoch:
            return
        before, diameter = snapshot.part, epoch.invite.diameter
        if outcome := snapshot.advance(self._column, self._parts, self._layout.stride, diameter):
            self._conclude(snapshot, outcome, now)
        elif snapshot.part is not before:
            self._has_news = True

    def _conclude(self, snapshot: Snapshot, outcome: Outcome, now: float) -> None:
        tracker, frame, (run, number) = self.tracker, outcome.frame, snapshot.part[:2]
        self._outcome, self._since = outcome, snapshot.began_at
        for quantity, place in self._layout.places.items():
            if not outcome.most[place.plain]:
                self._ratios.forget(quantity)
        tracker.take_in(now)
        if tracker.frame == frame:
            tracker.shift(outcome.shift, Frame(frame.generation, frame.shifts + 1, run))
        elif outcome.fresh:
            tracker.begin_frame(above=frame)
        if outcome.fresh:
            tracker.start_afresh(outcome.fresh, self._hold(now).channels)
        self._freeze(run, number + 1, outcome, snapshot.frozen_at, now)


def _column_of(epoch: Epoch | None) -> dict[str, float]:
    if epoch is None or epoch.weights is None:
        return {}
    return {u: float(epoch.weights.column[u]) for u in epoch.invite.in_neighbours}
