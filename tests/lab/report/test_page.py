"""Real reports in a real browser. `opened` fails on any console message or network request."""

import json
from fractions import Fraction

import networkx as nx
import pytest

import equipoise
from equipoise.graphs.families import generate
from equipoise.report.page import write_report
from tests.browser import AWKWARD_NAMES, chromium, figure_texts, opened, table, texts_of
from tests.support import EXAMPLES

WHITE = "rgb(255,255,255)"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def five(five_agents):
    return write_report(five_agents).report


def weights(page):
    return {(u, v): Fraction(w) for u, v, w in table(page, "weights") if w != "cut"}


def fills(page):
    script = "discs => discs.map(disc => [disc.textContent, disc.getAttribute('fill')])"
    return dict(page.eval_on_selector_all(".agent", script))


def marks(page, kind):
    return page.get_attribute(f"#stage .{kind}", "d").count("M")


def test_the_slider_replays_the_papers_run(browser, five):
    """Each round is compared with the paper's rule, worked out here, and with its V."""
    graph = equipoise.read_graph(EXAMPLES / "five-agents.edges")
    expected = dict.fromkeys(graph.edges, 1)

    def surplus(v):
        return sum(w * ((head == v) - (tail == v)) for (tail, head), w in expected.items())

    with opened(browser, five) as page:
        assert page.inner_text("h1").startswith("5 agents found doubly stochastic weights")
        stored = json.loads((five.parent / "result.json").read_text())["weights"]
        assert weights(page) == {(u, v): Fraction(w) for u, v, w in stored}
        assert set(fills(page).values()) == {WHITE}

        page.focus("#slider")
        page.keyboard.press("Home")
        page.keyboard.press("ArrowRight")
        assert marks(page, "forward") == 8
        for round, total in enumerate([6, 4, 4, 4, 4, 4, 0], 1):
            assert page.inner_text("#round").startswith(f"round {round} of")
            assert page.inner_text("#happening").startswith(f"imbalance V = {total} ")
            assert weights(page) == expected
            drawn = page.locator("#stage .weight").all_text_contents()
            assert drawn == [str(expected[edge]) for edge in sorted(expected)]
            for name, fill in fills(page).items():
                red, _, blue = map(int, fill[4:-1].split(","))
                assert (red > blue, red < blue) == (surplus(name) > 0, surplus(name) < 0)
            for name, excess in [(v, surplus(v)) for v in graph if surplus(v) > 0]:
                expected[min(graph.out_edges(name), key=lambda e: (expected[e], e))] += excess
            page.keyboard.press("ArrowRight")


def test_play_runs_to_the_end_and_space_pauses(browser, five):
    with opened(browser, five) as page:
        page.clock.install(time=0)
        page.clock.pause_at(3600)
        page.click("#play")
        assert page.input_value("#slider") == "0"
        page.clock.run_for(1500)
        page.press("#slider", " ")
        page.clock.run_for(5000)
        assert page.input_value("#slider") == "2"
        page.press("#slider", " ")
        page.clock.run_for(60_000)
        assert page.inner_text("#round") == "round 12 of 12"
        assert page.inner_text("#play") == "Play"


def test_each_figure_downloads_in_three_formats(browser, five):
    with opened(browser, five) as page:
        assert page.locator(".saving").count() == page.locator("img").count() == 4
        for format, magic in {"SVG": b"<?xml", "PDF": b"%PDF", "PNG": b"\x89PNG"}.items():
            for name in ("graph", "matrix"):
                with page.expect_download() as download:
                    page.locator(f"[data-name={name}]").get_by_text(format).click()
                assert download.value.suggested_filename == f"{name}.{format.lower()}"
                content = download.value.path().read_bytes()
                assert content.startswith(magic)
                assert format != "SVG" or "5/6" in texts_of(content)


def test_a_no_marks_who_is_at_fault(browser, tmp_path):
    chord = nx.DiGraph(["ab", "bc", "ca", "ac"])
    equipoise.run(chord, algorithm="load-pushing", backend="simulate", out=tmp_path)
    with opened(browser, write_report(tmp_path).report) as page:
        assert page.inner_text("h1").startswith("No doubly stochastic weights without self-loops")
        assert "a→c" in page.inner_text("#detail")
        assert page.locator(".edge.blamed").count() == 1
        assert page.locator("tr.blamed td").all_text_contents()[:2] == ["a", "c"]
        assert page.locator(".agent.blamed").count() == 2


