"""An inventory's `[readings]`: what an entry may hold, and how it reaches a device."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from equipoise_deploy.errors import DeployError
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.names import slug
from equipoise_node.protocol.topics import ROOT

FOLDER = "sensors"
_KEYS = {
    "file": {"every", "field", "devices", "groups"},
    "command": {"every", "field", "devices", "groups"},
    "topic": {"field", "broker"},
}
_WORDS = {"command": r"[^\0]*", "devices": r"/dev/[\w./:+-]+", "groups": r"\w[\w.-]*"}


def source_from(entry: object) -> Source:
    """Raises ValueError, with the cause."""
    if not isinstance(entry, dict) or len(kinds := _KEYS.keys() & entry.keys()) != 1:
        raise ValueError('a reading has one of file, command and topic, as in { file = "/sys/…" }')
    (kind,) = kinds
    allowed = [kind, *sorted(_KEYS[kind]), "scale", "offset"]
    if unknown := [key for key in entry if key not in allowed]:
        raise ValueError(f"unknown key {unknown[0]!r}; beside {kind} go {', '.join(allowed[1:])}")
    source = Source(**{key: _checked(key, value) for key, value in entry.items()})
    if source.broker:
        Endpoint.from_url(source.broker)
    topic = source.topic or "topic"
    if {*topic} & {*"+#"} or topic != topic.strip() or topic.startswith(("$", f"{ROOT}/")):
        raise ValueError(f"the topic must be one sensor's own, with no + or #, and not {topic!r}")
    return source


def _checked(key: str, value: Any) -> Any:
    if key in ("scale", "offset", "every"):
        if type(value) in (int, float) and math.isfinite(value) and (key != "every" or value > 0):
            return float(value)
        raise ValueError(f"{key} must be a number{' above 0' * (key == 'every')}, not {value!r}")
    if key not in _WORDS:
        if isinstance(value, str) and value and value.isprintable():
            return value
        raise ValueError(f"{key} must be one line of text")
    words = [str(w) if type(w) is int else w for w in value] if isinstance(value, list) else []
    if not words or not all(isinstance(w, str) and re.fullmatch(_WORDS[key], w) for w in words):
        example = {"command": "./read", "devices": "/dev/i2c-1", "groups": "i2c"}[key]
        raise ValueError(f'{key} must be a list such as ["{example}"], not {value!r}')
    return tuple(words)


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
    return source._replace(file=source.file and str(folder / source.file), command=command)


def bundled(
    sources: Mapping[str, Source], folder: Path
) -> tuple[dict[str, Source], dict[str, dict[str, bytes]]]:
    """For agents elsewhere: the sources, and by agent the files that travel with it."""
    moved: dict[str, Source] = {}
    files: dict[str, dict[str, bytes]] = {}
    for agent, source in sources.items():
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
        moved[agent] = source._replace(command=tuple(command))
    return moved, files
