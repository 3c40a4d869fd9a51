"""Several quantities on one tracker, and what the network says of its own health."""

import math
from fractions import Fraction

import networkx as nx
import pytest

import equipoise
from equipoise.deploying.options import Standing
from equipoise.serving.status_text import lines_of
from equipoise_node.protocol.config import Source
from equipoise_node.standing import quantities
from tests.services import FIVE
from tests.standing.building import Building, Storm
from tests.standing.chaos import run_schedule

TWELVE = nx.DiGraph((str(v), str((v + step) % 12)) for v in range(12) for step in (1, 3))


@pytest.mark.parametrize("first", [0, 20])
def test_every_figure_is_true_in_bad_weather(first):
    judged = 0
    for seed in range(first, first + 20):
        failure, storm = run_schedule(seed, Storm)
        assert not failure
        judged += storm.bounds_judged
    assert judged > 1000


def test_the_judge_notices_a_weight_that_is_ignored(monkeypatch):
    totals = quantities._totals
    monkeypatch.setattr(quantities, "_totals", lambda own, n: totals([(1, x) for _, x in own], n))
    assert any("a bound is false" in run_schedule(seed, Storm)[0] for seed in range(5))


def two_quantities(weights=None):
    """Slot 1 is `a` and slot 2 is `b`."""
    sources = {
        name: (
            Source(topic="t", quantity="a", weight=weights[int(name)] if weights else 1),
            Source(topic="t", quantity="b"),
        )
        for name in TWELVE
    }
    network = Building(TWELVE, sources, Standing(publish_every=0.1))
    network.readings = {(name, 1): 18 + int(name) / 2 for name in TWELVE}
    network.start_all().until(lambda: network.is_right() and network.director.census.settled)
    network.history.clear()
    return network


def test_a_wild_reading_moves_no_other_quantity():
    def estimates_of_b(wild):
        network = two_quantities()
        start = network.now
        for name in TWELVE:
            network.readings[name, 2] = lambda t, phase=int(name): phase + math.sin(t + phase)
        network.advance(3)
        network.readings["4", 1] = wild
        network.advance(3)
        network.readings["4", 1] = 20.0
        network.advance(6)
        assert network.estimates["9", "a"]["estimate"] == pytest.approx(20.75, abs=1e-3)
        return start, [said["estimate"] for said in network.history["b"]]

    (start, calm), (same_start, beside_wild) = estimates_of_b(20.0), estimates_of_b(3.4e38)
    assert start == same_start and len(calm) > 1000
    assert beside_wild == pytest.approx(calm, abs=1e-9)


def test_a_heavy_room_that_comes_and_goes_throws_no_estimate_far():
    """Its agent's sum of the weights passes through zero for a moment."""
    for heavy in (10, 30, 50, 110):
        network = two_quantities([heavy, *[10] * 11])
        for reading in (None, 18.0):
            network.readings["0", 1] = reading
            network.until(lambda network=network: network.is_right(1e-3))
        assert all(17 < said["estimate"] < 25 for said in network.history["a"])


def test_the_sum_and_the_count_do_not_wait_for_the_weights():
    network = two_quantities([1e12, *[1e-12] * 11])
    network.readings["0", 1] = None
    network.advance(4)
    said = network.estimates["6", "a"]
    assert (said["count"], said["sum"]) == (11, pytest.approx(231, abs=0.1))
    assert said["estimate"] == pytest.approx(21, abs=0.01)


def test_a_frozen_agent_does_not_multiply_a_sum():
    """Until it is dropped, the tracker gives the one meter more than its share."""
    graph = nx.DiGraph([("1", "2"), ("2", "1"), ("2", "3"), ("3", "4"), ("4", "1"), ("3", "2")])
    with equipoise.Network(graph, {"3": {"power": 100}}) as net:
        net.advance(10)
        net.pause("1", 20)
        for _ in range(9):
            net.advance(0.5)
            said = net.status()["agents"]["2"]["quantities"]["power"]
            assert (said["count"], said["sum"]) == (1, pytest.approx(100))


def test_quantities_that_do_not_fit_a_packet_are_remarked_on():
    status, text = status_under(quantities="a,b,c,d,e,f", packet_limit=1024)
    assert status["agents"]["1"]["quantities"] is None and "--packet-limit" in text


