"""`serve`: a standing network on this machine, with a folder by which other commands find it."""

import os
from collections.abc import Callable
from typing import Any

from equipoise.backends.signals import interruptions
from equipoise.errors import InputError
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Topology
from equipoise.serving import desk
from equipoise.serving.local import Local
from equipoise.wording import counted, listing
from equipoise_deploy.folder import SECRET
from equipoise_node.protocol.standing import Census


def serve(fleet: Local, note: Note, ready: Callable[[dict[str, Any]], None]) -> None:
    """Until SIGINT or SIGTERM. `ready` gets the manifest, once the agents are there."""
    folder, path = fleet.folder, fleet.folder.path
    told = 0

    def describe() -> dict[str, Any]:
        endpoint, own = fleet.endpoint, {}
        if not fleet.is_private:
            ca_file = endpoint.ca_file and os.path.abspath(endpoint.ca_file)
            own = {"username": endpoint.username, "ca_file": ca_file}
            folder.add("credentials/lab", f"{endpoint.secret or ''}\n", SECRET)
        return folder.write(fleet.name, broker=endpoint.url, **fleet.deployment.facts, **own)

    def apply(topology: Topology, promise: desk.Promise) -> None:
        def record(started: list[str]) -> None:
            promise(started)
            describe()

        fleet.apply(topology, record)

    def beat(census: Census | None) -> bool:
        nonlocal told
        if census:
            desk.answer_all(path, apply)
            if census.is_healed and census.epoch != told:
                told = census.epoch
                note(in_words(census))
        return fleet.goes_on(is_interrupted=bool(interrupted))

    try:
        (path / "logs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
    with desk.held(path), interruptions("Stopping.") as interrupted, fleet:
        manifest = describe()
        fleet.keep_up(beat, lambda: ready(manifest))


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
