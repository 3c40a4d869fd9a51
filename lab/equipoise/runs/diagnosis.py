"""Says who a stalled run is waiting for, and the likely cause."""

from collections.abc import Mapping, Sequence

from equipoise.runs.epoch import Epoch
from equipoise.wording import named

_PERMISSIONS = "check the permissions in the broker's access list"


def diagnose(
    epoch: Epoch, waited_for: Sequence[str], online: Mapping[str, str], timeout: float
) -> str:
    """`waited_for` are agents that owe the lab an answer. In `online`, "" is the coordinator."""
    where = f" in round {epoch.status.round}" if epoch.status.state in ("running", "held") else ""
    return f"nothing moved for {timeout:g} s{where}: {_cause(epoch, waited_for, online)}"


def _cause(epoch: Epoch, waited_for: Sequence[str], online: Mapping[str, str]) -> str:
    status = epoch.status
    if waited_for:
        return _silent(waited_for, online, "the lab")
    if online.get("") == "":
        return "the coordinator has gone offline"
    if status.state == "busy":
        return "the coordinator is busy with another run"
    if status.state == "unknown":
        return (
            "the coordinator does not answer; check that it runs under this --deployment, "
            f"and {_PERMISSIONS}"
        )
    if dead := [name for name in epoch.topology.vertices if online.get(name) == ""]:
        return _silent(dead, online, "the clock")
    if mute := [s.agent for s in status.stragglers if not s.forward and not s.reverse]:
        return _silent(mute, online, "the clock")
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


def _silent(names: Sequence[str], online: Mapping[str, str], whom: str) -> str:
    if dead := [name for name in names if online.get(name) == ""]:
        return f"{named('agent', dead)} went offline and did not come back"
    return (
        f"{named('agent', list(names))} gave {whom} no answer; check that each runs, and is "
        f"neither paused nor stuck in its algorithm, and {_PERMISSIONS}"
    )
