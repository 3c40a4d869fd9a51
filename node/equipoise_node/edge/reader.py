"""The reading end of an agent's edges: numbered letters, taken once all of a number are here."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sized
from typing import Generic, TypeVar

from equipoise_node.edge.retry import Haste, Retry
from equipoise_node.protocol.codec import MAX_PAYLOAD
from equipoise_node.protocol.machine import Machine

Channel = TypeVar("Channel", bound=Hashable)
Body = TypeVar("Body", bound=Sized)

_MOST_BYTES = 3 * MAX_PAYLOAD
_SMALL = 4096


class Reader(Generic[Channel, Body]):
    """An idle agent cannot always tell a far-off letter from a due one.

    So it keeps the earliest few of each channel. Dropping a real letter is safe: it is sent again.
    """

    def __init__(
        self,
        machine: Machine,
        channels: Iterable[Channel],
        ask: Callable[[float], None],
        most_letters: int,
    ) -> None:
        """`ask` must ask for the letters that are `missing`, once `retry` has been started."""
        self.letters: dict[Channel, dict[int, Body]] = {channel: {} for channel in channels}
        self.awaited: int | None = None
        self.expected: Collection[Channel] = ()
        self.missing: set[Channel] = set()
        self.retry = Retry(machine, ask)
        self._most_letters = most_letters

    def expect(self, number: int, channels: Collection[Channel]) -> None:
        self.awaited, self.expected = number, channels
        self.missing = {channel for channel in channels if number not in self.letters[channel]}

    def put(self, channel: Channel, number: int, body: Body) -> None:
        """Keep the letter. The one that is awaited is never what makes room."""
        box = self.letters[channel]
        box[number] = body
        if number == self.awaited:
            self.missing.discard(channel)
        while len(box) > self._most_letters or (
            len(body) > _SMALL and len(box) > 1 and _size_of(box) > _MOST_BYTES
        ):
            del box[max(other for other in box if other != self.awaited)]

    def was_resent(self, channel: Channel, number: int, stamp: float, now: float) -> None:
        """A letter has come that was asked for. If it was missing until now, it had been lost."""
        self.retry.answered(stamp, now)
        if number == self.awaited and channel in self.missing:
            self.retry.haste = Haste.WARY

    def take(self) -> dict[Channel, Body]:
        """The awaited letters that are here. All earlier ones are dropped."""
        number, mail = self.awaited, {}
        assert number is not None, "no letters are awaited"
        for channel in self.expected:
            box = self.letters[channel]
            if number in box:
                mail[channel] = box.pop(number)
            if box and min(box) < number:
                self.letters[channel] = {n: later for n, later in box.items() if n > number}
        self.awaited = None
        self.missing.clear()
        self.retry.stop()
        return mail


def _size_of(box: dict[int, Body]) -> int:
    return sum(map(len, box.values()))
