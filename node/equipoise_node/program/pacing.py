"""A loop with a `period`, whose calls wait for nobody beyond their pass.

Its letters belong to no epoch, and none is sent again: of each call in a pass, only a neighbour's
newest counts. Each says how far its writer's loop is in seconds, and a copy that learns that it is
behind puts its clock forward. So all keep the time of the earliest, with no shared clock.
"""

import math
import struct
from typing import NamedTuple

from equipoise_node.program.calls import Call
from equipoise_node.program.turn import Turn
from equipoise_node.protocol.standing import Names, Piece, Position
from equipoise_node.protocol.topics import PACED
from equipoise_node.protocol.values import Malformed
from equipoise_node.standing.epoch import Epoch
from equipoise_node.standing.newest import Newest
from equipoise_node.standing.post import Post

_STAMP = struct.Struct("<4Qd8x")
"""Before each letter: its section, pass, place and epoch, and the seconds since pass 0."""
_WAITING_SHARE = 0.9
"""Of a pass. The rest is for the program to act on the result."""
_AWAITED_PASSES = 2
"""A neighbour whose last letter is older is not waited for."""
_DOUBTED_PASSES = 3


class Slip(NamedTuple):
    number: int
    epoch: int
    body: bytes


class Waiting(NamedTuple):
    turn: Turn
    number: int
    deadline: float


class Pacing:
    def __init__(self, post: Post, instance: str) -> None:
        self.period: float | None = None
        """Of the loop that the program is in."""
        self._post, self._newest = post, Newest(post, instance, PACED)
        self._section = 0
        self._origins: dict[int, float] = {}
        """By section: when its pass 0 began."""
        self._slips: dict[tuple[int, int, str], Slip] = {}
        """By section, place and writer."""
        self._heard: dict[str, tuple[int, float]] = {}
        """By in-neighbour: the pass and the time at which it was last heard or first needed."""
        self._number = 0
        self._waiting: list[Waiting] = []

    def open(self, section: int, period: float | None) -> None:
        """The program has come to this section."""
        self._section, self.period, self._heard = section, period, {}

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

    def turn_for(self, name: str, call: Call, label: Position) -> Turn:
        """Its header names no pass, as a letter may serve in another."""
        layout = [f"{call.layout[0]} with a period of {self.period} s", *call.layout[1:]]
        return Turn(name, call._replace(layout=layout), (label[0], 0, label[2]))

    def write(self, turn: Turn, now: float) -> None:
        assert self.period is not None
        (section, _, place), number, body = turn.label, self._number, turn.written()
        if epoch := turn.epoch:
            self._post.round += 1
            stamp = _STAMP.pack(section, number, place, epoch.invite.epoch, now - self.start_of(0))
            if isinstance(body, dict):
                for reader, own in body.items():
                    self._newest.write(stamp + own, [reader], now)
            else:
                self._newest.write(stamp + body, epoch.invite.out_neighbours, now)
            for writer in epoch.invite.in_neighbours:
                self._heard.setdefault(writer, (number, now))
        deadline = self.start_of(number) + _WAITING_SHARE * self.period
        self._waiting.append(Waiting(turn, number, deadline))
        self.on_time(now)

    def on_piece(self, writer: str, piece: Piece, now: float) -> None:
        if (body := self._newest.whole(writer, piece)) is None:
            return
        if len(body) <= _STAMP.size:
            raise Malformed("it is no letter of a loop with a period")
        section, number, place, epoch, seconds = _STAMP.unpack_from(body)
        if not 0 <= seconds < math.inf:
            raise Malformed("its time is no time")
        self._hurry(section, now - seconds)
        self._slips[section, place, writer] = Slip(number, epoch, body[_STAMP.size :])
        self._heard[writer] = max(number, self._number), now
        self.on_time(now)

    def on_time(self, now: float) -> None:
        for waiting in self._waiting:
            slips = self._slips_for(waiting.turn)
            if now >= waiting.deadline or not self._awaits_any(waiting, slips):
                self._conclude(waiting, slips)
            else:
                self._post.machine.wake_at(waiting.deadline)
        self._waiting = [each for each in self._waiting if not each.turn.is_done]
        if self._slips and not self._waiting and min(self._slips)[0] < self._section:
            self._slips = {key: x for key, x in self._slips.items() if key[0] >= self._section}
            self._origins = {key: x for key, x in self._origins.items() if key >= self._section}

    def unheard(self, epoch: Epoch, seconds: float, now: float) -> Names:
        """The in-neighbours that have been silent for so long, and for several passes."""
        if self.period is None:
            return ()
        since = now - max(seconds, _DOUBTED_PASSES * self.period)
        writers = epoch.invite.in_neighbours
        return tuple(u for u in writers if u in self._heard and self._heard[u][1] < since)

    def _hurry(self, section: int, origin: float) -> None:
        self._origins[section] = min(origin, self._origins.get(section, origin))

    def _slips_for(self, turn: Turn) -> dict[str, Slip | None]:
        writers, (section, _, place) = (
            turn.epoch.invite.in_neighbours if turn.epoch else (),
            turn.label,
        )
        return {writer: self._slips.get((section, place, writer)) for writer in writers}

    def _awaits_any(self, waiting: Waiting, slips: dict[str, Slip | None]) -> bool:
        number = waiting.number
        late = [writer for writer, slip in slips.items() if not slip or slip.number < number]
        return any(self._heard.get(u, (number,))[0] >= number - _AWAITED_PASSES for u in late)

    def _conclude(self, waiting: Waiting, slips: dict[str, Slip | None]) -> None:
        """A letter of another pass may be of another call, and is then of no use."""
        turn, number, _ = waiting
        due = (number, turn.epoch.invite.epoch) if turn.epoch else None
        is_exact = bool(due) and all(slip and slip[:2] == due for slip in slips.values())
        letters = {
            writer: [slip.body]
            for writer, slip in slips.items()
            if slip and (slip.number == number or slip.body.startswith(turn.header))
        }
        try:
            turn.hear(letters, is_exact=is_exact)
        except ValueError as error:
            turn.fail(error)