def test_the_sums_of_an_agent_are_rounded_once():
    layout = quantities.Layout(1, ["a"], ["a"])
    own = [(0.1, (1e17,)), (3.0, (0.7,)), (0.1, (-1e17,))]
    channels, place = layout.holding({"a": own}).channels, layout.places["a"]
    assert channels[place.plain : place.plain + 2] == [3, 0.7]
    assert channels[place.weighted + 1] == float(3 * Fraction(0.7))


def test_a_script_gives_readings_by_quantity():
    readings = {"1": {"power": 100, "t": 20}, "2": {"power": 400}, "3": 7}
    with equipoise.Network(FIVE, readings, quantities=["co2"]) as net:
        net.read("4", {"t": 23})
        net.advance(20)
        said = net.status()["agents"]["5"]["quantities"]
        assert said["power"]["sum"] == pytest.approx(500) and said["power"]["count"] == 2
        assert (said["t"]["min"], said["t"]["max"]) == (20, 23)
        assert (said["co2"]["estimate"], said["co2"]["count"]) == (None, 0)
        assert net.estimates["5"]["estimate"] == pytest.approx(7)
        with pytest.raises(equipoise.InputError, match="no quantity 'noise'"):
            net.read("4", {"noise": 1})


def test_a_program_gets_its_readings_by_quantity():
    def program(me):
        return me.readings, me.reading

    given = {"1": {"power": 100}, "2": 7}
    results = equipoise.launch(FIVE, program, readings=given, quantities="t")
    assert results["1"] == ({"power": 100, "t": None}, None)
    assert results["2"] == ({"power": None, "t": None}, 7)


def status_under(*faults, **options):
    with equipoise.Network(FIVE, {"1": 1}, faults={"fault": list(faults)}, **options) as net:
        net.advance(20)
        status = net.status()
    return status, "\n".join(lines_of(status))


@pytest.mark.parametrize("period", [0.01, 0.1, 3])
def test_in_calm_nobody_is_late(period):
    status, text = status_under(period=period)
    assert all(agent["late"] == {} for agent in status["agents"].values())
    assert "late" not in text and "slow" not in text and "missing" not in text
    assert status["agents"]["1"]["pace"] == pytest.approx(1 / period, rel=0.01)
    assert "no reading since it started" in text


def test_an_edge_that_has_always_been_late_is_named():
    status, text = status_under({"kind": "delay", "seconds": 0.3, "edges": [["1", "2"]]})
    late = {name: agent["late"] for name, agent in status["agents"].items() if agent["late"]}
    assert late == {"2": {"1": pytest.approx(0.3, abs=0.02)}}
    assert "The edge 1→2 is late by 0.3 s." in text and "its letters reach 2 late" in text


def test_bounds_that_cannot_keep_up_are_remarked_on():
    status, text = status_under({"kind": "delay", "seconds": 1.5, "at": 2})
    assert status["agents"]["1"]["max"] is None and "Bounds, min and max are missing" in text


def test_an_agent_that_slows_down_for_its_only_neighbour_says_so():
    faults = {"fault": [{"kind": "slow", "agent": "1", "seconds": 0.6, "at": 3}]}
    with equipoise.Network(nx.cycle_graph("12345", nx.DiGraph), {"1": 1}, faults=faults) as net:
        net.advance(25)
        status = net.status()
        text = "\n".join(lines_of(status))
        assert status["agents"]["2"]["late"] == {"1": pytest.approx(0.6, abs=0.05)}
        assert "while it hears 1 late" in text
        net.kill("1")
        net.advance(15)
        assert net.status()["agents"]["2"]["pace"] == pytest.approx(10, rel=0.01)


def test_a_frozen_agent_is_late_at_once_and_blames_nobody_when_it_thaws():
    def writers(net):
        return {u for agent in net.status()["agents"].values() for u in agent["late"] or ()}

    with equipoise.Network(FIVE, {"1": 1}, patience=60) as net:
        net.advance(3)
        net.pause("3", 7)
        net.advance(1)
        assert writers(net) == {"3"}
        net.advance(6.02)
        assert writers(net) <= {"3"}


def test_a_slow_agent_is_named_and_blames_nobody():
    with equipoise.Network(FIVE, {"1": 1}) as net:
        for _ in range(40):
            net.pause("3", 0.45)
            net.advance(0.5)
        status = net.status()
    agents, text = status["agents"], "\n".join(lines_of(status))
    assert {writer for agent in agents.values() for writer in agent["late"]} == {"3"}
    assert agents["3"]["pace"] < 4 and agents["1"]["pace"] == pytest.approx(10, rel=0.01)
    assert "The agents make 10 steps a second, but not 3." in text and "it is slow" in text
