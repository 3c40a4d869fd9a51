"""What averaging and gradient tracking share: mix in bursts, and between them decide to stop.

After a burst the agents flood the least and the greatest of each number. When that flood falls
quiet they all hold the same ranges, so they all take the same decision, with no message more.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar

from equipoise_node.algorithm import Algorithm, Inbox, Outbox, View

Vector = tuple[float, ...]

_FIRST_BURST = 32
_SAMPLES_PER_DOUBLING = 16


class MixingRounds(Algorithm):
    """Each iteration, an agent sends its `state` and takes the weighted sum of what it gets."""

    goal = "values"
    remembers: ClassVar[Collection[str]] = (
        "state", "iterations", "_incoming", "_left", "_next_sample", "_low", "_high", "_checked",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.state: Vector = ()
        self.iterations = 0
        self._incoming: dict[str, float] = {}
        self._left = 0
        self._next_sample = 0
        self._low: Vector | None = None
        self._high: Vector = ()
        self._checked = (0, math.inf)

    @property
    def value(self) -> Vector:
        """This agent's answer so far."""
        raise NotImplementedError

    def advance(self, mixed: Vector) -> None:
        """Finish an iteration, given the weighted sum of the states."""
        raise NotImplementedError

    def watched(self) -> Vector:
        """The numbers whose ranges over all agents decide when to stop."""
        raise NotImplementedError

    def error(self, low: Vector, high: Vector) -> float:
        """What must come within the tolerance, from those ranges."""
        raise NotImplementedError

    def start(self) -> Outbox:
        fixed = self.view.parameters["iterations"]
        self.wants_phase = fixed is None
        return self._flood() if fixed is None else self._burst(fixed)

    def step(self, inbox: Inbox) -> Outbox:
        if self._low is not None:
            return self._widen(inbox.forward.values())
        self.advance(self._mix(inbox.forward))
        self.iterations += 1
        self._left -= 1
        if self._left == 0 and self.wants_phase:
            return self._flood()
        if not self.view.reliable:  # any letter may be the first to arrive
            return self._burst(self._left)
        return self._send(dict.fromkeys(self.out_neighbours, self.state))

    def next_phase(self) -> Outbox:
        if not self.wants_phase:
            return Outbox()
        assert self._low is not None
        error, scale = self.error(self._low, self._high), max(map(abs, self._low + self._high))
        self._low = None
        tolerance = self.view.parameters["tolerance"]
        then, before = self._checked
        stuck = before <= error < scale * 2**-40  # rounding errors are all that is left
        if error <= tolerance or scale == math.inf or stuck:
            self.wants_phase = False
            self.output["diverged"] = scale == math.inf
            return Outbox()
        burst = max(_FIRST_BURST, 3 * self.iterations)
        if error < before < math.inf:  # aim a little past where the decay so far would reach it
            needed = (self.iterations - then) * _log2(error / tolerance) / _log2(before / error)
            burst = min(burst, int(1.05 * needed) + 2)
        self._checked = (self.iterations, error)
        return self._burst(burst)

    def finish(self) -> None:
        self.output |= {"value": self.value, "iterations": self.iterations}

    def _burst(self, iterations: int) -> Outbox:
        """The first message of a burst also says what the edge weighs."""
        self._left = iterations
        weights = {v: float(self.outgoing.get(v, 0)) for v in self.out_neighbours}
        return self._send({v: {"weight": w, "state": self.state} for v, w in weights.items()})

    def _send(self, messages: Mapping[str, Any]) -> Outbox:
        sample = None
        if self.iterations >= self._next_sample or not self._left:
            self._next_sample = self.iterations + 1 + self.iterations // _SAMPLES_PER_DOUBLING
            sample = (self.iterations, self.value)
        if not self._left:
            return Outbox(sample=sample)
        return Outbox(messages, again=True, dense=self._left - 1, sample=sample)

    def _mix(self, mail: Mapping[str, Any]) -> Vector:
        """Weights into an agent sum to 1, so it adds weighted differences to its own state.

        That keeps rounding errors small near agreement. Under best-effort delivery, a neighbour
        whose message is lost counts as agreeing.
        """
        own = total = self.state
        for sender, state in mail.items():
            if type(state) is dict:
                self._incoming[sender], state = state["weight"], state["state"]
            weight = self._incoming.get(sender, 0.0)
            total = tuple([t + weight * (x - o) for t, x, o in zip(total, state, own, strict=True)])
        return total

    def _flood(self) -> Outbox:
        numbers = tuple(x if math.isfinite(x) else math.inf for x in self.watched())
        self._low = self._high = numbers
        messages = dict.fromkeys(self.out_neighbours, (numbers, numbers))
        return Outbox(messages, sample=(self.iterations, self.value))

    def _widen(self, ranges: Iterable[Any]) -> Outbox:
        assert self._low is not None
        low, high = known = self._low, self._high
        for other_low, other_high in ranges:
            low, high = tuple(map(min, low, other_low)), tuple(map(max, high, other_high))
        self._low, self._high = low, high
        return Outbox(
            {} if (low, high) == known else dict.fromkeys(self.out_neighbours, (low, high))
        )


def _log2(x: float) -> float:
    """Within 0.01 of log2(x), for x > 1, by exact operations alone.

    `math.log` may differ in its last bit between a Pi and a PC, and all must pick the same burst.
    """
    mantissa, exponent = math.frexp(min(x, 1e300))
    above = 2 * mantissa - 1
    return max(exponent - 1 + above * (4 - above) / 3, 1e-12)
