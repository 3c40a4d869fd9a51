"""Which agents answer, and can take part."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum

from equipoise_coordinator.standing.backoff import Backoff
from equipoise_coordinator.standing.heartbeat import BEATS
from equipoise_node.protocol.config import CoordinatorConfig
from equipoise_node.protocol.standing import HUNG_UP, PROGRAM, UNHEARD, Pulse
from equipoise_node.protocol.states import moved

_NO_PULSE = Pulse(0, "", 0, 0, (), False, "")


class State(Enum):
    UNHEARD = "it has not answered yet, and nobody waits for it"
    EXPECTED = "it is taken to be there, and has `patience` to answer"
    PRESENT = "it is part of the live graph"
    LOST = "it has gone, or cannot take part"


_MOVES = {
    State.UNHEARD: {State.EXPECTED, State.PRESENT, State.LOST},
    State.EXPECTED: {State.PRESENT, State.LOST},
    State.PRESENT: {State.LOST},
    State.LOST: {State.PRESENT},
}


@dataclass
class Attendee:
    state: State = State.UNHEARD
    reason: str = UNHEARD
    """Why it is missing, if it is."""
    pulse: Pulse = _NO_PULSE
    """Its last."""
    missed: int = 0
    """Beats since then. It is negative while the agent may be looking for the broker."""
    left_at: int | None = None
    """After its will: the first echo that can confirm it. Earlier pulses are old news."""
    returning: bool = False
    """Whether an epoch has been opened without it, and it has not been told."""
    run: str = ""
    """The last epoch that this coordinator began for it."""
    backoff: Backoff = field(default_factory=Backoff)

    @property
    def is_present(self) -> bool:
        return self.state is State.PRESENT

    @property
    def waits_for_nobody(self) -> bool:
        """Whether it has the tracker that a change does not stop."""
        return self.pulse.role not in ("", PROGRAM)

    def move(self, state: State, reason: str = "") -> None:
        assert bool(reason) == (state is State.LOST), "just the lost have a reason"
        self.state, self.reason = moved(_MOVES, self.state, state), reason


class Membership:
    def __init__(
        self,
        config: CoordinatorConfig,
        note: Callable[[str], None],
        changed: Callable[[bool, float], None],
    ) -> None:
        """`changed` hears whether the change is a loss, and the time."""
        self.agents: dict[str, Attendee] = {}
        self._config = config
        self._note, self._changed = note, changed
        self._role = ""
        """That of most agents."""

    @property
    def started(self) -> bool:
        return any(each.is_present and each.pulse.started for each in self.agents.values())

    @property
    def is_gathering(self) -> bool:
        """Whether most of those that are there have never had weights."""
        started = [each.pulse.started for each in self.agents.values() if each.is_present]
        return 2 * sum(started) < len(started)

    @property
    def is_awaiting(self) -> bool:
        return any(each.state is State.EXPECTED for each in self.agents.values())

    def watch(self, names: Iterable[str]) -> None:
        self.agents = {name: self.agents.get(name) or Attendee() for name in names}

    def expect(self, name: str) -> None:
        attendee = self.agents.get(name)
        if attendee and attendee.state is State.UNHEARD:
            attendee.missed = min(attendee.missed, 0)
            attendee.move(State.EXPECTED)

    def connected(self, grace: int) -> None:
        for attendee in self.agents.values():
            attendee.missed, attendee.left_at = -grace, None

    def on_busy(self, name: str, instance: str, seconds: int, now: float) -> None:
        """It has been inside one step for so long, which shows that it lives."""
        attendee, most = self.agents[name], self._config.timeout
        if instance != attendee.pulse.instance:
            return
        attendee.missed = min(attendee.missed, 0)
        if seconds > most and attendee.is_present:
            self._lose(name, f"its algorithm hangs: one step has taken over {most:g} s", now)

    def on_goodbye(self, name: str, instance: str, serial: int) -> None:
        attendee = self.agents[name]
        if attendee.state is State.EXPECTED or attendee.pulse.instance == instance:
            attendee.left_at = serial

    def on_pulse(self, name: str, pulse: Pulse, now: float) -> None:
        attendee = self.agents[name]
        if pulse.serial < max(attendee.pulse.serial, attendee.left_at or 0):
            return
        has_restarted = pulse.instance != attendee.pulse.instance
        attendee.pulse, attendee.missed, attendee.left_at = pulse, 0, None
        excuse = pulse.excuse or self._misfit(pulse.role)
        if attendee.is_present and (excuse or has_restarted):
            self._lose(name, excuse or "it restarted", now)
        if attendee.is_present:
            return
        if excuse and attendee.state is not State.LOST:
            attendee.move(State.LOST, excuse)
            self._changed(False, now)
        elif excuse:
            attendee.reason = excuse
        elif attendee.backoff.lets_back(now):
            attendee.move(State.PRESENT)
            self._changed(False, now)
        else:
            attendee.reason = "it keeps coming and going, and must wait to be let back"

    def on_echo(self, serial: int, slack: int, now: float, *, counts: bool) -> None:
        """An agent may go unpinged for `slack` beats."""
        for name, attendee in self.agents.items():
            attendee.missed += counts
            if attendee.state not in (State.PRESENT, State.EXPECTED):
                continue
            if attendee.left_at is not None and serial >= attendee.left_at:
                self._lose(name, HUNG_UP, now)
            elif attendee.missed > BEATS + slack:
                self._lose(name, f"it was silent for {self._config.patience:g} s", now)

    def _misfit(self, role: str) -> str:
        """Why an agent with this role is left out. Of equal groups, the first one stays."""
        if not role or role == self._role:
            return ""
        answering = (x for x in self.agents.values() if x.missed <= BEATS and not x.left_at)
        counts = Counter(each.pulse.role for each in answering)
        if not self._role or counts[role] > counts[self._role]:
            self._role = role
            return ""
        return f"it runs with {role}, and the others with {self._role}"

    def _lose(self, name: str, reason: str, now: float) -> None:
        """Where a change stops nobody, there is no need to keep an agent out for long."""
        attendee = self.agents[name]
        if not all(each.waits_for_nobody for each in self.agents.values() if each.is_present):
            attendee.backoff.lose(self._config.patience, now)
        attendee.move(State.LOST, reason)
        self._note(f"lost agent {name!r}: {reason}")
        self._changed(True, now)
