"""A standing network of the real machines on virtual time, and a judge of all that it says."""

import itertools
import json
import math
from collections import defaultdict
from fractions import Fraction
from functools import partial

import networkx as nx

from equipoise.deploying.options import Standing
from equipoise.deploying.standing import Blueprint
from equipoise.faults.plan import agent
from equipoise.faults.striker import by_hand
from equipoise.graphs.families import generate
from equipoise.graphs.load import Loaded
from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Settings
from equipoise.scenarios.simulator import Simulator
from equipoise_node.protocol.readings import Delivery, Reading
from equipoise_node.protocol.standing import Invite
from equipoise_node.standing.tracking import Tracking
from tests.released import standing_modules
from tests.standing.mixed import Released, released_arguments, released_keeper


class Wrong(AssertionError):
    """A promise was broken."""


def expect(condition, *details):
    if not condition:
        raise Wrong(*details)


def topology_of(graph):
    return Topology.of(dict.fromkeys(graph.edges, 1), graph)


class Matrices:
    """Judges each row and column that an agent uses. Together they make one matrix for each run."""

    def __init__(self):
        self.rows, self.columns = defaultdict(dict), defaultdict(dict)

    def used(self, name, epoch):
        expect(epoch.weights, "it has no weights:", epoch.failure)
        _, row, column = epoch.weights
        rows, columns = self.rows[epoch.run], self.columns[epoch.run]
        rows[name], columns[name] = row, column
        expect(sum(row.values()) == 1 == sum(column.values()), "a sum is not 1", row, column)
        expect(min(*row.values(), *column.values(), 1) > 0, "a weight is not positive")
        expect(row.keys() - {name} == {*epoch.invite.out_neighbours}, "the row has other edges")
        for other in {*row, *column} & rows.keys():
            is_one_matrix = rows[other].get(name) == column.get(other)
            expect(is_one_matrix and row.get(other) == columns[other].get(name), "rows differ")


class Stage(Simulator):
    """The product's simulator, with edges that a test may silence and services of release 0.2.0.

    It is laid out as a deployment is. Subclasses make the members.
    """

    def __init__(self, graph, settings=None, standing=None, everyone=None, **options):
        self.graph, self.silent = graph, set()
        loaded = Loaded(topology_of(graph), ())
        settings, standing = settings or Settings(), standing or Standing()
        super().__init__(Blueprint(loaded, settings, standing, note=print, **options), self.member)
        self.deployment = self.director.deployment
        for name in everyone or graph:
            self.host_of(agent(name))
        self.released = set()
        """The hosts that start the code of release 0.2.0."""
        self.matrices = Matrices()
        self.members = defaultdict(set)
        """Of each epoch, by its run."""

    def start_all(self):
        self.open()
        return self

    def build(self, service, identity, records):
        if self.host_of(service) not in self.released:
            return super().build(service, identity, records)
        if not service.agent:
            return released_keeper(self.configs[service], identity, records)
        arguments = released_arguments(service.agent, self.configs[service], identity)
        return Released(self.released_member(*arguments))

    def deliver(self, topic, message):
        if type(message) is Invite:
            self.members[topic.run].add(topic.agent)
        ends = (topic.writer, topic.agent)
        if not self.silent or (ends[::-1] if topic.kind == "reverse" else ends) not in self.silent:
            super().deliver(topic, message)

    def strike(self, kind, service, seconds=0.0):
        """As a fault file's `crash`, `pause` or `leave` would, but on any service."""
        self.do(partial(self.director.strike, by_hand(kind, service, seconds)))

    def revive(self, service):
        self.do(partial(self.director.revive, service))

    def apply(self, graph, **options):
        self.graph = graph
        self.do(partial(self.director.apply, topology_of(graph), **options))

    def until(self, condition, seconds=60, every=0.1):
        end = self.now + seconds
        while not condition():
            expect(self.now < end, "it never settled", self.director.census)
            self.advance(every)

    def components(self):
        """As they should be."""
        live = nx.DiGraph(self.graph.subgraph(v for v in self.graph if self.agents[v].machine))
        live.remove_edges_from(self.silent)
        return [live.subgraph(part) for part in nx.strongly_connected_components(live)]

    def in_force(self, name):
        machine = self.agents[name].machine
        if not isinstance(machine, Released):
            return machine.in_force
        begun = [each for each in machine.machine.epochs.values() if each.first]
        return begun[-1] if begun else None


