"""Faults as radios have them, seen by a method that notes what it hears."""

from itertools import pairwise
from typing import ClassVar

import networkx as nx
import pytest

import equipoise
from equipoise_node import Method
from tests.support import EXAMPLES, cli

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PAIR = nx.DiGraph([("a", "b", {"weight": 0.75}), ("b", "a", {"weight": 1})])
TRACE = """{"location": "here"}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11 16:00:00,a,b,11,-70,1.0,100
2018-01-11 16:00:00,b,a,11,-70,1.0,100
2018-01-11 16:00:10,a,b,11,-90,0.0,100
2018-01-11 16:00:20,a,b,11,-70,1.0,100
"""


def heard(*faults, iterations=20, delivery="best-effort", **options):
    """For each agent, by iteration: what it heard, which is the iteration in which it was sent."""

    class Listener(Method):
        log: ClassVar = {"a": {}, "b": {}}

        def update(self, heard):
            for (number,) in heard.values():
                self.log[self.name][self.iterations] = number
            self.state = (self.iterations + 1.0,)

    plan = {"delivery": delivery, "fault": list(faults)}
    options |= {"method": Listener, "iterations": iterations, "backend": "lockstep"}
    equipoise.average(PAIR, {"a": 0, "b": 0}, faults=plan, **options)
    return Listener.log


def test_a_fault_of_the_task_counts_its_rounds_from_there():
    log = heard({"kind": "drop", "during": "task", "first_round": 3, "last_round": 5})
    assert set(range(20)) - set(log["a"]) == {2, 3, 4}


def test_a_fault_keeps_to_its_stage():
    def run(during):
        plan = {"fault": [{"kind": "duplicate", "during": during}]}
        graph, values = EXAMPLES / "five-agents.edges", EXAMPLES / "five-agents.csv"
        return equipoise.average(graph, values, iterations=10, faults=plan, backend="simulate")

    weights, task = run("weights"), run("task")
    assert task.faults["duplicate"] == 10 * 8
    assert weights.faults["duplicate"] == weights.messages - 10 * 8


def test_each_edge_loses_what_its_weight_leaves():
    log = heard({"kind": "drop", "probability": "graph", "during": "task"}, iterations=2000)
    assert len(log["a"]) == 2000
    assert len(log["b"]) == pytest.approx(1500, abs=60)


def test_a_trace_is_replayed_in_time_and_kept_with_the_run(tmp_path):
    (trace := tmp_path / "t.k7").write_text(TRACE)
    fault = {"kind": "drop", "trace": str(trace), "round_seconds": 2, "during": "task"}
    log = heard(fault, out=tmp_path / "run")
    assert (set(range(20)) - set(log["b"]), len(log["a"])) == ({5, 6, 7, 8, 9}, 20)
    trace.unlink()
    assert cli("report", tmp_path / "run").returncode == 0


@pytest.mark.parametrize("delivery", ["reliable", "best-effort"])
def test_late_messages_are_never_later_than_said_nor_older_than_one_delivered(delivery):
    late = {"kind": "late", "rounds": 3, "probability": 0.7, "during": "task"}
    log = heard(late, iterations=300, delivery=delivery)["b"]
    assert {now - sent for now, sent in log.items()} == {0, 1, 2, 3}
    assert all(a < b for a, b in pairwise(log.values()))
    assert log != heard(late, iterations=300, delivery=delivery, seed=1)["b"]


def test_a_liar_falsifies_only_what_it_sends():
    def lies(**how):
        log = heard({"kind": "lie", "agent": "a", **how}, iterations=200)
        assert all(now == sent for now, sent in log["a"].items())
        return log["b"]

    assert set(lies(value=-4).values()) == {-4}
    assert {said - now for now, said in lies(offset=2.5).items()} == {2.5}
    assert len({said - now for now, said in lies(noise=1).items()}) == 200


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ('kind = "late"', "needs rounds"),
        ('kind = "late"\nrounds = 0', "from 1 up"),
        ('kind = "lie"\nagent = "a"', "one of value, offset and noise"),
        ('kind = "lie"\nagent = "a"\nvalue = 1\nduring = "weights"', "only during the task"),
        ('kind = "drop"\nduring = "tasks"', "did you mean 'task'"),
        ('kind = "drop"\nprobability = "graf"', '"graph"'),
        ('kind = "drop"\nround_seconds = 2', "needs a trace"),
        ('kind = "drop"\ntrace = "absent.k7"', "absent.k7"),
        ('kind = "drop"\ntrace = "bad.k7"', "bad.k7, line 5: the delivery ratio 70"),
    ],
)
def test_mistakes_name_their_line(tmp_path, fault, cause):
    (tmp_path / "bad.k7").write_text(TRACE.replace("0.0,100", "70,100"))
    (tmp_path / "f.toml").write_text(f"\n[[fault]]\n{fault}\n")
    with pytest.raises(equipoise.InputError, match=r"f\.toml, line 2") as caught:
        equipoise.run(PAIR, faults=tmp_path / "f.toml", backend="simulate")
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("algorithm", "faults", "cause"),
    [
        ("uniform", 'kind = "drop"', "baseline"),
        ("metropolis", 'kind = "drop"', "baseline"),
        ("fast-mixing", 'kind = "late"\nrounds = 1', "falsify"),
        ("fast-mixing", 'kind = "lie"\nagent = "1"\nvalue = 0', "falsify"),
        ("fast-mixing", 'kind = "drop"\nduring = "task"', "during"),
    ],
)
def test_a_standing_network_refuses_what_would_spoil_it(tmp_path, algorithm, faults, cause):
    (tmp_path / "f.toml").write_text(f"[[fault]]\n{faults}")
    flags = "--algorithm", algorithm, "--faults", "f.toml", "--out", "out"
    done = cli("serve", EXAMPLES / "five-agents.edges", *flags, cwd=tmp_path, timeout=60)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
