"""A share of the standing network's seeded schedules, and proof that they notice sabotage."""

from collections import Counter
from fractions import Fraction

import pytest

from equipoise_coordinator.standing.changeover import Changeover
from equipoise_coordinator.standing.channels import ChannelWatch
from equipoise_coordinator.standing.keeper import Keeper
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.search import Search
from equipoise_node.standing.snapshot import Snapshot
from equipoise_node.standing.tracker import Tracker
from tests.standing.chaos import EVENTS, Chaos, run_schedule


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """Sound code settles sooner on these seeds. Broken code takes all the time that it is given."""
    monkeypatch.setattr(Chaos, "seconds_to_settle", 10)


def test_every_schedule_keeps_every_promise():
    happened, judged = Counter(), 0
    for seed in range(100):
        wrong, simulation = run_schedule(seed)
        assert not wrong
        happened += simulation.happened
        judged += simulation.bounds_judged
    assert min(happened[kind] for kind in [*EVENTS, "upgrade"]) > 10 and judged > 2000


def weigh_all_alike(patch):
    weights = Search.weights

    def alike(self):
        found = weights(self)
        share = found and Fraction(1, len(found.column))
        return found and found._replace(column=dict.fromkeys(found.column, share))

    patch.setattr(Search, "weights", alike)


def flood_too_briefly(patch):
    advance = Snapshot.advance
    patch.setattr(Snapshot, "advance", lambda *given: advance(*given[:-1], 0))


def understate_the_age(patch):
    freeze = FreeRunning._freeze
    patch.setattr(
        FreeRunning, "_freeze", lambda *given: freeze(*given[:-2], given[-1] + 1, given[-1])
    )


def never_doubt_an_edge(patch):
    patch.setattr(ChannelWatch, "lost_edges", lambda self: set())


def never_merge_frames(patch):
    patch.setattr(Tracker, "shift", lambda *_: None)


def never_take_over_again(patch):
    is_next = Keeper._is_next
    patch.setattr(Keeper, "_is_next", lambda self: not self.memory.term and is_next(self))


def wait_as_released(patch):
    """The tracker of release 0.2.0, which stops for every search and every late neighbour."""
    invitations = Changeover._invitations

    def mixed(*given):
        return {v: x._replace(is_mixed=True, holds=True) for v, x in invitations(*given).items()}

    patch.setattr(Changeover, "_invitations", mixed)


@pytest.mark.parametrize(
    ("sabotage", "words"),
    [
        (weigh_all_alike, "rows differ"),
        (flood_too_briefly, "a bound is false"),
        (understate_the_age, "a bound is false"),
        (never_doubt_an_edge, "it never settled"),
        (never_merge_frames, "it never settled"),
        (never_take_over_again, "it never settled"),
        (wait_as_released, "it stalls"),
    ],
)
def test_the_harness_has_teeth(sabotage, words, monkeypatch):
    sabotage(monkeypatch)
    assert any(words in run_schedule(seed)[0] for seed in range(60))
