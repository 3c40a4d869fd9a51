"""What `mix`, `exchange` and `mean` give, with a process for each copy."""

import re
import subprocess
import sys

import numpy as np
import pytest

import equipoise
from tests.programs.launching import launched
from tests.services import BROKERS, FIVE
from tests.support import EXAMPLES

STORM = """fault = [
  {kind = "drop", probability = 0.1}, {kind = "duplicate", probability = 0.1},
  {kind = "corrupt", probability = 0.05}, {kind = "delay", probability = 0.2, seconds = 0.005},
  {kind = "broker-restart", round = 1}, {kind = "coordinator-crash", round = 1},
]"""


@pytest.mark.parametrize("broker", BROKERS)
def test_k_calls_give_the_kth_power_in_a_storm(tmp_path, broker):
    (tmp_path / "storm.toml").write_text(STORM)
    script = """
        with join() as me:
            x = np.eye(me.size)[me.index].repeat(300)  # in several pieces
            for k in me.iterations(12):
                x = me.mix(x)
                assert me.exact
                if k == 5:
                    until(lambda: Path("net/logs/lab.log").read_text().count("connected to") > 1)
            say(x[::300], me.in_weights, me.out_weights, me.in_neighbours, me.out_neighbours)
    """
    options = "--faults=storm.toml", "--broker", broker, "--out=net", "--packet-limit=4000"
    said = launched(tmp_path, script, *options).said
    result = equipoise.run(FIVE, backend="simulate")
    power = np.linalg.matrix_power(result.to_numpy().T, 12)
    assert np.array([lines[0][0] for lines in said.values()]) == pytest.approx(power, abs=1e-14)
    _, column, row, tails, heads = said["4"][0]
    assert row == {v: str(x) for (u, v), x in result.weights.items() if u == "4"}
    assert column == {u: str(x) for (u, v), x in result.weights.items() if v == "4"}
    assert (tails, heads) == (["2"], ["1", "3", "5"])


def test_the_same_kind_comes_back(tmp_path):
    script = """
        from collections import OrderedDict, namedtuple
        from fractions import Fraction
        Point = namedtuple("Point", "x y")

        def value(i):
            entries = [("w", np.full((2, 3), i, "f4").T), (7, [i, Point(i, np.float32(i))])]
            odd = np.full(3, i, ">f2"), np.empty((0, 2)), np.array(i), complex(i, 1), [], {}
            return OrderedDict(entries[:: 1 if i % 2 else -1]), odd

        with join() as me:
            model, odd = me.mean(value(me.index), 1e-9)
            assert type(model) is OrderedDict and list(model) == list(value(me.index)[0])
            assert (model["w"].dtype, model["w"].shape) == ("f4", (3, 2))
            assert type(model[7][1]) is Point and type(model[7][1].y) is np.float32
            assert [x.dtype for x in odd[:3]] == [">f2", "f8", "f8"] and odd[4:] == ([], {})
            mixed = me.mix(value(me.index))
            expected = sum(float(w) * (int(u) - 1) for u, w in me.in_weights.items())
            assert abs(mixed[0][7][0] - expected) < 1e-12 and abs(mixed[1][0][0] - expected) < 0.01
            message = {"n": 2**70, (1, 2): [Fraction(1, 3), None, b"x"], "a": np.arange(3)}
            heard = me.exchange(message | {"from": me.name})
            for name, letter in heard.items():
                assert letter.pop("from") == name and repr(letter) == repr(message)
            say(model["w"][0, 0], model[7][0], odd[3].real, me.mean(1e15 + me.index), [*heard])
    """
    said = launched(tmp_path, script, "--algorithm=self-loop-addition").said
    for (line,) in said.values():
        assert line[:3] == pytest.approx([2] * 3, abs=1e-9) and line[3] == pytest.approx(1e15)
    assert said["3"][0][4] == ["2", "4", "5"]


def test_a_mean_on_periodic_weights_ends(tmp_path):
    (ring := tmp_path / "ring").write_text("a b\nb c\nc a\n")
    script = "with join() as me: say(me.mean(me.index), str(me.mean(float('nan'))))"
    said = launched(tmp_path, script, "--algorithm=load-pushing", graph=ring).said
    assert [lines[0] for lines in said.values()] == [[pytest.approx(1, abs=1e-6), "nan"]] * 3


@pytest.mark.parametrize(
    ("call", "ours", "theirs"),
    [
        ("me.mix(np.zeros(3 + odd))", r"array of shape \(3,\)", r"array of shape \(4,\)"),
        ("me.mix({'w': np.zeros(3, 'f4' if odd else 'f8')})", "float64", r"float32.*x\['w'\]"),
        ("(me.exchange if odd else me.mix)(1.0)", "called mix", "called exchange"),
        ("[me.mix(1) for k in me.iterations(2) for _ in range(1 + odd)]", "pass 1", "call 2"),
    ],
)
def test_a_mismatch_names_both_agents(tmp_path, call, ours, theirs):
    script = f"with join() as me:\n    odd = me.name == '4'\n    {call}"
    errors = launched(tmp_path, script, "--keep-going", status=0).errors
    assert re.search(f"agent '5' .*{ours}.*, but agent '4' .*{theirs}", errors), errors


def test_what_cannot_travel_is_refused_at_once_and_costs_no_call(tmp_path):
    script = """
        with join() as me:
            huge = np.broadcast_to(0.0, 2**25 + 1)
            for call, x in [
                (me.mix, huge), (me.exchange, huge), (me.mix, [b"raw"]), (me.exchange, object()),
                (me.exchange, np.array([print])), (me.mix, np.array([None])),
            ][: 6 * (me.index == 0)]:
                try:
                    call(x)
                except (ValueError, TypeError) as error:
                    say(error)
            say(me.mix(1))
    """
    *refusals, (last,) = launched(tmp_path, script).said["1"]
    words = ["256 MB", "256 MB", "x[0] is a bytes", "object cannot", "ndarray cannot", "of object"]
    assert [each in text for each, (text,) in zip(words, refusals, strict=True)] == [True] * 6
    assert last == pytest.approx(1)


@pytest.mark.parametrize("bits", [None, 8])
def test_a_slow_neighbour_costs_no_memory(tmp_path, bits):
    (ring := tmp_path / "ring").write_text("".join(f"{i} {(i + 1) % 6}\n" for i in range(6)))
    script = """
        def peak():
            return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

        with join() as me:
            before, x = peak(), np.full(2**22 + 5, float(me.index))
            for k in me.iterations(5):
                if me.index == 0 and k == 1:  # agent 5 could be five calls ahead
                    until(Path("5-2").exists)
                Path(f"{me.name}-{k}").touch()
                x = me.mix(x, bits=BITS)
            say((peak() - before) / x.nbytes, x.min() == x.max(), x[-1])
    """.replace("BITS", str(bits))
    lines = [line for (line,) in launched(tmp_path, script, graph=ring).said.values()]
    assert max(multiple for multiple, _, _ in lines) < 1 + 5  # one in-neighbour
    assert all(even for _, even, _ in lines) and sum(x for *_, x in lines) == pytest.approx(15)


def test_join_outside_a_deployment_says_how_to_launch():
    script = EXAMPLES / "programs/rendezvous.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert "equipoise launch GRAPH -- python" in done.stderr.splitlines()[-1]
