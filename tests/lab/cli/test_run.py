import json
import os
import pty
import subprocess
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import equipoise
from tests.services import FIVE, essence
from tests.support import BIN, cli, cli_here

OWN = """
from equipoise_node import Algorithm, Sequence
print("loading")

class Text(Algorithm):
    links = "mirror"

class Idle(Algorithm):
    pass
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "own.py").write_text(OWN)

    def run(text, *flags, command=cli):
        (tmp_path / "graph.txt").write_text(text)
        return command("run", "graph.txt", "--backend=simulate", *flags, cwd=tmp_path)

    return run


def test_json_is_alone_on_standard_output_and_is_stored(run, tmp_path):
    done = run(FIVE.read_text(), "--algorithm=self-loop-addition", "--json", "--export=w.npy")
    result = json.loads(done.stdout)
    (folder,) = (tmp_path / "runs").iterdir()
    assert result == json.loads((folder / "result.json").read_text())
    assert result["imbalance"] == ["6", "4", "4", "4", "4", "4", "0"]
    assert result["weights"][:2] == [["1", "2", "1"], ["2", "3", "1/2"]]
    assert np.load(tmp_path / "w.npy")[2, 0] == 5 / 6
    assert equipoise.read_graph(folder / "weights.csv")["3"]["1"]["weight"] == Fraction(5, 6)


def test_an_edge_on_no_cycle_is_a_no(run):
    done = run("a b\nb a\nb c\n")
    assert done.returncode == 1
    assert "b→c" in done.stdout and "--largest-component" in done.stdout
    assert run("a b\nb a\nb c\n", "--largest-component").returncode == 0


def test_a_run_at_its_limit_says_how_far_it_got_and_what_to_try(run):
    ladder = cli_here("generate", "ladder", 45).stdout
    done = run(ladder, "--algorithm=imbalance-correcting", "--max-rounds=50", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["rounds"]) == (3, "unfinished", 50)
    assert f"an imbalance of {result['imbalance'][-1]} left" in result["reason"]
    assert "tree-balancing" in result["reason"]


@pytest.mark.parametrize(
    ("text", "flag", "words"),
    [
        ("", "--json", "graph.txt"),
        ("a b\nb\n", "--json", "line 2"),
        ("a b\nb a\n", "--algorithm=nope", "choose from fast-mixing"),
        ("a b\nb a\n", "--algorithm=graph.txt:X", "graph.txt, line 1: SyntaxError"),
        ("a b\nb a\n", "--regularity=3", "for load-pushing"),
        ("a b\nb a\n", "--regularity=x", "whole number"),
        ("a b\nb a\n", "--max-rounds=0", "from 1 up"),
        ("a b\nb a\n", "--timeout=nan", "above 0"),
        ("a b\nb a\n", "--one-way", "against the edges"),
        ("a b\nb a\n", "--export=w.xyz", "cannot export"),
        ("a b\nb a\n", "--algorithm=own.py:Text", "Links.MIRROR, not text"),
        ("a b\nb a\n", "--algorithm=own.py:Sequence", "no `stages`"),
        ("a b -2\nb a 1\n", "--initial-weights", "a→b weighs -2"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(run, tmp_path, text, flag, words):
    done = run(text, flag, command=cli_here)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines()[-1].startswith("error: ") and words in done.stderr
    assert not (tmp_path / "runs").exists()


def test_the_order_of_lines_does_not_matter(run):
    lines = cli_here("generate", "random", 12).stdout.splitlines(keepends=True)
    first, second = (
        json.loads(run("".join(each), "--json").stdout) for each in (lines, lines[::-1])
    )
    assert first["verified"] and essence(first) == essence(second)


def test_a_terminal_gets_a_progress_line(tmp_path):
    (tmp_path / "ladder").write_text(cli_here("generate", "ladder", 45).stdout)
    screen, terminal = pty.openpty()
    command = [BIN / "equipoise", "run", "ladder", "--algorithm=imbalance-correcting"]
    with subprocess.Popen(command, stderr=terminal, cwd=tmp_path) as process:
        os.close(terminal)
        seen = b""
        while b"agents active \xc2\xb7 imbalance" not in seen:
            seen += os.read(screen, 4096)
        process.terminate()
    os.close(screen)
    assert b"\r\x1b[Kround " in seen


def test_a_result_speaks_of_the_callers_own_vertices():
    graph = nx.DiGraph([((0, 1), 10), (10, 2), (2, (0, 1)), ((0, 1), 2)])
    result = equipoise.run(graph, algorithm="self-loop-addition", backend="simulate")
    assert result.weights[(0, 1), 10] == Fraction(1, 2)
    assert result.vertices == [2, 10, (0, 1)]
    assert result.to_numpy()[2, 1] == 0.5 and result.to_numpy()[1, 2] == 0
    assert result.to_networkx()[2][0, 1]["weight"] == 1
    no = equipoise.run(graph, algorithm="load-pushing", backend="simulate")
    with pytest.raises(equipoise.NoWeightsError, match=r"\(0, 1\)→2"):
        no.to_numpy()


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1, nx.DiGraph),
        nx.DiGraph(["ab", "ba"]),
        nx.DiGraph(["ab", "ba", "cd", "de", "ec"]),
    ],
    ids=["one agent", "two agents", "two rings"],
)
def test_the_smallest_graphs_on_real_processes(graph):
    assert equipoise.run(graph).status == "doubly-stochastic"


def test_what_an_algorithm_prints_stays_out_of_the_json(run):
    done = run("a b\nb a\n", "--algorithm=own.py:Idle", "--json")
    assert json.loads(done.stdout)["status"] == "balanced" and "loading" in done.stderr


def test_a_closed_pipe_loses_neither_the_export_nor_the_status(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [BIN / "equipoise", "run", FIVE, "--backend=simulate", "--export=w.csv"]
    assert subprocess.run(command, stdout=writer, cwd=tmp_path).returncode == 0
    os.close(writer)
    before = (tmp_path / "w.csv").read_bytes()
    assert "own input" in cli("run", "w.csv", "--export=./w.csv", cwd=tmp_path).stderr
    assert (tmp_path / "w.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("import beside_it", "No module named 'beside_it'; the file is loaded alone"),
        ("def start(self): return Outbox(again=True)\n    step = lambda s, _: s.start()", "stops"),
        ("def finish(self): self.outgoing[self.name] = 1", "declare `adds_loops = True`"),
    ],
)
def test_a_first_algorithms_usual_slips_name_their_mend(tmp_path, body, words):
    (tmp_path / "ring").write_text("a b\nb a\n")
    source = f"from equipoise_node import *\nclass Mine(Algorithm):\n    {body}\n"
    (tmp_path / "mine.py").write_text(source)
    flags = ["--algorithm=mine.py:Mine", "--backend=simulate", "--max-rounds=20"]
    done = cli("run", "ring", *flags, cwd=tmp_path)
    assert done.returncode in (2, 3)
    assert words in " ".join((done.stdout + done.stderr).split())
