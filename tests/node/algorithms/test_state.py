"""What recovery and faults ask of every built-in algorithm."""

import pytest

from equipoise_node.algorithm import stages_of
from equipoise_node.algorithms.catalogue import BUILT_IN
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.freezing import freeze, thaw
from tests.node.algorithms.graphs import ladder, simulate


def run(name, **options):
    loops = {"regularity": "least", "self_loops": True} if name == "load-pushing" else {}
    return simulate(ladder(3), name, ties="random", **loops, **options)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_snapshot_before_every_step_changes_nothing(name, monkeypatch):
    expected = run(name)
    restored = []

    def after_a_snapshot(step):
        def restoring(self, inbox):
            self.__dict__ = vars(thaw(unpack(pack(freeze(self, ()))), ()))
            restored.append(self.round)
            return step(self, inbox)

        return restoring

    for stage in stages_of(BUILT_IN[name]):
        monkeypatch.setattr(stage, "step", after_a_snapshot(stage.step))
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
