"""A deployment's folder: written as a whole, and again without losing its credentials."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from equipoise_deploy.disk import DRAFTS, PUBLIC, SECRET, Files, change_all
from equipoise_deploy.errors import DeployError

FORMAT = 1
MANIFEST = "deployment.json"
_WAY_OUT = "restore it, or delete it and run `deploy` again, which keeps the passwords"
_IGNORED = "# This folder holds credentials.\n*\n"
_LEFT_OVER = {"logs", "serve.lock", DRAFTS}
"""What a command that failed may have left."""


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise DeployError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise DeployError(f"{path}: not valid JSON: {error}; {_WAY_OUT}") from None
    match manifest:
        case {"format": 1, "kind": str(), "name": str(), "files": list(files)}:
            named = manifest.get("withheld", [])
            are_inside = isinstance(named, list) and all(map(_is_inside, files + named))
            if are_inside and _are_services(manifest):
                return dict(manifest)
    raise DeployError(f"{path}: this is no deployment of format {FORMAT}")


def is_deployment(folder: Path) -> bool:
    try:
        return bool(read_manifest(folder))
    except DeployError:
        return _has_secrets(folder)


def _has_secrets(folder: Path) -> bool:
    """This tells one of ours that has lost its manifest."""
    try:
        return (folder / ".gitignore").read_bytes() == _IGNORED.encode()
    except OSError:
        return False


def _is_inside(file: object) -> bool:
    return isinstance(file, str) and not {"", ".."} & set(file.split("/")) and "\0" not in file


def _are_services(manifest: Mapping[str, Any]) -> bool:
    keys = ("revision", "place", "host") if manifest["kind"] == "systemd" else ("revision",)
    services, agents = manifest.get("services", {}), manifest.get("agents", [])
    return (
        isinstance(services, dict)
        and isinstance(agents, list)
        and all(isinstance(each, dict) for each in services.values())
        and all(isinstance(each.get(key), str) for each in services.values() for key in keys)
    )


class Folder:
    """Nothing touches the disk until `write`, so a refusal leaves the folder as it was."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self.kind = kind
        self.rotated: set[str] = set()
        """The credentials that are not to be kept."""
        self.gifts: dict[str, bytes] = {}
        """Files that are written once, and are then the user's."""
        self._files: Files = {}
        self._earlier: list[str] = []
        self.earlier: dict[str, Any] = {}
        """The manifest of an earlier edition."""
        self.earlier_port: int | None = None
        """Where the broker of an earlier edition listened."""
        try:
            if (path / MANIFEST).exists():
                manifest = self.earlier = read_manifest(path)
                self._earlier = manifest["files"]
                port = str(manifest.get("broker")).partition(",")[0].rpartition(":")[2]
                self.earlier_port = int(port) if port.isdecimal() and len(port) < 6 else None
                if manifest["kind"] != kind:
                    raise DeployError(
                        f"{path} holds a {manifest['kind']} deployment; choose another --out"
                    )
            elif path.exists() and {*os.listdir(path)} - _LEFT_OVER and not _has_secrets(path):
                raise DeployError(f"{path} is neither empty nor a deployment; choose another --out")
        except OSError as error:
            raise DeployError(f"{path}: cannot use it as a folder: {error.strerror}") from None

    def add(self, name: str, content: str | bytes, mode: int = PUBLIC) -> None:
        self._files[name] = (content.encode() if isinstance(content, str) else content, mode)

    def add_all(self, files: Mapping[str, bytes], *, under: str = "", mode: int = PUBLIC) -> None:
        for name, content in files.items():
            self.add(under + name, content, mode)

    def keep(self, name: str, new: str) -> str:
        """The credential of this name from an earlier `deploy`, or else the new one."""
        if pending := self._files.get(f"credentials/{name}"):
            return pending[0].decode().strip()
        path = self.path / "credentials" / name
        try:
            is_there = name not in self.rotated and path.exists()
            kept = (path.read_text(encoding="ascii") if is_there else "").strip() or new
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is damaged")
            raise DeployError(f"{path}: cannot read it: {cause}") from None
        self.add(f"credentials/{name}", f"{kept.strip()}\n", SECRET)
        return kept.strip()

    @property
    def credentials(self) -> set[str]:
        return {name.split("/")[1] for name in self._files if name.startswith("credentials/")}

    def cached(self, name: str, make: Callable[[], bytes]) -> bytes:
        """What an earlier `deploy` made under this name, or else it is made now."""
        try:
            content = (self.path / "cache" / name).read_bytes()
        except OSError:
            content = make()
        self.add(f"cache/{name}", content)
        return content

    def write(self, name: str, **facts: object) -> dict[str, Any]:
        """Write every file, remove those that only an earlier `deploy` wrote, and describe it."""
        if any(mode == SECRET for _, mode in self._files.values()):
            self.add(".gitignore", _IGNORED)
        manifest = {"format": FORMAT, "kind": self.kind, "name": name, **facts}
        text = json.dumps(manifest | {"files": sorted(self._files)}, indent=1) + "\n"
        described = {MANIFEST: (text.encode(), PUBLIC)}
        files = self._files | {file: (content, SECRET) for file, content in self.gifts.items()}
        # After a power cut, the folder must be known as ours, and its changes still be to come.
        # Those who wait for `serve` take the manifest as the sign that all is there.
        is_new = not self.earlier and self.kind != "local"
        files = described | files if is_new else files | described
        try:
            change_all(self.path, files, set(self._earlier) - set(self._files))
        except OSError as error:
            cause = f"cannot write there: {error.strerror}; nothing was changed"
            raise DeployError(f"{self.path}: {cause}") from None
        self._earlier = list(self._files)
        return manifest
