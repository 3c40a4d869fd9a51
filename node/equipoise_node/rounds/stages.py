"""Calls an algorithm's stages, and holds them to the rules."""

import traceback
from collections.abc import Mapping
from fractions import Fraction
from operator import is_
from typing import Any

from equipoise_node.algorithm import (
    Algorithm,
    CannotContinue,
    Inbox,
    Lie,
    Links,
    Outbox,
    View,
    Weight,
    declared_parameters,
)
from equipoise_node.protocol.codec import MAX_BODY
from equipoise_node.protocol.messages import Turn, Wish
from equipoise_node.protocol.topics import Direction
from equipoise_node.protocol.values import MAX_DEPTH, pack, unpack_shallow
from equipoise_node.rounds.freezing import Scope, Unfreezable, thaw

_EVERY_STATE = ("outgoing", "output", "round", "wants_phase", "random")


class Stages:
    """One agent's algorithm, from its first stage to its last."""

    def __init__(self, classes: tuple[type[Algorithm], ...], view: View) -> None:
        self.weights: dict[str, Weight] = dict(view.weights)
        """The row as `changes` last saw it."""
        self.halted = False
        """Whether a stage has ended with a "no". This agent then starts no other."""
        self.current: Algorithm | None = None
        self._classes = classes
        self._index = -1
        self._view = view
        self._starting_weights = view.weights
        self._finished = False
        self._earlier_output: dict[str, Any] = {}
        self._bits: dict[Direction, dict[str, int]] = {
            "forward": {name: 1 << i for i, name in enumerate(view.out_neighbours)},
            "reverse": {name: 1 << i for i, name in enumerate(view.in_neighbours)},
        }

    @property
    def output(self) -> dict[str, Any]:
        return self._earlier_output | (self.current.output if self.current else {})

    @property
    def counts_steps(self) -> bool:
        return self.current is not None and self.current.counts_steps

    @property
    def in_task(self) -> bool:
        return self.current is not None and self.current.goal == "values"

    @property
    def mirror(self) -> bool:
        return self.current is not None and self.current.links is Links.MIRROR

    @property
    def wish(self) -> Wish:
        """What this agent would have the clock do, should the network fall quiet now."""
        assert self.current is not None
        if self.current.wants_phase and not self.halted:
            return "phase"
        is_last = self._index + 1 == len(self._classes)
        return "end" if is_last or "no" in self.current.output else "stage"

    def save(self) -> dict[str, Any]:
        """Raises Unfreezable."""
        attributes = _remembered(self.current) if self.current else {}
        objects = {"earlier_output": self._earlier_output, "attributes": attributes}
        return {
            "index": self._index,
            "finished": self._finished,
            "halted": self.halted,
            "weights": self.weights,
            "starting_weights": self._starting_weights,
            "state_version": self.current.state_version if self.current else 1,
            "frozen": Scope(self._classes).freeze(objects),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """The stage is made anew, so an attribute that the snapshot lacks has its first value."""
        objects = thaw(state["frozen"], Scope(self._classes))
        self._index, self._finished, self.halted = (
            state["index"],
            state["finished"],
            state["halted"],
        )
        self.weights, self._earlier_output = state["weights"], objects["earlier_output"]
        if self._index < 0:
            return
        if state["state_version"] != self._classes[self._index].state_version:
            raise Unfreezable("the algorithm's state_version has changed since")
        try:
            vars(self._begin(state["starting_weights"])).update(objects["attributes"])
        except (Exception, SystemExit) as error:
            raise _blame(error, "as it restarted") from None

    def _begin(self, weights: Mapping[str, Weight]) -> Algorithm:
        stage = self._classes[self._index]
        parameters = {**declared_parameters(stage), **self._view.parameters}
        self._starting_weights = weights
        self.current = stage(self._view._replace(weights=dict(weights), parameters=parameters))
        return self.current

    def take_turn(self, turn: Turn, round: int, inbox: Inbox) -> Outbox:
        if self.halted or (turn == "stage" and "no" in self.output):
            self.halted = True
            return Outbox()
        try:
            if turn == "stage":
                self._earlier_output, self._finished = self.output, False
                self._index += 1
                self._begin(self.weights)
            algorithm = self.current
            assert algorithm is not None
            algorithm.round = round
            if turn == "step":
                outbox = algorithm.step(inbox)
            else:
                outbox = algorithm.start() if turn == "stage" else algorithm.next_phase()
        except (Exception, SystemExit) as error:
            raise _blame(error, f"in round {round}") from None
        if not isinstance(outbox, Outbox):
            raise CannotContinue(f"its algorithm returned {outbox!r:.60} instead of an Outbox")
        if type(outbox.dense) is not int:
            raise CannotContinue("its algorithm's `dense` is not a whole number of rounds")
        if outbox.reverse and algorithm.links is Links.ONE_WAY:
            raise CannotContinue(
                f"in round {round} its algorithm wrote backwards on a one-way link; "
                "declare `links = Links.MIRROR` to allow that"
            )
        return outbox

    def finish(self) -> None:
        if self.current is not None and not self._finished:
            self._finished = True
            try:
                self.current.finish()
            except (Exception, SystemExit) as error:
                raise _blame(error, "as it finished") from None

    def falsified(self, message: Any, lie: Lie) -> Any:
        assert self.current is not None
        try:
            return self.current.falsified(message, lie)
        except (Exception, SystemExit) as error:
            raise _blame(error, "as it lied") from None

    def changes(self) -> dict[str, Weight]:
        """The weights that changed since the last call. One that was removed is now zero."""
        if self.current is None:
            return {}
        before, now = self.weights, self.current.outgoing
        if not isinstance(now, dict):
            raise CannotContinue("its algorithm's `outgoing` is not a dictionary by neighbour")
        if all(map(is_, now.values(), before.values())) and now == before:
            return {}
        for name, weight in now.items():
            if name != self._view.name and name not in self._bits["forward"]:
                raise CannotContinue(f"its algorithm gave a weight to {name!r}, no out-neighbour")
            if type(weight) not in (int, Fraction):
                raise CannotContinue(
                    f"its algorithm set the weight to {name} to {weight!r:.60}, "
                    "but weights are exact: use int or Fraction"
                )
        self.weights = dict(now)
        changed = {v: w for v, w in now.items() if before.get(v, 0) != w}
        return changed | {name: 0 for name in before if name not in now}

    def packed(
        self, direction: Direction, messages: Mapping[str, Any]
    ) -> dict[tuple[Direction, str], bytes]:
        """Each channel with its message as bytes. A message sent to many is packed once."""
        if type(messages) is not dict and not isinstance(messages, Mapping):
            raise CannotContinue(f"its algorithm's `{direction}` is not a dictionary by neighbour")
        readers, previous, body, letters = self._bits[direction], None, b"", {}
        for reader, value in messages.items():
            if reader not in readers:
                side = "out" if direction == "forward" else "in"
                raise CannotContinue(
                    f"its algorithm wrote {direction} to {reader!r}, "
                    f"which is not one of its {side}-neighbours"
                )
            if value is not previous or not body:
                previous, body = value, pack_checked(value, "a message")
            letters[direction, reader] = body
        return letters

    def mask(self, direction: Direction, readers: Mapping[str, Any]) -> bytes:
        bits = self._bits[direction]
        return sum(map(bits.__getitem__, readers)).to_bytes(len(bits) // 8 + 1, "little")


def _remembered(algorithm: Algorithm) -> dict[str, Any]:
    held = vars(algorithm)
    own = [kind for kind in type(algorithm).__mro__ if kind not in Algorithm.__mro__]
    if not all("remembers" in vars(kind) for kind in own):
        left_out = {"view", *algorithm.made_anew}
        return {name: value for name, value in held.items() if name not in left_out}
    names = [*_EVERY_STATE, *(name for kind in own for name in vars(kind)["remembers"])]
    return {name: held[name] for name in names if name in held}


def pack_checked(value: Any, what: str) -> bytes:
    """The value as bytes that its reader will accept."""
    try:
        body = pack(value)
        if len(body) > MAX_BODY:
            raise ValueError(f"it takes {len(body)} bytes, and the limit is {MAX_BODY}")
        if len(body) > MAX_DEPTH:
            unpack_shallow(body)
    except (TypeError, ValueError, RecursionError) as error:
        raise CannotContinue(f"its algorithm made {what} that cannot travel: {error}") from None
    return body


def require_room(what: str, *parts: bytes) -> None:
    """For values that travel to the lab in one message, with the agent's weights."""
    if (size := sum(map(len, parts))) > MAX_BODY:
        raise CannotContinue(
            f"its algorithm made {what} that cannot travel: with its weights it takes {size} "
            f"bytes, and the limit is {MAX_BODY}"
        )


def _blame(error: BaseException, when: str) -> CannotContinue:
    """The traceback, from the algorithm's own first frame on."""
    if isinstance(error, CannotContinue):
        return error
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    lines = traceback.format_exception(type(error), error, frames)
    return CannotContinue(f"its algorithm raised an exception {when}:\n{''.join(lines).rstrip()}")
