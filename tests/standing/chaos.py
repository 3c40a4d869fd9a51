"""A standing network in the simulator, under seeded schedules of all that can happen to it.

Every matrix used must be doubly stochastic, and no bound may be false. An agent that is in a cycle
of working edges must never stall. Once it is calm, every agent must close in on the mean of its
component, and end with the weights that a run finds for that. In some schedules the services are
of release 0.2.0, and are upgraded one by one.

    python -m tests.standing.chaos             # seeds 0 to 9,999
    python -m tests.standing.chaos --seed 17   # replay one, with its log
"""

import sys
from collections import Counter
from functools import partial
from random import Random

import networkx as nx

import equipoise
from equipoise.backends.virtual import LATENCY
from equipoise.deploying.options import Standing
from equipoise.faults.plan import BROKER
from equipoise.jobs.settings import Settings
from equipoise_node.link import wire
from tests.chaos import QUIET, main
from tests.standing.simulated import Sensing, expect

NAMES = "123456"
PATIENCE = 0.4
LONGEST_STALL = 0.5
"""Seconds, where estimates come every tenth."""
ALGORITHMS = [
    {"algorithm": "fast-mixing"},
    {"algorithm": "fast-mixing"},
    {"algorithm": "self-loop-addition", "one_way": True},
    {"algorithm": "self-loop-addition"},
    {"algorithm": "topology-flooding", "self_loops": True},
    {"algorithm": "load-pushing", "self_loops": True},
]


def random_graph(dice, least=2):
    names = dice.sample(NAMES, dice.randint(least, len(NAMES)))
    graph = nx.cycle_graph(names, nx.DiGraph)
    graph.add_edges_from(dice.sample(names, 2) for _ in range(dice.randint(1, 6)))
    return graph


