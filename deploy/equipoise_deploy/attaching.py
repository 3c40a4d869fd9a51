"""The lab's way into a deployment, read back from the folder that `deploy` or `serve` wrote."""

from pathlib import Path
from typing import Any, NamedTuple

from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import MANIFEST, read_manifest


class Testbed(NamedTuple):
    name: str
    broker: str
    secret_file: str
    ca_file: str | None
    one_way: bool
    agents: tuple[str, ...]
    kind: str
    username: str | None
    standing: bool
    links: frozenset[tuple[str, str]]
    """Of a standing network: the edges that were deployed."""
    any_edge: bool
    """Whether its access list has all the others too."""
    program: bool
    """Whether its agents are copies of a user's program."""


def read_testbed(path: str) -> Testbed:
    folder = Path(path)
    if not folder.is_dir():
        raise DeployError(f"{path} is no folder; if it is a deployment's name, give --broker too")
    manifest: dict[str, Any] = {"links": [], "username": None, "standing": False}
    manifest |= read_manifest(folder)
    if manifest["kind"] in ("compose", "swarm") and not manifest["standing"]:
        raise DeployError(
            f"{folder} holds a {manifest['kind']} deployment, whose runs are started by its "
            "own collector"
        )
    match manifest:
        case {
            "broker": str(broker),
            "one_way": bool(one_way),
            "agents": list(agents),
            "links": list(links),
            "username": str() | None,
        } if all(isinstance(link, list) and len(link) == 2 for link in links):
            own_authority = str(folder / "ca.pem") if broker.startswith("mqtts:") else None
            return Testbed(
                manifest["name"],
                broker,
                str(folder / "credentials" / "lab"),
                manifest.get("ca_file", own_authority),
                one_way,
                tuple(map(str, agents)),
                manifest["kind"],
                manifest["username"],
                bool(manifest["standing"]),
                frozenset((str(u), str(v)) for u, v in links),
                bool(manifest.get("any_edge")),
                bool(manifest.get("program")),
            )
    raise DeployError(f"{folder / MANIFEST}: it lacks the broker or the agents; deploy again")
