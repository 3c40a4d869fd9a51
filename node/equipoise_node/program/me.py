"""What a user's program holds: one agent, with calls that wait for its neighbours."""

import json
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from threading import get_ident
from typing import Any, Generic, Self, TypeVar

from equipoise_node.program import calls, logbook
from equipoise_node.program.baton import Runtime
from equipoise_node.program.calling import Calling
from equipoise_node.program.door import Door
from equipoise_node.program.numbers import Bundle
from equipoise_node.program.turn import OutOfStep, Turn
from equipoise_node.protocol.messages import Goodbye
from equipoise_node.protocol.standing import Ping, Plain
from equipoise_node.protocol.topics import STANDING, Topic, presence_of
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.quantities import UNNAMED

X = TypeVar("X")
_LINGER_SECONDS = 60.0
"""An agent that leaves waits for its out-neighbours, but not once the coordinator is so silent."""
_LONELY_CALLS = 20
"""A late copy may make so many calls before its loop, and is then warned."""
_NO_MESSAGE: Any = object()


class Pending(Generic[X]):
    """A `mix` that is under way."""

    def __init__(self, collect: Callable[[], X]) -> None:
        self._collect = collect

    def result(self) -> X:
        """Waits for it. Then `me.exact` and the weights are those of this call."""
        value = self._collect()
        self._collect = lambda: value
        return value


