"""`serve`: a standing network on this machine, with a folder by which other commands find it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from equipoise.backends.fleet import Death
from equipoise.backends.network import BEAT_SECONDS
from equipoise.backends.processes import MOST_AGENTS
from equipoise.backends.signals import interruptions
from equipoise.errors import InputError, reraised
from equipoise.files import writing
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Topology
from equipoise.serving import desk
from equipoise.serving.local import Local
from equipoise.wording import counted, listing
from equipoise_deploy.disk import SECRET
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder
from equipoise_node.protocol.standing import Census


def serve(
    local: Local, folder: Folder, note: Note, ready: Callable[[dict[str, Any]], None]
) -> None:
    """Until SIGINT or SIGTERM. Raises FleetError or Unreachable.

    `ready` gets the manifest once the agents are there, since a reading sent earlier would be lost.
    """
    director, told, is_ready = local.director, 0, False
    ready_by = time.monotonic() + director.blueprint.job.settings.timeout
    with interruptions("Stopping.") as interrupted, served(local, folder) as manifest:
        while not interrupted:
            for death in attend(local, folder):
                note(f"{death}; `equipoise apply` starts it again")
            census = director.census
            if census and census.is_healed and census.epoch != told:
                told = census.epoch
                note(in_words(census))
            has_all = census and census.epoch and dict(census.lost).keys() <= director.down
            if not is_ready and director.is_open and (has_all or time.monotonic() > ready_by):
                is_ready = True
                ready(manifest)


@contextmanager
def served(local: Local, folder: Folder) -> Iterator[dict[str, Any]]:
    """Inside, other commands can find the network by its folder. It gives the manifest."""
    with writing(folder.path, "there"):
        (folder.path / "logs").mkdir(parents=True, exist_ok=True)
    with desk.held(folder.path), local:
        yield _described(local, folder)


def attend(local: Local, folder: Folder, seconds: float = BEAT_SECONDS) -> list[Death]:
    """For a moment: the network, and those who ask for a graph. Returns the agents that died."""

    def apply(topology: Topology, promise: desk.Promise) -> None:
        def record(started: list[str]) -> None:
            promise(started)
            with reraised(DeployError):
                _described(local, folder)

        if len(topology.vertices) > MOST_AGENTS:
            raise InputError(f"one machine serves at most {MOST_AGENTS:,} agents")
        local.director.apply(topology, time.monotonic(), revives=True, record=record)

    deaths = local.poll(seconds)
    if local.director.census:
        desk.answer_all(folder.path, apply)
    return deaths


def _described(local: Local, folder: Folder) -> dict[str, Any]:
    endpoint, deployment, own = local.fleet.endpoint, local.director.deployment, {}
    if not local.fleet.is_private:
        ca_file = endpoint.ca_file and os.path.abspath(endpoint.ca_file)
        own = {"username": endpoint.username, "ca_file": ca_file}
        folder.add("credentials/lab", f"{endpoint.secret or ''}\n", SECRET)
    facts = deployment.facts | {"one_way": local.director.blueprint.job.settings.one_way}
    return folder.write(deployment.name, broker=endpoint.url, **facts, **own)


def in_words(census: Census) -> str:
    sizes = " + ".join(str(len(each.agents)) for each in census.components) or "0"
    parts = [f"epoch {census.epoch}: {sizes} of {counted(len(census.wanted.vertices), 'agent')}"]
    if not census.final and not any(each.failure for each in census.components):
        parts.append("repaired")
    if census.lost:
        parts.append(f"without {listing([name for name, _ in census.lost])}")
    if census.silent:
        parts.append(f"silent: {listing([f'{u}→{v}' for u, v in census.silent])}")
    parts += [f"around {x.agents[0]}: {x.failure}" for x in census.components if x.failure]
    return "; ".join(parts)
