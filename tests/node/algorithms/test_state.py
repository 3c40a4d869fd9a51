"""What recovery and faults ask of every built-in algorithm."""

import pytest

from equipoise_node.algorithm import stages_of
from equipoise_node.algorithms.catalogue import BUILT_IN, catalogue
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.stages import Stages
from tests.node.algorithms.graphs import ladder, simulate
from tests.support import EXAMPLES


def run(name, **options):
    loops = {"regularity": "least", "self_loops": True} if name == "load-pushing" else {}
    return simulate(ladder(3), name, ties="random", **loops, **options)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_snapshot_before_every_step_changes_nothing(name, monkeypatch):
    expected = run(name)
    restored = []

    take_turn = Stages.take_turn

    def after_a_snapshot(self, *turn):
        snapshot = pack(self.save())
        assert b"equipoise" not in snapshot  # no module's path
        self.restore(unpack(snapshot))
        restored.append(turn)
        return take_turn(self, *turn)

    monkeypatch.setattr(Stages, "take_turn", after_a_snapshot)
    result = run(name)
    assert restored
    assert (result.weights, result.rounds) == (expected.weights, expected.rounds)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("seed", range(4))
def test_lost_messages_may_spoil_the_result_but_raise_nothing(name, seed):
    faults = {"delivery": "best-effort", "fault": [{"kind": "drop", "probability": 0.2}]}
    result = run(name, faults=faults, seed=seed, max_rounds=300)
    assert result.faults["drop"] > 0
    assert "exception" not in (result.reason or "")


def test_every_built_in_stage_declares_what_it_remembers():
    stages = stages_of(*catalogue([], f"{EXAMPLES}/least_squares.py:gradient").values())
    assert all("remembers" in vars(kind) for stage in stages for kind in stage.__mro__[:-1])
