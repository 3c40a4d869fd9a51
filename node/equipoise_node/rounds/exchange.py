"""One run's rounds, as an agent lives them: wait for a tick and its mail, store, act, report.

Nothing here needs to survive a crash; that is the ledger's job. After a restart the clock ticks
again, the agent asks for the letters it lacks, and its neighbours ask for theirs.
"""

import itertools
import math
from typing import Any

from equipoise_node.algorithm import CannotContinue
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.messages import (
    MAX_WINDOW,
    Letter,
    Message,
    Resend,
    Setup,
    Tick,
    Waiting,
)
from equipoise_node.protocol.patience import Patience
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import Malformed, unpack_shallow
from equipoise_node.rounds import shortcut
from equipoise_node.rounds.courier import Courier
from equipoise_node.rounds.freezing import Unfreezable
from equipoise_node.rounds.ledger import Channel, Dispatch, Ledger
from equipoise_node.rounds.mailbox import Mailbox

_MOST_TRIES = 60
"""An agent stops asking after this many tries, until the clock shows that the run is alive."""
_TRUSTING_SECONDS = 0.25
"""The wait inside a window, until a letter has been lost. A short one would wake the agent in
vain every few rounds, and have neighbours that are merely slow write twice."""
_LONG_LETTER = 2**15
_SLOW_LINK = 4e6
"""Bytes a second."""


