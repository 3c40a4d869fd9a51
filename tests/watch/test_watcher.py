"""What the watcher makes of a simulated network, and what its server will answer."""

import json
import math
import pickle
from urllib.parse import urlencode

import networkx as nx
import pytest

from equipoise.deploying.standing import wanted
from equipoise.faults.plan import COORDINATOR, agent
from equipoise.watch import history
from equipoise.watch.epochs import MOST_EPOCHS
from equipoise.watch.listener import Listener, listening
from equipoise.watch.options import Page
from equipoise.watch.watcher import Watcher
from equipoise_node.protocol.machine import Publish
from equipoise_node.protocol.messages import Block
from equipoise_node.protocol.topics import WATCHING, Topic
from tests.browser import AWKWARD_NAMES
from tests.services import CHORD
from tests.standing.simulated import topology_of
from tests.watch.feeds import NO_ESTIMATE, Watched, fetch, metrics, page_of, reading, said, scripted


def headline(url):
    return json.loads(fetch(f"{url}news")[1])["headline"]


def test_it_tells_each_epoch_with_what_began_it():
    network = Watched(CHORD, "abcd").start_all()
    network.settled()
    network.strike("leave", agent("b"))
    online, component, row = network.settled().agents["b"]
    assert (online, component, row["lost"]) == (False, None, "its connection ended")
    network.revive(agent("b"))
    network.settled()
    network.silent.add(("b", "c"))
    assert [each.component for each in network.settled().agents.values()] == [0, 1, 0]
    network.silent.clear()
    network.settled()
    network.apply(nx.cycle_graph("acd", nx.DiGraph))
    view = network.settled()
    told = [(each.sizes, *each.changes) for each in view.epochs]
    assert told[:5] == [
        ((3,),),
        ((2,), "lost agent b: its connection ended"),
        ((3,), "agent b joined"),
        ((2, 1), "edge b→c fell silent"),
        ((3,), "edge b→c came back"),
    ]
    assert "a new graph was applied" in told[5] and "agent d joined" in told[-1]
    assert not view.doubts and view.agents["d"].row["estimate"] == pytest.approx([80 / 3])
    before = next(x.rows(x.charts[0]) for x in view.samples if x.time > view.epochs[1].time + 2)
    assert before[:2, 1] == pytest.approx([20, 20], abs=1) and math.isnan(before[2, 1])


def test_weights_that_an_agent_misreports_are_not_verified():
    network = Watched(CHORD).start_all()
    assert not network.settled().doubts
    network.agents["a"].machine.latest.weights.row["b"] *= 2
    assert "(row) of agent a sum to" in network.settled().doubts[0]
    with page_of(network.watcher) as url:
        assert metrics(url)["weights_verified",] == 0
        assert headline(url) == "The weights are not verified"


def test_it_goes_on_without_the_coordinator_and_says_so():
    network = Watched(CHORD).start_all()
    network.settled()
    network.strike("leave", COORDINATOR)
    network.readings["a"] = (40.0,)
    network.advance(7)
    network.settled()
    with page_of(network.watcher) as url:
        found = metrics(url)
        assert (found["coordinator_up",], found["agents_online",]) == (0, 3)
        assert found["estimate", "c"] == pytest.approx(30)
        assert headline(url) == "The coordinator does not answer"
        network.revive(COORDINATOR)
        network.advance(3)
        assert headline(url) == "All 3 agents are connected"


def test_no_order_is_obeyed_on_the_topics_of_the_watcher():
    network = Watched(CHORD).start_all()
    before = network.settled()
    smaller = wanted(topology_of(nx.DiGraph(["ac", "ca"])))
    network.transmit(Publish(Topic(WATCHING, "request"), smaller))
    network.transmit(Publish(Topic(WATCHING, "input", "a"), Block(1, ("b", "c"), 60.0)))
    network.advance(5)
    assert network.watcher.view.census._replace(round=0) == before.census._replace(round=0)


def test_hours_of_new_epochs_and_new_names_cost_no_memory():
    watcher, sizes = Watcher(), []
    for second in range(1000, 1000 + 7200):
        scripted(watcher, second, ["a", f"n{second // 100:03}"], b'{"estimate": 1.5}')
        sizes += [len(pickle.dumps(watcher))] if second % 1000 == 999 else []
    assert max(sizes) == min(sizes)
    assert (len(watcher.view.samples), len(watcher.view.epochs)) == (history.SAMPLES, MOST_EPOCHS)


@pytest.mark.parametrize(
    "estimate",
    [b"", b"[", b'{"estimate": "hot"}', b'{"estimate": [1e999]}', b'{"low": [1, 2], "high": {}}'],
)
def test_an_agent_without_a_usable_estimate_is_online_without_one(estimate):
    scripted(watcher := Watcher(), 1, ["a"], estimate)
    with page_of(watcher) as url:
        assert metrics(url)["agent_up", "a"] == 1 and ("estimate", "a") not in metrics(url)
        assert headline(url) == "Its agent is up"


def damaged(document):
    """Each copy has one part replaced by something odd."""
    yield from (None, True, -1, "\ud800", 10**400, [], [[1]], {"\ud800": {"x": 1}})
    if isinstance(document, list):
        yield from ([each] for each in damaged(document[0]))
    elif isinstance(document, dict):
        for key, part in document.items():
            yield {other: x for other, x in document.items() if other != key}
            yield from (document | {key: each} for each in damaged(part))


