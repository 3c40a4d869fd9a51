"""What the watcher keeps of the entries that programs log."""

import math
import pickle

import pytest

from equipoise.watch.history import SAMPLES
from equipoise.watch.logs import MOST_NAMES, MOST_OF_A_LIST, Logs
from equipoise.watch.watcher import Watcher
from tests.watch.feeds import logs, scripted


@pytest.fixture
def watcher():
    scripted(started := Watcher(), 1, "ab")
    return started


def a_second_later(watcher):
    """The numbers of agents a and b, by name."""
    scripted(watcher, math.ceil(watcher.view.time), "ab")
    view = watcher.view
    rows = (zip(view.logged, row, strict=True) for row in view.samples[-1].cells[:, :, 0].T)
    return [{name: x for name, x in row if not math.isnan(x)} for row in rows]


def test_a_rare_name_outlasts_frequent_ones_until_it_is_null(watcher):
    logs(watcher, "a", {"format": 1, "time": 0.5, "rare": [[1, 2], None]})
    for k in range(1000):
        logs(watcher, "a", {"loss": k})
    held = {"rare[0][0]": 1, "rare[0][1]": 2, "loss": 999}
    assert a_second_later(watcher) == a_second_later(watcher) == [held, {}]
    logs(watcher, "a", {"loss": None})
    logs(watcher, "b", {"loss": 3})
    assert a_second_later(watcher) == [{"rare[0][0]": 1, "rare[0][1]": 2}, {"loss": 3}]


def test_what_is_no_number_is_passed_over(watcher):
    values = [b'"hot"', b"true", b"{}", b"NaN", b"9" * 5000, b"[" * 400 + b"1" + b"]" * 400]
    entries = [b"", b"\xff", b"[1]", b"7", b"[" * 100_000, {"x" * 101: 1}, {"x": [1] * 2**20}]
    for entry in [*entries, *(b'{"x": %s}' % value for value in values)]:
        logs(watcher, "a", entry)
    logs(watcher, "stranger", {"x": 1})
    assert a_second_later(watcher) == [{}, {}]


def test_long_entries_use_up_only_their_own_agents_share(watcher):
    for k in range(5):
        logs(watcher, "a", {"model": [k] * 300_000, "k": k})
    logs(watcher, "a", {"short": 1})
    logs(watcher, "b", {"model": [7] * 300_000})
    a, b = a_second_later(watcher)
    assert (a["k"], a["short"], list(b.values())) == (1, 1, [7] * MOST_OF_A_LIST)
    logs(watcher, "a", {"model": [5] * 300_000, "k": 5})
    assert a_second_later(watcher)[0]["k"] == 5


def test_the_line_of_an_agent_that_has_gone_ends_with_its_last_entry():
    kept = Logs()
    kept.take("a", b'{"loss": 1}', 0, 1)
    assert kept.row("a", is_online=False) == [1]
    assert math.isnan(kept.row("a", is_online=False)[0])


def test_ever_new_names_and_agents_cost_no_memory():
    watcher, sizes = Watcher(), []
    for second in range(1000, 1000 + 4 * SAMPLES):
        scripted(watcher, second, ["a", name := f"n{second // 100:03}"])
        logs(watcher, name, {f"step{second}": 1})
        sizes += [len(pickle.dumps(watcher))] if second % SAMPLES == 99 else []
    assert sizes[-1] == sizes[-2]
    assert len(watcher.view.logged) == MOST_NAMES and watcher.view.omits_names
