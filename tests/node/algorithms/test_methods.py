"""Each method against a few lines of matrix arithmetic, and against what it is known for."""

import networkx as nx
import numpy as np
import pytest

import equipoise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRAPH = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 1), (1, 3), (2, 0), (3, 0), (3, 2), (3, 4), (4, 2)])
HEARS = nx.to_numpy_array(GRAPH, range(5)).T + np.eye(5)
BY_ROW, BY_COLUMN = HEARS / HEARS.sum(1, keepdims=True), HEARS / HEARS.sum(0)
VALUES = np.random.default_rng(0).normal(size=(5, 2))
CURVATURE = np.arange(1, 6)[:, None] / 3
LOSSY = {
    "delivery": "best-effort",
    "fault": [
        {"kind": "drop", "probability": 0.5, "during": "task"},
        {"kind": "late", "probability": 0.5, "rounds": 4, "during": "task"},
    ],
}


def average(graph=GRAPH, values=VALUES, **options):
    return equipoise.average(graph, dict(enumerate(values)), backend="lockstep", **options)


def minimise(**options):
    def gradient(x, own):
        return [own[0] * (a - b) for a, b in zip(x, own[1:], strict=True)]

    data = dict(enumerate(np.c_[CURVATURE, VALUES]))
    return equipoise.minimise(
        GRAPH, gradient, data, start=[0, 0], step_size=0.05, backend="lockstep", **options
    )


def slopes(x):
    return CURVATURE * (x - VALUES)


def ends(result):
    return np.array([result.values[agent] for agent in result.vertices])


def test_consensus_is_a_power_of_the_weights():
    result = average(iterations=7)
    assert ends(result) == pytest.approx(np.linalg.matrix_power(result.to_numpy().T, 7) @ VALUES)


@pytest.mark.parametrize("method", ["push-sum", "ratio-consensus"])
def test_push_sum_is_a_ratio_of_two_powers_and_finds_no_weights(method):
    power, result = np.linalg.matrix_power(BY_COLUMN, 7), average(method=method, iterations=7)
    assert ends(result) == pytest.approx(power @ VALUES / power.sum(1, keepdims=True))
    assert (result.status, result.messages) == ("averaged", 7 * len(GRAPH.edges))


@pytest.mark.parametrize("seed", range(3))
def test_running_sums_survive_the_loss_that_makes_push_sum_drift(seed):
    exact, drifting = (
        average(method=method, iterations=600, faults=LOSSY, seed=seed)
        for method in ("ratio-consensus", "push-sum")
    )
    assert abs(ends(exact) - VALUES.mean(0)).max() < 1e-9
    assert abs(ends(drifting) - VALUES.mean(0)).max() > 1e-3
    assert (exact.verified, drifting.verified) == (True, False)


def test_running_sums_stop_by_themselves_under_loss():
    result = average(method="ratio-consensus", faults=LOSSY)
    assert result.verified
    assert abs(ends(result) - VALUES.mean(0)).max() < 1e-6


def test_trimming_drops_the_extremes_on_either_side():
    x = np.array([0.0, 1, 3, 7, 15, 31])
    result = average(nx.complete_graph(6, nx.DiGraph), x, method="trimmed", iterations=1)
    kept = [x[:-1], *[x[1:-1]] * 4, x[1:]]
    assert ends(result) == pytest.approx([each.mean() for each in kept])


@pytest.mark.parametrize("lie", [{"value": 1e6}, {"offset": -50}, {"noise": 30}])
def test_trimming_withstands_the_liars_that_carry_consensus_away(lie):
    graph, x = nx.complete_graph(9, nx.DiGraph), np.arange(9.0)  # it is 5-robust
    faults = {"fault": [{"kind": "lie", "agent": agent, **lie} for agent in (7, 8)]}
    result = average(graph, x, method="trimmed", params={"liars": 2}, iterations=80, faults=faults)
    honest = ends(result)[:7]
    assert 0 <= honest.min() <= honest.max() <= min(6, honest.min() + 1e-6)
    assert (result.verified, result.checked) == (True, ["range", "agreement"])
    assert not average(graph, x, iterations=80, faults=faults).verified


def test_trimming_is_not_verified_where_the_graph_is_too_thin_to_agree():
    assert not average(method="trimmed", iterations=50).verified


def test_uniform_weights_settle_on_the_wrong_mean():
    result = average(algorithm="uniform", iterations=200)
    assert pytest.approx(BY_ROW) == result.to_numpy().T
    assert ends(result) == pytest.approx(np.linalg.matrix_power(BY_ROW, 200) @ VALUES)
    assert abs(ends(result) - VALUES.mean(0)).min() > 0.01
    assert result.status == "invalid"


def test_metropolis_weighs_two_way_links_alone():
    both = (HEARS * HEARS.T) - np.eye(5)
    expected = both / (1 + np.maximum.outer(both.sum(1), both.sum(1)))
    result = equipoise.run(GRAPH, algorithm="metropolis", backend="lockstep")
    assert result.to_numpy() == pytest.approx(expected + np.diag(1 - expected.sum(1)))
    assert result.status == "invalid"
    star = nx.star_graph(4).to_directed()
    assert equipoise.run(star, algorithm="metropolis", backend="lockstep").verified


def test_gradient_tracking_follows_its_recursion():
    result, x = minimise(iterations=9), np.zeros((5, 2))
    mixing, y = result.to_numpy().T, slopes(x)
    for _ in range(9):
        new = mixing @ x - 0.05 * y
        x, y = new, mixing @ y + slopes(new) - slopes(x)
    assert ends(result) == pytest.approx(x)


def test_the_subgradient_method_follows_its_recursion():
    result, x = minimise(method="subgradient", iterations=9), np.zeros((5, 2))
    for k in range(9):
        x = result.to_numpy().T @ x - 0.05 / np.sqrt(k + 1) * slopes(x)
    assert ends(result) == pytest.approx(x)


def test_push_pull_follows_its_recursion():
    x = np.zeros((5, 2))
    y = slopes(x)
    for _ in range(9):
        new = BY_ROW @ (x - 0.05 * y)
        x, y = new, BY_COLUMN @ y + slopes(new) - slopes(x)
    assert ends(minimise(method="push-pull", iterations=9)) == pytest.approx(x)


def test_tracking_reaches_the_minimum_that_a_constant_step_only_nears():
    minimum = (CURVATURE * VALUES).sum(0) / CURVATURE.sum()
    for method in ("gradient-tracking", "push-pull"):
        result = minimise(method=method, tolerance=1e-9)
        assert result.verified
        assert abs(ends(result) - minimum).max() < 1e-8
    near = minimise(method="subgradient", params={"decay": 0}, iterations=1000)
    assert 1e-3 < abs(ends(near) - minimum).max() < 0.3
    assert not near.verified