def test_no_damaged_report_stops_the_news_or_the_metrics():
    whole = {"quantities": {"t": said(3)}, "late": {"b": 1}, "pace": 1, "period": 0.1}
    whole["readings"] = [reading("t", value=3, age=1, problem="it failed")]
    reports = [(NO_ESTIMATE, each) for each in (b"\xff", b"[" * 100_000, *damaged(whole))]
    reports += [(json.dumps(each).encode(), whole) for each in damaged(said(3))]
    with page_of(watcher := Watcher()) as url:
        for second, report in enumerate(reports):
            scripted(watcher, second, "ab", *report)
            assert metrics(url)["agents_online",] == 2
            assert headline(url) == "2 of 2 agents, in 2 components"


def test_only_named_quantities_have_a_label_and_an_unused_one_has_no_series():
    readings = [reading("t", value=3, age=1), reading("t", value=3, age=7), reading("t", missing=9)]
    details = {"quantities": {"t": said(3, stale=True)}, "readings": readings}
    with page_of(watcher := Watcher()) as url:
        scripted(watcher, 1, "a", NO_ESTIMATE, details)
        found = metrics(url)
        assert {key[0] for key in found if key[1:] == ("a",)} == {"agent_up", "agent_iterating"}
        assert (found["estimate", "a", "t"], found["estimate_stale", "a", "t"]) == (3, 1)
        assert found["reading_age_seconds", "a", "t"] == 7
        assert found["reading_missing_seconds", "a", "t"] == 9
        scripted(watcher, 2, "a", json.dumps(said(5)).encode(), details)
        assert 'equipoise_estimate{agent="a"} 5.0\n' in fetch(f"{url}metrics")[1]


def test_names_of_quantities_stay_text_in_the_metrics():
    names = [*AWKWARD_NAMES, 'a"} 1 \\']
    details = {"quantities": dict.fromkeys(names, said(3))}
    scripted(watcher := Watcher(), 1, "a", NO_ESTIMATE, details)
    with page_of(watcher) as url:
        assert [key[2] for key in metrics(url) if key[0] == "estimate"] == names


def test_many_quantities_shorten_the_history_and_do_not_swell_the_news(monkeypatch):
    monkeypatch.setattr(history, "MOST_BYTES", 300_000)
    watcher, names = Watcher(), [f"n{i}" for i in range(44)]
    details = {"quantities": {f"q{i}": said(i) for i in range(20)}}
    details["readings"] = [reading(f"q{i}", missing=5, problem="?" * 999) for i in range(20)]
    for second in range(15):
        scripted(watcher, second, names, NO_ESTIMATE, details)
    assert len(watcher.view.samples) == 300_000 // (44 * 20 * 32)
    with page_of(watcher) as url:
        wanted = json.loads(fetch(f"{url}news")[1])["charts"][19][0]
        text = fetch(f"{url}news?{urlencode({'wanted': wanted})}")[1]
    assert len(text) < 200_000 and json.loads(text)["agents"][0][2].startswith("no q19 ")


def test_a_vector_has_a_series_for_each_number():
    network = Watched(CHORD, length=2).start_all()
    network.settled()
    with page_of(network.watcher) as url:
        found = metrics(url)
    for number, mean in (("1", 20), ("2", -2)):
        assert found["estimate_low", "b", number] <= mean <= found["estimate_high", "b", number]
        assert found["estimate", "b", number] == pytest.approx(mean)


def test_news_are_only_what_the_page_lacks():
    network = Watched(CHORD).start_all()
    network.settled()
    with page_of(network.watcher) as url:
        first = json.loads(fetch(f"{url}news")[1])
        tags = {key: first[key] for key in ("drawn", "weighed", "shown")}
        again = f"{url}news?{urlencode(tags)}&after={first['time']}"
        assert "agents" not in json.loads(fetch(again)[1])
        network.advance(2.1)
        later = json.loads(fetch(again)[1])
    assert len(later["samples"]) == 2 and not {"drawing", "weights"} & later.keys()


def test_it_only_reads_and_only_under_its_own_names():
    with page_of(Watcher(), allow_host="Lab.example") as url:
        assert url.startswith("http://127.0.0.1:")
        assert headline(url) == "Waiting for the coordinator"
        for path in ("", "news", "metrics"):
            for host in ("localhost:9", "[::1]:8765", "127.0.0.1", "lab.example"):
                assert fetch(url + path, Host=host)[0] == 200
            for host in ("other.example", "127.0.0.1.other.example", "localhost@x", "10.1.2.3", ""):
                assert fetch(url + path, Host=host)[0] == 403
            assert {fetch(url + path, how)[0] for how in ("POST", "PUT", "DELETE")} == {405}
        assert fetch(f"{url}../deployment.json")[0] == 404
        assert fetch(f"{url}news?after=soon")[0] == 400


def test_on_every_address_it_takes_any_address_but_no_strange_name():
    with listening(Page(port=0)) as private:
        public = Listener(private.socket, Page(host="0.0.0.0"))
    assert public.answers_to("10.1.2.3:8765") and not public.answers_to("other.example")
