"""All that an agent's sources need of a deployment: files, and openings in its sandbox.

What cannot work is refused. What may work, on a device that we cannot see, gets a warning.
"""

import grp
import os
import re
import ssl
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from equipoise_deploy import scripts
from equipoise_deploy.errors import DeployError
from equipoise_node.link.endpoint import Endpoint
from equipoise_node.protocol.config import Source
from equipoise_node.protocol.names import slug

FOLDER = "sensors"
Sources = Mapping[str, tuple[Source, ...]]
"""By agent."""
Where = Callable[[str, int], str]
"""The file and the line of an agent's source, by its place in the agent's list."""

_HOMES = ("/home/", "/root/", "/run/user/")
_SHARED_MEMORY, _HOST = "/dev/shm/", "/host"
"""A container has a /dev/shm of its own, and finds the machine's under /host."""
_NOT_IN_IMAGE = re.compile(r"/(home|root|opt|srv|mnt|media|run|var|tmp|dev/shm)/|/usr/bin/python")
_GROUPS_IN_IMAGE = ("audio", "dialout", "disk", "lp", "plugdev", "tty", "users", "video")
_HARDWARE = re.compile(r"/dev/(?!shm/|fd/|null|zero|u?random|std)")
_PLUGGED = (
    (r"/dev/(ttyUSB|serial/)", "char-ttyUSB", "usbserial"),
    (r"/dev/(ttyACM|serial/)", "char-ttyACM", "cdc_acm"),
    (r"/dev/hidraw", "char-hidraw", "hid"),
    (r"/dev/bus/usb/", "char-usb_device", "usbcore"),
)
"""Devices on USB, with their class and its module. systemd looks up what a unit may use only as
it starts it, and skips a path that is missing then. A class needs only its module to be loaded."""


def here(sources: Sources, folder: Path, where: Where) -> Sources:
    """For agents on this machine. Paths are relative to the inventory's `folder`."""

    def located(agent: str, place: int, source: Source) -> Source:
        files = scripts.named_files(source.command, folder)
        command = tuple(str(files.get(at, word)) for at, word in enumerate(source.command))
        file, ca_file = (path and str(folder / path) for path in (source.file, source.ca_file))
        with _refusals(where, agent, place):
            _authority(source, folder)
        return source._replace(file=file, command=command, ca_file=ca_file)

    return {v: tuple(located(v, *each) for each in enumerate(own)) for v, own in sources.items()}


def bundled(
    sources: Sources, folder: Path, where: Where, kind: str, note: Callable[[str], object]
) -> tuple[Sources, dict[str, dict[str, bytes]]]:
    """For agents elsewhere: the sources, and by agent the files that travel with it."""
    moved, travelling, told = {}, {}, set()
    for agent, own in sources.items():
        files: dict[Path, bytes] = {}
        for place, source in enumerate(own):
            with _refusals(where, agent, place):
                needed = _files_of(source, folder)
                warnings = list(_warnings(source, folder, needed, kind))
            files |= needed
            for words in warnings:
                if words not in told:
                    told.add(words)
                    note(f"warning: {where(agent, place)}: {words}")
        names = _names_in_bundle(agent, files)
        moved[agent] = tuple(_moved(source, folder, names, files, kind) for source in own)
        travelling[agent] = {names[path]: data for path, data in files.items()}
    return moved, travelling


def folder_of(agent: str) -> str:
    return f"{FOLDER}/{slug(agent)}"


def rooted(source: Source, files: Collection[str], root: str) -> Source:
    """`root` is the folder that holds the `files` that have travelled."""
    command = tuple(f"{root}/{word}" if word in files else word for word in source.command)
    ca_file = f"{root}/{source.ca_file}" if source.ca_file in files else source.ca_file
    return source._replace(command=command, ca_file=ca_file)


def unit_changes(sources: Sequence[Source], files: Mapping[str, bytes]) -> dict[str, list[str]]:
    """The lines that open a unit's sandbox just far enough, by the line that they replace."""
    changes = {}
    if devices := [device for x in sources for device in x.devices]:
        plugged = [x for x in _PLUGGED if any(re.match(x[0], device) for device in devices)]
        allowed = dict.fromkeys([*devices, *(name for _, name, _ in plugged)])
        lines = [f"DeviceAllow={each} rw" for each in allowed]
        changes["PrivateDevices=yes"] = ["DevicePolicy=closed", *lines]
        loaders = [f"modprobe@{module}.service" for _, _, module in plugged]
        lines = [f"{key}={loader}" for loader in loaders for key in ("Wants", "After")]
        changes["After=network.target"] = ["After=network.target", *lines]
    if groups := dict.fromkeys(group for x in sources for group in x.groups):
        lines = [f"SupplementaryGroups={group}" for group in groups]  # install.sh may drop one
        changes["DynamicUser=yes"] = ["DynamicUser=yes", *lines]
    if any(path.startswith(_HOMES) for x in sources for path in _paths(x, files.values())):
        changes["ProtectHome=yes"] = ["ProtectHome=read-only"]
    return changes


def container_keys(sources: Sequence[Source]) -> dict[str, list[str]]:
    return {
        "devices": sorted({device for x in sources for device in x.devices}),
        "group_add": sorted({_group_id(group) for x in sources for group in x.groups} - {""}),
    }


def mounts(sources: Sequence[Source], kind: str) -> list[str | dict[str, Any]]:
    return list({_mounted(x): _mount(x, kind) for x in sources if _mounted(x)}.values())