class Me:
    """One agent. All agents must make the same calls in the same order."""

    def __init__(self, member: Calling, runtime: Runtime) -> None:
        self.name = member.name
        self.settings: dict[str, Any] = json.loads(member.config.settings)
        """This agent's table in the inventory's `[settings]`."""
        self._member, self._runtime = member, runtime
        self._door = Door(self.name, runtime, lambda: self._depart(lingers=False))
        self._awaited: Turn | None = None
        """The call that the program waits for, or was waiting for when it was interrupted."""
        self._error: Exception | None = None
        """Of its last call."""
        self._loop_thread = get_ident()
        self._has_called_alone = False
        self._warned: set[str] = set()
        with runtime:
            runtime.wait(lambda: member.may_start)
            runtime.send()
        origin, epoch = member.config.origin, member.in_force
        # A newcomer must see the epoch change at its first call, as the others do.
        is_newcomer = epoch is None or any(epoch.first) or origin is not None
        self._epoch: Epoch | None = None if is_newcomer else epoch
        self.exact = not is_newcomer
        """False if a death, a delay or a newcomer kept the last call from using all its weights."""
        self.component_size = self._epoch.invite.size if self._epoch else 1
        """The number of agents that the last call was among."""
        self._origin = runtime.now() if origin is None else origin

    def mix(self, x: X, *, bits: int | None = None, adopt: bool = False) -> X:
        """Σ a(u, me) · x(u), over the in-neighbours and this agent itself.

        x is a number, an array, a CPU tensor, or a list, tuple or dictionary of those. With `bits`
        of 16, 8 or 4, only its change since the last pass travels, rounded. With `adopt`, a copy
        that enters late takes its in-neighbours' value, and its own does not count.
        """
        mixed: X = self._call(self._mix(x, bits, adopt, is_copied=False))
        return mixed

    def start_mix(self, x: X, *, bits: int | None = None, adopt: bool = False) -> Pending[X]:
        """Like `mix`, but it returns at once, and x may be changed meanwhile."""
        call = self._mix(x, bits, adopt, is_copied=True)
        with self._door as runtime:
            self._prepare()
            turn = self._member.make(call, runtime.now())
            runtime.send()

        def collect() -> Any:
            if not (turn.is_done and self._door.is_shut):
                with self._door:
                    self._door.require_no_other()
                    self._await(turn)
            return self._collect(turn)

        return Pending(collect)

    def exchange(
        self, message: Any = _NO_MESSAGE, *, to: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Send this to all out-neighbours, or `to` each its own. Returns what comes, by name."""
        if (message is _NO_MESSAGE) == (to is None):
            raise TypeError("exchange takes either one message for all, or to={name: message}")
        call = calls.exchange(message) if to is None else calls.exchange_with(to)
        heard: dict[str, Any] = self._call(call)
        return heard

    def mean(self, x: X, tolerance: float = 1e-6) -> X:
        """The mean of x over this agent's component. Each number is within the tolerance."""
        self._refuse_period("mean waits for every copy", "track() never waits")
        found: X = self._call(calls.mean(x, tolerance))
        return found

    def track(self, x: Any) -> Any:
        """Make x this agent's reading, and return the network's estimate of their mean at once."""
        with self._door as runtime:
            self._heed_cues()
            estimate = self._member.track(x, runtime.now())
            epoch = self._member.in_force
            self.component_size = epoch.invite.size if epoch else 1
            runtime.send()
        return estimate

    def iterations(self, count: int | None = None, *, period: float | None = None) -> Iterator[int]:
        """Like `range(count)`, or endless. A newcomer starts at the network's number.

        With a `period`, pass k is at k times so many seconds, and no call outlasts its pass.
        """
        member, number = self._member, -1
        end = math.inf if count is None else operator.index(count)
        if period is not None and not 0 < period < math.inf:
            raise ValueError(f"a period is a positive number of seconds, not {period!r}")
        with self._door as runtime:
            self._door.require_no_other()
            member.open_loop(runtime.now(), None if period is None else float(period))
        section = member.label[0]
        try:
            while True:
                with self._door:
                    if member.label[0] != section:
                        raise RuntimeError("loops over iterations() cannot be nested; use range()")
                    following = self._next_pass(number + 1, end)
                if following >= end:
                    return
                yield (number := int(following))
        finally:
            if member.label[0] == section:
                member.close_loop()

    def time(self) -> float:
        """Seconds since the first iteration. They are virtual in the simulator."""
        return self._runtime.now() - self._origin

    def sleep(self, seconds: float) -> None:
        """Like `time.sleep`, but virtual in the simulator."""
        if not seconds >= 0:
            raise ValueError(f"nobody can sleep for {seconds!r} seconds")
        self._runtime.sleep(seconds)

    def log(self, /, **numbers: Any) -> None:
        """Publish these numbers, with the time, for dashboards and for the lab."""
        entry = Plain(logbook.entry(self.time(), numbers))
        with self._door as runtime:
            self._member.publish(Topic(STANDING, "log", self.name), entry)
            runtime.send()

    @property
    def reading(self) -> float | tuple[float, ...] | None:
        """What this agent's sensor gave last, if anything."""
        return self._reading_of(UNNAMED)

    @property
    def readings(self) -> dict[str, float | tuple[float, ...] | None]:
        """The same for each quantity that has a name. Several sources give their weighted mean."""
        return {each: self._reading_of(each) for each in self._member.config.quantities}

    def _reading_of(self, quantity: str) -> float | tuple[float, ...] | None:
        with self._door as runtime:
            vector = self._member.sensing.mean(runtime.now(), quantity)
        if vector is None:
            return None
        return vector[0] if len(vector) == 1 else tuple(vector)

    @property
    def index(self) -> int:
        """Its place among the wanted graph's agents, in natural order and from 0."""
        return self._ping.place

    @property
    def size(self) -> int:
        """The number of agents in the wanted graph."""
        return self._ping.size

    @property
    def epoch(self) -> int:
        """Of the last call, and 0 if that was local. So are the neighbours and weights."""
        return self._epoch.invite.epoch if self._epoch else 0

    @property
    def in_neighbours(self) -> tuple[str, ...]:
        return self._epoch.invite.in_neighbours if self._epoch else ()

    @property
    def out_neighbours(self) -> tuple[str, ...]:
        return self._epoch.invite.out_neighbours if self._epoch else ()

    @property
    def in_weights(self) -> dict[str, Fraction]:
        weights = self._epoch and self._epoch.weights
        return {self.name: Fraction(not weights), **(weights.column if weights else {})}

    @property
    def out_weights(self) -> dict[str, Fraction]:
        weights = self._epoch and self._epoch.weights
        return {self.name: Fraction(not weights), **(weights.row if weights else {})}

    def close(self) -> None:
        """Leave, once the out-neighbours hold the last call. The end of a `with` block does it."""
        self._leave(lingers=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, *_: object
    ) -> None:
        if error is not None:
            made = self._member.calls_made
            is_in_call = self._awaited or error is self._error
            when = f"in its call {made - 1}" if is_in_call else f"before its call {made}"
            error.add_note(f"agent {self.name} was {when}")
        self._leave(lingers=kind in (None, SystemExit))

    @property
    def _ping(self) -> Ping:
        assert self._member.heartbeat.ping is not None
        return self._member.heartbeat.ping

    def _leave(self, *, lingers: bool) -> None:
        if self._door.shut():
            try:
                if lingers:
                    self._warn_if_alone()
            finally:  # a warning can be made to raise
                self._depart(lingers=lingers)

    def _depart(self, *, lingers: bool) -> None:
        member = self._member
        with self._runtime as runtime:
            is_free = lingers and not (self._awaited or self._door.is_waited_at)
            if is_free and self._linger(lambda: not member.turns):
                member.leave(runtime.now())
                self._linger(lambda: member.has_left)
            member.publish(presence_of(self.name), Goodbye(member.instance))
            runtime.close()

    def _linger(self, is_over: Callable[[], bool]) -> bool:
        """For as long as the coordinator's pings come. Returns whether it is over."""
        runtime, ping = self._runtime, None

        def has_news() -> bool:
            return is_over() or self._ping is not ping

        while not is_over() and has_news():
            ping = self._ping
            runtime.wait(has_news, runtime.now() + _LINGER_SECONDS)
        return is_over()

    def _next_pass(self, least: int, end: float) -> float:
        member, pacing, runtime = self._member, self._member.pacing, self._runtime
        self._loop_thread = get_ident()
        self._door.require_no_other()
        while (following := member.next_pass(least)) is None:
            self._door.wait(lambda: member.knows_pass)
        if pacing.period is None or following >= end:
            return following
        pacing.enter(number := int(following), runtime.now())
        start = math.inf

        def is_sooner() -> bool:
            return pacing.start_of(number) < start

        while (start := pacing.start_of(number)) > runtime.now():
            self._door.wait(is_sooner, start)
        return member.catch_up(runtime.now())

    def _mix(self, x: Any, bits: int | None, adopt: bool, *, is_copied: bool) -> calls.Call:
        if bits is None and not adopt:
            return calls.mix(x, is_copied=is_copied)
        if bits is not None:
            self._refuse_period("bits needs every letter", "leave it out")
        member, bundle = self._member, Bundle(x, is_copied=is_copied)
        site, (section, _, place) = member.site(), member.label
        novice, slot = member.novice_at(site) if adopt else None, place if section % 2 else None
        call = calls.mix_with(bundle, bits, adopt=adopt, novice=novice, site=site, slot=slot)
        if bits and slot is None:
            self._warn("bits saves nothing outside a loop over iterations(), so x travels exactly")
        return call

    def _refuse_period(self, cause: str, advice: str) -> None:
        if self._member.pacing.period is not None:
            raise RuntimeError(f"{cause}, which a loop with a period cannot promise; {advice}")

    def _call(self, call: calls.Call) -> Any:
        with self._door as runtime:
            self._prepare()
            self._await(turn := self._member.make(call, runtime.now()))
        return self._collect(turn)

    def _prepare(self) -> None:
        self._door.require_no_other()
        if self._awaited:
            raise RuntimeError("an earlier call was interrupted, so this agent must leave")
        if self._member.cues.has_stops:
            self._heed_cues()

    def _heed_cues(self) -> None:
        cues = self._member.cues
        cues.before(self._member.calls_made, self._runtime.now())
        if cues.waits_at is not None:
            self._door.require_no_other()
            self._door.wait(lambda: cues.waits_at is None)

    def _await(self, turn: Turn) -> None:
        self._awaited = turn
        self._door.wait(lambda: turn.is_done)
        self._awaited = None
        self._runtime.send()

    def _collect(self, turn: Turn) -> Any:
        self._epoch, self.exact, self._error = turn.epoch, turn.is_exact, turn.error
        self.component_size = turn.epoch.invite.size if turn.epoch else 1
        if not turn.epoch:
            self._has_called_alone = True
            if self._member.calls_made >= _LONELY_CALLS:
                self._warn_if_alone()
        if isinstance(turn.error, OutOfStep) and get_ident() != self._loop_thread:
            raise RuntimeError(
                f"agent {self.name!r} makes calls on one thread while iterations() counts passes "
                "on another; use one for both, and start_mix() to mix while the program goes on"
            )
        return turn.collect()

    def _warn_if_alone(self) -> None:
        if self._has_called_alone and not self._member.label[0]:  # it has begun no loop
            self._warn(
                f"agent {self.name!r} started late, and makes its calls alone. It can enter only "
                "at a pass of me.iterations(), so use that for the main loop, and not range()"
            )

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(text, RuntimeWarning, stacklevel=4)
