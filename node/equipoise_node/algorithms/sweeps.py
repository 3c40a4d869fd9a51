"""Sinkhorn sweeps that favour the edges across bottlenecks: nearly doubly stochastic weights.

In turn, each agent scales its row to sum to one and its column to sum to one. Two things are
added to Sinkhorn's iteration:

- Each agent holds a probe, a few pseudo-random numbers, and averages it with its neighbours' as
  the weights go to and fro. Probes soon agree wherever the network mixes well. So an edge whose
  ends still differ crosses a bottleneck, and every few sweeps such edges are given more weight.
- Each sweep gives every edge back a little of its preferred weight. Plain scaling lets weights
  shrink exponentially along a chain of narrow places.

All arithmetic is in integers, so every kind of processor gets the same result.
"""

from collections.abc import Mapping
from fractions import Fraction
from hashlib import sha256
from math import isqrt
from operator import mul
from struct import unpack

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, View, Weight

REGULARITY = 2**20
"""What a row of the result sums to, but for rounding."""

ONE = 2**30
"""What a row sums to while sweeping."""

SWEEPS_PER_PROBE = 4
PROBES = 6
PLAIN_SWEEPS = 12
SWEEPS = PROBES * SWEEPS_PER_PROBE + PLAIN_SWEEPS

Probe = tuple[int, ...]


def scaled(weights: Mapping[str, Weight], total: int) -> dict[str, int]:
    """Positive integers in the same proportions, which sum to about `total`."""
    present = sum(weights.values())
    return {name: weight * total // present or 1 for name, weight in weights.items()}


def loop_share(in_degree: int, out_degree: int) -> Fraction:
    """A loop's starting weight, as a multiple of an edge's.

    A loop holds value back, so light ones mix faster. But along a chain, only the loops stop
    values from travelling in step, and there a loop should weigh as much as the edge.
    """
    return Fraction(2, 5) + Fraction(3, 5 * max(in_degree * out_degree, 1))


class Sweeps(Algorithm):
    """A message is an edge's weight and, while probes are in use, its sender's probe."""

    links = Links.MIRROR
    adds_loops = True
    remembers = ("preferred", "row", "half_sweeps", "probe")

    def __init__(self, view: View) -> None:
        super().__init__(view)
        edges = {name: view.weights[name] for name in self.out_neighbours}
        typical = Fraction(sum(edges.values()), len(edges)) if edges else 1
        loop = typical * loop_share(len(self.in_neighbours), len(edges))
        self.preferred = scaled({**edges, self.name: loop}, ONE)
        self.row = dict(self.preferred)
        self.half_sweeps = 0
        self.probe = self.fresh_probe()

    def fresh_probe(self) -> Probe:
        """Drawn from the name and not from the seed, so the weights depend on the graph alone."""
        if self.half_sweeps >= 2 * PROBES * SWEEPS_PER_PROBE:
            return ()
        return unpack(">8h", sha256(f"{self.half_sweeps}/{self.name}".encode()).digest()[:16])

    def start(self) -> Outbox:
        forward = {name: (self.row[name], self.probe) for name in self.out_neighbours}
        return Outbox(forward=forward, again=True)

    def step(self, inbox: Inbox) -> Outbox:
        self.half_sweeps += 1
        return (
            self.sweep_column(inbox.forward)
            if self.half_sweeps % 2
            else self.sweep_row(inbox.reverse)
        )

    def sweep_column(self, mail: Mapping[str, tuple[int, Probe]]) -> Outbox:
        column = {name: weight for name, (weight, _) in mail.items()}
        column = scaled({**column, self.name: self.row[self.name]}, ONE)
        self.smooth(column, mail)
        self.row[self.name] = column.pop(self.name)
        reverse = {name: (weight, self.probe) for name, weight in column.items()}
        return Outbox(reverse=reverse, again=True)

    def sweep_row(self, mail: Mapping[str, tuple[int, Probe]]) -> Outbox:
        sweep = self.half_sweeps // 2
        self.row.update((name, weight) for name, (weight, _) in mail.items())
        if sweep == SWEEPS:
            self.outgoing = dict(scaled(self.row, REGULARITY))
            return Outbox()
        if self.probe and sweep % SWEEPS_PER_PROBE == 0:
            self.favour_bottlenecks({name: probe for name, (_, probe) in mail.items()})
            self.probe = self.fresh_probe()
            self.row = scaled(self.row, ONE)
        else:
            self.row = scaled(self.row, ONE)
            self.smooth(self.row, mail)
        # A fiftieth comes back. That fades out in the plain sweeps, so that they can converge.
        fading = min(SWEEPS - 1 - sweep, PLAIN_SWEEPS)
        for name, weight in self.preferred.items():
            self.row[name] += weight * fading // (50 * PLAIN_SWEEPS)
        return self.start()

    def smooth(self, weights: Mapping[str, int], mail: Mapping[str, tuple[int, Probe]]) -> None:
        """Average the probes, lazily: otherwise a two-coloured graph would just swap them."""
        if self.probe:
            shares = [weights[self.name] + 2 * ONE // 3, *map(weights.__getitem__, mail)]
            total = sum(shares)
            lanes = zip(self.probe, *(probe for _, probe in mail.values()), strict=True)
            self.probe = tuple([sum(map(mul, shares, lane)) // total for lane in lanes])

    def favour_bottlenecks(self, probes: Mapping[str, Probe]) -> None:
        """Scale each out-edge by the distance between its probes, relative to the row's usual."""
        squares = {
            name: sum((mine - theirs) ** 2 for mine, theirs in zip(self.probe, probe, strict=True))
            for name, probe in probes.items()
        }
        spread = sum(self.row[name] * square for name, square in squares.items())
        if not spread:
            return
        mass = sum(self.row[name] for name in squares)
        for name, square in squares.items():
            # One part in eleven is even-handed, so that no edge loses more than 70% at a time.
            factor = isqrt(ONE * ONE * (10 * square * mass + spread) // (11 * spread))
            self.row[name] = self.row[name] * factor // ONE
            self.preferred[name] = self.preferred[name] * factor // ONE
        self.preferred = scaled(self.preferred, ONE)
