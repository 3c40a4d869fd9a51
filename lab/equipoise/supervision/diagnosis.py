"""Says who a stalled run is waiting for, and the likely cause."""

from collections import Counter
from collections.abc import Sequence

from equipoise.supervision.epoch import Epoch
from equipoise.wording import named
from equipoise_node.protocol.messages import Goodbye, Hello
from equipoise_node.protocol.presence import DROPPED

_PERMISSIONS = "check the permissions in the broker's access list"
_BUSY_SECONDS = 5.0
"""How long word of a long step counts. It is repeated every second."""


class Attendees:
    """What each service last said of itself. The coordinator is the agent named ""."""

    def __init__(self) -> None:
        self._hellos: dict[str, tuple[Hello, float]] = {}
        self._left: set[str] = set()
        self._wills: Counter[tuple[str, str]] = Counter()

    def hello(self, name: str, hello: Hello, now: float) -> None:
        self._hellos[name] = hello, now
        self._left.discard(name)

    def goodbye(self, name: str, goodbye: Goodbye) -> None:
        self._wills[name, goodbye.instance] += 1
        if name not in self._hellos or self._hellos[name][0].instance == goodbye.instance:
            self._left.add(name)

    def has_left(self, name: str) -> bool:
        return name in self._left

    def dropped(self) -> list[str]:
        """The services that the broker disconnected again and again, though they lived on."""
        return sorted({name for (name, _), count in self._wills.items() if count >= 3})

    def busy(self, now: float) -> dict[str, int]:
        """The agents that are inside one long step, with its seconds so far."""
        recent = {name: h for name, (h, at) in self._hellos.items() if now - at < _BUSY_SECONDS}
        return {name: h.busy for name, h in recent.items() if name and h.busy}


def diagnose(
    epoch: Epoch, waited_for: Sequence[str], attendees: Attendees, timeout: float, now: float
) -> str:
    """`waited_for` are agents that owe the lab an answer."""
    where = f" in round {epoch.status.round}" if epoch.status.state in ("running", "held") else ""
    cause = _cause(epoch, waited_for, attendees)
    if dropped := attendees.dropped():
        agents = [name for name in dropped if name]
        cause = DROPPED.format(who=named("agent", agents) if agents else "the coordinator")
    if busy := attendees.busy(now):
        cause = (
            f"{named('agent', list(busy))} spent {max(busy.values())} s so far in one long step; "
            "if that is meant, raise --timeout"
        )
    return f"nothing moved for {timeout:g} s{where}: {cause}"


def _cause(epoch: Epoch, waited_for: Sequence[str], attendees: Attendees) -> str:
    status = epoch.status
    if waited_for:
        return _silent(waited_for, attendees, "the lab")
    if attendees.has_left(""):
        return "the coordinator has gone offline"
    if status.state == "busy":
        return "the coordinator is busy with another run"
    if status.state == "unknown":
        return (
            "the coordinator does not answer; check that it runs under this --deployment, "
            f"and {_PERMISSIONS}"
        )
    if dead := [name for name in epoch.topology.vertices if attendees.has_left(name)]:
        return _silent(dead, attendees, "the clock")
    if mute := [s.agent for s in status.stragglers if not s.forward and not s.reverse]:
        return _silent(mute, attendees, "the clock")
    if not status.stragglers:
        return "the coordinator does not move on"
    # Inside a window one missing letter stalls everyone downstream: the earliest is the cause.
    first = min(status.stragglers, key=lambda straggler: straggler.round)
    if first.forward:
        writer, edge = first.forward[0], f"along the edge {first.forward[0]}→{first.agent}"
    else:
        writer, edge = first.reverse[0], f"against the edge {first.agent}→{first.reverse[0]}"
    return (
        f"what agent {writer} sends {edge} never reaches agent {first.agent}; look for a fault "
        f"that drops it for good, a --one-way deployment, and {_PERMISSIONS}"
    )


def _silent(names: Sequence[str], attendees: Attendees, whom: str) -> str:
    if dead := [name for name in names if attendees.has_left(name)]:
        return f"{named('agent', dead)} went offline and did not come back"
    return (
        f"{named('agent', list(names))} gave {whom} no answer; check that each runs, and is "
        f"neither paused nor stuck in its algorithm, and {_PERMISSIONS}"
    )
