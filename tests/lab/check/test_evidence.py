"""True evidence passes and is explained; no forgery does."""

from itertools import combinations, product

import pytest

from equipoise.check.evidence import check_no, culprits, explain_no
from equipoise.check.structure import (
    check_blocked,
    check_cycle_set,
    check_decomposition,
    check_period,
    check_rules_out,
    connects,
)
from equipoise.graphs.topology import Topology


def graph(edges, vertices=""):
    return Topology.of(dict.fromkeys(map(tuple, edges.split()), 1), vertices)


def overload(senders, receivers, regularity=1, self_loops=False):
    return {
        "kind": "overload",
        "regularity": regularity,
        "self_loops": self_loops,
        "senders": list(senders),
        "receivers": list(receivers),
    }


CHORD = graph("ab bc ca ac")
TAIL = graph("ab ba bc")
DEAD_END = {"kind": "no-cycle", "edge": ["b", "c"], "closed": ["c"]}
CROWDED = {"kind": "crowded", "regularity": 1, "agent": "a"}


@pytest.mark.parametrize(
    ("topology", "evidence", "words"),
    [
        (TAIL, DEAD_END, ["Edge b→c", "c reaches nobody", "--largest-component"]),
        (CHORD, overload("b", "c", 7), ["b can send only to agent c", "edge a→c", "--self-loops"]),
        (CHORD, overload("bc", "ac"), ["b can receive only from agent a", "edge a→c"]),
        (CHORD, CROWDED, ["a→b and a→c", "larger --regularity, at least 2"]),
        (CHORD, overload("", "c"), ["Agent c can receive a weight of 1", "at least 2"]),
        (CHORD, overload("b", "bc", 1, True), ["2 edges a→b and a→c", "at least 2"]),
        (graph("ab ba ac ca"), overload("bc", "a"), ["b and c can send only to agent a"]),
        (graph("ab ba", "c"), overload("c", ""), ["Agent c can send to nobody"]),
        (TAIL, overload("c", "c", 5, True), ["edge b→c", "--largest-component"]),
    ],
)
def test_true_evidence_passes_and_is_explained(topology, evidence, words):
    assert check_no(topology, evidence) == []
    sentence = explain_no(topology, evidence)
    assert [word for word in words if word not in sentence] == [], sentence


def test_the_culprits_are_the_confined_agents_and_the_starved_edges():
    assert culprits(CHORD, overload("b", "c")) == (("b", "c"), (("a", "c"),))
    assert culprits(TAIL, DEAD_END) == (("c",), (("b", "c"),))
    assert culprits(CHORD, CROWDED) == (("a",), (("a", "b"), ("a", "c")))


def test_long_lists_are_abbreviated():
    leaves = [str(leaf) for leaf in range(1, 1000)]
    star = Topology.of({edge: 1 for leaf in leaves for edge in (("0", leaf), (leaf, "0"))})
    assert "1, 2, 3, 4, 5 and 994 more" in explain_no(star, overload(leaves, "0"))


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        (DEAD_END, "edge c→a leaves"),
        (DEAD_END | {"closed": list("abc")}, "must hold c and not b"),
        (DEAD_END | {"edge": ["b", "a"]}, "b→a is not an edge"),
        (overload("a", "b"), "sender a can also send to c"),
        (overload("b", "c", self_loops=True), "sender b can also send to b"),
        (overload("cc", "a"), "must take 1 and have room for 1"),
        (CROWDED | {"regularity": 2}, "2 out-edges, which is not more than 2"),
        (CROWDED | {"regularity": 0}, "positive whole number"),
        (CROWDED | {"regularity": "1"}, "positive whole number"),
        (overload("z", ""), '"senders" in the evidence is not a list of agents'),
        (overload([["a"]], ""), '"senders" in the evidence is not a list of agents'),
        ({"kind": "no-cycle"}, '"edge" in the evidence'),
        ({"kind": ["overload"]}, "no known kind"),
        (None, "no known kind"),
    ],
)
def test_false_or_damaged_evidence_is_refused(evidence, words):
    assert words in "\n".join(check_no(CHORD, evidence))


def test_no_overload_at_all_passes_where_weights_exist():
    subsets = [chosen for size in range(4) for chosen in combinations("abc", size)]

    def any_passes(topology, regularity, self_loops):
        claims = (overload(*sets, regularity, self_loops) for sets in product(subsets, subsets))
        return any(not check_no(topology, claim) for claim in claims)

    assert any_passes(CHORD, 1, True)
    assert not any_passes(CHORD, 2, True)
    assert not any_passes(graph("ab bc ca ba cb ac"), 2, False)


def test_evidence_must_answer_the_question_that_was_asked():
    assert check_rules_out(CHORD, overload("b", "c"), regularity=None, self_loops=False) == []
    assert check_rules_out(CHORD, overload("b", "c"), regularity=2, self_loops=True)
    assert check_rules_out(CHORD, CROWDED, regularity=1, self_loops=True) == []
    assert check_rules_out(CHORD, CROWDED, regularity=2, self_loops=True)
    assert check_rules_out(CHORD, CROWDED, regularity=None, self_loops=True)


def test_blocks_prove_only_what_is_blocked():
    senders, receivers = {"a": 0, "b": 1, "c": 2}, {"b": 0, "c": 1, "a": 2}
    assert check_blocked(CHORD, [("a", "c")], senders, receivers) == []
    assert "a→b is said" in check_blocked(CHORD, [("a", "b")], senders, receivers)[0]
    assert "a cycle joins" in check_blocked(CHORD, [("a", "b")], senders, senders)[0]
    assert "as many" in check_blocked(CHORD, [], senders, dict.fromkeys("abc", 5))[0]
    assert "every agent" in check_blocked(CHORD, [], {}, {})[0]


def test_cycle_sets_must_be_disjoint_real_and_complete():
    assert check_cycle_set(CHORD, [["abc"], ["ac"]], spanning=False) == []
    assert "every agent" in check_cycle_set(CHORD, [["abc"], ["ac"]], spanning=True)[0]
    assert "twice" in check_cycle_set(CHORD, [["abc", "ac"]], spanning=False)[0]
    assert check_cycle_set(CHORD, [["abc"]], spanning=False) == ["no cycle uses edge a→c"]
    assert "b→a" in check_cycle_set(CHORD, [["abc"], ["acb"]], spanning=False)[0]


def test_a_decomposition_must_add_up():
    weights, swap = {("a", "b"): 2, ("b", "a"): 2}, {"a": "b", "b": "a"}
    assert check_decomposition(weights, [(2, swap)]) == []
    assert check_decomposition(weights, [(1, swap)])
    assert check_decomposition(weights, [(3, swap), (-1, swap)])
    assert check_decomposition(weights, [(2, {"a": "b"}), (2, {"b": "a"})])


def test_periods_and_connection():
    depth = {"a": 0, "b": 1, "c": 2}
    assert check_period(graph("ab bc ca"), 3, depth) == []
    assert check_period(CHORD, 3, depth) == ["edge a→c does not keep to the period 3"]
    assert connects(CHORD.vertices, CHORD.edges)
    assert not connects(TAIL.vertices, TAIL.edges)
    assert not connects(TAIL.vertices, graph("ab ba cb").edges)
