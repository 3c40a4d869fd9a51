"""The lab's way into a testbed, read back from the folder that `deploy systemd` wrote."""

from pathlib import Path
from typing import NamedTuple

from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import MANIFEST, read_manifest


class Testbed(NamedTuple):
    name: str
    broker: str
    secret_file: str
    ca_file: str | None
    one_way: bool
    agents: tuple[str, ...]


def read_testbed(path: str) -> Testbed:
    folder = Path(path)
    if not folder.is_dir():
        raise DeployError(f"{path} is no folder; if it is a deployment's name, give --broker too")
    manifest = read_manifest(folder)
    if manifest["kind"] != "systemd":
        raise DeployError(
            f"{folder} holds a {manifest['kind']} deployment, whose runs are started by its "
            "own collector"
        )
    match manifest:
        case {"broker": str(broker), "one_way": bool(one_way), "agents": list(agents)}:
            return Testbed(
                manifest["name"],
                broker,
                str(folder / "credentials" / "lab"),
                str(folder / "ca.pem") if broker.startswith("mqtts:") else None,
                one_way,
                tuple(map(str, agents)),
            )
    raise DeployError(f"{folder / MANIFEST}: it lacks the broker or the agents; deploy again")
