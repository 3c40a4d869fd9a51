"""Long vectors travel as bytes, and give the very numbers that short ones do."""

import networkx as nx
import numpy as np
import pytest

import equipoise
from equipoise.check import values as checks
from equipoise_node import takes_arrays
from equipoise_node.algorithms import vectors
from equipoise_node.algorithms.catalogue import AVERAGING, MINIMISING
from equipoise_node.floats import LONG, Floats
from equipoise_node.protocol.values import Malformed, pack, unpack
from equipoise_node.rounds.ledger import Ledger
from tests.support import EXAMPLES, cli

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRAPH = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 0), (3, 2)])
VALUES = np.random.default_rng(0).normal(size=(4, LONG + 4))


def of_tuples(x, centre):
    assert (type(x), type(centre)) == (tuple, tuple)
    return [a - b for a, b in zip(x, centre, strict=True)]


@takes_arrays
def of_arrays(x, centre):
    return x - centre


def run(method, values, gradient=of_tuples, **options):
    options = {"method": method, "backend": "lockstep"} | options
    data = dict(enumerate(values))
    if method in AVERAGING:
        return equipoise.average(GRAPH, data, **options)
    start = np.zeros(values.shape[1])
    return equipoise.minimise(GRAPH, gradient, data, start=start, step_size=0.1, **options)


@pytest.mark.parametrize("has_numpy", [True, False])
@pytest.mark.parametrize("method", [*AVERAGING, *MINIMISING])
def test_they_give_the_same_bits_as_their_short_halves(method, has_numpy, monkeypatch):
    if not has_numpy:
        monkeypatch.setattr(vectors, "numpy", lambda: None)
    faults = {"fault": [{"kind": "lie", "agent": 1, "offset": 0.5, "round": 3}]}
    whole, left, right = (
        run(method, part, iterations=6, faults=faults).values
        for part in (VALUES, *np.hsplit(VALUES, 2))
    )
    assert whole == {agent: left[agent] + right[agent] for agent in GRAPH}


@pytest.mark.parametrize("method", ["consensus", "gradient-tracking"])
def test_the_agents_stop_at_the_tolerance_with_or_without_numpy(method, monkeypatch):
    result = run(method, VALUES)
    assert result.verified
    assert abs(np.array([*result.values.values()]) - VALUES.mean(0)).max() < 2e-6
    monkeypatch.setattr(vectors, "numpy", lambda: None)
    assert run(method, VALUES).values == result.values


def test_a_quarter_of_a_million_numbers_survive_a_crash_of_a_real_process():
    values = np.random.default_rng(1).normal(size=(2, 250_000))
    result = equipoise.average(
        nx.DiGraph([(0, 1), (1, 0)]),
        dict(enumerate(values)),
        algorithm="metropolis",
        iterations=5,
        faults={"fault": [{"kind": "crash", "agent": 0, "round": 4, "during": "task"}]},
    )
    assert (result.verified, result.agents[0]["restarts"]) == (True, 1)
    assert abs(result.values[0] - values.mean(0)).max() < 1e-12


@pytest.mark.parametrize("method", ["consensus", "ratio-consensus", "gradient-tracking"])
def test_an_agent_that_journalled_its_state_rejoins_and_sends_its_letters_again(
    method, monkeypatch
):
    values, kinds, apply = np.tile(VALUES, 20), set(), Ledger.apply
    monkeypatch.setattr(Ledger, "apply", lambda self, r: kinds.add(r[0]) or apply(self, r))
    faults = [{"kind": "crash", "agent": 2, "round": k, "during": "task"} for k in (3, 4, 8, 9)]
    faults.append({"kind": "drop", "probability": 0.5, "during": "task"})
    calm = run(method, values, of_arrays, iterations=12)
    result = run(
        method, values, of_arrays, iterations=12, backend="simulate", faults={"fault": faults}
    )
    assert (result.values, result.faults["crash"]) == (calm.values, 4)
    assert ("after" in kinds) == (method != "ratio-consensus")  # its state outweighs its mail


def test_a_long_minimisation_is_stored_without_samples_and_verifies(tmp_path):
    faults = {"fault": [{"kind": "crash", "agent": 2, "round": 70, "during": "task"}]}
    how = {"backend": "simulate", "faults": faults, "out": tmp_path / "run"}
    result = run("gradient-tracking", VALUES, of_arrays, **how)
    assert (result.values, result.faults["crash"]) == (run("gradient-tracking", VALUES).values, 1)
    assert '"samples":{}' in (tmp_path / "run/trace.json").read_text()
    assert cli("verify", tmp_path / "run").returncode == 0


def test_a_gradient_that_asks_gets_arrays_wherever_its_data_has_them():
    @takes_arrays
    def gradient(x, own):
        (a, b), scale = own["rows"], own["scale"]
        assert (a.shape, b.shape, type(scale)) == ((3, 2), (3,), float)
        return scale * a.T @ (a @ x - b)

    a, b = VALUES[:, :6].reshape(4, 3, 2), VALUES[:, 6:9]
    data = {agent: {"rows": (a[agent], b[agent]), "scale": 1.0} for agent in GRAPH}
    result = equipoise.minimise(
        GRAPH, gradient, data, start=[0, 0], step_size=0.02, backend="lockstep"
    )
    central = np.linalg.lstsq(a.reshape(-1, 2), b.ravel(), rcond=None)[0]
    assert (result.verified, result.values[0]) == (True, pytest.approx(central, abs=1e-4))


def test_an_algorithm_written_for_tuples_still_gets_them():
    own = f"{EXAMPLES / 'push_sum.py'}:PushSum"
    values = dict(enumerate(VALUES))
    assert equipoise.average(GRAPH, values, algorithm=own, backend="lockstep").verified


def test_the_bytes_are_checked_and_read_like_a_tuple():
    numbers = (1.5, -2.0, 3.25, 0.0)
    vector = unpack(pack(Floats.of(numbers)))
    assert (vector[-2], tuple(vector[1:3]), tuple(vector[::-2])) == (3.25, (-2, 3.25), (0, -2))
    with pytest.raises(Malformed):
        unpack(b"\xc7\x03\x03abc")


@pytest.mark.parametrize("miss", [0, 2**-31, 2**-30, 2**-30 + 2**-52, 1])
def test_narrowing_long_vectors_changes_no_verdict(miss, monkeypatch):
    given = {str(k): tuple([k + 0.5] * 100) for k in range(2)}
    found = dict.fromkeys(given, (1.0,) * 37 + (1 + miss,) + (1 - 2 ** (-31),) * 62)
    quick = checks.check_average(given, found, 2**-30), checks.check_mean_kept(given, found, 9)
    assert bool(quick[0]) == (miss > 2**-30)
    monkeypatch.setattr(checks, "_FEW", 1000)
    assert quick == (
        checks.check_average(given, found, 2**-30),
        checks.check_mean_kept(given, found, 9),
    )
