"""`join`: runs the agent inside the user's process."""

import atexit
import operator
import os
import threading
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, Self, TypeVar

from equipoise_node.link.driver import Driver
from equipoise_node.link.endpoint import Unreachable
from equipoise_node.link.options import read_config
from equipoise_node.link.service import connect, new_identity
from equipoise_node.options import agent_parser, algorithms_of
from equipoise_node.program import calls
from equipoise_node.program.baton import NAP_SECONDS, Baton
from equipoise_node.program.calling import Calling
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.messages import Goodbye
from equipoise_node.protocol.standing import Ping
from equipoise_node.protocol.topics import presence_of
from equipoise_node.standing.epoch import Epoch

X = TypeVar("X")
_LINGER_SECONDS = 60.0
"""An agent that leaves waits for its out-neighbours, but not once the coordinator is so silent."""


def join() -> "Me":
    """Take part in the network that the EQUIPOISE_* variables name. Use it in a `with` block.

    It returns once all agents are there and have their weights, or at once if they have begun.
    """
    options = agent_parser().parse_args([])
    if not (options.name and options.serve):
        raise RuntimeError(
            "this program is one agent of a network. Start a copy for each agent with "
            "`equipoise launch GRAPH -- python YOUR_SCRIPT.py`, or deploy it with "
            "`equipoise deploy compose|swarm|systemd GRAPH --program YOUR_SCRIPT.py --out DIR`"
        )
    config, identity = read_config(AgentConfig, options.serve), new_identity()
    member = Calling(options.name, algorithms_of(options), config, identity)
    return Me(member, connect(options, options.name, identity, member))


class Me:
    """One agent. All agents must make the same calls in the same order, each from one thread."""

    def __init__(self, member: Calling, driver: Driver) -> None:
        self.name = member.name
        self.exact = False
        """False if a death, or being new, kept the last call from using all of its weights."""
        self._member, self._driver = member, driver
        self._epoch: Epoch | None = None
        self._pid = os.getpid()
        self._baton = Baton(self.name, driver)
        try:
            self._wait(lambda: member.may_start)
        except Unreachable as error:
            raise ConnectionError(f"agent {self.name!r}: {error}") from None
        self._epoch, self.exact = member.in_force, member.in_force is not None
        threading.Thread(target=self._baton.stand_in, name="equipoise", daemon=True).start()
        atexit.register(self.close)

    def mix(self, x: X) -> X:
        """Σ a(u, me) · x(u), over the in-neighbours and this agent itself.

        x is a number, an array, a CPU tensor, or a list, tuple or dictionary of those.
        """
        mixed: X = self._call(calls.mix(x))
        return mixed

    def exchange(self, message: Any) -> dict[str, Any]:
        """Send this to all out-neighbours, and return the in-neighbours' messages by name."""
        heard: dict[str, Any] = self._call(calls.exchange(message))
        return heard

    def mean(self, x: X, tolerance: float = 1e-6) -> X:
        """The mean of x over this agent's component. Each number is within the tolerance."""
        found: X = self._call(calls.mean(x, tolerance))
        return found

    def iterations(self, count: int | None = None) -> Iterator[int]:
        """Like `range(count)`, or endless. A newcomer starts at the network's number."""
        member, number = self._member, -1
        end = float("inf") if count is None else operator.index(count)
        with self._baton:
            member.open_loop(time.monotonic())
        section = member.label[0]
        try:
            while True:
                with self._baton:
                    if member.label[0] != section:
                        raise RuntimeError("loops over iterations() cannot be nested; use range()")
                    while (following := member.next_pass(number + 1)) is None:
                        self._driver.poll()
                    self._keep_up()
                if following >= end:
                    return
                yield (number := int(following))
        finally:
            if member.label[0] == section:
                member.close_loop()

    @property
    def index(self) -> int:
        """Its place among the wanted graph's agents, in natural order and from 0."""
        return self._ping.place

    @property
    def size(self) -> int:
        """The number of agents in the wanted graph."""
        return self._ping.size

    @property
    def epoch(self) -> int:
        """Of the last call, and 0 if that was local. So are the neighbours and weights."""
        return self._epoch.invite.epoch if self._epoch else 0

    @property
    def in_neighbours(self) -> tuple[str, ...]:
        return self._epoch.invite.in_neighbours if self._epoch else ()

    @property
    def out_neighbours(self) -> tuple[str, ...]:
        return self._epoch.invite.out_neighbours if self._epoch else ()

    @property
    def in_weights(self) -> dict[str, Fraction]:
        weights = self._epoch and self._epoch.weights
        return {self.name: Fraction(not weights), **(weights.column if weights else {})}

    @property
    def out_weights(self) -> dict[str, Fraction]:
        weights = self._epoch and self._epoch.weights
        return {self.name: Fraction(not weights), **(weights.row if weights else {})}

    def close(self) -> None:
        """Leave, once the out-neighbours hold the last call. The end of a `with` block does it."""
        self._leave(lingers=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._leave(lingers=kind in (None, SystemExit))

    @property
    def _ping(self) -> Ping:
        assert self._member.heartbeat.ping is not None
        return self._member.heartbeat.ping

    def _leave(self, *, lingers: bool) -> None:
        member, driver = self._member, self._driver
        if self._baton.is_closed or os.getpid() != self._pid:  # a forked child shares our socket
            return
        atexit.unregister(self.close)
        with self._baton:
            self._baton.is_closed = True
            if lingers and not member.turn:
                member.leave(time.monotonic())
                ping, heard_at = self._ping, time.monotonic()
                while not member.has_left and time.monotonic() < heard_at + _LINGER_SECONDS:
                    driver.poll(1.0)
                    if self._ping is not ping:
                        ping, heard_at = self._ping, time.monotonic()
            member.publish(presence_of(self.name), Goodbye(member.instance))
            driver.close()

    def _call(self, call: calls.Call) -> Any:
        with self._baton:
            if self._member.turn:
                raise RuntimeError("an earlier call was interrupted, so this agent must leave")
            turn = self._member.make(call, time.monotonic())
            self._wait(lambda: turn.is_done)
        self._epoch, self.exact = turn.epoch, turn.is_exact
        if turn.error:
            raise turn.error.with_traceback(None)
        return turn.result

    def _wait(self, is_over: Callable[[], bool]) -> None:
        if is_over():
            self._keep_up()
        while not is_over():
            self._driver.poll()
        epochs = self._member.epochs.values()
        if not self._driver.flush() or any(epoch.stream.outgoing.is_wanted for epoch in epochs):
            self._baton.nudge.set()

    def _keep_up(self) -> None:
        """A copy that waits for nobody must still hear the coordinator, and do its part in a
        search. In a quick loop the second thread never gets to that."""
        member, now = self._member, time.monotonic()
        if now >= self._driver.polled_at + NAP_SECONDS or member.latest is not member.in_force:
            self._driver.poll(0)
