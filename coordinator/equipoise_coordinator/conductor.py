"""Conducts one run: sends what the clock says, repeats it until answered, and relays requests.

Set-up is treated as round 0. Only whole rounds are journalled: after a crash the conductor
ticks the current round again, and agents that have finished it repeat their reports.
"""

import itertools
import math
from typing import Any

from equipoise_coordinator.clock import Clock
from equipoise_coordinator.views import local_views
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.patience import LONGEST, Patience
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import Malformed

LEASE_SECONDS = 5.0
"""How long a run outlives its lab's last poll. Then the clock stands, and others may have it."""

SECONDS_EACH = 0.001
"""What each further request adds to the wait for all answers. To repeat a thousand too soon would
only slow them more."""

_STRAGGLERS_SHOWN = 200


class Conductor:
    def __init__(
        self,
        machine: Machine,
        run: str,
        start: m.Start,
        *,
        has_lab: bool = True,
        is_set_up: bool = False,
    ) -> None:
        """A standing network's search has no lab, and so no lease, no status and no journal."""
        self._has_lab = has_lab
        self.run = run
        self.start = start
        self.failure = ""
        self.lease_ends = -math.inf
        self._machine = machine
        self._views = local_views(start)
        self._readers = {
            name: (frozenset(view.out_neighbours), frozenset(view.in_neighbours))
            for name, view in self._views.items()
        }
        self._topics = {name: Topic(run, "tick", name) for name in self._views}
        self._clock = Clock(start)
        self._holds = frozenset(start.holds)
        self._set_up = is_set_up
        self._released = 0
        self._pending: dict[str, m.Setup | m.Tick] = {}
        """What has been sent and not yet answered. Empty between rounds."""
        self._reports: dict[str, m.Done] = {}
        self._waiting: dict[str, m.Waiting] = {}
        self._lag = dict.fromkeys(self._views, (0, 0.0))
        self._patience = Patience(shortest=0.05)
        self._tries = 0
        self._began = 0.0
        self._repeat_at = math.inf

    @property
    def state(self) -> m.State:
        if self.failure:
            return "failed"
        if not self._set_up:
            return "setup"
        if not self._clock.ticks:
            return "limit" if self._clock.at_limit else "ended"
        round = self._clock.round
        return "held" if round in self._holds and round > self._released else "running"

    def on_poll(self, released: int, now: float) -> None:
        self._released = max(self._released, released)
        self.lease_ends = now + LEASE_SECONDS if self._has_lab else math.inf
        if not self._pending:
            self._begin(now)
        self.tell_status()

    def on_done(self, name: str, done: m.Done, now: float) -> None:
        request = self._pending.get(name)
        expected = request.last if type(request) is m.Tick else 0
        if request is None or done.round != expected:
            self._check_not_ahead(name, done)
            return
        forward, reverse = self._readers[name]
        if not forward.issuperset(done.forward) or (
            done.reverse and not (self.start.mirror and reverse.issuperset(done.reverse))
        ):
            raise Malformed("it names a reader that is no neighbour")
        del self._pending[name]
        self._reports[name] = done
        if self._set_up:
            ticks, seconds = self._lag[name]
            self._lag[name] = (ticks + 1, seconds + now - self._began)
        if not self._pending:
            self._complete(now)

    def on_waiting(self, name: str, waiting: m.Waiting) -> None:
        if type(self._pending.get(name)) is not m.Tick:
            return
        heads, tails = self._readers[name]
        if not (tails.issuperset(waiting.forward) and heads.issuperset(waiting.reverse)):
            raise Malformed("it waits for a writer that is no neighbour")
        self._waiting[name] = waiting
        for writer in waiting.forward:
            self._send(writer, m.Resend(waiting.round, "forward", name, waiting.stamp))
        for writer in waiting.reverse:
            self._send(writer, m.Resend(waiting.round, "reverse", name, waiting.stamp))

    def repeat_to(self, name: str) -> None:
        if name in self._pending:
            self._send(name, self._pending[name])

    def repeat(self) -> None:
        for name, request in self._pending.items():
            self._send(name, request)

    def on_time(self, now: float) -> None:
        if self._pending:
            if now >= self._repeat_at:
                if now < self.lease_ends:
                    self.repeat()
                self._tries += 1
                self._repeat_at = now + self._wait()
            self._machine.wake_at(self._repeat_at)

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self._pending.clear()
        self.tell_status()

    def tell_status(self) -> None:
        if not self._has_lab:
            return
        state, clock = self.state, self._clock
        stopped = state in ("ended", "limit")
        stragglers = tuple(
            m.Straggler(name, *self._waiting.get(name, m.Waiting(0, (), (), 0))[:3])
            for name in itertools.islice(self._pending, _STRAGGLERS_SHOWN)
        )
        attendance = tuple(
            m.Attendance(name, round, *self._lag[name])
            for name, round in (clock.previous.items() if stopped or state == "held" else ())
        )
        active = len(clock.ticks if self._set_up else self._pending)
        round = clock.round - 1 if stopped else clock.round
        status = m.Status(state, round, clock.stage, active, stragglers, attendance, self.failure)
        self._machine.publish(Topic(self.run, "status"), status)

    def save(self) -> dict[str, Any]:
        return {"version": 2, "set_up": self._set_up, "lag": self._lag, **self._clock.save()}

    def restore(self, state: Any) -> None:
        if type(state) is tuple:  # version 1 held the same values, by position
            names = ("round", "stage", "at_limit", "ticks", "previous", "wishes")
            state = {"set_up": state[0], "lag": state[2], **dict(zip(names, state[1], strict=True))}
        self._set_up, self._lag = state["set_up"], state["lag"]
        self._clock.restore(state)

    def apply(self, record: Record) -> None:
        """A journal record holds the reports of one whole round."""
        if self._set_up:
            self._clock.advance({name: m.Done(*done) for name, done in record[1].items()})
        self._set_up = True

    def _complete(self, now: float) -> None:
        if self._set_up and not self._tries and not self._in_window():
            self._patience.measured(now - self._began)
        record, before = ("round", self._reports), (self._set_up, self._clock.stage)
        if self._has_lab:
            self._machine.effects.append(Store(record))
        self.apply(record)
        self._begin(now)
        if before != (self._set_up, self._clock.stage) or not self._pending:
            self.tell_status()

    def _begin(self, now: float) -> None:
        state = self.state
        if state not in ("setup", "running") or now >= self.lease_ends:
            return
        self._pending.update(self._clock.ticks if self._set_up else self._views)
        self._reports, self._waiting, self._tries, self._began = {}, {}, 0, now
        self.repeat()
        self._repeat_at = self._machine.wake_at(now + self._wait())

    def _wait(self) -> float:
        slow = not self._set_up or self._in_window()
        wait = LONGEST if slow else self._patience.after(self._tries)
        return wait + SECONDS_EACH * len(self._pending)

    def _in_window(self) -> bool:
        tick = next(iter(self._clock.ticks.values()))
        return tick.last > tick.round

    def _check_not_ahead(self, name: str, done: m.Done) -> None:
        """An old report is a harmless straggler. One from a round not yet ticked is not."""
        if name not in self._views:
            raise Malformed("it is no agent of this run")
        tick = self._clock.ticks.get(name) if self._set_up else None
        if done.round > (tick.last if tick else self._clock.previous[name]):
            self.fail(
                f"its journal is torn, stale or lost: it is in round {self._clock.round}, "
                f"but agent {name} has finished round {done.round}"
            )

    def _send(self, name: str, message: m.Message) -> None:
        self._machine.publish(self._topics[name], message)
