import subprocess
import sys
from random import Random

import networkx as nx
import numpy as np
import pytest

import equipoise
from equipoise.graphs.families import generate
from equipoise_node import Algorithm
from tests.services import CHORD, essence
from tests.support import EXAMPLES, cli

RING = nx.cycle_graph("abc", nx.DiGraph)
NINE = {"a": 9, "b": 0, "c": 0}


def average(graph=CHORD, values=NINE, **options):
    return equipoise.average(graph, values, backend="simulate", **options)


def test_chord_gives_3_and_not_the_4_of_row_stochastic_weights():
    result = equipoise.average(CHORD, NINE)
    assert result.verified and result.seconds["averaging"] > 0
    assert result.values == pytest.approx(dict.fromkeys("abc", 3), abs=1e-6)
    assert essence(result) == essence(average())


@pytest.mark.parametrize("seed", range(12))
def test_the_tolerance_is_guaranteed(seed):
    dice = Random(seed)
    graph = generate(dice.choice(["random", "radio", "ladder", "ring"]), 2 * seed + 5, seed=seed)
    values = {name: [dice.uniform(-100, 100), dice.choice([0, 1])] for name in graph.vertices}
    tolerance = 10.0 ** -dice.randint(0, 9)
    mean = [sum(column) / len(values) for column in zip(*values.values(), strict=True)]
    for vector in average(graph, values, tolerance=tolerance).values.values():
        assert vector == pytest.approx(mean, abs=tolerance, rel=0)


def test_a_spread_that_holds_still_for_a_while_is_not_taken_for_the_end():
    ring = nx.cycle_graph(80, nx.DiGraph)
    assert average(ring, {v: v // 40 for v in ring}, tolerance=0.9).verified


@pytest.mark.filterwarnings("ignore:after the iterations asked for")
@pytest.mark.parametrize("iterations", [0, 1, 300])
def test_exactly_n_iterations_are_n_products_with_the_matrix(iterations):
    result = average(iterations=iterations)
    expected = [9, 0, 0]
    for _ in range(iterations):
        expected = result.to_numpy().T @ expected
    assert (result.verified, result.iterations) == (True, iterations)
    assert result.to_json()["within_tolerance"] is (iterations == 300)
    assert list(result.values.values()) == pytest.approx(list(expected))


def test_values_may_be_given_by_row_only_beside_a_matrix():
    for values in ([9, 0, 0], np.array([9, 0, 0])):
        assert average(np.ones((3, 3)), values).values == pytest.approx({0: 3, 1: 3, 2: 3})
    assert average(np.ones((2, 2)), np.array([[2, 0], [0, 4]])).values[1] == pytest.approx((1, 2))
    with pytest.raises(equipoise.InputError, match="missing for '2'"):
        average(np.ones((3, 3)), [9, 0])
    with pytest.raises(equipoise.InputError, match="a path or a mapping"):
        average(CHORD, [9, 0, 0])


def test_one_agent_and_equal_values_need_no_iteration():
    assert average(nx.empty_graph(1, nx.DiGraph), {0: 7}).values == {0: 7}
    assert average(values=dict.fromkeys("abc", 2)).iterations == 0


@pytest.mark.parametrize("algorithm", ["load-pushing", "self-loop-addition", "topology-flooding"])
def test_periodic_weights_are_refused_before_it_starts(algorithm):
    with pytest.raises(equipoise.InputError, match="periodic"):
        average(RING, algorithm=algorithm)


def test_a_periodic_graph_is_fine_if_the_weights_get_a_loop():
    assert average(RING).verified
    path = nx.path_graph("abc").to_directed()
    assert average(path, algorithm="self-loop-addition").verified


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"graph": nx.DiGraph(["ab", "ba", "cc"])}, "2 separate components"),
        ({"algorithm": "tree-balancing"}, "only balances"),
        ({"tolerance": 0}, "above 0"),
        ({"values": NINE | {"a": 1e18}}, "floating point cannot tell"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(equipoise.InputError, match=words):
        average(**options)


def test_no_weights_means_no_averaging():
    result = average(algorithm="load-pushing")
    assert result.status == "infeasible"
    with pytest.raises(equipoise.NoWeightsError, match="a→c"):
        _ = result.values


def test_best_effort_loss_moves_the_mean_and_the_checker_says_so():
    loss = {"kind": "drop", "edges": [["a", "b"]], "first_round": 12}
    faults = {"delivery": "best-effort", "fault": [loss]}
    result = average(algorithm="topology-flooding", faults=faults, iterations=50)
    assert result.status == "invalid" and "the mean has moved by" in result.reason


def test_the_survivors_average_their_own_values():
    result = average(faults={"fault": [{"kind": "leave", "agent": "b", "round": 3}]})
    assert result.values == pytest.approx({"a": 4.5, "c": 4.5}, abs=1e-6)


def test_the_least_squares_example_matches_the_central_solution():
    command = [sys.executable, EXAMPLES / "least_squares.py"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(printed.split()[-1]) < 1e-6


def minimise(gradient=lambda x, centre: [x[0] - centre], **options):
    options = {"start": [0], "step_size": 0.05, "backend": "simulate"} | options
    return equipoise.minimise(CHORD, gradient, NINE, **options)


def test_gradient_tracking_takes_any_callable_and_survives_a_crash(tmp_path):
    calm = minimise()
    crash = {"kind": "crash", "agent": "a", "round": calm.rounds - 20}
    assert calm.values == pytest.approx(dict.fromkeys("abc", 3), abs=1e-5)
    assert essence(minimise(faults={"fault": [crash]}, out=tmp_path / "run")) == essence(calm)
    assert cli("verify", tmp_path / "run").returncode == 0


def test_gradient_tracking_says_what_went_wrong():
    assert "smaller step_size" in minimise(step_size=5).reason
    assert "the gradient has 2 numbers, but x has 1" in minimise(lambda x, _: [0, 0]).reason
    with pytest.raises(equipoise.InputError, match=r"FILE\.py:function"):
        minimise(backend="processes")


def test_too_few_iterations_are_a_warning_and_junk_is_invalid():
    class Junk(Algorithm):
        goal = "values"

        def finish(self):
            self.output["value"] = (1234,)

    with pytest.warns(UserWarning, match="agent a is 6 from the true mean"):
        average(iterations=0)
    with pytest.warns(UserWarning, match="after the iterations asked for"):
        minimise(step_size=5, iterations=20)
    assert "outside the range" in average(algorithm=Junk, iterations=5).reason
