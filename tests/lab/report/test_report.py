"""The command, the verdict, damaged folders, and what the figures hold."""

import json
import math
import os
import random
import subprocess
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import equipoise
from equipoise.errors import InputError
from equipoise.graphs.families import generate
from equipoise.report import charts, drawing, scene, style, words
from equipoise.report.page import write_report
from equipoise.report.record import Record
from equipoise.report.replay import replay_data
from tests.browser import AWKWARD_NAMES, texts_of
from tests.support import BIN, EXAMPLES, cli

CHORD = nx.DiGraph(["ab", "bc", "ca", "ac"])


def simulated(graph, out, **options):
    equipoise.run(graph, backend="simulate", out=out, **options)
    return Record(out)


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_the_command_saves_figures(folder):
    done = cli("report", folder, "--figures", "svg,pdf", "--figures", "png", "--round", 7, "--json")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert answer["status"] == "doubly-stochastic"
    assert answer["report"] == str(folder / "report.html")
    assert sorted(answer["figures"]) == sorted(map(str, (folder / "figures").iterdir()))
    assert len(answer["figures"]) == 12
    assert b"/Type3" not in (folder / "figures/matrix.pdf").read_bytes()
    assert (folder / "figures/progress.png").read_bytes().startswith(b"\x89PNG")
    assert texts_of((folder / "figures/graph.svg").read_bytes())[:8] == list("63351111")
    assert str(folder) not in (folder / "report.html").read_text()


def test_an_interrupted_run_gives_a_report(tmp_path):
    (tmp_path / "own.py").write_text(
        "import signal\n"
        "from equipoise_node import Algorithm, Outbox\n"
        "class Endless(Algorithm):\n"
        "    def start(self):\n"
        "        return Outbox(again=True)\n"
        "    def step(self, inbox):\n"
        "        if (self.view.name, self.round) == ('1', 20):\n"
        "            signal.raise_signal(signal.SIGINT)\n"
        "        return Outbox(dict.fromkeys(self.out_neighbours, 0), again=True)\n"
    )
    options = ["--algorithm", "own.py:Endless", "--backend", "simulate", "--out", "run", "--report"]
    assert cli("run", EXAMPLES / "five-agents.edges", *options, cwd=tmp_path).returncode == 3
    page = (tmp_path / "run/report.html").read_text()
    assert "The run was interrupted." in page
    assert '"round":20' in page


def test_bad_usage_is_one_line(tmp_path):
    done = cli("report", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: {tmp_path} is not a run folder: it has no result.json\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"formats": ["eps"]}, "svg, pdf, png"), ({"round": 13}, "from 0 to 12")],
)
def test_bad_options(folder, options, cause):
    with pytest.raises(InputError, match=cause):
        write_report(folder, **options)


def test_the_page_never_replaces_a_file_of_the_run(folder):
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report(folder, out=folder / "result.json")


def test_the_verdict_is_the_checkers(folder):
    weights = json.loads((folder / "result.json").read_text())["weights"]
    weights[0][2] = "1/2"
    edit(folder / "result.json", weights=weights)
    record = Record(folder)
    assert words.verdict(record)[:2] == ("invalid", "The result failed the check.")
    assert "spectral gap" not in words.facts(record)


def test_a_false_no_blames_nobody(folder):
    evidence = {"kind": "no-cycle", "edge": ["1", "2"], "closed": ["2"]}
    edit(folder / "result.json", status="infeasible", evidence=evidence)
    record = Record(folder)
    assert words.verdict(record).status == "invalid"
    assert not record.blamed_agents


FRAME = {"round": 0, "weights": [], "forward": [], "reverse": []}


@pytest.mark.parametrize(
    ("file", "changes"),
    [
        ("trace.json", {"frames": None}),
        ("trace.json", {"frames": [FRAME | {"forward": [[0, 99]]}]}),
        ("trace.json", {"frames": [FRAME | {"forward": [[-1, 2]]}]}),
        ("trace.json", {"frames": [FRAME | {"weights": [[0, 1, "1/0"]]}]}),
        ("trace.json", {"frames": [FRAME | {"round": 2}, FRAME]}),
        ("trace.json", {"points": [[0, "1", -5, {}]]}),
        ("trace.json", {"events": [{"kind": "<b>", "round": 1, "agents": [], "edges": []}]}),
        ("trace.json", {"attendance": [{"agent": "1", "ticks": 1, "seconds": math.nan}]}),
        ("trace.json", {"samples": {"nobody": []}}),
        ("result.json", {"rounds": "many"}),
        ("result.json", {"seconds": {"rounds": 1}}),
        ("result.json", {"spectral_gap": "wide"}),
        ("result.json", {"warnings": 3}),
        ("settings.json", {"options": {}}),
        ("graph.json", {"nodes": [], "edges": []}),
    ],
)
def test_damage_is_blamed_on_its_file(folder, file, changes):
    edit(folder / file, **changes)
    with pytest.raises(InputError, match=f"{file} is damaged"):
        write_report(folder)
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize("file", ["trace.json", "result.json", "settings.json", "graph.json"])
def test_torn_and_newer_files(folder, file):
    edit(folder / file, format=2)
    with pytest.raises(InputError, match=f"{file} has format 2; it needs a newer"):
        write_report(folder)
    (folder / file).write_text((folder / file).read_text()[:40])
    with pytest.raises(InputError, match=f"{file} is damaged"):
        write_report(folder)


