"""A share of the deterministic simulation, and proof that it notices broken recovery."""

from collections import Counter

import pytest

from equipoise_node.protocol.machine import Store
from equipoise_node.rounds.agent import Agent
from equipoise_node.rounds.exchange import Exchange
from equipoise_node.rounds.ledger import Ledger
from tests.chaos import PROBLEMS, problem, run_schedule


def test_every_schedule_ends_with_the_fault_free_result():
    happened = Counter()
    for seed in range(PROBLEMS):
        difference, simulation = run_schedule(seed)
        assert not difference
        happened += simulation.happened
    assert len(happened) == 8 and min(happened.values()) > 20


def test_a_seed_replays():
    first, second = (run_schedule(11)[1] for _ in range(2))
    assert first.happened.total() > 0
    assert (first.now, first.happened) == (second.now, second.happened)


def never_resend(patch):
    patch.setattr(Exchange, "on_resend", lambda *_: None)


def forget_letters_early(patch):
    has_letter = Ledger.has_letter
    patch.setattr(
        Ledger, "has_letter", lambda self, r, c: r == self.round and has_letter(self, r, c)
    )


def send_before_storing(patch):
    receive = Agent.receive

    def reordered(self, *arguments):
        receive(self, *arguments)
        self.effects.sort(key=lambda effect: isinstance(effect, Store))

    patch.setattr(Agent, "receive", reordered)


@pytest.mark.parametrize("sabotage", [never_resend, forget_letters_early, send_before_storing])
def test_the_harness_has_teeth(sabotage, monkeypatch):
    def fails(seed):
        problem(seed)  # the expected result comes from the sound code
        with monkeypatch.context() as patch:
            sabotage(patch)
            return run_schedule(seed)[0]

    assert any(map(fails, range(60)))
