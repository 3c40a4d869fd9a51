"""A deployment's folder: written as a whole, and again without losing its credentials."""

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from equipoise_deploy.errors import DeployError

FORMAT = 1
MANIFEST = "deployment.json"
PUBLIC, SECRET, PROGRAM = 0o644, 0o600, 0o755
_OF_SERVE = {"logs", "serve.lock"}
"""What a `serve` that failed to start may have left."""


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise DeployError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise DeployError(f"{path}: not valid JSON: {error}") from None
    match manifest:
        case {"format": 1, "kind": str(), "name": str(), "files": list(files)} if all(
            map(_is_inside, files)
        ):
            return dict(manifest)
    raise DeployError(f"{path}: this is no deployment of format {FORMAT}")


def _is_inside(file: object) -> bool:
    return isinstance(file, str) and not {"", ".."} & set(file.split("/"))


class Folder:
    """Nothing touches the disk until `write`, so a refusal leaves the folder as it was."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self.kind = kind
        self._files: dict[str, tuple[bytes, int]] = {}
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
            elif path.exists() and {each.name for each in path.iterdir()} - _OF_SERVE:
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
            kept = (path.read_text(encoding="ascii") if path.exists() else "").strip() or new
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is damaged")
            raise DeployError(f"{path}: cannot read it: {cause}") from None
        self.add(f"credentials/{name}", f"{kept.strip()}\n", SECRET)
        return kept.strip()

    def write(self, name: str, **facts: object) -> dict[str, Any]:
        """Write every file, remove those that only an earlier `deploy` wrote, and describe it."""
        if any(mode == SECRET for _, mode in self._files.values()):
            self.add(".gitignore", "# This folder holds credentials.\n*\n")
        manifest = {"format": FORMAT, "kind": self.kind, "name": name, **facts}

        def record(files: set[str]) -> None:
            text = json.dumps(manifest | {"files": sorted(files)}, indent=1) + "\n"
            write_file(self.path / MANIFEST, text.encode(), PUBLIC)

        try:
            if self.kind != "local":  # whose readers may be waiting for the manifest
                record({*self._earlier, *self._files})  # first, so an interruption can be mended
            for file, (content, mode) in self._files.items():
                write_file(self.path / file, content, mode)
            for file in set(self._earlier) - set(self._files):
                self._remove(PurePosixPath(file))
            record(set(self._files))
            self._earlier = list(self._files)
        except OSError as error:
            raise DeployError(f"{self.path}: cannot write there: {error.strerror}") from None
        return manifest

    def _remove(self, file: PurePosixPath) -> None:
        (self.path / file).unlink(missing_ok=True)
        for parent in file.parents[:-1]:
            if (folder := self.path / parent).is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def write_file(path: Path, content: bytes, mode: int, *, owner: int | None = None) -> None:
    """Atomically, and never readable by more than `mode` allows, whatever the umask."""
    for parent in reversed(path.parents):
        if not parent.exists():
            parent.mkdir()
            parent.chmod(0o755)  # containers read these folders as another user
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
            os.fchmod(descriptor, mode)
            if owner is not None:
                os.fchown(descriptor, owner, owner)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def keep_private(path: Path, content: bytes) -> None:
    """Like `write_file`, in a private folder that must be there. What is right already stays."""
    path.parent.stat()
    if not path.exists() or path.read_bytes() != content:
        write_file(path, content, SECRET)