class Exchange:
    def __init__(
        self,
        machine: Machine,
        courier: Courier,
        run: str,
        name: str,
        setup: Setup,
        ledger: Ledger,
        *,
        journalled: bool = True,
    ) -> None:
        self._courier = courier
        self._journalled = journalled
        self._machine = machine
        self._setup = setup
        self._ledger = ledger
        self._to_clock = Topic(run, "done", name)
        self._topics: dict[Channel, Topic] = {
            **{("forward", v): Topic(run, "forward", v, name) for v in setup.out_neighbours},
            **{("reverse", u): Topic(run, "reverse", u, name) for u in setup.in_neighbours},
        }
        self._mailbox = Mailbox(
            itertools.chain(
                (("forward", u) for u in setup.in_neighbours),
                (("reverse", v) for v in setup.out_neighbours),
            )
        )
        self._tick: Tick | None = None
        self._awaited: int | None = None
        """The round of the letters that the next turn needs."""
        self._expected: list[Channel] = []
        self._missing: set[Channel] = set()
        self._patience = Patience(shortest=0.01)
        self._tries = 0
        self._has_lost = False
        self._tries_shortcut = True
        self._ask_at = math.inf

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if type(message) is Letter:
            direction: Any = topic.kind
            self.on_letter((direction, topic.writer), message, now)
        elif type(message) is Tick:
            self.on_tick(message, now)
        elif type(message) is Resend:
            self.on_resend(message, now)
        elif type(message) is Setup:
            self.report_done()

    def report_done(self) -> None:
        self._machine.publish(self._to_clock, self._ledger.done)

    def on_tick(self, tick: Tick, now: float) -> None:
        reached = self._ledger.round
        if tick.last <= reached:
            self.report_done()
            return
        if tick == self._tick:
            if self._tries >= _MOST_TRIES:
                self._ask(now)
            return
        listed: list[Channel] = [("forward", name) for name in tick.forward]
        if tick.reverse:
            listed += [("reverse", name) for name in tick.reverse]
        if not (0 <= tick.last - tick.round < MAX_WINDOW and self._mailbox.serves(listed)):
            raise Malformed("the tick does not fit this agent's edges")
        self._tick = tick
        if tick.round > reached:
            require_round(self._ledger, tick.previous)
            self._expect(tick.round - 1, listed)
        else:  # it restarted inside this window
            self._has_lost = True
            self._expect_everyone()
        self._proceed(now)

    def on_letter(self, channel: Channel, letter: Letter, now: float) -> None:
        round, body, stamp = letter
        if channel not in self._mailbox.letters:
            raise Malformed("the writer is no neighbour")
        if stamp is not None:
            self._patience.measured(now - stamp)
        if round < self._ledger.round:
            return
        if body:
            unpack_shallow(body)
        self._mailbox.put(channel, round, body, self._awaited)
        if round == self._awaited and channel in self._missing:
            self._missing.remove(channel)
            self._has_lost |= stamp is not None
            if not self._missing:
                self._proceed(now)

    def on_resend(self, request: Resend, now: float) -> None:
        if self._ledger.has_letter(request.round, (request.direction, request.reader)):
            record = ("resend", request.round, request.direction, request.reader)
            self.commit((*record, self._courier.blocked(now)), now, request.stamp)

    def on_time(self, now: float) -> None:
        if now >= self._ask_at:
            self._ask(now)
        self._machine.wake_at(self._ask_at)

    def commit(self, record: Record, now: float, stamp: float | None = None) -> None:
        """Store the record, then act on it. This order is what makes a crash harmless."""
        if self._journalled:
            self._machine.effects.append(Store(record))
        self._send(self._ledger.apply(record), now, stamp)

    def _commit_turn(self, record: Record, mail: int, now: float) -> None:
        """With this many bytes of mail. Either way, the record comes before any letter."""
        if mail < 2 * _LONG_LETTER or not (self._journalled and self._tries_shortcut):
            self.commit(record, now)
            return
        dispatches = self._ledger.apply(record)
        try:
            after = shortcut.after_record(self._ledger.save())
        except Unfreezable:
            self._tries_shortcut = False
        else:
            record = after if shortcut.size_of(after) < mail else record
            self._tries_shortcut = record is after
        self._machine.effects.append(Store(record))
        self._send(dispatches, now, None)

    def _send(self, dispatches: list[Dispatch], now: float, stamp: float | None) -> None:
        """A body that goes to several readers goes in one letter, which is encoded once."""
        letter = None
        for channel, round, body, fate in dispatches:
            if letter is None or body is not letter.body:
                letter = Letter(round, body, stamp)
            self._courier.send(self._topics[channel], letter, fate, now)

    def _proceed(self, now: float) -> None:
        """Take every turn whose mail is complete."""
        tick = self._tick
        assert tick is not None
        while not self._missing:
            assert self._awaited is not None
            round = self._awaited + 1
            turn = tick.turn if round == tick.round else "step"
            mail = self._mailbox.take(self._expected, self._awaited)
            blocked = self._courier.blocked(now)
            record = ("turn", round, tick.round, tick.last, turn, *mail, blocked)
            self._tries_shortcut |= turn != "step"
            self._commit_turn(record, sum(map(len, mail[0].values())), now)
            if round == tick.last:
                self._tick, self._awaited, self._ask_at = None, None, math.inf
                self.report_done()
                return
            if round == tick.round:
                self._expect_everyone()
            else:
                self._expect(round, self._expected)
        self._tries = 0
        # A tick follows the letters that it names, so one that is missing is likely lost. Inside
        # a window it is likelier not written yet.
        if self._awaited == tick.round - 1:
            wait = self._patience.after(0)
        else:
            wait = self._patience.after(4) if self._has_lost else _TRUSTING_SECONDS
        self._ask_at = self._machine.wake_at(now + wait + self._transfer_seconds())

    def _transfer_seconds(self) -> float:
        """Long letters take their time, and to ask for them again would only slow them more."""
        size = self._ledger.letter_size
        return size * len(self._topics) / _SLOW_LINK if size > _LONG_LETTER else 0.0

    def _expect(self, round: int, channels: list[Channel]) -> None:
        self._awaited, self._expected = round, channels
        self._missing = self._mailbox.lacking(channels, round)

    def _expect_everyone(self) -> None:
        setup, ledger = self._setup, self._ledger
        self._expect(ledger.round, ledger.channels(setup.in_neighbours, setup.out_neighbours))

    def _ask(self, now: float) -> None:
        """Ask through the clock, since nothing may travel against a one-way edge."""
        assert self._awaited is not None
        missing = [channel for channel in self._expected if channel in self._missing]
        forward = tuple(name for direction, name in missing if direction == "forward")
        reverse = tuple(name for direction, name in missing if direction == "reverse")
        self._machine.publish(self._to_clock, Waiting(self._awaited, forward, reverse, now))
        self._tries += 1
        wait = self._patience.after(self._tries) if self._tries < _MOST_TRIES else math.inf
        self._ask_at = self._machine.wake_at(now + wait + self._transfer_seconds())


def require_round(ledger: Ledger, reported: int) -> None:
    """The clock remembers what each agent reported, so a journal that lost rounds shows."""
    if ledger.round != reported:
        raise CannotContinue(
            f"its journal ends at round {ledger.round}, but it had reported round {reported}; "
            "the journal is torn or stale, as after a power cut without --fsync"
        )
