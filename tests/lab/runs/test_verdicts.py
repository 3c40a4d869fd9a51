"""What "verified" covers, and runs that once ended with a wrong or a misleading verdict."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import equipoise
from equipoise_node import Algorithm, Method, Outbox, Sequence
from tests.released import stored
from tests.services import CHORD, FIVE
from tests.support import EXAMPLES, cli, cli_here

NINE = {"a": 9, "b": 0, "c": 0}
PUSH_SUM = ("--algorithm", f"{EXAMPLES}/push_sum.py:PushSum", "--backend=simulate")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def minimise(data=NINE, gradient=lambda x, centre: [x[0] - centre], **options):
    options = {"start": [0], "step_size": 0.05, "backend": "simulate"} | options
    return equipoise.minimise(CHORD, gradient, data, **options)


def test_a_result_lists_what_was_checked():
    def checked(function, *arguments, **options):
        return function(CHORD, *arguments, backend="simulate", **options).checked

    assert checked(equipoise.run, algorithm="tree-balancing") == ["balanced"]
    assert checked(equipoise.run, algorithm="load-pushing") == ["evidence"]
    assert checked(equipoise.run, max_rounds=1) == []
    assert checked(equipoise.average, NINE) == ["doubly-stochastic", "tolerance"]
    assert checked(equipoise.average, NINE, iterations=1)[1:] == ["range", "mean-kept"]
    assert minimise().checked == ["doubly-stochastic", "agreement", "gradients"]
    short = minimise(iterations=3)
    assert (short.status, short.verified, short.checked) == (
        short.checked[0],
        False,
        [short.status],
    )


def test_a_no_ends_the_run_at_once():
    options = {"algorithm": "load-pushing", "regularity": 3, "backend": "simulate"}
    result = equipoise.average(CHORD, NINE, max_rounds=500, **options)
    assert (result.status, result.rounds) == (
        "infeasible",
        equipoise.run(CHORD, **options).rounds + 1,
    )


def test_one_agents_no_ends_a_sequence_of_your_own():
    class Doubts(Algorithm):
        def finish(self):
            self.output |= {"no": None} if self.name == "b" else {}

    class Endless(Algorithm):
        def start(self, *_):
            return Outbox(again=True)

        step = start

    class Both(Sequence):
        stages = (Doubts, Endless)

    result = equipoise.run(CHORD, algorithm=Both, backend="simulate")
    assert (result.status, result.rounds) == ("invalid", 2)


def test_staying_in_range_verifies_no_mean(tmp_path):
    (tmp_path / "f.toml").write_text(
        'delivery="best-effort"\n[[fault]]\nkind="drop"\nprobability=0.1'
    )
    command = (
        "average",
        FIVE,
        "--values",
        EXAMPLES / "five-agents.csv",
        *PUSH_SUM,
        "--iterations=60",
    )
    assert "Verified: " in cli(*command, cwd=tmp_path).stdout
    done = cli(*command, "--faults=f.toml", "--out=run", cwd=tmp_path)
    sentence = "Not verified. Checked only: the values are within the range of those given."
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, sentence)
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["status"], result["verified"], result["checked"]) == (
        "averaged",
        False,
        ["range"],
    )
    again = cli("verify", tmp_path / "run")
    assert (again.returncode, again.stdout.strip()) == (0, sentence)
    assert "not verified" in cli_here("report", tmp_path / "run").stdout


@pytest.mark.parametrize("value", [999, float("nan")])
@pytest.mark.parametrize("kind", ["tolerance", "iterations", "released"])
def test_verify_catches_a_changed_minimum(kind, value, tmp_path):
    if kind == "released":
        folder = stored("runs/minimise", tmp_path)
    else:
        folder = minimise(out=tmp_path, iterations=9 if kind == "iterations" else None).folder
    assert cli_here("verify", folder).returncode == 0
    result = json.loads((folder / "result.json").read_text())
    result["values"] = dict.fromkeys(result["values"], value)
    (folder / "result.json").write_text(json.dumps(result))
    assert cli_here("verify", folder).returncode == 3


@pytest.mark.parametrize("spell", [str, Path])
def test_the_lab_never_opens_a_devices_file(spell, tmp_path):
    (tmp_path / "own.py").write_text(
        "import os, sys\n"
        "def pull(x, file):\n"
        "    assert 'equipoise' not in sys.modules, open(file + '.lab', 'w')\n"
        "    return [x[0] - float(open(file).read())]\n"
    )
    for name, value in NINE.items():
        (tmp_path / name).write_text(str(value))
    data, out = {name: spell(tmp_path / name) for name in NINE}, tmp_path / "run"
    result = minimise(data, f"{tmp_path}/own.py:pull", backend="processes", out=out)
    assert result.values == pytest.approx(dict.fromkeys(NINE, 3), abs=1e-5)
    assert result.checked[1:] == ["agreement", "reported-gradients"]
    assert "did not work them out again" in result.warnings[0]
    assert not list(tmp_path.glob("*.lab"))
    assert json.loads(cli("verify", out, "--json").stdout)["checked"] == result.checked


def test_data_may_be_a_file_or_a_table(tmp_path):
    table = pd.DataFrame({"centre": NINE})
    table.to_csv(tmp_path / "data.csv")
    for data in (table, table.T, tmp_path / "data.csv", str(tmp_path / "data.csv")):
        result = minimise(data, lambda x, row: [x[0] - row[0]])
        assert result.values == pytest.approx(dict.fromkeys(NINE, 3), abs=1e-5)
    each = {name: table.loc[[name]] for name in NINE}
    assert minimise(each, lambda x, rows: [x[0] - rows[0][0]]).values == result.values
    for data in ([9, 0, 0], pd.concat([table, table]), table.reset_index()):
        with pytest.raises(equipoise.InputError, match="data "):
            minimise(data)


@pytest.mark.parametrize("beside", [(), (1e6,)])
def test_the_usual_tolerance_is_tight_against_the_spread(beside):
    values = {"a": (2e-9, *beside), "b": (5e-9, *beside), "c": (11e-9, *beside)}
    result = equipoise.average(CHORD, values, backend="simulate")
    assert result.verified
    assert [v[0] if beside else v for v in result.values.values()] == pytest.approx(
        [6e-9] * 3, 1e-5, 0
    )


@pytest.mark.parametrize("method", ["consensus", "push-sum", "ratio-consensus"])
@pytest.mark.parametrize("beside", [101325.3, 1234567.1])
def test_rounding_in_a_constant_number_spoils_no_verdict(method, beside):
    values = {name: (beside, x * 1e-9) for name, x in zip("abc", (2, 5, 11), strict=True)}
    result = equipoise.average(CHORD, values, method=method, backend="lockstep")
    assert result.verified, result.reason
    assert result.values["a"] == pytest.approx((beside, 6e-9), 1e-5, 0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("length", [2, 100])
@pytest.mark.parametrize("shift", [lambda x: (x, 2e9), lambda x: (1.7e9 + x, 0)])
def test_a_large_number_hides_no_moved_mean(shift, length):
    values = {name: shift(float(x)) * (length // 2) for name, x in NINE.items()}
    drop = {"kind": "drop", "probability": 0.5, "during": "task"}
    options = {"method": "push-sum", "iterations": 20, "backend": "lockstep"}
    lossy = {"delivery": "best-effort", "fault": [drop]}
    assert not equipoise.average(CHORD, values, faults=lossy, **options).verified
    assert equipoise.average(CHORD, values, iterations=3, backend="lockstep").verified


@pytest.mark.filterwarnings("ignore")
def test_a_method_that_diverges_around_the_mean_is_not_verified():
    class Away(Method):
        def update(self, heard):
            self.state = [x + 4 * (m - x) for x, m in zip(self.state, self.mix(heard), strict=True)]

    result = equipoise.average(CHORD, NINE, method=Away, iterations=6, backend="lockstep")
    assert "mean-kept" in result.checked and not result.verified


@pytest.mark.parametrize("backend", ["simulate", "processes"])
@pytest.mark.parametrize("weight", [1, 2**20_000], ids=["short", "long"])
def test_large_samples_travel_or_their_size_is_named(backend, weight, tmp_path):
    (tmp_path / "own.py").write_text(
        "from equipoise_node import Algorithm, Outbox\n"
        "class Own(Algorithm):\n"
        "    def start(self, *_):\n"
        f"        self.outgoing = dict.fromkeys(self.outgoing, {hex(weight)})\n"
        "        size = 200_000 if self.round == 1 else 4 * 2**20 - 2000\n"
        "        return Outbox(again=self.round < 3, sample=bytes(size))\n"
        "    step = start\n"
    )
    result = equipoise.run(
        nx.DiGraph(["ab", "ba"]), algorithm=f"{tmp_path}/own.py:Own", backend=backend
    )
    if weight == 1:
        assert result.verified
    else:
        assert "a sample that cannot travel: with its weights it takes 419" in result.reason


def test_only_one_iteration_feels_the_loss_of_a_bursts_first_letter():
    first = equipoise.run(CHORD, backend="simulate").rounds + 1
    loss = {"kind": "drop", "edges": [["a", "b"]], "round": first}
    faults = {"delivery": "best-effort", "fault": [loss]}
    result = equipoise.average(CHORD, NINE, iterations=5, faults=faults, backend="simulate")
    matrix = result.to_numpy().T
    expected = matrix @ [9, 0, 0]
    expected[1] = 0
    for _ in range(4):
        expected = matrix @ expected
    assert list(result.values.values()) == pytest.approx(list(expected))


def test_a_long_step_is_named_as_one(tmp_path):
    (tmp_path / "own.py").write_text(
        "import threading\nfrom equipoise_node import Algorithm, Outbox\n"
        "class Own(Algorithm):\n"
        "    def start(self):\n"
        "        return threading.Event().wait() if self.name == 'b' else Outbox()\n"
    )
    reason = equipoise.run(CHORD, algorithm=f"{tmp_path}/own.py:Own", timeout=8).reason
    assert "agent b spent" in reason and "one long step" in reason and "--timeout" in reason


@pytest.mark.parametrize("bad", ["nan", "inf"])
def test_the_agent_with_a_gradient_that_is_no_number_is_named(bad):
    reason = minimise(NINE | {"b": float(bad)}).reason
    assert reason.startswith("agent b cannot go on: its gradient holds") and bad in reason