class Sensing(Stage):
    """It judges only what the agents publish, by the readings that their sensors gave."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.readings, self.estimates = {}, {}
        """A reading may be a function of the time."""
        self.bounds_judged = 0
        self._given = defaultdict(list)
        """By agent: each reading, with the last time at which its sensor gave it."""

    def member(self, name, *arguments):
        return Watched(self, name, *arguments, lambda: [Delivery(0, self.sense(name))])

    def released_member(self, name, *arguments):
        return standing_modules().tracking.Tracking(name, *arguments, lambda: self.sense(name))

    def reading(self, name):
        reading = self.readings.get(name)
        return reading(self.now) if callable(reading) else reading

    def sense(self, name):
        given, reading = self._given[name], self.reading(name)
        if given and given[-1][0] == reading:
            given.pop()
        given.append((reading, self.now))
        del given[:-2000]
        return Reading(reading)

    def given_since(self, name, since):
        recent = itertools.takewhile(lambda each: each[1] >= since, reversed(self._given[name]))
        return {reading: None for reading, _ in recent}

    def transmit(self, publication):
        if publication.topic.kind == "estimate":
            said = self.estimates[publication.topic.agent] = json.loads(publication.message.payload)
            self.judge_bounds(publication.topic.agent, said)
        else:
            self.transmit_other(publication)

    transmit_other = Stage.transmit

    def judge_bounds(self, name, said):
        """They must hold the mean of some readings that the present agents had within `age`."""
        if said["low"] is None:
            return
        low, estimate, high = (as_list(said[key]) for key in ("low", "estimate", "high"))
        members = self.members[self.in_force(name).run]
        expect(said["agents"] == len(members), "it counts other agents", name, said)
        expect(all(a <= x <= b for a, x, b in zip(low, estimate, high, strict=True)), said)
        if "age" in said and not self.in_force(name).invite.is_mixed:
            patience = self.deployment.coordinator.patience
            expect(said["age"] <= patience, "the bounds are too old", said)
        since = self.now - said.get("age", math.inf) - 1e-9
        choices = [self.given_since(v, since) for v in members]
        if any(callable(self.readings.get(v)) for v in members):  # they pass all values between
            least, most = (mean_of(map(end, choices))[0] for end in (min, max))
            is_true = low[0] <= most and least <= high[0]
        else:
            means = filter(None, map(mean_of, itertools.product(*choices)))
            is_true = any(
                all(a <= x <= b for a, x, b in zip(low, mean, high, strict=True)) for mean in means
            )
        expect(is_true, "a bound is false", name, said)
        self.bounds_judged += 1

    def is_right(self, tolerance=1e-6):
        """Whether everyone has close bounds on the mean of its true component."""
        for component in self.components():
            mean = mean_of(map(self.reading, component))
            for said in map(self.estimates.get, component):
                if not said or said["stale"] or said["agents"] != len(component):
                    return False
                if mean is None or said["low"] is None:
                    if mean or said["estimate"] is not None:
                        return False
                    continue
                ends = zip(as_list(said["low"]), mean, as_list(said["high"]), strict=True)
                for a, x, b in ends:
                    if not (a <= x <= b and math.isclose(a, b, rel_tol=1e-9, abs_tol=tolerance)):
                        return False
        return True


class Watched(Tracking):
    def __init__(self, stage, *arguments):
        super().__init__(*arguments)
        self.stage = stage

    def began(self, epoch, begin, now):
        self.stage.matrices.used(self.name, epoch)
        super().began(epoch, begin, now)


def settled(graph, settings=None, kind=Sensing, **options):
    """Agent number n, counted from 1, reads 10 n."""
    network = kind(graph, settings, Standing(**options))
    network.readings = {name: (10.0 * place,) for place, name in enumerate(graph, 1)}
    network.start_all().until(lambda: network.is_right() and network.director.census.settled, 900)
    return network


def family(kind, size):
    return nx.DiGraph(list(generate(kind, size).edges))


def as_list(value):
    return value if isinstance(value, list) else [value]


def mean_of(readings):
    present = [reading for reading in readings if reading]
    return [exact_mean(x) for x in zip(*present, strict=True)] or None


def exact_mean(numbers):
    """Over one denominator, since a sum of fractions reduces after every term."""
    ratios = [x.as_integer_ratio() for x in numbers]
    common = math.lcm(*(below for _, below in ratios))
    return Fraction(sum(above * (common // below) for above, below in ratios), common * len(ratios))
