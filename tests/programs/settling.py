"""Programs that use all of `me`, under the standing network's seeded schedules.

Each schedule draws a style: bits, adopting, overlap, a period, and calls beside the `mix`. Once it
is calm, each component must come to one value, with exact calls, and `track` to its mean. Without a
loss, that value must be the first mean. A copy that adopts must not move the others. With a period,
no call may outlast its pass.

    python -m tests.programs.settling [--count N] [--seed N]
"""

import itertools
import math
import sys
from collections import defaultdict
from contextlib import closing
from functools import partial
from random import Random

import networkx as nx
import numpy as np

from equipoise.deploying.options import Standing
from equipoise.deploying.standing import Role
from equipoise.jobs.settings import Settings
from equipoise.scenarios.programs import Copy
from equipoise.scenarios.strand import Killed, Strand
from equipoise_node.program.me import Me
from tests.chaos import main
from tests.standing import chaos
from tests.standing.chaos import ALGORITHMS, EVENTS, NAMES, PATIENCE, Weather, random_graph
from tests.standing.simulated import Stage, expect

POISON = 1000.0
"""What a copy that has restarted begins with. The others begin between 0 and 1."""
PLOTS = {
    "no loss": ["broker_restart", "coordinator_freeze"],
    "new graphs": ["other_edges"],
    "one restart": ["restart"],
    "merges": ["split", "split", "death", "freeze"],
    "anything": EVENTS,
}


class Settling(Weather, Stage):
    transmit = Weather.through_weather
    seconds_to_settle = 60

    def __init__(self, seed):
        dice = Random(seed)
        settings = Settings(**dice.choice(ALGORITHMS), timeout=2)
        standing = Standing(patience=PATIENCE, packet_limit=1024, period=0.04)
        super().__init__(random_graph(dice, 3), settings, standing, NAMES, role=Role.PROGRAM)
        self.brew(dice)
        self.period = dice.choice([None, None, 0.03])
        self.bits = None if self.period else dice.choice([None, 16, 8, 4])
        self.adopts, self.tracks, self.whispers = (dice.random() < 0.5 for _ in range(3))
        self.overlap = dice.choice(["none", "next pass", "none" if self.bits else "two at once"])
        """With two at once, x alternates between two series, and so never stops changing."""
        self.kind, self.length = dice.choice([list, np.array]), dice.choice([1, 3, 200])
        self.first = {name: [dice.random() for _ in range(self.length)] for name in NAMES}
        self.given, self.latest, self.strands, self.errors = defaultdict(list), {}, {}, []
        self.plot, self.calm_at = dice.choice(list(PLOTS)), dice.uniform(0.5, 1)
        if self.plot in ("no loss", "new graphs", "one restart"):
            self.rates |= {"drop": 0, "late": 0}
        self.schedule(PLOTS[self.plot], 1 if self.plot == "one restart" else dice.randint(1, 4))
        self.start_all()

    def other_edges(self, _host, _seconds):
        graph = random_graph(self.dice)
        while {*graph} != {*self.graph}:
            graph = random_graph(self.dice)
        self.apply(graph)

    def member(self, name, *arguments):
        copy, is_late = Copy(name, *arguments), self.now > 0

        def work():
            try:
                self.program(Me(copy, copy.strand), is_late)
            except Killed:
                raise
            except BaseException as error:
                self.errors.append(error)

        copy.strand = self.strands[name] = Strand(copy, work, lambda: self.now, 60)
        copy.on_end = copy.on_epoch = lambda *_: None
        return copy

    def kill(self, service):
        super().kill(service)
        if service.agent:
            self.strands[service.agent].kill()
            self.latest.pop(service.agent, None)

    def close(self):
        for strand in self.strands.values():
            strand.kill()

    def program(self, me, is_late):
        under_way = []
        x = self.kind([POISON] * self.length if is_late else self.first[me.name])
        options, estimate = {"bits": self.bits, "adopt": self.adopts}, None
        for k in me.iterations(period=self.period):
            began = self.now
            if self.overlap == "next pass" and under_way:
                x = self.judged(me, *under_way.pop())
            self.given[k, me.name].append(x[-1])
            if self.overlap == "none":
                x = self.judged(me, k, partial(me.mix, x, **options))
            else:
                started = self.now
                under_way.append((k, me.start_mix(own := self.kind(x), **options).result))
                own[-1] = math.nan
                expect(self.now < started + 0.0025 or "freeze" in self.happened, "start_mix waits")
                if len(under_way) > 1:
                    x = self.judged(me, *under_way.pop(0))
            is_exact = me.exact
            if self.whispers:
                self.whisper(me, k)
            if self.tracks:
                estimate = me.track(float(me.name))
            if self.period and "freeze" not in self.happened:
                expect(self.now < began + self.period, "a call outlasts its pass")
            if self.adopts and self.plot == "one restart" and not is_late:
                expect(max(x) < 1.2, "a newcomer's value has counted", me.name)
            self.latest[me.name] = np.array(x), is_exact, me.component_size, estimate
            me.sleep(self.dice.uniform(0, 0.02))

    def judged(self, me, k, result):
        x = result()
        if me.exact and not self.bits:
            terms = [[w * y for y in self.given[k, u]] for u, w in me.in_weights.items()]
            sums = map(sum, itertools.product(*terms))
            expect(any(math.isclose(total, x[-1], abs_tol=1e-9) for total in sums), "a wrong sum")
        return x

    def whisper(self, me, k):
        """Each reader is left out of a pass in three. Some messages have several pieces."""
        heard = me.exchange(to={v: (v, k, "x" * 300 * int(v)) for v in NAMES if (int(v) + k) % 3})
        expect(all(reader == me.name for reader, *_ in heard.values()), "it is for another")
        if me.exact:
            due = me.in_neighbours if (int(me.name) + k) % 3 else ()
            expect({u: number for u, (_, number, _) in heard.items()} == dict.fromkeys(due, k))

    def has_settled(self):
        for error in self.errors:
            raise error
        for component in self.components():
            if not self.latest.keys() >= {*component}:
                return False
            values, exact, sizes, estimates = zip(*map(self.latest.get, component), strict=True)
            if not all(exact) or {*sizes} != {len(component)}:
                return False
            if np.ptp(values, 0).max() > 1e-7 and not self.may_circle(component):
                return False
            mean = np.mean([float(name) for name in component])
            if self.tracks and max(abs(each - mean) for each in estimates) > 1e-4:
                return False
        return True

    def may_circle(self, component):
        has_loop = any(self.in_force(v).weights.row.get(v) for v in component)
        return not (self.bits or has_loop or nx.is_aperiodic(component))

    def play(self):
        with closing(self):
            self.run_until(lambda: self.now > self.calm_at + 0.1)
            self.until(self.has_settled, seconds=self.seconds_to_settle)
        has_loss = any("lost" in line for line in self.log)
        if self.plot in ("no loss", "new graphs") and not (has_loss or self.period):
            mean = np.mean([self.first[name] for name in self.graph], axis=0)
            errors = [abs(self.latest[v][0] - mean).max() for v in self.graph]
            expect(max(errors) < 1e-6 or self.may_circle(self.graph), "the sum has changed")


run_schedule = partial(chaos.run_schedule, kind=Settling)

if __name__ == "__main__":
    sys.exit(main(run_schedule, __doc__))
