"""The simulator, with a copy of a user's program in the place of each agent."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from equipoise.deploying.standing import Blueprint
from equipoise.errors import ProgramError
from equipoise.faults.plan import Service, agent
from equipoise.scenarios.copy import Program, failure_in_words, run_copy
from equipoise.scenarios.readings import Readings
from equipoise.scenarios.simulator import Simulator
from equipoise.scenarios.strand import Killed, Strand, Stuck
from equipoise.wording import listing
from equipoise_node.algorithm import Algorithm
from equipoise_node.program.calling import Calling
from equipoise_node.program.me import Me
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.messages import Hello, Message
from equipoise_node.protocol.standing import Begin
from equipoise_node.protocol.topics import Topic
from equipoise_node.standing.epoch import Epoch

_FOR_SLEEPERS = 60
"""While a copy sleeps or is away, the others may wait for so many times the `timeout`."""


@dataclass
class Healing:
    """How the network stood when the first copy returned. The numbers are calls."""

    last_epoch: int = 0
    last_regrouping: int = 0
    """When the copies last lost or gained a fellow."""
    is_whole: bool = True
    """Whether all that ran were together, and none was yet to come back."""


class Copy(Calling):
    """Its program goes on after each thing that the machine has done, if it can."""

    strand: Strand
    on_end: Callable[[], None]
    on_epoch: Callable[[bool], None]
    """It is told whether the epoch has other processes than the last."""
    _roll = ""

    def began(self, epoch: Epoch, begin: Begin, now: float) -> None:
        super().began(epoch, begin, now)
        self.on_epoch(epoch.invite.roll != self._roll)
        self._roll = epoch.invite.roll

    def connected(self, now: float) -> None:
        super().connected(now)
        self._go_on()

    def receive(self, topic: Topic, message: Message, now: float) -> None:
        if not self.strand.is_closed:
            super().receive(topic, message, now)
            self._go_on()

    def on_time(self, now: float) -> None:
        if not self.strand.is_closed:
            super().on_time(now)
        self._go_on()

    def before_sending(self, now: float) -> None:
        super().before_sending(math.inf if self.strand.is_closed else now)

    @property
    def doing(self) -> str:
        if self.strand.sleeps_until is not None:
            return f"sleeps before its call {self.calls_made}"
        if self.turns:
            return f"waits in its call {self.calls_made - len(self.turns)}"
        if not self.may_start:
            return "waits for its first weights"
        return f"waits before its call {self.calls_made}"

    def _go_on(self) -> None:
        if self.strand.has_ended:
            return
        try:
            self.strand.run()
        except Stuck as stuck:
            raise ProgramError(
                f"agent {self.name} has computed or waited for {stuck} of real time, before its "
                f"call {self.calls_made}. In the simulator a program may wait only through `me`, "
                "as with me.sleep(); if it needs so long, raise `timeout`"
            ) from None
        if self.strand.has_ended:
            self.on_end()


class Programs(Simulator):
    """Its methods raise ProgramError. Close it in any case, to end the programs' threads."""

    def __init__(self, blueprint: Blueprint, program: Program, readings: Readings) -> None:
        super().__init__(blueprint, self._new_copy)
        self.results: dict[str, Any] = {}
        self.copies: dict[str, Copy] = {}
        """The newest of each agent."""
        self.healing = Healing()
        self._program, self._readings = program, readings
        self._settings = blueprint.job.settings
        self._errors: dict[Copy, BaseException] = {}

    def kill(self, service: Service) -> None:
        super().kill(service)
        if service.agent:
            self.copies[service.agent].strand.kill()

    def close(self) -> None:
        for copy in self.copies.values():
            copy.strand.kill()

    def run_to_the_end(self) -> None:
        director, mark, quiet_since = self.director, None, self.now
        while not director.has_ended:
            self.advance(self._settings.timeout / 20, lambda: director.has_ended)
            running = [self.copies[name] for name in director.running]
            calls = [copy.calls_made for copy in running if copy.calls_made]
            if (sum(calls), director.ended) != mark:
                mark, quiet_since = (sum(calls), director.ended), self.now
            self._require_progress(running, self.now - quiet_since)

    def _require_progress(self, running: list[Copy], quiet_seconds: float) -> None:
        for copy in running:
            if copy.calls_made > self._settings.max_rounds:
                raise ProgramError(
                    f"agent {copy.name} has not ended by its call {copy.calls_made:,}; "
                    "if it is to go on for longer, raise `max_rounds`"
                )
        alarms = [copy.strand.sleeps_until for copy in running]
        will_wake = any(time is not None and time < math.inf for time in alarms)
        is_paced = any(copy.pacing.period for copy in running)
        is_excused = will_wake or is_paced or bool(self.director.striker.returning)
        if quiet_seconds > self._settings.timeout * (_FOR_SLEEPERS if is_excused else 1):
            culprits_first = sorted(running, key=lambda copy: bool(copy.turns))
            lost = dict(self.director.census.lost) if self.director.census else {}
            states = [
                f"agent {copy.name} {copy.doing}" + (f" ({why})" if why else "")
                for copy, why in ((copy, lost.get(copy.name)) for copy in culprits_first)
            ]
            raise ProgramError(
                f"no call was made for {quiet_seconds:,.0f} s of virtual time: {listing(states, 4)}"
                ". If that is meant, raise `timeout`"
            )

    def _new_copy(
        self,
        name: str,
        catalogue: Mapping[str, type[Algorithm]],
        config: AgentConfig,
        identity: Hello,
    ) -> Copy:
        sensor = self._readings.sensor(name, config, lambda: self.seconds)
        copy = self.copies[name] = Copy(name, catalogue, config, identity, sensor)

        def work() -> None:
            keep = partial(self._keep, name)
            error = run_copy(lambda: Me(copy, copy.strand), self._program, keep)
            if error is not None and not isinstance(error, Killed):
                self._errors[copy] = error

        copy.strand = Strand(copy, work, lambda: self.now, self._settings.timeout)
        copy.on_end = lambda: self.later(0, partial(self._on_end, copy))
        copy.on_epoch = self._on_epoch
        return copy

    def _on_epoch(self, regroups: bool) -> None:
        if not self.results:
            self.healing.last_epoch = max(copy.calls_made for copy in self.copies.values())
            if regroups:
                self.healing.last_regrouping = self.healing.last_epoch

    def _keep(self, name: str, result: Any) -> None:
        if not self.results:
            epochs = [self.copies[each].in_force for each in self.director.running]
            rolls = {epoch.invite.roll for epoch in epochs if epoch}
            parts = len(self.director.blueprint.topology.components)
            is_awaited = bool(self.director.striker.returning)
            self.healing.is_whole = all(epochs) and len(rolls) <= parts and not is_awaited
        self.results[name] = result

    def _on_end(self, copy: Copy) -> None:
        if (error := self._errors.get(copy)) is not None:
            raise ProgramError(failure_in_words(copy.name, error)) from error
        host = self.host_of(agent(copy.name))
        if host.machine is copy:
            host.machine = None
            self.do(lambda now: self.director.died(copy.name, now, has_ended=True))
