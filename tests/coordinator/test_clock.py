import pytest

from equipoise_coordinator.clock import Clock
from equipoise_coordinator.views import local_views
from equipoise_node.protocol.messages import MAX_WINDOW, Done, Setup, Start, Tick
from equipoise_node.protocol.values import Malformed

START = Start(("a", "b", "c"), ((0, 1, 2), (2,), (0,)), True, False, 1, 1000, ())


def after(reports, start=START):
    clock = Clock(start)
    clock.advance({name: Done(1, wish="end") for name in "abc"} | reports)
    return clock


def test_each_agent_is_told_its_own_edges_and_no_more():
    assert local_views(START)["a"] == Setup(("c",), ("b", "c"), True, None)
    assert local_views(START._replace(tell_size=True))["b"] == Setup(("a",), ("c",), False, 3)
    with pytest.raises(Malformed):
        local_views(START._replace(successors=((3,), (), ())))


def test_only_agents_with_mail_or_a_wish_get_a_tick():
    clock = after({"b": Done(1, ("c",)), "a": Done(1, ("c",), ("c",), again=True)})
    assert clock.ticks == {
        "a": Tick(2, 2, "step", 1, (), ()),
        "c": Tick(2, 2, "step", 1, ("a", "b"), ("a",)),
    }


@pytest.mark.parametrize(
    ("wishes", "turns"),
    [
        ("end phase stage", ["phase"] * 3),
        ("stage stage stage", ["stage"] * 3),
        ("stage end stage", []),
    ],
)
def test_what_follows_a_quiet_network(wishes, turns):
    clock = after({name: Done(1, wish=w) for name, w in zip("abc", wishes.split(), strict=True)})
    assert [tick.turn for tick in clock.ticks.values()] == turns
    assert not clock.at_limit


@pytest.mark.parametrize(
    ("dense", "limits", "last"),
    [
        ((9, 5, 9), {}, 7),
        ((9, 0, 9), {}, 2),
        ((9, 9, 9), {"holds": (2, 5)}, 4),
        ((9, 9, 9), {"max_rounds": 3}, 3),
        ((999, 999, 999), {}, 1 + MAX_WINDOW),
    ],
)
def test_where_a_window_ends(dense, limits, last):
    reports = {name: Done(1, again=True, dense=d) for name, d in zip("abc", dense, strict=True)}
    assert {tick.last for tick in after(reports, START._replace(**limits)).ticks.values()} == {last}


def test_a_run_that_ends_in_its_last_round_is_not_at_the_limit():
    assert not after({}, START._replace(max_rounds=1)).at_limit
    assert after({"a": Done(1, ("b",))}, START._replace(max_rounds=1)).at_limit
