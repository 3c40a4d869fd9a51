"""The metrics and the example dashboard's queries, in a real Prometheus."""

import json
import re
import shutil
import subprocess
from collections import defaultdict
from contextlib import contextmanager
from functools import partial
from string import Template
from urllib.parse import urlencode

import networkx as nx
import pytest

from equipoise.backends.brokers import free_port
from equipoise.faults.plan import agent
from tests.browser import AWKWARD_NAMES
from tests.services import listening, until
from tests.support import EXAMPLES, require
from tests.watch.feeds import Watched, ailing, fetch, page_of


@contextmanager
def prometheus(folder, url):
    require(shutil.which("prometheus"), "Prometheus")
    job = {"job_name": "equipoise", "static_configs": [{"targets": [url.split("/")[2]]}]}
    config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
    (folder / "prometheus.yml").write_text(json.dumps(config))
    port = free_port()
    flags = [f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.path=data"]

    def ask(path, parameters):
        status, text = fetch(f"http://127.0.0.1:{port}/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    command = ["prometheus", "--config.file=prometheus.yml", *flags]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: listening(port))
            until(lambda: fetch(f"http://127.0.0.1:{port}/-/ready")[0] == 200)
            yield ask
        finally:
            process.kill()


def series(ask, expression):
    rows = ask("query", {"query": expression})["result"]
    return [(row["metric"], float(row["value"][1])) for row in rows]


def test_a_real_prometheus_scrapes_it_whatever_the_names(tmp_path):
    names = [*AWKWARD_NAMES, 'a"} 1\nequipoise_epoch 99 \\']
    network = Watched(nx.cycle_graph(names, nx.DiGraph)).start_all()
    network.settled()
    with page_of(network.watcher) as url, prometheus(tmp_path, url) as ask:

        def query(expression):
            return {labels.get("agent"): value for labels, value in series(ask, expression)}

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


def legends(ask, dashboard, **variables):
    """The value of every series in the dashboard, by its panel and its legend."""
    found = {}
    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            for labels, value in series(ask, Template(target["expr"]).substitute(variables)):
                legend = target["legendFormat"].replace("{{", "{").replace("}}", "}")
                found[panel["title"], legend.format_map(defaultdict(str, labels)).strip()] = value
    return found


def test_the_dashboard_shows_a_real_network(tmp_path):
    dashboard = json.loads((EXAMPLES / "grafana.json").read_text())
    variables = {each["name"]: each for each in dashboard["templating"]["list"]}
    assert {panel["datasource"]["uid"] for panel in dashboard["panels"]} == {"${datasource}"}
    port = free_port()
    instance, near = f"127.0.0.1:{port}", partial(pytest.approx, abs=0.1)
    expected = {
        ("Agents", "online"): 5,
        ("Agents", "wanted"): 5,
        ("Agents", "components"): 1,
        ("Stale estimates", "stale"): 0,
        **{("Mean", f"{figure} heat"): near(20) for figure in ("low", "mean", "high")},
        ("Range of the readings", "min heat"): 18,
        ("Range of the readings", "max heat"): 22,
        ("Sum", "sum heat"): near(40),
        ("Count", "count heat"): 2,
        **{("Steps a second", name): pytest.approx(20, abs=19) for name in "12345"},
        ("Missing readings", "3 heat"): pytest.approx(100, abs=99),
        **{("Ages of the readings", f"{name} heat"): near(0, abs=3) for name in "12"},
        ("Late edges", "1 → 2"): near(0.5, abs=0.2),
    }
    with ailing(tmp_path, port) as network, prometheus(tmp_path, f"http://{instance}/") as ask:

        def choices(name):
            query = Template(variables[name]["query"]).substitute(instance=instance)
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
            return ask(f"label/{label}/values", {"match[]": selector})

        shown = partial(legends, ask, dashboard, instance=instance)
        network.read("4", "-3")
        until(lambda: shown(quantity="heat") == expected, every=0.2)
        assert (choices("instance"), choices("quantity")) == ([instance], ["heat", "power"])
        means = {("Mean", "mean"): -3, ("Mean", "mean heat"): 20, ("Mean", "mean power"): 6}
        everything = partial(shown, quantity=variables["quantity"]["allValue"])
        until(lambda: list(map(everything().get, means)) == near([*means.values()]), every=0.2)
        text = fetch(f"http://{instance}/metrics")[1]
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