class Weather:
    """For a `Stage`: the events that befall any standing network."""

    unplugged = None

    def brew(self, dice):
        self.dice, self.happened, self.calm_at = dice, Counter(), 0.0
        self.rates = {kind: dice.choice([0, 0, 0.02, 0.1]) for kind in ("drop", "twice", "late")}
        self.is_encoded = dice.random() < 0.2

    def mix_releases(self):
        """Each service that starts as release 0.2.0 is upgraded at a time of its own."""
        for host in (self.coordinator, *self.agents.values()):
            if self.dice.random() < 0.6:
                self.released.add(host)
                if self.dice.random() < 0.7:
                    self.later(self.dice.uniform(0.5, 4), partial(self.upgrade, host))
        self.calm_at = 4.5

    def upgrade(self, host):
        self.happened["upgrade"] += 1
        self.released.discard(host)
        if host.machine:
            self.restart(host, 0.1)

    def schedule(self, kinds, count):
        for _ in range(count):
            self.calm_at += self.dice.expovariate(self.dice.choice([2, 5, 50]))
            self.later(self.calm_at, partial(self.happen, self.dice.choice(kinds)))

    def happen(self, kind):
        name, seconds = self.dice.choice(list(self.graph)), self.dice.expovariate(2.5)
        self.log.append(f"{self.now:.3f} {kind}: {name}, {seconds:.3f} s\n")
        self.happened[kind] += 1
        self.calm_at = max(self.calm_at, self.now + seconds + 0.01)
        getattr(self, kind)(self.agents[name], seconds)

    def through_weather(self, publication):
        arrival, dice, rates = publication[:2], self.dice, self.rates
        if self.is_encoded:
            arrival = wire.incoming(*wire.outgoing(publication, "chaos"), QUIET)
        if self.now > self.calm_at:
            self.later(LATENCY, partial(self.deliver, *arrival))
        elif dice.random() >= rates["drop"]:
            for _ in range(1 + (dice.random() < rates["twice"])):
                late = dice.paretovariate(1.2) * 0.003 if dice.random() < rates["late"] else 0
                self.later(LATENCY + min(late, 1), partial(self.deliver, *arrival))

    def death(self, host, _seconds=0):
        self.strike("leave", host.service)

    def pulled_plug(self, host, _seconds):
        self.unplugged = host
        self.death(host)
        self.unplugged = None

    def kill(self, service):
        """No will is sent for a host whose plug is pulled."""
        if self.unplugged and self.unplugged.service == service:
            self.unplugged.machine = self.unplugged.backlog = None
        else:
            super().kill(service)

    def birth(self, host, _seconds=0):
        self.revive(host.service)

    def restart(self, host, seconds):
        self.dice.choice([self.death, self.pulled_plug])(host, 0)
        self.later(seconds, partial(self.birth, host))

    def freeze(self, host, seconds):
        if host.machine and host.backlog is None:
            self.strike("pause", host.service, seconds)

    def silence(self, _host, seconds):
        edge = self.dice.choice(list(self.graph.edges))
        self.silent.add(edge)
        if self.dice.random() < 0.5:
            self.later(seconds, partial(self.silent.discard, edge))

    def split(self, _host, seconds):
        side = self.dice.sample(list(self.graph), len(self.graph) // 2)
        self.silent |= (cut := {(u, v) for u, v in self.graph.edges if (u in side) != (v in side)})
        if self.dice.random() < 0.7:
            self.calm_at += 2 * seconds
            self.later(3 * seconds, partial(self.silent.difference_update, cut))

    def new_graph(self, _host, _seconds):
        self.apply(random_graph(self.dice), revives=True)

    def coordinator_restart(self, _host, seconds):
        self.restart(self.dice.choice(self.coordinators), seconds)

    def coordinator_replacement(self, _host, seconds):
        self.restart(host := self.dice.choice(self.coordinators), seconds)
        host.journal.clear()
        self.later(seconds + 3 * PATIENCE, self.apply_again)
        self.calm_at = max(self.calm_at, self.now + seconds + 3 * PATIENCE + 0.01)

    def apply_again(self):
        """What only dead agents knew of the graph is gone with the journal."""
        self.apply(self.graph)

    def coordinator_freeze(self, _host, seconds):
        self.freeze(self.dice.choice(self.coordinators), seconds)

    def broker_restart(self, _host, seconds):
        if self.is_broker_up:
            self.strike("crash", BROKER, seconds)


EVENTS = [
    "death", "pulled_plug", "birth", "restart", "freeze", "silence", "split", "new_graph",
    "coordinator_restart", "coordinator_replacement", "coordinator_freeze", "broker_restart",
]  # fmt: skip


class Chaos(Weather, Sensing):
    transmit_other = Weather.through_weather
    seconds_to_settle = 60

    def __init__(self, seed):
        dice = Random(seed)
        self.options, self.length = dice.choice(ALGORITHMS), dice.choice([1, 1, 2])
        standing = Standing(
            length=self.length,
            period=0.04,
            publish_every=0.1,
            patience=PATIENCE,
            coordinators=dice.choice([1, 1, 2, 3]),
        )
        super().__init__(random_graph(dice), Settings(**self.options), standing, NAMES)
        self.brew(dice)
        for host in self.agents.values():
            self.new_reading(host)
        self.calm_at = dice.choice([0.0, 1.0])
        self.is_mixed, self._progress = dice.random() < 0.2, {}
        if self.is_mixed:
            self.mix_releases()
        else:
            self.judge_progress()
        self.schedule([*EVENTS, "new_reading", "wild_reading"], dice.randint(1, 8))
        self.start_all()

    def start(self, service):
        """At first the services come up one by one."""
        if self.now:
            super().start(service)
        else:
            self.director.striker.died(service)
            self.director.running.pop(service.agent, None)
            self.later(self.dice.expovariate(20), partial(self.revive, service))

    def new_reading(self, host, _seconds=0):
        vector = tuple(self.dice.gauss(20, 10) for _ in range(self.length))
        self.readings[host.service.agent] = vector if self.dice.random() < 0.8 else None

    def wild_reading(self, host, seconds):
        self.readings[host.service.agent] = (self.dice.choice([3.4e38, -1e18]),) * self.length
        self.later(seconds, partial(self.new_reading, host))

    def judge_progress(self):
        """Neither a search, nor a coordinator that is away, nor anyone's trouble may stall it."""
        self.later(0.05, self.judge_progress)
        cycles = nx.strongly_connected_components(self.working_edges())
        before, self._progress = self._progress, {}
        for cycle in (each for each in cycles if len(each) > 1):
            for name in cycle:
                said = self.estimates.get(name, {"stale": True})
                mark = cycle, None if said["stale"] else said["iteration"]
                last_mark, since = before.get(name, (None, 0))
                self._progress[name] = mark, since if mark == last_mark else self.now
                expect(self.now - self._progress[name][1] < LONGEST_STALL, "it stalls", name, said)

    def working_edges(self):
        """Those that have a weight at both ends, and are not on their way out."""
        hosts = [x for x in self.agents.values() if x.machine and x.backlog is None]
        ends = Counter()
        for member in (host.machine for host in hosts if host.machine.in_force):
            for invite in (member.in_force.invite, member.latest.invite):
                ends.update((member.name, v) for v in invite.out_neighbours)
                ends.update((u, member.name) for u in invite.in_neighbours)
        edges = {edge for edge, count in ends.items() if count == 4} - self.silent
        return nx.DiGraph(sorted(edges) if self.is_broker_up else None)

    def play(self):
        self.run_until(lambda: self.now > self.calm_at + 0.5)
        self.until(lambda: self.is_right(1e-4), seconds=self.seconds_to_settle, every=0.3)
        if self.dice.random() < 0.1:
            self.until(self.has_the_weights_of_a_run)

    def has_the_weights_of_a_run(self):
        for part in (each for each in self.components() if len(each) > 1):
            result = equipoise.run(part, backend="simulate", **self.options)
            for u in part:
                row = {v: weight for (tail, v), weight in result.weights.items() if tail == u}
                weights = self.in_force(u).weights
                if not weights or weights.row != {v: x for v, x in row.items() if x}:
                    return False
        return True


def run_schedule(seed, kind=Chaos):
    simulation = kind(seed)
    try:
        simulation.play()
        ignored = [line for line in simulation.log if "ignored" in line]
        expect(not ignored, ignored)
    except AssertionError as error:  # the judge's, or an invariant of the product
        return f"seed {seed}: {error}", simulation
    return "", simulation


if __name__ == "__main__":
    sys.exit(main(run_schedule, __doc__))
