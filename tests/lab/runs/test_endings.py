"""A run that cannot succeed ends early, and says what stands in its way."""

import networkx as nx
import pytest

import equipoise
from equipoise_node.algorithms.imbalance_correcting import ImbalanceCorrecting
from tests.support import EXAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIVE = EXAMPLES / "five-agents.edges", EXAMPLES / "five-agents.csv"


@pytest.mark.parametrize("backend", ["lockstep", "simulate"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [({"method": "trimmed"}, "disagree by"), ({"algorithm": "metropolis"}, "from the true mean")],
)
def test_values_that_stand_still_end_the_run(options, cause, backend):
    result = equipoise.average(*FIVE, backend=backend, **options)
    assert result.status == "unfinished" and result.rounds < 1000
    assert "stopped changing" in result.reason and cause in result.reason


def test_ranges_that_stay_the_same_while_values_travel_do_not():
    ring = nx.cycle_graph(300, nx.DiGraph)
    values = {v: float(v < 150) for v in ring}
    result = equipoise.average(ring, values, method="push-sum", tolerance=0.999, backend="lockstep")
    assert result.verified and result.iterations > 128


def test_the_limit_gives_no_advice_on_a_tolerance_that_is_not_in_use():
    result = equipoise.average(*FIVE, iterations=50, max_rounds=100, backend="lockstep")
    assert "50 iterations" in result.reason and "tolerance" not in result.reason


def test_a_method_without_weights_is_not_refused_for_the_lack_of_them():
    graph = nx.DiGraph([(1, 2), (2, 3), (3, 2)])
    result = equipoise.average(graph, {1: 1, 2: 2, 3: 3}, method="push-sum", backend="lockstep")
    assert result.status == "infeasible"
    assert (
        "Values cannot reach every agent" in result.reason
        and "from agent 2 to agent 1" in result.reason
    )


def test_a_balancer_may_have_an_attribute_named_promises():
    class Own(ImbalanceCorrecting):
        promises = "to balance"

    assert equipoise.run(FIVE[0], algorithm=Own, backend="lockstep").verified


@pytest.mark.parametrize(("offset", "iterations", "fired"), [(1, 5, 1), (0, 5, 0), (1, None, 0)])
def test_a_lie_fires_only_if_it_changes_a_message(offset, iterations, fired):
    faults = {"fault": [{"kind": "lie", "agent": "1", "offset": offset, "round": 1}]}
    result = equipoise.average(*FIVE, faults=faults, iterations=iterations, backend="lockstep")
    assert result.faults["lie"] == fired
