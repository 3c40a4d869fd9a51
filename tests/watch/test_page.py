"""The live page in Chromium."""

import json
import math
import os
import signal
from fractions import Fraction
from itertools import combinations

import networkx as nx
import pytest

from equipoise.backends.brokers import free_port
from equipoise.faults.plan import agent
from equipoise.watch.watcher import Watcher
from tests.browser import AWKWARD_NAMES, chromium, opened, table
from tests.programs.launching import launching, outcome
from tests.services import CHORD, FIVE, until
from tests.standing.served import served
from tests.support import EXAMPLES
from tests.watch.feeds import (
    NO_ESTIMATE,
    Watched,
    ailing,
    logs,
    page_of,
    reading,
    said,
    scripted,
    watching,
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def shows(page, **means):
    def is_right():
        rows = {row[0]: row[1:4] for row in table(page, "agents")}
        return all(rows.get(name) == [f"{mean:#.7g}"] * 3 for name, mean in means.items())

    until(is_right, every=0.05)


def says(page, headline):
    page.wait_for_selector(f"#headline:text-is('{headline}')")


def painted(page):
    """How many of the chart's pixels have the first component's colour."""
    return page.evaluate("""() => {
        const { width, height } = byId("timeline");
        const { data } = byId("timeline").getContext("2d").getImageData(0, 0, width, height);
        return data.filter((red, i) => i % 4 === 0 && red < 9 && data[i + 2] > 160).length;
    }""")


def test_kill_an_agent_and_the_page_shows_the_network_heal(browser, tmp_path):
    port, values = free_port(), ["--values", EXAMPLES / "five-agents.csv"]
    with (
        served(tmp_path, FIVE, *values, "--watch", "--port", port) as network,
        opened(browser, f"http://127.0.0.1:{port}/") as page,
    ):
        says(page, "All 5 agents are connected")
        for name in "12345":
            network.read(name, f"{name}0")
        shows(page, **dict.fromkeys("12345", 30))
        os.kill(network.verified()["agents"]["5"]["pid"], signal.SIGKILL)
        says(page, "Carrying on with 4 of 5 agents")
        shows(page, **dict.fromkeys("1234", 25))
        assert table(page, "agents")[0] == ["5", "–", "–", "–", "–", "its connection ended"]
        assert ["4", "lost agent 5: its connection ended"] in [x[2:] for x in table(page, "epochs")]
        until(lambda: table(page, "epochs")[0][3] == "the repaired weights were found afresh")
        says(page, "Carrying on with 4 of 5 agents")
        assert page.locator("#stage .edge.cut:visible").count() == 2 and painted(page) > 100
        assert page.text_content("#verified") == "doubly stochastic ✓"
        page.click("#agents button:text-is('4')")
        shown = {(u, v): Fraction(exact) for u, v, _, exact in table(page, "weights") if exact}
        true = {(u, v): Fraction(x) for u, v, x in network.verified()["weights"] if "4" in (u, v)}
        assert shown == true


def test_it_follows_a_split_a_new_graph_and_each_number_of_a_vector(browser):
    network = Watched(CHORD, "abcd", length=2).start_all()
    network.silent.add(("b", "c"))
    network.settled()
    with page_of(network.watcher) as url, opened(browser, url) as page:
        says(page, "3 of 3 agents, in 2 components")
        a, b, c = (x.get_attribute("fill") for x in page.locator("#stage .agent").all())
        assert a == c != b and page.locator("#stage .edge.cut").count() == 1
        network.apply(nx.cycle_graph("abd", nx.DiGraph))
        network.advance(20)
        shows(page, d=70 / 3)
        assert page.locator("#stage .name").all_text_contents() == ["a", "b", "d"]
        page.select_option("#number", label="number 2")
        shows(page, d=-7 / 3)


def test_names_stay_text_on_the_page(browser):
    network = Watched(nx.cycle_graph(AWKWARD_NAMES, nx.DiGraph)).start_all()
    network.settled()
    network.strike("leave", agent(AWKWARD_NAMES[0]))
    network.settled()
    with page_of(network.watcher) as url, opened(browser, url) as page:
        page.click("#agents tbody tr")
        assert {row[0] for row in table(page, "agents")} == {*AWKWARD_NAMES}
        assert {*page.locator("#stage .name").all_text_contents()} == {*AWKWARD_NAMES}
        assert AWKWARD_NAMES[0] in table(page, "epochs")[0][3]
        assert page.text_content("#chosen-name").endswith(AWKWARD_NAMES[0])
        assert page.locator("img").count() == 0


def remarks(page):
    return {row[0]: row[-1] for row in table(page, "agents")}


def test_the_page_tells_of_a_broken_sensor_and_a_late_edge(browser, tmp_path):
    with (
        ailing(tmp_path, port := free_port()),
        opened(browser, f"http://127.0.0.1:{port}/") as page,
    ):
        until(lambda: page.locator("#number option").all_text_contents() == ["heat", "power"])
        until(lambda: "no heat since it started" in remarks(page)["3"])
        until(lambda: "<img src=x> unplugged" in remarks(page)["3"])
        until(lambda: "its letters reach 2 late" in remarks(page)["1"])
        late = "[...stage.edges.keys()].filter((i) => stage.edges[i].group.matches('.late'))"
        until(lambda: page.evaluate(f"{late}.map((i) => known.drawing.edges[i])") == [[0, 1]])
        assert "steps a second" in page.inner_text("#health") and not page.locator("img").count()
        figures = [["heat", "2", "18", "22"], ["power", "2", "5", "7"]]
        until(lambda: [[row[0], *row[5:]] for row in table(page, "quantities")] == figures)
        page.click("#quantities button:text-is('power')")
        until(lambda: newest(page) == pytest.approx([6] * 5, abs=0.1))
        assert {row[0]: row[4] for row in table(page, "agents")}["2"] == "7"


def test_quantities_go_by_name_and_stale_ones_look_stale(browser):
    watcher, (fresh, stale) = Watcher(), AWKWARD_NAMES[:2]
    details = {"quantities": {fresh: said(3), stale: said(8, stale=True)}, "pace": 2, "period": 0.1}
    details["readings"] = [reading(stale, age=200, missing=180)]
    for second in range(5):
        scripted(watcher, second, "a", NO_ESTIMATE, details)
    with page_of(watcher) as url, opened(browser, url) as page:
        shows(page, a=3)
        assert table(page, "quantities") == [
            [fresh, "3", "3", "3", "6", "2", "2", "4"],
            [f"{stale} (stale)", "8", "8", "8", "16", "2", "7", "9"],
        ]
        missing = f"no {stale} for 3 min: it was withdrawn, by a null or an empty message"
        assert remarks(page)["a"] == f"it is slow: 2 steps a second\n{missing}"
        assert "slower than --period asks" in page.inner_text("#health.warning")
        assert page.locator("#stage circle.mark").count() == 1 and not page.locator("img").count()
        assert lines(page) == 1 and not page.locator("#agents .stale").count()
        page.select_option("#number", label=stale)
        shows(page, a=8)
        assert lines(page) == 0 and page.locator("#agents .stale").count() == 1
        scripted(watcher, 5, "a", json.dumps(said(1)).encode(), details)
        until(lambda: table(page, "quantities")[0][0] == "(no name)")
        assert page.text_content("#shown") == stale


ROOMS = "living_room kitchen hallway bathroom bedroom kids_room office garage cellar attic den shed"
FLOORS = [(room, room // 4 * 4 + (room + 1) % 4) for room in range(12)]
BUILDINGS = {
    "three floors": [*FLOORS, (0, 4), (4, 0), (4, 8), (8, 4), (2, 6), (6, 10), (11, 3)],
    "corridor": nx.path_graph(12).to_directed().edges,
}


@pytest.mark.parametrize("building", BUILDINGS)
def test_twelve_rooms_are_drawn_untangled(browser, building):
    graph = nx.relabel_nodes(nx.DiGraph(list(BUILDINGS[building])), dict(enumerate(ROOMS.split())))
    network = Watched(graph, algorithm="fast-mixing").start_all()
    network.until(lambda: not network.watcher.view.doubts)
    with page_of(network.watcher) as url, opened(browser, url) as page:
        page.wait_for_selector("#stage .weight")
        drawing = page.evaluate("known.drawing")
        script = "all => all.map((x) => x.getBBox()).map((b) => [b.x, b.y, b.width, b.height])"
        boxes = page.eval_on_selector_all("#stage .name, #stage .patch", script)
    assert len(boxes) > 12 + len(graph.edges)
    for (x, y, width, height), (u, v, wide, high) in combinations(boxes, 2):
        assert min(x + width - u, u + wide - x, y + height - v, v + high - y) < 5
    points = [complex(*point) for point in drawing["points"]]

    def parts(edge, other):
        start, end = (points[i] for i in edge)
        return math.prod(((points[i] - start) / (end - start)).imag for i in other) < 0

    apart = [(a, b) for a, b in combinations(drawing["edges"], 2) if len({*a, *b}) == 4]
    assert not [(a, b) for a, b in apart if parts(a, b) and parts(b, a)]


LOGGING = """
with join() as me:
    until(Path("go").exists)
    me.log(once=me.index + 0.25)
    while not Path("stop").exists():
        me.log(loss=me.index + 10.25, diverged=float("nan"))
        me.log(position=[me.index, me.index - 9.75])
        me.sleep(0.01)
"""


def newest(page):
    return [None if row[2] == "–" else float(row[2]) for row in table(page, "agents")]


def lines(page):
    """How many of the agents' colours are on the chart."""
    return page.evaluate("""() => {
        const { width, height } = byId("timeline");
        const copy = new OffscreenCanvas(width, height).getContext("2d");
        copy.drawImage(byId("timeline"), 0, 0); // Chromium warns if one canvas is read often
        const { data } = copy.getImageData(0, 0, width, height);
        const pixels = [...new Set(new Uint32Array(data.buffer))].filter((x) => x >>> 24 > 128);
        const near = (hex, pixel) => [0, 1, 2].every((i) =>
            Math.abs(parseInt(hex.substr(1 + 2 * i, 2), 16) - ((pixel >>> 8 * i) & 255)) < 12);
        return COLOURS.slice(0, 5).filter((hex) => pixels.some((x) => near(hex, x))).length;
    }""")


def test_it_draws_what_launched_programs_log(browser, tmp_path):
    with launching(tmp_path, LOGGING, "--out=net") as launch:
        until((tmp_path / "net/deployment.json").exists)
        with watching("--deployment", tmp_path / "net") as url, opened(browser, url) as page:
            says(page, "All 5 agents are connected")
            assert page.locator("#time h2:visible").all_text_contents() == ["What the programs log"]
            assert "estimate" not in page.inner_text("body").lower()
            (tmp_path / "go").touch()
            names = ["once", "loss", "diverged", "position[0]", "position[1]"]
            until(lambda: page.locator("#number option").all_text_contents() == names)
            for name, first in (("once", 0.25), ("loss", 10.25), ("position[1]", -9.75)):
                page.select_option("#number", label=name)
                values = [first + index for index in range(5)]
                until(lambda values=values: newest(page) == values)
                until(lambda: lines(page) == 5)
            page.select_option("#number", label="diverged")
            until(lambda: newest(page) == [None] * 5)
            assert not lines(page)
        (tmp_path / "stop").touch()
        outcome(launch)


def test_logged_names_stay_text_and_estimates_can_follow_them(browser):
    scripted(watcher := Watcher(), 1, ["a"])
    logs(watcher, "a", dict.fromkeys([*AWKWARD_NAMES, *map(str, range(100))], 1.7e308))
    scripted(watcher, 2, ["a"])
    with page_of(watcher) as url, opened(browser, url) as page:
        page.wait_for_selector("#crowded")
        assert page.locator("#number option").all_text_contents()[:5] == AWKWARD_NAMES
        assert page.text_content("#shown") == AWKWARD_NAMES[0] and not page.locator("img").count()
        page.select_option("#number", index=9)
        scripted(watcher, 3, ["a"], b'{"estimate": 7, "low": 7, "high": 7}')
        shows(page, a=7)
        assert page.is_hidden("#number") and page.is_hidden("#crowded")


def test_a_page_of_500_agents_does_not_grow(browser):
    watcher, names, sizes = Watcher(), [f"n{i}" for i in range(500)], []
    scripted(watcher, 1, names, b'{"estimate": 1, "low": 1, "high": 1}')
    sample = watcher.view.samples[0]
    with page_of(watcher) as url, opened(browser, url) as page:
        for end in (300, 600, 900):
            samples = tuple(sample._replace(time=end - ago) for ago in range(299, -1, -1))
            watcher.view = watcher.view._replace(time=end, samples=samples)
            until(lambda end=end: page.evaluate("known.samples.at(-1)?.time") == end)
            sizes.append(page.evaluate("[known.samples.length, document.all.length]"))
        assert sizes[0] == sizes[2] and page.locator("#stage .agent").count() == 500
        page.fill("#find", "N499")
        assert [row[:3] for row in table(page, "agents")] == [["n499", "1.000000", "1.000000"]]


def test_the_page_says_when_its_server_is_gone_and_finds_the_next(browser):
    network, port = Watched(CHORD).start_all(), free_port()
    network.settled()
    with browser.new_page() as page:
        with page_of(network.watcher, port=port) as url:
            page.goto(url)
            shows(page, a=20)
        says(page, "Equipoise watch does not answer")
        scripted(other := Watcher(), 1, ["z"], b'{"estimate": 7, "low": 7, "high": 7}')
        with page_of(other, port=port):
            shows(page, z=7)
