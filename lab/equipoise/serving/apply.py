"""`apply`: makes a graph the wanted graph of a standing network."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path

from equipoise.backends.network import lab_driver, poll
from equipoise.backends.testbed import require_standing
from equipoise.deploying.standing import wanted
from equipoise.errors import InputError
from equipoise.graphs.topology import Topology
from equipoise.serving import desk
from equipoise.supervision.observer import Observer
from equipoise.wording import arrow, named
from equipoise_deploy.attaching import Testbed
from equipoise_node.link.endpoint import Endpoint, Unreachable
from equipoise_node.protocol.standing import Census


def apply(
    topology: Topology, folder: Path, testbed: Testbed, endpoint: Endpoint, seconds: float
) -> Census:
    """The census once the graph has the weights of a run, or a repair if another change has come.

    Raises InputError, or else Unreachable.
    """
    deadline, observer = time.monotonic() + seconds, Observer()
    started = admitted(topology, folder, testbed, deadline, lambda: time.sleep(desk.LOOK_SECONDS))
    want = observer.want = wanted(topology)
    first: Census | None = None
    with lab_driver(observer, endpoint, wait=min(seconds, 5)) as lab:
        while time.monotonic() < deadline:
            poll(lab)
            census = observer.census
            if observer.want or not census or not census.is_healed:
                continue
            if census.wanted != want:  # another `apply` has come since
                return census
            if first or dict(census.lost).keys().isdisjoint(started):
                first = first or census
                if census.settled or _live(census) != _live(first):
                    return census
    if observer.want:
        raise Unreachable(f"the coordinator did not answer within {seconds:g} s")
    state = "its weights are still a repair" if first else "it is not in force"
    raise Unreachable(f"the coordinator has the graph, but {state} after {seconds:g} s")


def admitted(
    topology: Topology, folder: Path, testbed: Testbed, deadline: float, wait: Callable[[], None]
) -> list[str]:
    """See that the broker lets this graph in. Returns the agents that were started for it."""
    require_standing(testbed, folder)
    if testbed.kind != "local":
        _require_deployed(topology, folder, testbed)
        return []
    if not desk.is_held(folder):
        raise Unreachable(f"no `equipoise serve` is running in {folder}")
    if (started := desk.ask(folder, topology, deadline, wait)) is None:
        raise Unreachable(f"the `equipoise serve` in {folder} does not answer")
    return started


def _live(census: Census) -> object:
    return [each.agents for each in census.components], census.silent


def _require_deployed(topology: Topology, folder: Path, testbed: Testbed) -> None:
    agents = [name for name in topology.vertices if name not in testbed.agents]
    edges = [arrow(edge) for edge in topology.links if edge not in testbed.links]
    if agents or (edges and not testbed.any_edge):
        lacking = named("agent", agents) if agents else named("edge", edges)
        raise InputError(
            f"the broker's access list lacks {lacking}, so nothing was changed. Give this graph "
            f"to `equipoise redeploy {shlex.quote(str(folder))}`, and follow its steps"
        )
