"""The live page in Chromium, and the metrics in Prometheus."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from fractions import Fraction
from urllib.parse import quote

import networkx as nx
import pytest

from equipoise.backends.brokers import free_port
from equipoise.faults.plan import agent
from equipoise.watch.watcher import Watcher
from tests.browser import AWKWARD_NAMES, chromium, opened, table
from tests.programs.launching import launching, outcome
from tests.services import CHORD, FIVE, listening, until
from tests.standing.served import served
from tests.support import EXAMPLES, require
from tests.watch.feeds import Watched, fetch, logs, page_of, scripted, watching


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
        assert table(page, "agents")[0] == ["5", "–", "–", "–", "its connection ended"]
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
        page.select_option("#number", "1")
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
            assert newest(page) == [None] * 5 and not lines(page)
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
        page.select_option("#number", "9")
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


@contextmanager
def prometheus(folder, url):
    require(shutil.which("prometheus"), "Prometheus")
    job = {"job_name": "equipoise", "static_configs": [{"targets": [url.split("/")[2]]}]}
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
    (folder / "prometheus.yml").write_text(json.dumps(config))
    port = free_port()
    flags = [f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.path=data"]

    def query(expression):
        status, text = fetch(f"http://127.0.0.1:{port}/api/v1/query?query={quote(expression)}")
        rows = json.loads(text)["data"]["result"] if status == 200 else []
        return {row["metric"].get("agent"): float(row["value"][1]) for row in rows}

    command = ["prometheus", "--config.file=prometheus.yml", *flags]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: listening(port))
            yield query
        finally:
            process.kill()


def test_a_real_prometheus_scrapes_it_whatever_the_names(tmp_path):
    names = [*AWKWARD_NAMES, 'a"} 1\nequipoise_epoch 99 \\']
    network = Watched(nx.cycle_graph(names, nx.DiGraph)).start_all()
    network.settled()
    with page_of(network.watcher) as url, prometheus(tmp_path, url) as query:
        estimates = until(lambda: query("equipoise_estimate"), every=0.1)
        assert estimates == pytest.approx(dict.fromkeys(names, 35))
        assert query("equipoise_epoch") == {None: 1}
        network.strike("leave", agent(names[0]))
        network.settled()
        until(lambda: query("equipoise_agents_online") == {None: 5}, every=0.1)
        assert query("equipoise_estimate").keys() == {*names[1:]}
        assert query("equipoise_agent_up == 0").keys() == {names[0]}
        text = fetch(f"{url}metrics")[1]
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
