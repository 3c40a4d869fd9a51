"""`equipoise analyze`, as a user runs it."""

import json

from equipoise.check.evidence import check_no
from equipoise.check.weights import check_regular
from equipoise.graphs.load import load_graph
from tests.support import EXAMPLES, cli, cli_here

CHORD = "a b\nb c\nc a\na c\n"


def answers(text, *options, status=0):
    done = cli_here("analyze", "-", "--json", *options, input=text)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def test_the_json_of_the_papers_running_example():
    found = answers((EXAMPLES / "five-agents.edges").read_text())
    expected = {
        "format": 1,
        "vertices": 5,
        "edges": 8,
        "self_loops": 0,
        "strongly_connected": True,
        "balanceable": True,
        "doubly_stochasticable": False,
        "ds": None,
        "p": 4,
        "blocking_edges": [["2", "3"], ["4", "1"], ["4", "3"]],
        "doubly_stochasticable_with_zeros": True,
    }
    assert {key: found[key] for key in expected} == expected
    assert "ds_cycle_set" not in found


def test_a_no_names_the_edge_and_the_loop_that_mends_it():
    done = cli("analyze", "-", "--cycles", "--all-cycles", "--weights", input=CHORD)
    assert done.returncode == 0
    for words in ("no weight for edge a→c", "self-loop at agent b", "a→b→c→a", "c→a  2", "b→b  1"):
        assert words in done.stdout


def test_the_chord_as_a_matrix_is_not_transposed():
    found = answers("0,1,1\n0,0,1\n1,0,0\n", "--format", "matrix", "--all-cycles")
    first, second, third = sorted({u for u, _, _ in found["all_cycles_weights"]})
    assert found["blocking_edges"] == [[first, third]]
    assert [first, second, "1"] in found["all_cycles_weights"]


def test_zero_is_no_link():
    text = "1 2 0.8\n2 1 0.7\n2 3 0.4\n3 1 0.0\n3 2 0.0\n"
    found = answers(text, "--cycles", "--all-cycles", status=1)
    assert (found["edges"], found["balanceable"], found["p"]) == (3, False, None)
    assert found["principal_cycle_set"] is found["all_cycles_weights"] is None
    assert "agent 3 reaches nobody" in cli("analyze", "-", input=text).stdout
    assert answers(text, "--largest-component")["ds"] == 1


def test_a_torus_with_every_edge_listed_twice():
    found = answers("".join(f"{u} {u ^ bit}\n" for u in range(4) for bit in (1, 1, 2, 2)))
    assert (found["edges"], found["ds"]) == (8, 2)


def test_separate_rings_have_weights_but_are_periodic():
    shown = cli("analyze", "-", input="a b\nb c\nc a\nd e\ne d\n").stdout
    assert "doubly stochasticable  yes" in shown
    assert "averaging would never settle" in shown
    assert "that of agent d: 2 vertices, 2 edges, ds = 1, p = 1" in shown


def test_a_regularity_sets_the_exit_status_and_either_answer_can_be_checked_again():
    path = EXAMPLES / "load-pushing.edges"
    yes = answers(path.read_text(), "--regularity", "3", "--weights")
    weights = {(u, v): int(weight) for u, v, weight in yes["whole_weights"]["regular"]}
    assert check_regular(load_graph(path), weights, regularity=3, may_add_loops=False) == []
    no = answers(path.read_text(), "--regularity", "1", status=1)
    assert (yes["regular"], no["regular"]) == (True, False)
    assert check_no(load_graph(path), no["evidence"]["regular"]) == []


def test_too_many_cycles_are_refused_in_one_line():
    done = cli("analyze", EXAMPLES / "five-agents.edges", "--all-cycles", "--max-cycles", 3)
    assert (done.returncode, done.stdout) == (2, "")
    assert "more than 3 cycles" in done.stderr.splitlines()[-1]
