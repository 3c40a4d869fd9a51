"""A standing network of the real machines on virtual time, and a judge of all that it says."""

import json
import math
from collections import defaultdict
from fractions import Fraction

import networkx as nx

from equipoise.backends.virtual import World
from equipoise.deploying.options import Standing
from equipoise.deploying.standing import Network, wanted
from equipoise.graphs.load import Loaded
from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Settings
from equipoise.supervision.roll_call import Observer
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_node.protocol.readings import Reading
from equipoise_node.standing.tracking import Tracking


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
        _, row, column = epoch.weights
        rows, columns = self.rows[epoch.run], self.columns[epoch.run]
        rows[name], columns[name] = row, column
        expect(sum(row.values()) == 1 == sum(column.values()), "a sum is not 1", row, column)
        expect(min(*row.values(), *column.values(), 1) > 0, "a weight is not positive")
        expect(row.keys() - {name} == {*epoch.invite.out_neighbours}, "the row has other edges")
        for other in rows:
            is_one_matrix = rows[other].get(name) == column.get(other)
            expect(is_one_matrix and row.get(other) == columns[other].get(name), "rows differ")


class Stage(World):
    """The services, and the edges and graph that a test may change. Subclasses make the members."""

    def __init__(self, graph, settings=None, standing=None, everyone=None, **options):
        self.observer, self.graph, self.silent = Observer(), graph, set()
        super().__init__(self.observer, everyone or graph)
        settings, standing = settings or Settings(), standing or Standing()
        loaded = Loaded(topology_of(graph), ())
        self.network = Network(loaded, settings, standing, note=print, **options)
        self.deployment = self.network.deployment(loaded.topology)
        self.configs = dict(self.deployment.agents)
        self.matrices = Matrices()

    def start_all(self):
        for host in (self.coordinator, *map(self.agents.get, self.graph)):
            self.start(host)
        self.connect(self.lab)
        return self

    def may_crash(self, service):
        return not service.agent

    def build(self, service, identity, records):
        if not service.agent:
            return Keeper(self.deployment.coordinator, identity, records)
        name = service.agent
        return self.member(name, self.network.job.catalogue, self.configs[name], identity)

    def deliver(self, topic, message):
        ends = (topic.writer, topic.agent)
        if not self.silent or (ends[::-1] if topic.kind == "reverse" else ends) not in self.silent:
            super().deliver(topic, message)

    def apply(self, graph):
        self.graph = graph
        self.configs |= self.network.deployment(topology_of(graph)).agents
        self.observer.want = wanted(topology_of(graph))

    def wait(self, seconds):
        end = self.now + seconds
        self.run_until(lambda: self.now >= end)

    def until(self, condition, seconds=60, every=0.1):
        end = self.now + seconds
        while not condition():
            expect(self.now < end, "it never settled", self.observer.census)
            self.wait(every)

    def components(self):
        """As they should be."""
        live = nx.DiGraph(self.graph.subgraph(v for v in self.graph if self.agents[v].machine))
        live.remove_edges_from(self.silent)
        return [live.subgraph(part) for part in nx.strongly_connected_components(live)]


class Sensing(Stage):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.readings, self.estimates = {}, {}
        self.bounds_judged = 0
        self.used = defaultdict(lambda: defaultdict(dict))
        """By run, iteration and agent: the reading that went into it."""

    def member(self, name, *arguments):
        return Watched(self, name, *arguments, lambda: Reading(self.readings.get(name)))

    def transmit(self, publication):
        if publication.topic.kind == "estimate":
            said = self.estimates[publication.topic.agent] = json.loads(publication.message.payload)
            self.judge_bounds(self.agents[publication.topic.agent].machine, said)
        else:
            self.transmit_other(publication)

    transmit_other = Stage.transmit

    def judge_bounds(self, member, said):
        if said["low"] is None:
            return
        low, estimate, high = (as_list(said[key]) for key in ("low", "estimate", "high"))
        invite, used = member.latest.invite, self.used[member.latest.run]
        expect((said["epoch"], said["agents"]) == (invite.epoch, invite.size), said)
        expect(all(a <= x <= b for a, x, b in zip(low, estimate, high, strict=True)), said)
        for iteration in range(said["iteration"] - 2 * invite.diameter - 2, said["iteration"]):
            mean = len(used.get(iteration, ())) == invite.size and mean_of(used[iteration].values())
            if mean and all(a <= x <= b for a, x, b in zip(low, mean, high, strict=True)):
                self.bounds_judged += 1
                return
        raise Wrong("a bound is false", member.name, said)

    def is_right(self, tolerance=1e-6):
        """Whether everyone has close bounds on the mean of its true component."""
        for component in self.components():
            mean = mean_of(map(self.readings.get, component))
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
        self.stage, step = stage, self.tracker.step

        def noted(reading, mail):
            used = stage.used[self.latest.run]
            used[self.iteration][self.name] = reading
            used.pop(self.iteration - 200, None)
            step(reading, mail)

        self.tracker.step = noted

    def began(self, epoch, continues, now):
        expect(epoch.weights, epoch.failure)
        self.stage.matrices.used(self.name, epoch)
        super().began(epoch, continues, now)


def as_list(value):
    return value if isinstance(value, list) else [value]


def mean_of(readings):
    present = [reading for reading in readings if reading]
    return [sum(map(Fraction, x)) / len(present) for x in zip(*present, strict=True)] or None