@contextmanager
def _refusals(where: Where, agent: str, place: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot read {error.filename}: {error.strerror}"
        raise DeployError(f"{where(agent, place)}: {cause}") from None
    except DeployError as error:
        raise DeployError(f"{where(agent, place)}: {error}") from None


def _authority(source: Source, folder: Path) -> dict[Path, bytes]:
    if not source.ca_file:
        return {}
    path = folder / source.ca_file
    text = path.read_bytes()
    try:
        ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise DeployError(f"{source.ca_file} is no certificate in PEM format") from None
    if b"PRIVATE KEY-----" in text:
        raise DeployError(f"{source.ca_file} holds a private key; give the certificate alone")
    return {path: text}


def _files_of(source: Source, folder: Path) -> dict[Path, bytes]:
    files = _authority(source, folder)
    for path in scripts.named_files(source.command, folder).values():
        files |= scripts.read_with_modules(path)
    return files


def _names_in_bundle(agent: str, paths: Collection[Path]) -> dict[Path, str]:
    """The files lie to each other as they do here, so no two can clash."""
    if not paths:
        return {}
    top = os.path.commonpath([os.path.normpath(path.parent) for path in paths])
    return {path: f"{folder_of(agent)}/{os.path.relpath(path, top)}" for path in paths}


def _moved(
    source: Source, folder: Path, names: Mapping[Path, str], files: Mapping[Path, bytes], kind: str
) -> Source:
    command, named = list(source.command), scripts.named_files(source.command, folder)
    for at, path in named.items():
        command[at] = names[path]
    if kind == "swarm" and 0 in named:  # it travels as a secret, which cannot be run
        command[:0] = scripts.interpreter_of(files[named[0]])
    if source.ca_file:
        source = source._replace(ca_file=names[folder / source.ca_file])
    if kind != "systemd" and source.file and source.file.startswith(_SHARED_MEMORY):
        source = source._replace(file=_HOST + source.file)
    return source._replace(command=tuple(command))


def _paths(source: Source, texts: Collection[bytes]) -> list[str]:
    """Those of the device that the source names, or the `#!` line of one of the `texts`."""
    words = [source.file or "", *source.command]
    words += [word for text in texts for word in scripts.interpreter_of(text)]
    return [word for word in words if word.startswith("/")]


def _warnings(source: Source, folder: Path, files: dict[Path, bytes], kind: str) -> Iterator[str]:
    """Raises DeployError for what cannot work."""
    if source.file and not source.file.startswith("/"):
        raise DeployError(f"give the whole path of {source.file} on the device")
    yield from scripts.flaws(source.command, folder, files)
    program = scripts.named_files(source.command, folder).get(0)
    paths = _paths(source, [files[program]] if program else [])
    for path in filter(_HARDWARE.match, () if source.devices else paths):
        yield f'the agent cannot see {path} without devices = ["{path}"]'
    if kind == "systemd":
        yield from _in_unit(source, paths)
    else:
        yield from _in_container(source, paths, kind)


def _in_unit(source: Source, paths: list[str]) -> Iterator[str]:
    for path in paths:
        if path.startswith(("/tmp/", "/var/tmp/")):
            words = f"a unit has a /tmp of its own, so cannot see {path}; use /run"
            if path in (source.file, *source.command[:1]):
                raise DeployError(words)
            yield words
        elif path.startswith(_HOMES):
            yield (
                f"the agent runs as a user of its own, so cannot reach {path} in a home of "
                "mode 0700; move it to /opt, or let others enter that home (chmod o+x)"
            )


def _in_container(source: Source, paths: list[str], kind: str) -> Iterator[str]:
    if kind == "swarm" and (source.devices or source.groups):
        raise DeployError("a swarm cannot give an agent a device or a group; use `deploy systemd`")
    if source.broker and Endpoint.from_url(source.broker).host.endswith(".local"):
        yield "a container cannot look up a .local name; give that broker's IP address"
    for path in paths:
        if path != source.file and _NOT_IN_IMAGE.match(path):
            yield f"a command runs in the agent's container, whose image has no {path}"
    for device in source.devices:
        yield (
            f"Docker does not start the agent while {device} is missing, and may lose it when it "
            "is plugged in again; `deploy systemd` has no such limit for USB"
        )
    if mounted := _mounted(source):
        if not isinstance(_mount(source, kind), str):
            yield f"Docker does not start the agent while {mounted} is missing"
        elif not os.path.exists(mounted):
            yield f"{mounted} is missing here; make it first, or Docker makes it for root"
    for group in source.groups:
        if not _group_id(group):
            yield f"this machine has no group {group}, so it is left out; give its number"


def _mounted(source: Source) -> str | None:
    """The file's folder, since a file that is replaced would be lost to a mount of its own."""
    if not source.file or source.file.startswith(("/sys/", "/proc/", "/dev/")):
        return None
    if source.file.startswith(_HOST + _SHARED_MEMORY):
        return _HOST + _SHARED_MEMORY
    folder = PurePosixPath(source.file).parent
    is_shallow = len(folder.parts) < 3  # such a folder would hide the container's own
    return source.file if is_shallow else str(folder)


def _mount(source: Source, kind: str) -> str | dict[str, Any]:
    """Given in the short form, a folder that is missing is made by Compose."""
    target = _mounted(source) or ""
    path = _SHARED_MEMORY if target == _HOST + _SHARED_MEMORY else target
    if kind == "compose" and path != source.file and ":" not in path:
        return f"{path}:{target}:ro"
    return {"type": "bind", "source": path, "target": target, "read_only": True}


def _group_id(name: str) -> str:
    """Docker would look a name up in the image, but a device belongs to a group of this machine."""
    try:
        return str(grp.getgrnam(name).gr_gid)
    except KeyError:
        return name if name.isdecimal() or name in _GROUPS_IN_IMAGE else ""
