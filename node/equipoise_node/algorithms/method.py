"""What every method shares: iterate in bursts, and between them decide whether to stop.

After a burst the agents flood the least and the greatest of each number. When that flood falls
quiet they all hold the same ranges, so they all take the same decision, with no message more.

An agent whose numbers a long burst has left as they were asks for no further one, but joins in if
another asks. So a run also ends when nobody moves. Unchanged ranges would not show that: on a long
ring they stay the same while the agents in between move.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from operator import sub
from typing import Any, ClassVar

from equipoise_node.algorithm import (
    Algorithm,
    CannotContinue,
    Inbox,
    Lie,
    Outbox,
    View,
    with_false_floats,
)
from equipoise_node.algorithms import vectors
from equipoise_node.algorithms.vectors import Vector, as_vector, largest
from equipoise_node.floats import LONG, Floats

Heard = Mapping[str, Any]

_FIRST_BURST = 32
_SAMPLES_PER_DOUBLING = 16
_REPEATS = 32
"""Where letters may be lost, an agent says its ranges this many times more."""


class Method(Algorithm):
    """Subclass this, and write `update`. In each iteration an agent sends its `state` along its
    out-edges. The state begins as the agent's values."""

    goal = "values"
    promises: ClassVar[Collection[str]] = ("tolerance",)
    remembers: ClassVar[Collection[str]] = (
        "state", "iterations", "_incoming", "_left", "_next_sample", "_low", "_high", "_checked",
        "_repeats", "_burst_began_at",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.state: Any = as_vector(view.data)
        self.iterations = 0
        self._incoming: dict[str, float] = {}
        self._row = [(v, float(self.outgoing.get(v, 0))) for v in self.out_neighbours]
        self._left = 0
        self._next_sample = 0
        self._low: Vector | None = None
        self._high: Vector = ()
        self._checked = (0, math.inf)
        self._repeats = 0
        self._burst_began_at: Vector | None = None
        """What it watched as this burst began, if to end there again would be a standstill."""
        # Agents who lost part of a flood may be out of step, and must tell states from ranges.
        self._may_stray = not view.reliable and view.parameters["iterations"] is None

    def update(self, heard: Heard) -> None:
        """One iteration, given the in-neighbours' states that arrived, by sender."""
        raise NotImplementedError(f"{type(self).__name__} has no update method")

    def estimate(self) -> Any:
        """This agent's answer so far. The result and the error curve are made of it."""
        return self.state

    def mix(self, heard: Heard) -> Vector:
        """Σ a(u, v)·state(u), over this agent and those heard, for states that are vectors.

        Weights into an agent sum to 1, so it adds weighted differences to its own state. That
        keeps rounding errors small near agreement, and a neighbour not heard counts as agreeing.
        """
        if not self.needs_weights:
            raise CannotContinue("its method calls `mix`, but says that it needs no weights")
        return vectors.mixed(self.state, heard, self._incoming)

    def watched(self) -> Vector:
        """The numbers whose ranges over all agents decide when to stop."""
        return as_vector(self.estimate())

    def error(self, low: Vector, high: Vector) -> float:
        """What must come within the tolerance, from those ranges."""
        return largest(vectors.each(sub, high, low))

    def false_state(self, lie: Lie) -> Any:
        """What a liar sends in place of its state."""
        return with_false_floats(self.state, lie)

    def falsified(self, message: Any, lie: Lie) -> Any:
        if self._low is not None:  # a liar is truthful about when to stop
            return message
        self._burst_began_at = None  # the others may move again once the lie ends
        state = self.false_state(lie)
        return message | {"state": state} if type(message) is dict else state

    def start(self) -> Outbox:
        fixed = self.view.parameters["iterations"]
        self.wants_phase = fixed is None
        return self._flood() if fixed is None else self._burst(fixed)

    def step(self, inbox: Inbox) -> Outbox:
        if self._low is not None:
            return self._widen(each for each in inbox.forward.values() if type(each) is not dict)
        if not self._left:  # a late letter
            return Outbox()
        heard = inbox.forward
        if self._may_stray or dict in map(type, heard.values()):
            heard = self._unwrapped(heard)
        self.update(heard)
        self.iterations += 1
        self._left -= 1
        if self._left == 0 and self.wants_phase:
            return self._flood()
        return self._send(may_be_first=not self.view.reliable)

    def next_phase(self) -> Outbox:
        if self._low is None:
            return Outbox()
        error, scale = self.error(self._low, self._high), max(map(largest, (self._low, self._high)))
        self._low = None
        tolerance = self.view.parameters["tolerance"]
        then, before = self._checked
        only_rounding = error < scale * 2**-40
        if error <= tolerance or scale == math.inf or (only_rounding and before <= error):
            self.wants_phase = False
            self.output["diverged"] = scale == math.inf
            return Outbox()
        burst = max(_FIRST_BURST, 3 * self.iterations)
        if error < before < math.inf:  # aim a little past where the decay so far would reach it
            needed = (self.iterations - then) * _log2(error / tolerance) / _log2(before / error)
            burst = min(burst, int(1.05 * needed) + 2)
        self._checked, self.wants_phase = (self.iterations, error), True
        is_telling = burst > _FIRST_BURST and self.view.reliable and not only_rounding
        self._burst_began_at = self.watched() if is_telling else None
        return self._burst(burst)

    def finish(self) -> None:
        self.output |= {"value": as_vector(self.estimate()), "iterations": self.iterations}
        if self._low is not None and not self.wants_phase:
            self.output["stood_still"] = True

    def _burst(self, iterations: int) -> Outbox:
        self._left = iterations
        return self._send(may_be_first=True)

    def _send(self, may_be_first: bool) -> Outbox:
        """The first message to arrive also says what the edge weighs."""
        sample, state = None, self.state
        if self.iterations >= self._next_sample or not self._left:
            usual = 1 + self.iterations // _SAMPLES_PER_DOUBLING
            self._next_sample = self.iterations + self.view.parameters.get("curve_stride", usual)
            sample = self._sample()
        if not self._left:
            return Outbox(sample=sample)
        if may_be_first and self.needs_weights:
            messages = {v: {"weight": weight, "state": state} for v, weight in self._row}
        else:
            wrap = self._may_stray or isinstance(state, dict)
            messages = dict.fromkeys(self.out_neighbours, {"state": state} if wrap else state)
        return Outbox(messages, {}, True, self._left - 1, sample)

    def _sample(self) -> tuple[int, Vector] | None:
        """A long vector is traced only for an error curve."""
        estimate = self.estimate()
        if type(estimate) is not tuple or len(estimate) >= LONG:
            estimate = as_vector(estimate)
        if type(estimate) is Floats and "curve_stride" not in self.view.parameters:
            return None
        return self.iterations, estimate

    def _unwrapped(self, mail: Heard) -> Heard:
        heard = {}
        for sender, message in mail.items():
            if type(message) is dict:
                heard[sender] = message["state"]
                if "weight" in message:
                    self._incoming[sender] = message["weight"]
            elif not self._may_stray:
                heard[sender] = message
        return heard

    def _flood(self) -> Outbox:
        self._low = self._high = vectors.without_nan(self.watched())
        self.wants_phase = self._burst_began_at is None or self._low != self._burst_began_at
        self._burst_began_at = None
        outbox = self._say_ranges(are_new=True)
        outbox.sample = self._sample()
        return outbox

    def _widen(self, ranges: Iterable[Any]) -> Outbox:
        assert self._low is not None
        low, high = known = self._low, self._high
        for other_low, other_high in ranges:
            low, high = vectors.widened(low, high, other_low, other_high)
        self._low, self._high = low, high
        return self._say_ranges(are_new=(low, high) != known)

    def _say_ranges(self, are_new: bool) -> Outbox:
        if not (are_new or self._repeats):
            return Outbox()
        self._repeats = _REPEATS * self._may_stray if are_new else self._repeats - 1
        ranges = dict.fromkeys(self.out_neighbours, (self._low, self._high))
        return Outbox(ranges, again=self._repeats > 0)


def _log2(x: float) -> float:
    """Within 0.01 of log2(x), for x > 1, by exact operations alone.

    `math.log` may differ in its last bit between a Pi and a PC, and all must pick the same burst.
    """
    mantissa, exponent = math.frexp(min(x, 1e300))
    above = 2 * mantissa - 1
    return max(exponent - 1 + above * (4 - above) / 3, 1e-12)
