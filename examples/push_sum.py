"""Push-sum (Kempe, Dobra and Gehrke, 2003): the mean over one-way links, with no weights to find.

    equipoise average GRAPH --values FILE --algorithm examples/push_sum.py:PushSum

Each agent holds a vector and a mass, and shares both equally with its out-neighbours. Their totals
never change, and each agent's ratio of the two tends to the mean.
"""

from equipoise_node import Algorithm, Inbox, Outbox, View

BURST = 50
"""Iterations between two checks of the tolerance."""


class PushSum(Algorithm):
    goal = "values"
    needs_weights = False

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.held = (1.0, *view.data)  # the mass, then the vector
        self.iterations = 0
        self.pause_at = view.parameters["iterations"]
        self.low = self.high = ()
        if self.pause_at is None:
            self.pause_at, self.wants_phase = BURST, True

    def estimate(self) -> tuple[float, ...]:
        mass, *vector = self.held
        return tuple(x / mass for x in vector)

    def start(self) -> Outbox:
        sample = (self.iterations, self.estimate())  # for the error curve
        outbox = self.proceed()
        outbox.sample = sample
        return outbox

    def proceed(self) -> Outbox:
        if self.iterations < self.pause_at:
            self.held = tuple(x / (len(self.out_neighbours) + 1) for x in self.held)
            shares = dict.fromkeys(self.out_neighbours, self.held)
            return Outbox(forward=shares, again=True, dense=self.pause_at - self.iterations - 1)
        # The mean lies between the least and the greatest estimate, so flood those.
        return self.widen([(self.estimate(), self.estimate())]) if self.wants_phase else Outbox()

    def step(self, inbox: Inbox) -> Outbox:
        if self.low:
            return self.widen([(self.low, self.high), *inbox.forward.values()])
        for share in inbox.forward.values():
            self.held = tuple(x + y for x, y in zip(self.held, share, strict=True))
        self.iterations += 1
        return self.start()

    def widen(self, ranges) -> Outbox:
        low = tuple(map(min, zip(*(low for low, _ in ranges), strict=True)))
        high = tuple(map(max, zip(*(high for _, high in ranges), strict=True)))
        listeners = self.out_neighbours if (low, high) != (self.low, self.high) else ()
        self.low, self.high = low, high
        return Outbox(forward=dict.fromkeys(listeners, (low, high)))

    def next_phase(self) -> Outbox:
        """The flood is over: all agents know the same range, and take the same decision."""
        spread = max(b - a for a, b in zip(self.low, self.high, strict=True))
        if spread <= self.view.parameters["tolerance"]:
            self.wants_phase = False
            return Outbox()
        self.low = self.high = ()
        self.pause_at += BURST
        return self.start()

    def finish(self) -> None:
        self.output.update(value=self.estimate(), iterations=self.iterations)
