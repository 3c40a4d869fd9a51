"""How an agent's sources reach a device."""

from collections.abc import Mapping
from pathlib import Path

from equipoise_deploy.errors import DeployError
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.names import slug

FOLDER = "sensors"
Sources = Mapping[str, tuple[Source, ...]]
"""By agent."""


def own_files(source: Source, folder: Path) -> dict[int, Path]:
    """The words of the command that name a file beside the inventory, by their position."""
    return {
        at: folder / word
        for at, word in enumerate(source.command)
        if word.startswith(("./", "../")) or (at == 0 and "/" in word[1:] and word[0] != "/")
    }


def here(source: Source, folder: Path) -> Source:
    """For an agent on this machine. Paths are relative to the inventory's `folder`."""
    files = own_files(source, folder)
    command = tuple(str(files.get(at, word)) for at, word in enumerate(source.command))
    file, ca_file = (path and str(folder / path) for path in (source.file, source.ca_file))
    return source._replace(file=file, command=command, ca_file=ca_file)


def bundled(sources: Sources, folder: Path) -> tuple[Sources, dict[str, dict[str, bytes]]]:
    """For agents elsewhere: the sources, and by agent the files that travel with it."""
    files: dict[str, dict[str, bytes]] = {}

    def moved(agent: str, source: Source) -> Source:
        if source.file and not source.file.startswith("/"):
            raise DeployError(
                f"agent {agent} reads {source.file}; give its whole path on the device"
            )
        command = list(source.command)
        for at, path in own_files(source, folder).items():
            command[at] = f"{FOLDER}/{slug(agent)}/{path.name}"
            try:
                files.setdefault(agent, {})[command[at]] = path.read_bytes()
            except OSError as error:
                raise DeployError(f"{path}: cannot read it: {error.strerror}") from None
        return source._replace(command=tuple(command))

    return {v: tuple(moved(v, each) for each in own) for v, own in sources.items()}, files
