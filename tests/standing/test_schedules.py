"""A share of the standing network's seeded schedules, and proof that they notice sabotage."""

import pickle
from collections import Counter
from fractions import Fraction

import networkx as nx
import pytest

from equipoise.deploying.options import Standing
from equipoise_coordinator.standing.roster import Roster
from equipoise_node.standing.search import Search
from equipoise_node.standing.stream import Stream
from equipoise_node.standing.tracker import Tracker
from tests.services import CHORD
from tests.standing.chaos import EVENTS, run_schedule
from tests.standing.simulated import Sensing


def test_every_schedule_keeps_every_promise():
    happened, judged = Counter(), 0
    for seed in range(100):
        wrong, simulation = run_schedule(seed)
        assert not wrong
        happened += simulation.happened
        judged += simulation.bounds_judged
    assert min(happened[kind] for kind in EVENTS) > 10 and judged > 2000


def weigh_all_alike(patch):
    weights = Search.weights

    def alike(self):
        found = weights(self)
        share = found and Fraction(1, len(found.column))
        return found and found._replace(column=dict.fromkeys(found.column, share))

    patch.setattr(Search, "weights", alike)


def flood_too_briefly(patch):
    begin = Tracker.begin
    patch.setattr(Tracker, "begin", lambda *given, **more: begin(*given, **more | {"diameter": 1}))


def never_doubt_an_edge(patch):
    patch.setattr(Roster, "silent_edges", lambda self: set())


def never_resend(patch):
    patch.setattr(Stream, "on_need", lambda *_: None)


@pytest.mark.parametrize(
    ("sabotage", "words"),
    [
        (weigh_all_alike, "rows differ"),
        (flood_too_briefly, "a bound is false"),
        (never_doubt_an_edge, "it never settled"),
        (never_resend, "it never settled"),
    ],
)
def test_the_harness_has_teeth(sabotage, words, monkeypatch):
    sabotage(monkeypatch)
    assert any(words in run_schedule(seed)[0] for seed in range(60))


def settled(graph=CHORD, **options):
    network = Sensing(graph, standing=Standing(**options))
    network.readings = {name: (10.0 * place,) for place, name in enumerate(graph, 1)}
    network.start_all().until(network.is_right)
    return network


def test_uptime_costs_no_memory_no_journal_and_no_accuracy():
    network = settled(period=0, publish_every=0.1)
    member = network.agents["a"].machine

    def sizes():
        stream = member.latest.stream
        kept = len(pickle.dumps((stream._sent, stream._boxes))) // 2000
        return kept, bytes(network.coordinator.journal), len(network.log), len(member.epochs)

    before = sizes()
    network.run_until(lambda: member.iteration > 5000)
    assert sizes() == before
    assert network.is_right(1e-11)
    assert max(map(abs, member.tracker.letter()[0])) < 100


def test_a_split_that_heals_after_a_long_time_does_not_overshoot():
    graph = nx.DiGraph([*CHORD.edges, ("c", "d"), ("d", "e"), ("e", "d"), ("e", "a")])
    network = settled(graph, period=0.005, publish_every=0.005, patience=0.5)
    network.silent.add(("c", "d"))
    network.until(network.is_right)
    network.wait(10)
    network.silent.clear()
    seen = []

    def is_healed():
        seen.extend(said["estimate"] for said in network.estimates.values())
        return network.is_right()

    network.until(is_healed, every=0.005)
    assert 10 <= min(seen) < max(seen) <= 50


def test_a_flapping_agent_waits_ever_longer_and_the_rest_keep_iterating():
    network, host, waits = (network := settled(patience=1)), network.agents["b"], []
    for _ in range(7):
        network.kill(host)
        network.until(network.is_right)
        network.start(host)
        began = network.now
        network.until(lambda: network.estimates["a"]["agents"] == 3)
        waits.append(network.now - began)
    assert waits[0] < 2 and waits[-1] > 2 * waits[0]


def test_a_coordinator_that_was_frozen_evicts_nobody():
    network = settled(patience=1)
    epoch, iteration = (network.estimates["a"][key] for key in ("epoch", "iteration"))
    network.pause(network.coordinator, 30)
    network.wait(29)
    assert network.estimates["a"]["iteration"] > iteration + 250
    network.wait(10)
    assert network.estimates["a"]["epoch"] == epoch
