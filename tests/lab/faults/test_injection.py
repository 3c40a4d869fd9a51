"""What each fault does, in the simulator."""

import itertools
import json

import networkx as nx
import pytest

import equipoise
from equipoise_node import Algorithm, Links, Outbox
from equipoise_node.edge.injector import Injector
from equipoise_node.protocol.messages import LinkFault
from tests.services import FIVE, essence
from tests.support import cli

PAIR = nx.DiGraph([("a", "b"), ("b", "a")])


def simulate(*faults, graph=FIVE, delivery="reliable", algorithm="self-loop-addition", **options):
    plan = {"delivery": delivery, "fault": list(faults)}
    return equipoise.run(graph, algorithm=algorithm, backend="simulate", faults=plan, **options)


def losses(fault, *, dense=False):
    """The (direction, writer, round) of each message that the algorithm never got."""
    heard = set()

    class Chatter(Algorithm):
        links = Links.MIRROR

        def start(self):
            if self.round > 6:
                return Outbox()
            mail = dict.fromkeys(self.out_neighbours, self.round)
            return Outbox(mail, mail, again=True, dense=(6 - self.round) * dense)

        def step(self, inbox):
            for direction in ("forward", "reverse"):
                heard.update((direction, *letter) for letter in getattr(inbox, direction).items())
            return self.start()

    result = simulate(fault, graph=PAIR, delivery="best-effort", algorithm=Chatter)
    lost = set(itertools.product(("forward", "reverse"), "ab", range(1, 7))) - heard
    assert result.faults[fault["kind"]] == (1 if fault["kind"] == "partition" else len(lost))
    return lost


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("kind", ["drop", "corrupt"])
def test_exactly_the_named_direction_and_rounds_are_hit(kind, dense):
    fault = {"kind": kind, "edges": [["a", "b"]], "first_round": 3, "last_round": 4}
    assert losses(fault, dense=dense) == {("forward", "a", 3), ("forward", "a", 4)}
    fault = {"kind": kind, "edges": [["a", "b"]], "direction": "reverse", "first_round": 6}
    assert losses(fault, dense=dense) == {("reverse", "b", 6)}


def test_a_partition_cuts_both_ways():
    lost = losses({"kind": "partition", "agents": ["a"], "round": 2, "last_round": 2})
    assert lost == set(itertools.product(("forward", "reverse"), "ab", [2]))


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "drop", "probability": 0.5},
        {"kind": "drop", "round": 2},
        {"kind": "drop", "probability": 0.4, "burst": 4},
        {"kind": "corrupt", "probability": 0.5},
        {"kind": "duplicate"},
        {"kind": "delay", "seconds": 2, "jitter": 2},
        {"kind": "partition", "agents": ["1"], "round": 2, "seconds": 30},
        {"kind": "crash", "agent": "3", "round": 1},
        {"kind": "pause", "agent": "2", "round": 4, "seconds": 30},
        {"kind": "coordinator-crash", "round": 5, "seconds": 10},
        {"kind": "broker-restart", "round": 3, "seconds": 10},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_transient_fault_fires_and_changes_nothing(fault):
    result = simulate(fault)
    assert {kind for kind, count in result.faults.items() if count} == {fault["kind"]}
    assert essence(result) == essence(simulate())


def test_faults_that_overlap_on_one_agent_all_strike():
    crashes = [{"kind": "crash", "agent": "5", "round": r, "seconds": 1} for r in (3, 3, 4)]
    result = simulate(*crashes, {"kind": "pause", "agent": "5", "round": 4, "seconds": 1})
    assert (result.agents["5"]["restarts"], result.faults["pause"]) == (3, 1)
    assert essence(result) == essence(simulate())


def test_the_seed_drives_the_faults():
    counts = [simulate({"kind": "drop", "probability": 0.5}, seed=s).faults for s in (1, 1, 2)]
    assert counts[0] == counts[1] != counts[2]


@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1.25), (5.0, 5.0)])
def test_bursts_have_the_stated_rate_and_length(burst, mean_run):
    injector = Injector("u", 0, (LinkFault(1, "drop", ("v",), (), 0.2, burst=burst),))
    lost = [injector.fate("forward", "v", round, 0, None).lost for round in range(1, 30_000)]
    runs = sum(key for key, _ in itertools.groupby(lost))
    assert sum(lost) / len(lost) == pytest.approx(0.2, abs=0.02)
    assert sum(lost) / runs == pytest.approx(mean_run, rel=0.1)


def test_an_edge_that_never_delivers_is_named():
    result = simulate({"kind": "drop", "edges": [["2", "4"]]})
    assert result.status == "unfinished"
    assert "along the edge 2→4 never reaches agent 4" in result.reason
    assert result.faults["drop"] > 1


def test_a_pause_past_the_time_out_names_the_agent():
    result = simulate({"kind": "pause", "agent": "2", "round": 2, "seconds": 100}, timeout=10)
    assert "nothing moved for 10 s in round 2: agent 2 " in result.reason


def test_best_effort_says_what_broke_and_by_how_much():
    fault = {"kind": "drop", "edges": [["1", "2"]], "first_round": 2}
    result = simulate(fault, delivery="best-effort", algorithm="imbalance-correcting")
    assert (result.status, result.verified) == ("invalid", False)
    assert result.weights["1", "2"] == 4
    assert "agent 2" in result.reason and "2" in result.reason.replace("agent 2", "")


def test_a_fault_that_never_fires_is_a_warning():
    with pytest.warns(UserWarning, match=r"fault 1 \(crash\) never fired: the run ended in round"):
        assert simulate({"kind": "crash", "agent": "1", "round": 900}).faults["crash"] == 0


def test_the_survivors_find_weights_and_the_folder_has_their_graph(tmp_path):
    result = simulate({"kind": "leave", "agent": "5", "round": 4}, out=tmp_path / "run")
    rest = equipoise.read_graph(FIVE).subgraph("1234")
    assert result.weights == simulate(graph=rest).weights
    assert result.rounds == 3 + simulate(graph=rest).rounds
    assert set(equipoise.read_graph(tmp_path / "run/final-graph.json").edges) == set(rest.edges)
    assert json.loads(cli("verify", tmp_path / "run", "--json").stdout)["verified"]


def test_a_cut_may_leave_no_weights_to_find():
    result = simulate({"kind": "cut", "edges": [["5", "3"]], "round": 4})
    assert (result.status, result.verified) == ("infeasible", True)
    assert "After the faults of round 4" in result.reason and "4→5" in result.reason
