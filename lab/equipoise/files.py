"""How the lab shares a file with other processes: it writes it whole, or locks it."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

from equipoise.errors import InputError


@contextmanager
def writing(path: Path, where: Literal["it", "there"] = "it") -> Iterator[None]:
    """An OSError inside is blamed on this file, or with "there" on this folder."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write {where}: {error.strerror}") from None


def save(path: Path, content: bytes) -> Path:
    """Whole or not at all, so that an interruption leaves the earlier file."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path


def try_lock(file: IO[str], seconds: float) -> bool:
    """Whether it got the lock within this time. It is held until the file is closed."""
    give_up_at = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() > give_up_at:
                return False
            time.sleep(0.05)
