"""The small bounds of the exhaustive search, and proof that it notices sabotage."""

import pytest

from equipoise_coordinator.conductor import Conductor
from equipoise_coordinator.standing.changeover import Changeover
from equipoise_node.edge.reader import Reader
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Tick
from equipoise_node.rounds.exchange import Exchange
from equipoise_node.rounds.ledger import Ledger
from equipoise_node.standing.free_running import FreeRunning
from equipoise_node.standing.member import Member
from equipoise_node.standing.outgoing import Outgoing
from tests.exhaustive.bounds import SMALL, Bound
from tests.exhaustive.essence import essence
from tests.standing.simulated import Wrong


@pytest.mark.parametrize("bound", SMALL, ids=str)
def test_every_order_ends_well(bound):
    found = bound.search()
    assert found.ends and found.moves > found.states > 500


def do_not_wait_for_mail(patch):
    expect = Reader.expect
    patch.setattr(
        Reader, "expect", lambda self, *given: (expect(self, *given), self.missing.clear())
    )


def take_any_report_for_the_awaited_one(patch):
    on_done = Conductor.on_done

    def credulous(self, name, done, now):
        tick = self._pending.get(name)
        on_done(self, name, done._replace(round=tick.last) if type(tick) is Tick else done, now)

    patch.setattr(Conductor, "on_done", credulous)


def journal_no_turn(patch):
    commit = Exchange.commit

    def forgetful(self, *given):
        self._journalled = False
        commit(self, *given)

    patch.setattr(Exchange, "commit", forgetful)


def resend_only_once(patch):
    has_letter = Ledger.has_letter

    def once(self, round, channel):
        return has_letter(self, round, channel) and channel not in self._attempts.get(round, ())

    patch.setattr(Ledger, "has_letter", once)


def keep_the_old_bounds(patch):
    invited = FreeRunning.invited

    def keeping(self, *given):
        outcome = self._outcome
        invited(self, *given)
        self._outcome = outcome

    patch.setattr(FreeRunning, "invited", keeping)


def never_hold(patch):
    patch.setattr(Member, "is_held", False)


def invite_only_once(patch):
    patch.setattr(
        Changeover, "on_time", lambda self, now: self._conductor and self._conductor.on_time(now)
    )


def never_resend_an_iteration(patch):
    patch.setattr(Outgoing, "on_need", lambda *_: None)


@pytest.mark.parametrize(
    ("sabotage", "bound", "words"),
    [
        (do_not_wait_for_mail, Bound("run", 0), "are wrong"),
        (
            take_any_report_for_the_awaited_one,
            Bound("run", 1, ("repeat",)),
            "(?s)never ends.*repeat",
        ),
        (journal_no_turn, Bound("run", 1, ("crash",)), "(?s)(gave up|differ).*crash"),
        (resend_only_once, Bound("run", 2, ("loss",)), "(?s)never ends.*loss.*loss"),
        (keep_the_old_bounds, Bound("death", 0), "a bound of . is false"),
        (invite_only_once, Bound("death", 1, ("loss",)), "(?s)never ends.*loss"),
        (never_hold, Bound("program-apply", 0), "inexact|two epochs|never ends"),
        (
            never_resend_an_iteration,
            Bound("program-death", 1, ("loss",)),
            "(?s)never ends.*loss.*Piece",
        ),
    ],
)
def test_sabotage_is_caught_with_just_the_faults_that_it_needs(sabotage, bound, words, monkeypatch):
    story = bound.told()  # its plain run is made by honest machines
    sabotage(monkeypatch)
    if bound.faults:
        bound._replace(faults=bound.faults - 1).search(story)
    with pytest.raises(Wrong, match=words):
        bound.search(story)


def test_states_are_equal_only_if_all_that_they_hold_is():
    def mailbox(*letters):
        box = Reader(Machine(), ["a"], Machine.on_time, 9)
        for round, body in letters:
            box.put("a", round, body)
        return essence(box)

    assert mailbox((1, b"x"), (2, b"y")) == mailbox((2, b"y"), (1, b"x"))
    assert mailbox((1, b"x"), (2, b"y")) != mailbox((1, b"y"), (2, b"x"))
