"""What `me` offers beyond a plain `mix`, in the simulator."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import equipoise
from equipoise.scenarios.simulator import Simulator
from equipoise_node.program.calling import Calling
from equipoise_node.program.changes import Chunk
from equipoise_node.protocol.standing import Piece
from tests.programs.settling import Settling, run_schedule
from tests.services import FIVE
from tests.standing.simulated import family

RING = nx.cycle_graph(3, nx.DiGraph)
EIGHT = family("chords", 8)


def crash(agent, call, **more):
    return {"fault": [{"kind": "crash", "agent": agent, "call": call, **more}]}


def random(index, length=20_001):
    return np.random.default_rng(index).normal(size=length)


@pytest.fixture
def sent(monkeypatch):
    """The bytes of all letters, by their writer."""
    counts, transmit = Counter(), Simulator.transmit

    def counting(self, publication):
        if type(publication.message) is Piece:
            counts[publication.topic.writer] += len(publication.message.body)
        transmit(self, publication)

    monkeypatch.setattr(Simulator, "transmit", counting)
    return counts


@pytest.fixture
def impatient(monkeypatch):
    """These seeds settle within 4 simulated seconds. Broken code takes all that it is given."""
    monkeypatch.setattr(Settling, "seconds_to_settle", 10)


def test_every_style_settles_under_seeded_schedules(impatient):
    for seed in range(16):
        wrong, _ = run_schedule(seed)
        assert not wrong


def test_the_schedules_notice_a_newcomer_that_counts_and_a_sum_that_drifts(impatient, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Calling, "novice_at", lambda *_: None)
        assert "has counted" in run_schedule(149)[0]
    take_in = Chunk.take_in

    def skewed(self, own, heard, full):
        take_in(self, own, heard, full)
        self._pull += self._wide.scaled(self._pull, 0.1 * len(heard))

    monkeypatch.setattr(Chunk, "take_in", skewed)
    assert any(run_schedule(seed)[0] for seed in range(16))


@pytest.mark.parametrize("bits", [16, 8, 4])
@pytest.mark.parametrize("kind", [np.array, np.float32, list])
def test_bits_keep_the_sum_and_converge_on_fewer_bytes(sent, bits, kind):
    length, error = (20_001, 1e-12) if kind is np.array else (301, 3e-6)

    def program(me):
        x, history = kind(random(me.index, length)), []
        for _ in me.iterations(100):
            x = me.mix(x, bits=bits)
            history.append(x[-1])
        assert me.exact and type(x) is type(kind([1.0]))
        return x, history

    values, histories = zip(*equipoise.launch(EIGHT, program).values(), strict=True)
    mean = np.mean([random(index, length) for index in range(8)], axis=0)
    assert abs(values - mean).max() < error
    assert abs(np.mean(histories, axis=0) - mean[-1]).max() < error
    assert sent["0"] < 3 * (8 * length + 100 * (length * bits / 8 + 150))


def test_lists_and_arrays_round_alike():
    def program(me, kind):
        x = kind(random(me.index, 33))
        for _ in me.iterations(3):
            x = me.mix(x, bits=4)
        return x

    lists, arrays = (
        equipoise.launch(FIVE, lambda me, k=k: program(me, k)) for k in (list, np.array)
    )
    assert np.array([*lists.values()]) == pytest.approx(np.array([*arrays.values()]), abs=1e-12)


@pytest.mark.parametrize("bits", [None, 4])
@pytest.mark.parametrize("algorithm", ["fast-mixing", "self-loop-addition"])
def test_what_all_agree_on_comes_back_unchanged(algorithm, bits):
    def program(me):
        for k in me.iterations(4):
            shared = {
                "whole": np.arange(64) * (k + 1),
                "mask": np.array([-np.inf, 0.1 * k, np.inf], "f4"),
                "floats": random(k, 50),
                "list": [7, 0.1, -math.inf],
                "state": [None, "text", {"amsgrad": False}],
            }
            mixed = me.mix(shared | {"own": float(me.index)}, bits=bits)
            np.testing.assert_equal({key: mixed[key] for key in shared}, shared)
            np.testing.assert_equal(me.mean(shared), shared)

    equipoise.launch(FIVE, program, algorithm=algorithm)


def test_whole_and_non_finite_numbers_travel_exactly_beside_rounded_ones():
    def program(me):
        for k in me.iterations(5):
            whole, floats = np.arange(40) ** 3 * (me.index + k), random(me.index, 40)
            floats[0] = math.inf if (me.index, k) == (0, 2) else floats[0]
            rounded, exact = me.mix((whole, floats), bits=4), me.mix((whole, floats))
            assert (rounded[0] == exact[0]).all() and rounded[1] == pytest.approx(exact[1])

    equipoise.launch(FIVE, program)


def test_bits_outside_a_loop_warn_and_are_exact():
    with pytest.warns(RuntimeWarning, match=r"outside a loop over iterations\(\)"):
        results = equipoise.launch(
            FIVE, lambda me: me.mix(me.index / 7, bits=4) - me.mix(me.index / 7)
        )
    assert {*results.values()} == {0}


@pytest.mark.parametrize("options", [{}, {"bits": 8}, {"period": 0.02}], ids=str)
@pytest.mark.parametrize("overlaps", [False, True])
def test_copies_that_adopt_leave_the_model_as_it_was(options, overlaps):
    """In a ring, the second newcomer hears only the first."""

    def program(me):
        x, seen = np.full(3, 10.0 * me.exact), []
        for _ in me.iterations(300, period=options.get("period")):
            mixing = me.start_mix(x, adopt=True, bits=options.get("bits"))
            me.sleep(0.01 * overlaps)
            x = mixing.result()
            me.sleep(0.01 * (not overlaps))
            seen.append(x[0])
        return seen

    faults = {"fault": [*crash("1", 20)["fault"], *crash("2", 20)["fault"]]}
    results = equipoise.launch(nx.cycle_graph(4, nx.DiGraph), program, faults=faults)
    assert results["0"] + results["3"] == pytest.approx([10] * 600, abs=1e-12)
    assert all(len(results[v]) < 300 and results[v][-1] == pytest.approx(10) for v in "12")


def test_copies_that_are_all_new_mix_as_usual():
    def program(me):
        x = float(me.index)
        for _ in me.iterations(100):
            x = me.mix(x, adopt=True)
        return x

    assert [*equipoise.launch(FIVE, program).values()] == pytest.approx([2] * 5)


def test_a_started_mix_overlaps_and_keeps_its_place_among_other_calls():
    def program(me):
        x, began = np.full(3, float(me.index)), me.time()
        first, second = me.start_mix(x), me.start_mix({"x": x})
        x += 100
        assert me.time() - began < 0.002
        me.sleep(1)
        assert (first.result() == second.result()["x"]).all() and me.time() - began < 1.01
        last = me.start_mix(1.0)
        assert me.mix(x) == pytest.approx(first.result() + 100) and last.result() == 1
        me.sleep(me.index)
        if me.index % 2:  # the others leave without their result, and still do their part
            return me.start_mix(2.0).result(), me.exact
        me.start_mix(2.0)
        return 2, True

    slow = {"fault": [{"kind": "delay", "probability": 1, "seconds": 0.1}]}
    assert {*equipoise.launch(FIVE, program, faults=slow).values()} == {(2, True)}


def test_each_reader_gets_its_own_message():
    def program(me):
        for k in me.iterations(4):  # one letter is long, and the others must not wait on it
            messages = {"1": ("one", me.name), "3": bytes(600_000 + k), "nobody": 0}
            heard = me.exchange(to=messages)
        return heard, me.exact, me.time() < 0.2

    results = equipoise.launch(FIVE, program)
    assert results["1"][0] == {u: ("one", u) for u in "34"}
    assert results["3"][0] == dict.fromkeys("245", bytes(600_003))
    assert results["5"] == ({}, True, True) and all(x[1:] == (True, True) for x in results.values())


@pytest.mark.parametrize("trouble", ["none", "slow", "frozen", "cut"])
def test_a_loop_with_a_period_waits_for_nobody(trouble):
    def program(me):
        x, passes = float(me.index), {}
        for k in me.iterations(200, period=0.05):
            began = me.time()
            x, _ = me.mix(x), me.exchange(k)
            passes[k] = began, me.time(), me.exact
            me.sleep(0.5 if trouble == "slow" and me.index == 0 else 0.01)
        return x, passes

    faults = {
        "frozen": [{"kind": "pause", "agent": "0", "at": 1, "seconds": 6}],
        "cut": [{"kind": "cut", "edges": [["0", "1"]], "at": 1}],
    }
    results = equipoise.launch(EIGHT, program, faults={"fault": faults.get(trouble, [])})
    assert np.ptp([x for x, _ in results.values()]) < 0.01
    own = results.pop("0")[1]
    assert (len(own) < 100) == (trouble in ("slow", "frozen"))
    for _, passes in results.values():
        assert list(passes) == list(range(200))
        assert all(0.05 * k - 0.01 < t0 <= t1 < 0.05 * (k + 1) for k, (t0, t1, _) in passes.items())
    exact = [is_exact for *_, is_exact in results["1"][1].values()]
    assert all(exact) == (trouble == "none") and all(exact[-20:]) == (trouble != "slow")


def test_a_late_neighbours_newest_value_stands_in():
    def program(me):
        for k in me.iterations(10, period=1):
            heard, exact = me.exchange(k), me.exact
            if (me.index, k) == (0, 3):
                me.sleep(3.5)
            if (me.index, k) == (1, 5):
                stale = heard, exact
        return stale if me.index == 1 else None

    assert equipoise.launch(RING, program)["1"] == ({"0": 3}, False)


def test_track_never_waits_and_follows_the_living():
    def program(me):
        found = {}
        while (began := me.time()) < 30:
            estimate = me.track(None if me.name == "1" else {"x": np.full(2, float(me.name))})
            assert me.time() - began < 0.003
            found[int(began)] = estimate, me.component_size
            me.sleep(0.1)
        return found

    found = equipoise.launch(EIGHT, program, faults=crash("7", 100, seconds=10), period=0.05)["0"]
    assert [found[t][0]["x"][1] for t in (9, 19, 28)] == pytest.approx([27 / 7, 20 / 6, 27 / 7])
    assert [found[t][1] for t in (9, 19, 28)] == [8, 7, 8]


@pytest.mark.parametrize("options", [{"bits": 4}, {"period": 0.05}], ids=str)
def test_a_call_that_is_made_only_in_some_passes_stays_apart_from_the_next(options):
    def program(me):
        first = random(0, 9) * me.exact  # a newcomer has zeros
        a, b, how = 1000 * first, first, {"adopt": True, "bits": options.get("bits")}
        for k in me.iterations(300, period=options.get("period")):
            if k % 10 == 0:
                a = me.mix(a, **how)
            b = me.mix(b, **how)
            me.sleep(0.02)
        return a / 1000, b

    faults = crash("3", 25)
    faults["fault"] += [{"kind": "drop", "probability": 0.05}]
    for both in equipoise.launch(FIVE, program, faults=faults).values():
        assert np.array(both) == pytest.approx(np.array([random(0, 9)] * 2), abs=1e-9)


@pytest.mark.parametrize("kind", ["crash", "pause"])
def test_what_a_copy_gave_before_it_was_lost_never_counts_again(kind):
    def program(me):
        x = 0.0
        for k in me.iterations(300, period=0.1):
            x = me.mix(1000.0 if 100 < k < 110 else x, adopt=True)
        return x

    faults = {"fault": [{"kind": kind, "agent": "3", "at": 1, "seconds": 15}]}
    assert [*equipoise.launch(FIVE, program, faults=faults).values()] == pytest.approx([1000] * 5)


def test_a_copy_is_new_only_in_the_loop_that_it_entered():
    def program(me):
        for _ in me.iterations(100):
            me.sleep(0.05 + me.mix(0))
        x = float(me.index)
        for _ in me.iterations(100):
            x = me.mix(x, adopt=True)
        return x

    results = equipoise.launch(FIVE, program, faults=crash("5", 3))
    assert [*results.values()] == pytest.approx([2] * 5)


def test_a_loop_without_calls_keeps_the_time_and_a_copy_that_does_not_track_relays():
    def program(me):
        me.sleep(me.index)
        for _ in me.iterations(200, period=0.1):
            estimate = me.track((me.index, 1)) if me.index != 1 else None
        return estimate, round(me.time())

    first, second, third = equipoise.launch(RING, program).values()
    assert first[0] == pytest.approx((1, 1)) == third[0] and first[1] == second[1] == third[1] == 20


def test_settings_and_the_size_of_the_component(tmp_path):
    (file := tmp_path / "inventory.toml").write_text(
        '[settings]\n1 = { gain = 0.5, note = "a \\" $b", limits = [0, inf] }\n'
        "[settings.2.deep]\nx = 1"
    )

    def program(me):
        sizes = {me.mix(0) or me.component_size for _ in me.iterations(50)}
        return me.settings, sizes

    faults = {"fault": [{"kind": "leave", "agent": "5", "call": 9}]}
    results = equipoise.launch(FIVE, program, inventory=file, faults=faults)
    assert results["1"] == ({"gain": 0.5, "note": 'a " $b', "limits": [0, math.inf]}, {5, 4})
    assert [results[v][0] for v in "23"] == [{"deep": {"x": 1}}, {}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("settings = 1", r"line 1: expected a table \[settings\]"),
        ("[settings]\n1 = {}\n9 = {}", "line 3: the graph has no agent '9'"),
        ("[settings]\n1 = 0.5", "line 2: an agent's settings are a table"),
        ("\n[settings.2]\nsince = 2026-01-01", "line 2: .* put 2026-01-01 in quotes"),
    ],
)
def test_bad_settings_are_refused_with_their_line(tmp_path, text, words):
    (file := tmp_path / "inventory.toml").write_text(text)
    with pytest.raises(equipoise.InputError, match=f"inventory.toml, {words}"):
        equipoise.launch(FIVE, print, inventory=file)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda me: [me.mean(1) for _ in me.iterations(1, period=1)], "mean waits.*period"),
        (lambda me: [me.mix(1, bits=8) for _ in me.iterations(1, period=1)], "bits needs.*period"),
        (lambda me: [*me.iterations(1, period=0)], "positive number of seconds"),
        (lambda me: me.mix(1, bits=2), "16, 8 or 4"),
        (lambda me: me.mix(1, adopt=me.index == 0), "called mix, adopting"),
        (lambda me: me.mix([np.ma.masked_less([1.0, -999], 0)]), r"x\[0\] is a masked array"),
        (lambda me: me.exchange(np.ma.masked_less([1.0, -999], 0)), "masked array"),
        (lambda me: me.mix({"a": me.name}), "gave the text '"),
        (lambda me: me.exchange(1, to={}), "either one message"),
        (lambda me: me.exchange(to={1: 1}), "names as text"),
        (lambda me: me.track(math.nan), "finite numbers"),
        (lambda me: [me.track(1), me.track([1, 2])], "began with 1 numbers"),
        (
            lambda me: [(me.track([1] * int(me.name)), me.sleep(1)) for _ in range(3)],
            "do not match",
        ),
    ],
)
def test_what_cannot_work_is_refused_in_words(call, words):
    with pytest.raises(equipoise.ProgramError, match=words):
        equipoise.launch(FIVE, call)


@pytest.mark.parametrize("base", [1.8e9, 1e12, -3e300])
@pytest.mark.parametrize("graph", [FIVE, family("ring", 12)], ids=["five", "ring"])
def test_the_mean_of_large_numbers_is_as_close_as_floats_get(graph, base):
    def program(me):
        x = base + 7.3 * me.index**2
        return x, me.mean(x), me.mean(np.array([x]))[0]

    given, *found = zip(*equipoise.launch(graph, program).values(), strict=True)
    mean = math.fsum(x - base for x in given) / len(given) + base
    assert abs(np.array(found) - mean).max() <= max(1e-6, 2 * math.ulp(base))


def test_periodic_weights_are_warned_of():
    with pytest.warns(UserWarning, match="periodic.*--self-loops"):
        equipoise.launch(RING, lambda me: me.mix(1), algorithm="topology-flooding")


def test_a_restarted_copy_that_loops_over_range_is_warned():
    def program(me):
        for _ in range(10):
            me.sleep(0.5 + me.mix(0))

    with pytest.warns(RuntimeWarning, match=r"agent '5' started late.*iterations\(\)"):
        equipoise.launch(FIVE, program, faults=crash("5", 2))
