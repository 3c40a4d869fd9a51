"""Changes to files that happen wholly or not at all."""

import fcntl
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

PUBLIC, SECRET, PROGRAM = 0o644, 0o600, 0o755
DRAFTS = ".drafts"
Files = dict[str, tuple[bytes, int]]
"""By path: the content and the mode."""
_LARGE = 100_000
"""Copies of a file so long share their room on the disk."""


def change_all(folder: Path, files: Files, gone: Iterable[str]) -> None:
    """Remove those that are `gone`, and write those that differ, in order. Raises OSError.

    All that takes room comes first, and then only names change. Any failure is undone. A killed
    process leaves each file whole, either as it was or as it is to be.
    """
    with ExitStack() as undo:
        _make_folder(folder, undo)
        with ExitStack() as held:
            held.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            with suppress(OSError):  # some network file systems cannot lock a folder
                fcntl.flock(lock, fcntl.LOCK_EX)
            shutil.rmtree(drafts := folder / DRAFTS, ignore_errors=True)
            drafts.mkdir(mode=0o700)
            held.callback(shutil.rmtree, drafts, ignore_errors=True)
            changes = _drafted(folder, files, drafts)
            removed = [folder / name for name in gone if os.path.lexists(folder / name)]
            _swap(dict.fromkeys(removed) | changes, drafts)
        undo.pop_all()
    for path in removed:
        with suppress(OSError):  # at the latest at `folder`, which is not empty
            os.removedirs(path.parent)


def _drafted(folder: Path, files: Files, drafts: Path) -> dict[Path, Path | None]:
    changes: dict[Path, Path | None] = {}
    twins: dict[tuple[bytes, int], Path] = {}
    for name, (content, mode) in files.items():
        if _holds(path := folder / name, content, mode):
            continue
        draft = changes[path] = drafts / str(len(changes))
        with suppress(KeyError, OSError):
            os.link(twins[content, mode], draft)
        if not draft.exists():
            write_file(draft, content, mode, is_synced=mode == SECRET and path.exists())
        if len(content) > _LARGE:
            twins[content, mode] = draft
    return changes


def _swap(changes: dict[Path, Path | None], drafts: Path) -> None:
    with ExitStack() as undo:
        for number, (path, draft) in enumerate(changes.items()):
            _make_folder(path.parent, undo)
            for emptied in sorted(path.glob("**/"), reverse=True):  # a file takes a folder's place
                emptied.rmdir()
                undo.callback(emptied.mkdir)
            if os.path.lexists(path):
                before = drafts / f"{number}.before"
                try:
                    os.link(path, before)
                except OSError:  # as on a memory stick
                    shutil.copy(path, before)
                undo.callback(os.replace, before, path)
            else:
                undo.callback(path.unlink, missing_ok=True)
            if draft:
                os.replace(draft, path)
            else:
                path.unlink()
        undo.pop_all()


def _make_folder(folder: Path, undo: ExitStack) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, undo)
        folder.mkdir()
        undo.callback(folder.rmdir)
        folder.chmod(0o755)  # containers read these folders as another user


def _holds(path: Path, content: bytes, mode: int) -> bool:
    try:
        return stat.S_IMODE(path.stat().st_mode) == mode and path.read_bytes() == content
    except OSError:
        return False


def write_file(
    path: Path, content: bytes, mode: int, *, owner: int | None = None, is_synced: bool = False
) -> None:
    """At once, and never readable by more than `mode` allows. What is right already stays."""
    if _holds(path, content, mode):
        return
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fchmod(descriptor, mode)
            if owner is not None:
                os.fchown(descriptor, owner, owner)
            if is_synced:
                os.fsync(descriptor)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
