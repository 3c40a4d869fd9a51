"""The one way that the lab writes a file that others may be reading."""

import os
from pathlib import Path

from equipoise.errors import InputError


def save(path: Path, content: bytes) -> Path:
    """Whole or not at all, so that an interruption leaves the earlier file."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    return path