def test_faults_show_in_their_rounds(browser, tmp_path):
    faults = [
        {"kind": "drop", "probability": 0.5, "edges": [["0", "1"]]},
        {"kind": "crash", "agent": "3", "round": 2},
        {"kind": "partition", "agents": ["4"], "round": 3, "last_round": 4},
        {"kind": "cut", "edges": [["0", "2"]], "round": 6},
        {"kind": "leave", "agent": "7", "round": 9},
    ]
    graph = generate("chords", 8)
    result = equipoise.run(graph, backend="simulate", faults={"fault": faults}, out=tmp_path)
    with opened(browser, write_report(tmp_path).report) as page:
        assert weights(page) == result.weights
        seen = {}
        for round in range(1, 11):
            page.fill("#slider", str(round))
            seen[round] = marks(page, "down") / 2, page.locator(".edge.cut:visible").count()
        assert list(seen.values()) == [
            (0, 0), (1, 0), (0, 6), (0, 6), (0, 0), (0, 1), (0, 1), (0, 1), (1, 7), (1, 7),
        ]  # fmt: skip
        assert ["0", "2", "cut"] in table(page, "weights")
        page.get_by_role("button", name="round 2: agent 3 crashes").click()
        assert page.inner_text("#happening").endswith("agent 3 crashes")
        assert {"crash", "partition", "cut", "leave"} <= set(figure_texts(page, "progress"))

        page.click("summary")
        resent = {(u, v): int(count) for u, v, count in table(page, "resends")}
        assert max(resent, key=resent.get) == ("0", "1")
        traced = json.loads((tmp_path / "trace.json").read_text())["resends"]
        assert sum(resent.values()) == sum(entry["count"] for entry in traced)


def test_awkward_names_stay_text(browser, tmp_path):
    names = AWKWARD_NAMES
    graph = nx.DiGraph([*nx.utils.pairwise(names, cyclic=True), (names[0], names[2])])
    faults = [
        {"kind": "crash", "agent": names[0], "round": 2},
        {"kind": "drop", "probability": 0.1},
    ]
    out = tmp_path / "<b>run"
    values = dict(zip(names, range(5), strict=True))
    result = equipoise.average(graph, values, backend="simulate", faults={"fault": faults}, out=out)
    with opened(browser, write_report(out).report) as page:
        assert weights(page) == result.weights
        assert sorted(page.locator("#stage .name").all_text_contents()) == sorted(names)
        assert names[0] in page.inner_text("#events")
        assert page.locator("img:not([id^=figure])").count() == 0
        assert page.locator("code").inner_text() == "<b>run"
        for figure in ("graph", "matrix", "slowest"):
            assert set(names[1:]) <= set(figure_texts(page, figure))
        assert names[0] in figure_texts(page, "graph")
        assert any(text.startswith("predicted") for text in figure_texts(page, "error"))


def test_400_agents_and_100_000_rounds_stay_under_5_mb(browser, tmp_path):
    """Such a run takes too long to make here, so a short one's trace is filled to its bounds."""
    graph = generate("chords", 400)
    equipoise.run(graph, algorithm="imbalance-correcting", backend="simulate", out=tmp_path)
    trace = json.loads((tmp_path / "trace.json").read_text())
    edges = [[int(u), int(v)] for u, v in graph.edges]
    history = {0: dict.fromkeys(graph.edges, 1)}
    del trace["frames"][1:]
    for round in range(50, 100_001, 50):
        changed = [edges[(round + 7 * k) % len(edges)] for k in range(100)]
        rows = [[u, v, str(2**64 + round * u + v)] for u, v in changed]
        trace["frames"].append({"round": round, "weights": rows, "forward": changed, "reverse": []})
        own = {(str(u), str(v)): int(w) for u, v, w in rows if 0 in (u, v)}
        history[round] = {e: w for e, w in (history[round - 50] | own).items() if "0" in e}
    trace["points"] = [[r, str(2**64 + r), 2000, {}] for r in range(0, 100_001, 20)]
    (tmp_path / "trace.json").write_text(
        json.dumps(trace | {"frame_stride": 50, "point_stride": 20})
    )
    result = json.loads((tmp_path / "result.json").read_text())
    result |= {"rounds": 100_000, "status": "unfinished", "reason": "a limit", "weights": None}
    (tmp_path / "result.json").write_text(json.dumps(result))

    report = write_report(tmp_path).report
    assert report.stat().st_size < 5_000_000
    with opened(browser, report) as page:
        assert "Thinned" in page.inner_text("#replay")
        assert page.inner_text("#round") == "round 100,000 of 100,000"
        assert page.locator("#stage text").count() == 0
        page.select_option("#agent", label="0")
        for frame in (101, 7, page.get_attribute("#slider", "max")):
            page.fill("#slider", str(frame))
            round = int(page.inner_text("#round").split()[1].replace(",", ""))
            assert weights(page) == history[round]
        for _ in range(3):
            page.click("#zoom-in")
        assert page.locator("#stage .name").count() > 1


def test_a_run_that_was_killed_shows_its_graph(browser, folder):
    (folder / "trace.json").unlink()
    killed = equipoise.Result(
        algorithm="a", backend="processes", status="unfinished", reason="died"
    )
    (folder / "result.json").write_text(json.dumps(killed.to_json()))
    with opened(browser, write_report(folder).report) as page:
        assert page.inner_text("h1") == "The run did not finish."
        assert "no trace" in page.inner_text("#replay")
        assert len(weights(page)) == 8
        assert page.is_disabled("#play")