@pytest.mark.filterwarnings("ignore:after the iterations asked for")
def test_the_command_on_the_page_repeats_the_run(tmp_path):
    names = [*AWKWARD_NAMES, 'a "b", c', "# d"]
    graph = nx.DiGraph([*nx.utils.pairwise(names, cyclic=True), (names[0], names[2])])
    code = tmp_path / "my own $code.py"
    code.write_text("from equipoise_node.algorithms.self_loop_addition import SelfLoopAddition")
    first = equipoise.average(
        graph,
        {name: (i / 3, -1e-9 * i) for i, name in enumerate(names)},
        iterations=5,
        algorithm=f"{code}:SelfLoopAddition",
        backend="simulate",
        ties="random",
        seed=3,
        faults={"fault": [{"kind": "drop", "probability": 0.2}]},
        out=tmp_path / "run",
    )
    code.unlink()
    command, _ = words.repeating_command(Record(first.folder))
    done = subprocess.run(
        f"{command} --json",
        shell=True,
        cwd=first.folder,
        env=os.environ | {"PATH": str(BIN)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    again, first = json.loads(done.stdout), json.loads(json.dumps(first.to_json()))
    for key in ("weights", "values", "rounds", "messages", "faults"):
        assert again[key] == first[key]


def test_the_error_curve_is_that_of_the_weights(tmp_path):
    result = equipoise.average(CHORD, {"a": 9, "b": 0, "c": 0}, backend="simulate", out=tmp_path)
    measured, predicted, _ = charts.error(Record(tmp_path)).figure.axes[0].lines
    mix = result.to_numpy().T
    for k, height in measured.get_xydata():
        error = np.abs(np.linalg.matrix_power(mix, int(k)) @ [9, 0, 0] - 3).max()
        assert 10**height == pytest.approx(error, rel=1e-4)
    (k0, y0), (k1, y1) = predicted.get_xydata()
    second = sorted(np.abs(np.linalg.eigvals(mix)))[-2]
    assert 10 ** ((y1 - y0) / (k1 - k0)) == pytest.approx(second)


def test_the_matrix_is_not_transposed(tmp_path):
    image = charts.matrix(simulated(CHORD, tmp_path)).figure.axes[0].images[0].get_array()
    assert image[0, 1] > 0
    assert image.mask[1, 0]


def test_the_bars_add_up_to_the_messages(tmp_path):
    record = simulated(generate("ladder", 21), tmp_path, algorithm="imbalance-correcting")
    chart = charts.progress(record)
    rates, bounds, _ = chart.figure.axes[1].patches[0].get_data()
    assert "means over 3 rounds" in chart.caption
    assert rates @ np.diff(bounds) == pytest.approx(record.run.result["messages"])


@pytest.mark.parametrize("seed", range(4))
def test_thinning_changes_no_round_that_it_keeps(tmp_path, seed):
    rng = random.Random(seed)
    record = simulated(generate("random", rng.randint(4, 9), seed=seed), tmp_path)
    drawn = scene.Scene(record)
    whole, _ = replay_data(record, drawn, 10**9)
    budget = len(whole) // rng.randint(2, 4)
    text, count = replay_data(record, drawn, budget)
    assert len(text) <= budget
    frames, weights = json.loads(text)["frames"], {}
    assert len(frames) == count < len(record.trace.frames)
    totals = {point.round: point.imbalance for point in record.trace.points}
    for frame in frames:
        weights |= {drawn.edges[int(i)]: Fraction(w) for i, w in frame["weights"].items()}
        assert weights == record.weights_after(frame["round"])
        assert Fraction(frame["total"]) == totals[frame["round"]]
    assert weights == record.run.answer.weights


def test_too_large_a_graph_keeps_its_culprits_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "MOST_AGENTS", 20)
    monkeypatch.setattr(scene, "MOST_EDGES", 25)
    graph = nx.DiGraph([*generate("chords", 60).edges, ("45", "sink")])
    drawn = scene.Scene(simulated(graph, tmp_path))
    assert (len(drawn.agents), len(drawn.edges)) == (20, 25)
    assert ("45", "sink") in drawn.edges
    assert "leaves out 41 agents and 156 edges" in write_report(tmp_path).notes[-1]


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (nx.empty_graph(1, nx.DiGraph), {}),
        (nx.DiGraph(["ab", "ba"]), {}),
        (nx.DiGraph(["ab", "ba", "cd", "de", "ec"]), {}),
        (nx.star_graph(30).to_directed(), {"max_rounds": 3}),
        (
            nx.DiGraph([("a", "b", {"weight": 10**400}), ("b", "\x1b\n"), ("\x1b\n", "a")]),
            {"algorithm": "imbalance-correcting", "initial_weights": True},
        ),
    ],
    ids=["one agent", "two", "two parts", "unfinished star", "past any float"],
)
@pytest.mark.filterwarnings("error")
def test_odd_graphs_are_drawn_apart(tmp_path, graph, options):
    record = simulated(graph, tmp_path, **options)
    drawn = scene.Scene(record)
    assert (pdist(drawn.points) > 2 * drawn.radius).all()
    assert ((drawn.points > 0) & (drawn.points < [scene.WIDTH, scene.HEIGHT])).all()
    with style.styled():
        for chart in (drawing.graph(record, drawn), charts.progress(record), charts.matrix(record)):
            assert texts_of(style.render(chart.figure, "svg"))


def test_an_algorithm_without_weights_shows_none(tmp_path):
    algorithm = f"{EXAMPLES}/push_sum.py:PushSum"
    values = {"a": 9, "b": 0, "c": 0}
    equipoise.average(CHORD, values, algorithm=algorithm, backend="simulate", out=tmp_path)
    written = write_report(tmp_path)
    assert written.verdict.sentence.startswith("3 agents agreed on the mean")
    assert "figure-matrix" not in written.report.read_text()
