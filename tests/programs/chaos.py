"""Copies of a program in the simulator, under the standing network's seeded schedules.

Every copy must come to its end. Every call that is called exact must be the weighted sum of what
the neighbours gave to the same call, or their mean. Without a loss, every call must be exact.

    python -m tests.programs.chaos [--count N] [--seed N]
"""

import math
import sys
from collections import Counter, defaultdict
from functools import partial
from random import Random

import networkx as nx

from equipoise.deploying.options import Standing
from equipoise.jobs.settings import Settings
from equipoise_node.program import calls
from equipoise_node.program.calling import Calling
from tests.chaos import main
from tests.standing import chaos
from tests.standing.chaos import ALGORITHMS, EVENTS, NAMES, PATIENCE, Weather, random_graph
from tests.standing.simulated import Stage, expect

PASSES = 25


class Copy(Calling):
    """Runs a program as `Me` would. The program yields a condition, or seconds to compute for."""

    def __init__(self, stage, *arguments):
        super().__init__(*arguments)
        self.stage, self.program = stage, self.whole_program()
        self.waits_for, self.is_running = lambda: self.may_start, False

    def advance(self, now):
        super().advance(now)
        while not self.is_running and self.waits_for():
            self.is_running = True
            step, self.is_running = next(self.program), False
            if callable(step):
                self.waits_for = step
            else:
                due = now + step
                self.waits_for = lambda due=due: self.stage.now >= self.wake_at(due)

    def began(self, epoch, continues, now):
        self.stage.matrices.used(self.name, epoch)
        super().began(epoch, continues, now)

    def call(self, kind):
        stage, x = self.stage, [self.stage.dice.random() for _ in range(self.stage.length)]
        call = calls.mean(x, 1e-3) if kind == "mean" else getattr(calls, kind)(x)
        stage.given[self.label][self.name].append(x)
        turn = self.make(call, stage.now)
        yield lambda: turn.is_done
        expect(not turn.error, turn.error)
        stage.judge(self.name, kind, turn)

    def whole_program(self):
        stage, number = self.stage, -1
        yield from self.call("mix")
        self.open_loop()
        while True:
            yield lambda number=number: self.next_pass(number + 1) is not None
            if (number := self.next_pass(number + 1)) >= stage.passes[self.name]:
                break
            for kind in stage.kinds:
                yield from self.call(kind)
            yield stage.dice.expovariate(30)
        self.close_loop()
        if len({*stage.passes.values()}) == 1:
            yield from self.call("mean")
        self.leave(stage.now)
        yield lambda: self.has_left
        stage.later(0.01, partial(stage.finish, self))
        yield lambda: False


class Chaos(Weather, Stage):
    transmit = Weather.through_weather

    def __init__(self, seed):
        dice = Random(seed)
        settings = Settings(**dice.choice(ALGORITHMS), timeout=5)
        standing = Standing(patience=PATIENCE, packet_limit=1024)
        super().__init__(random_graph(dice, 3), settings, standing, NAMES, gathers=True)
        self.brew(dice)
        self.length = dice.choice([1, 3, 200])
        self.kinds = dice.choice([["mix"], ["mix"], ["mix", "exchange"], ["mix", "mean"]])
        self.passes = dict.fromkeys(NAMES, PASSES if "mean" not in self.kinds else 4)
        self.given = defaultdict(lambda: defaultdict(list))
        self.inexact, self.exact = Counter(), Counter()
        self.plot = dice.choice(["no loss", "one death", "early ends", "anything", "anything"])
        self.start_all()
        self.calm_at = dice.uniform(0.5, 1)
        if self.plot == "no loss":
            self.rates["drop"] = min(self.rates["drop"], 0.05)
            self.schedule(["broker_restart", "coordinator_freeze"], dice.randint(0, 2))
        elif self.plot == "one death":
            self.rates["drop"] = 0
            self.schedule(["death", "pulled_plug"], 1)
        elif self.plot == "early ends":
            self.passes = {name: dice.randint(0, most) for name, most in self.passes.items()}
        else:
            self.schedule(EVENTS, dice.randint(1, 6))

    def member(self, *arguments):
        return Copy(self, *arguments)

    def finish(self, copy):
        if (host := self.agents[copy.name]).machine is copy:
            self.kill(host)

    def judge(self, name, kind, turn):
        (self.exact if turn.is_exact else self.inexact)[name] += 1
        if not turn.is_exact:
            return
        given, column = self.given[turn.label], turn.epoch.weights.column
        if kind == "exchange":
            expect(turn.result.keys() == column.keys() - {name}, turn)
            expect(all(x in given[u] for u, x in turn.result.items()), turn)
            return
        if kind == "mean":
            members = self.matrices.rows[turn.epoch.run]
            column = dict.fromkeys(members, 1 / turn.epoch.invite.size)
        sums = {0.0}  # an agent that restarted may have made the same call twice
        for u, weight in column.items():
            sums = {total + weight * x[-1] for total in sums for x in given[u]}
        near = 1e-3 if kind == "mean" else 1e-12
        expect(any(math.isclose(x, turn.result[-1], abs_tol=near) for x in sums), name, turn)

    def play(self):
        self.run_until(lambda: self.now > self.calm_at)
        self.until(lambda: not any(self.agents[v].machine for v in self.graph), seconds=200)
        if self.plot == "no loss" and not any("lost" in x and "ended" not in x for x in self.log):
            expect(not self.inexact and len(self.exact) == len(self.graph), self.inexact)
        if self.plot == "one death":
            most = nx.diameter(self.graph) + 1
            expect(max(self.inexact.values(), default=0) <= most, self.inexact)


run_schedule = partial(chaos.run_schedule, kind=Chaos)

if __name__ == "__main__":
    sys.exit(main(run_schedule, __doc__))
