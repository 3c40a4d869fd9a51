"""One run's rounds, as an agent lives them: wait for a tick and its mail, store, act, report.

Nothing here needs to survive a crash; that is the ledger's job. After a restart the clock ticks
again, the agent asks for the letters it lacks, and its neighbours ask for theirs.
"""

from typing import Any

from equipoise_node.algorithm import CannotContinue
from equipoise_node.edge.reader import Reader
from equipoise_node.edge.retry import Haste
from equipoise_node.edge.writer import Writer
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
from equipoise_node.protocol.topics import Direction, Topic
from equipoise_node.protocol.values import Malformed, unpack_shallow
from equipoise_node.rounds import shortcut
from equipoise_node.rounds.freezing import Unfreezable
from equipoise_node.rounds.ledger import Channel, Dispatch, Ledger

_MOST_TRIES = 60
"""An agent stops asking after this many tries, until the clock shows that the run is alive."""
_MOST_LETTERS = MAX_WINDOW + 2
_LONG_LETTER = 2**15
_SLOW_LINK = 4e6
"""Bytes a second."""


class Exchange:
    def __init__(
        self,
        machine: Machine,
        writer: Writer,
        run: str,
        name: str,
        setup: Setup,
        ledger: Ledger,
        *,
        journalled: bool = True,
    ) -> None:
        self._writer = writer
        self._journalled = journalled
        self._machine = machine
        self._setup = setup
        self._ledger = ledger
        self._to_clock = Topic(run, "done", name)
        self._topics: dict[Channel, Topic] = {
            **{("forward", v): Topic(run, "forward", v, name) for v in setup.out_neighbours},
            **{("reverse", u): Topic(run, "reverse", u, name) for u in setup.in_neighbours},
        }
        channels: list[Channel] = [("forward", u) for u in setup.in_neighbours]
        channels += [("reverse", v) for v in setup.out_neighbours]
        self._reader: Reader[Channel, bytes] = Reader(machine, channels, self._ask, _MOST_LETTERS)
        self._tick: Tick | None = None
        self._tries_shortcut = True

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
        reached, reader = self._ledger.round, self._reader
        if tick.last <= reached:
            self.report_done()
            return
        if tick == self._tick:
            if not reader.retry.is_running:
                reader.retry.ask_now(now)
            return
        listed: list[Channel] = [("forward", name) for name in tick.forward]
        if tick.reverse:
            listed += [("reverse", name) for name in tick.reverse]
        are_its_own = len(reader.letters.keys() & listed) == len(listed)
        if not (0 <= tick.last - tick.round < MAX_WINDOW and are_its_own):
            raise Malformed("the tick does not fit this agent's edges")
        self._tick = tick
        if tick.round > reached:
            require_round(self._ledger, tick.previous)
            reader.expect(tick.round - 1, listed)
        else:  # it restarted inside this window
            reader.retry.haste = Haste.WARY
            self._expect_everyone()
        self._proceed(now)

    def on_letter(self, channel: Channel, letter: Letter, now: float) -> None:
        round, body, stamp = letter
        reader = self._reader
        if channel not in reader.letters:
            raise Malformed("the writer is no neighbour")
        if stamp is not None:
            reader.was_resent(channel, round, stamp, now)
        if round < self._ledger.round:
            return
        if body:
            unpack_shallow(body)
        reader.put(channel, round, body)
        if round == reader.awaited and not reader.missing:
            self._proceed(now)

    def on_resend(self, request: Resend, now: float) -> None:
        if self._ledger.has_letter(request.round, (request.direction, request.reader)):
            record = ("resend", request.round, request.direction, request.reader)
            self.commit((*record, self._writer.blocked(now)), now, request.stamp)

    def on_time(self, now: float) -> None:
        self._reader.retry.on_time(now)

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
            self._writer.send(self._topics[channel], letter, fate, now)

    def _proceed(self, now: float) -> None:
        """Take every turn whose mail is complete."""
        tick, reader = self._tick, self._reader
        assert tick is not None
        while not reader.missing:
            assert reader.awaited is not None
            round = reader.awaited + 1
            turn = tick.turn if round == tick.round else "step"
            mail: dict[Direction, dict[str, bytes]] = {"forward": {}, "reverse": {}}
            for (direction, writer), body in reader.take().items():
                if body:
                    mail[direction][writer] = body
            blocked = self._writer.blocked(now)
            record = ("turn", round, tick.round, tick.last, turn, *mail.values(), blocked)
            self._tries_shortcut |= turn != "step"
            self._commit_turn(record, sum(map(len, mail["forward"].values())), now)
            if round == tick.last:
                self._tick = None
                self.report_done()
                return
            if round == tick.round:
                self._expect_everyone()
            else:
                reader.expect(round, reader.expected)
        # A tick follows the letters that it names. Inside a window they may not be written yet.
        haste = Haste.SURE if reader.awaited == tick.round - 1 else reader.retry.haste
        reader.retry.start(now, haste, self._transfer_seconds())

    def _transfer_seconds(self) -> float:
        """Long letters take their time, and to ask for them again would only slow them more."""
        size = self._ledger.letter_size
        return size * len(self._topics) / _SLOW_LINK if size > _LONG_LETTER else 0.0

    def _expect_everyone(self) -> None:
        setup, ledger = self._setup, self._ledger
        everyone = ledger.channels(setup.in_neighbours, setup.out_neighbours)
        self._reader.expect(ledger.round, everyone)

    def _ask(self, now: float) -> None:
        """Ask through the clock, since nothing may travel against a one-way edge."""
        reader = self._reader
        assert reader.awaited is not None
        missing = [channel for channel in reader.expected if channel in reader.missing]
        forward = tuple(name for direction, name in missing if direction == "forward")
        reverse = tuple(name for direction, name in missing if direction == "reverse")
        self._machine.publish(self._to_clock, Waiting(reader.awaited, forward, reverse, now))
        if reader.retry.tries >= _MOST_TRIES:
            reader.retry.stop()


def require_round(ledger: Ledger, reported: int) -> None:
    """The clock remembers what each agent reported, so a journal that lost rounds shows."""
    if ledger.round != reported:
        raise CannotContinue(
            f"its journal ends at round {ledger.round}, but it had reported round {reported}; "
            "the journal is torn or stale, as after a power cut without --fsync"
        )
