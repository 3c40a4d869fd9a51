"""A network with several quantities in bad weather, and a judge of every figure that it publishes.

python -m tests.standing.building [COUNT]
"""

import itertools
import json
import math
import sys
from collections import defaultdict
from fractions import Fraction
from random import Random

from equipoise.deploying.options import Standing
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.readings import Delivery, Reading
from tests.standing.chaos import EVENTS, NAMES, PATIENCE, Weather, random_graph, run_schedule
from tests.standing.simulated import Stage, Watched, expect


class Building(Stage):
    """`readings` is by agent and slot, and each is a number, None or a function of the time."""

    def __init__(self, graph, sources, standing, everyone=None):
        super().__init__(graph, None, standing, everyone, sources=sources)
        self.readings, self.estimates, self.slots = {}, {}, {}
        self.history = defaultdict(list)
        self.bounds_judged = 0
        self._given = defaultdict(dict)
        """By agent: each set of readings, with the last time at which its sensors gave it."""

    def member(self, name, catalogue, config, identity):
        self.slots[name] = config.slots
        return Watched(self, name, catalogue, config, identity, lambda: self.sense(name))

    def values(self, name):
        readings = (self.readings.get((name, slot)) for slot in range(len(self.slots[name])))
        return tuple(each(self.now) if callable(each) else each for each in readings)

    def sense(self, name):
        self._given[name][values := self.values(name)] = self.now
        vectors = [None if x is None else (x,) for x in values]
        return [Delivery(slot, Reading(vector)) for slot, vector in enumerate(vectors)]

    def weighed(self, name, values, quantity):
        pairs = zip(self.slots[name], values, strict=True)
        return tuple((s.weight, x) for s, x in pairs if s.quantity == quantity and x is not None)

    def transmit(self, publication):
        topic = publication.topic
        if topic.kind != "estimate":
            self.transmit_other(publication)
            return
        said = self.estimates[topic.agent, topic.quantity] = json.loads(publication.message.payload)
        self.history[topic.quantity].append(said)
        if said["low"] is not None:
            self.judge_bounds(topic.agent, topic.quantity, said)

    transmit_other = Stage.transmit

    def judge_bounds(self, name, quantity, said):
        """They, the least and the greatest must be of readings that were there within `age`."""
        if any(map(callable, self.readings.values())):
            return
        since = self.now - said["age"] - 1e-9
        choices = [
            {self.weighed(v, x, quantity) for x, at in self._given[v].items() if at >= since}
            for v in self.members[self.in_force(name).run]
        ]
        truths = filter(None, (truth_of(sum(each, ())) for each in itertools.product(*choices)))
        is_true = any(
            said["low"] <= x["estimate"] <= said["high"]
            and (x["min"], x["max"]) == (said["min"], said["max"])
            for x in truths
        )
        expect(is_true, "a bound is false", name, quantity, said)
        self.bounds_judged += 1

    def is_right(self, tolerance=1e-6):
        for component, quantity in itertools.product(self.components(), list(self.history)):
            truth = truth_of(
                sum((self.weighed(v, self.values(v), quantity) for v in component), ())
            )
            truth = truth or {"estimate": None, "sum": None, "count": 0, "min": None, "max": None}
            truth |= {"low": truth["estimate"], "high": truth["estimate"], "agents": len(component)}
            for name in component:
                said = self.estimates.get((name, quantity), {"stale": True})
                if said["stale"] or not all(is_near(said[k], truth[k], tolerance) for k in truth):
                    return False
        return bool(self.history)


def is_near(said, true, tolerance):
    if said is None or true is None:
        return said is true
    return math.isclose(said, true, rel_tol=1e-9, abs_tol=tolerance)


def truth_of(weighed):
    if not weighed:
        return None
    values = [x for _, x in weighed]
    mean = sum(Fraction(w) * Fraction(x) for w, x in weighed) / sum(Fraction(w) for w, _ in weighed)
    figures = {"sum": math.fsum(values), "min": min(values), "max": max(values)}
    return figures | {"estimate": mean, "count": len(values)}


class Storm(Weather, Building):
    transmit_other = Weather.through_weather

    def __init__(self, seed):
        dice = Random(seed)
        weights = {"": [1], "plain": [1], "by room": [0.1, 1, 24.5, 300]}
        sources = {
            name: tuple(
                Source(topic="t", quantity=quantity, weight=dice.choice(choice))
                for quantity, choice in weights.items()
                for _ in range(dice.choice([0, 1, 1, 3]))
            )
            for name in NAMES
        }
        standing = Standing(period=0.04, publish_every=0.1, patience=PATIENCE, quantities="rare")
        super().__init__(random_graph(dice), sources, standing, NAMES)
        self.brew(dice)
        self.calm_at = dice.choice([0.0, 1.0])
        self.schedule([*EVENTS, *["new_reading", "wild_reading"] * 4], dice.randint(1, 8))
        self.start_all()

    def member(self, name, catalogue, config, identity):
        for slot, source in enumerate(config.slots):
            self.readings.setdefault((name, slot), self.any_reading(0.8 if source.topic else 0.1))
        return super().member(name, catalogue, config, identity)

    def any_reading(self, chance):
        return self.dice.gauss(20, 10) if self.dice.random() < chance else None

    def new_reading(self, _host, _seconds):
        self.readings[self.dice.choice(list(self.readings))] = self.any_reading(0.6)

    def wild_reading(self, _host, seconds):
        key = self.dice.choice(list(self.readings))
        self.readings[key] = self.dice.choice([3.4e38, -1e18])
        self.later(seconds, lambda: self.readings.update({key: self.any_reading(0.6)}))

    def play(self):
        self.run_until(lambda: self.now > self.calm_at + 0.5)
        self.until(lambda: self.is_right(1e-4), seconds=60, every=0.3)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 1000)
    failures = [failure for seed in seeds if (failure := run_schedule(seed, Storm)[0])]
    print(*(each[:500] for each in failures), f"{len(failures)} of {len(seeds)} failed", sep="\n")
    sys.exit(bool(failures))
