"""A loop with a `period`, whose calls wait for nobody beyond their pass.

Its letters belong to no epoch, and none is sent again: of each call in a pass, only a neighbour's
newest counts. Each says how far its writer's loop is in seconds, and a copy that learns that it is
behind puts its clock forward. So all keep the time of the earliest, with no shared clock.
"""

import math
import struct
from typing import NamedTuple

from equipoise_node.program.calls import Call
from equipoise_node.program.sites import Site
from equipoise_node.program.turn import Turn
from equipoise_node.protocol.standing import Names, Piece
from equipoise_node.protocol.topics import PACED
from equipoise_node.protocol.values import Malformed
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.newest import Newest
from equipoise_node.standing.post import Post

_STAMP = struct.Struct("<6Qd8x")
"""Before each letter: its section, pass, place, site and epoch, and the seconds since pass 0."""
_WAITING_SHARE = 0.9
"""Of a pass. The rest is for the program to act on the result."""
_AWAITED_PASSES = 2
"""A neighbour whose last letter is older is not waited for."""
_DOUBTED_PASSES = 3
_MOST_KEPT = 3
"""Sections and epochs, of which letters are kept."""


class Slip(NamedTuple):
    number: int
    body: bytes


class Waiting(NamedTuple):
    turn: Turn
    number: int
    place: int
    site: Site
    deadline: float


class Pacing:
    def __init__(self, post: Post, instance: str) -> None:
        self.period: float | None = None
        """Of the loop that the program is in."""
        self._post, self._newest = post, Newest(post, instance, PACED)
        self._section = 0
        self._origins: dict[int, float] = {}
        """By section: when its pass 0 began."""
        self._slips: dict[tuple[int, int], dict[tuple[str, int | Site], Slip]] = {}
        """By section and epoch, and then by writer and both its place in the pass and its site."""
        self._heard: dict[str, tuple[int, float]] = {}
        """By in-neighbour: the pass and the time at which it was last heard or first needed."""
        self._number = 0
        self._wrote_in: tuple[int, int] | None = None
        """The section and pass of its last call."""
        self._waiting: list[Waiting] = []

    def open(self, section: int, period: float | None) -> None:
        """The program has come to this section."""
        self._section, self.period, self._heard = section, period, {}
        self._origins = {key: origin for key, origin in self._origins.items() if key >= section}

    def start_of(self, number: int) -> float:
        assert self.period is not None
        return self._origins[self._section] + number * self.period

    def enter(self, number: int, now: float) -> None:
        """The loop is to go on with this pass, so the one before has begun."""
        assert self.period is not None
        self._hurry(self._section, now - max(0, number - 1) * self.period)

    def pass_at(self, now: float, least: int) -> int:
        assert self.period is not None
        self._number = max(least, math.floor((now - self.start_of(0)) / self.period))
        return self._number

    def turn_for(self, name: str, call: Call) -> Turn:
        """Its header names no pass and no place, as a letter may serve in another."""
        layout = [f"{call.layout[0]} with a period of {self.period} s", *call.layout[1:]]
        return Turn(name, call._replace(layout=layout), (self._section, 0, 0))

    def tell_time(self, epoch: Epoch, now: float) -> None:
        """As a pass begins, unless the calls of the last one have done it."""
        if self._wrote_in != (self._section, self._number - 1):
            self._send(epoch, (0, 0, 0), b"", now)

    def write(self, turn: Turn, place: int, site: Site, now: float) -> None:
        assert self.period is not None
        body, self._wrote_in = turn.written(), (self._section, self._number)
        if turn.epoch:
            self._send(turn.epoch, (place, *site), body, now)
        deadline = self.start_of(self._number) + _WAITING_SHARE * self.period
        self._waiting.append(Waiting(turn, self._number, place, site, deadline))
        self.on_time(now)

    def on_piece(self, writer: str, piece: Piece, now: float) -> None:
        if (body := self._newest.whole(writer, piece)) is None:
            return
        if len(body) < _STAMP.size:
            raise Malformed("it is no letter of a loop with a period")
        section, number, place, lines, repeat, epoch, seconds = _STAMP.unpack_from(body)
        if not 0 <= seconds < math.inf:
            raise Malformed("its time is no time")
        self._hurry(section, now - seconds)
        if body := body[_STAMP.size :]:
            slips = self._slips.setdefault((section, epoch), {})
            slips[writer, place] = slips[writer, Site(lines, repeat)] = Slip(number, body)
        self._heard[writer] = max(number, self._number), now
        self.on_time(now)

    def on_time(self, now: float) -> None:
        for waiting in self._waiting:
            slips = self._slips_for(waiting)
            if now >= waiting.deadline or not self._awaits_any(waiting, slips):
                self._conclude(waiting, slips)
            else:
                self._post.machine.wake_at(waiting.deadline)
        self._waiting = [each for each in self._waiting if not each.turn.is_done]
        while len(self._slips) > _MOST_KEPT:
            del self._slips[next(iter(self._slips))]

    def unheard(self, epoch: Epoch, seconds: float, now: float) -> Names:
        """The in-neighbours that have been silent for so long, and for several passes."""
        if self.period is None:
            return ()
        since = now - max(seconds, _DOUBTED_PASSES * self.period)
        writers = epoch.invite.in_neighbours
        return tuple(u for u in writers if u in self._heard and self._heard[u][1] < since)

    def _hurry(self, section: int, origin: float) -> None:
        self._origins[section] = min(origin, self._origins.get(section, origin))

    def _send(
        self, epoch: Epoch, call: tuple[int, int, int], body: bytes | dict[str, bytes], now: float
    ) -> None:
        invite, seconds = epoch.invite, max(0.0, now - self.start_of(0))
        stamp = _STAMP.pack(self._section, self._number, *call, invite.epoch, seconds)
        self._post.round += 1
        if isinstance(body, dict):
            for reader, own in body.items():
                self._newest.write(stamp + own, [reader], now)
        else:
            self._newest.write(stamp + body, invite.out_neighbours, now)
        for writer in invite.in_neighbours:
            self._heard.setdefault(writer, (self._number, now))

    def _slips_for(self, waiting: Waiting) -> dict[str, Slip | None]:
        """A letter of another pass serves only if it is from the same lines of the program.

        One of another epoch never does, as it may be from a process that has died long since.
        """
        section, epoch = waiting.turn.label[0], waiting.turn.epoch
        if not epoch:
            return {}
        slips, found = self._slips.get((section, epoch.invite.epoch), {}), {}
        for writer in epoch.invite.in_neighbours:
            slip = slips.get((writer, waiting.place))
            is_due = slip and slip.number == waiting.number
            found[writer] = slip if is_due else slips.get((writer, waiting.site))
        return found

    def _awaits_any(self, waiting: Waiting, slips: dict[str, Slip | None]) -> bool:
        number = waiting.number
        late = [writer for writer, slip in slips.items() if not slip or slip.number < number]
        return any(self._heard.get(u, (number,))[0] >= number - _AWAITED_PASSES for u in late)

    def _conclude(self, waiting: Waiting, slips: dict[str, Slip | None]) -> None:
        turn, number = waiting[:2]
        is_exact = bool(turn.epoch) and all(x and x.number == number for x in slips.values())
        letters = {
            writer: [slip.body]
            for writer, slip in slips.items()
            if slip and (slip.number == number or slip.body.startswith(turn.header))
        }
        try:
            turn.hear(letters, is_exact=is_exact)
        except ValueError as error:
            turn.fail(error)
