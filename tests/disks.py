"""A real disk that can be filled."""

import os
import subprocess
from contextlib import contextmanager, suppress

from tests.support import require


@contextmanager
def small_disk(folder):
    require(os.geteuid() == 0, "root, to mount a small disk")
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "none", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder, spare_pages=0):
    (filler := folder / "filler").unlink(missing_ok=True)
    with filler.open("wb", buffering=0) as file, suppress(OSError):
        while file.write(bytes(4096)):
            pass
    os.truncate(filler, filler.stat().st_size - 4096 * spare_pages)
