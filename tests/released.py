"""What each release stored, and its own code. Never rewrite these fixtures."""

import atexit
import shutil
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from tests.support import ROOT

FORMAT_1 = ROOT / "tests/fixtures/format-1"
"""Release 0.1.0: runs."""
STANDING_1 = ROOT / "tests/fixtures/standing-1"
"""Release 0.2.0: standing networks and programs."""


@cache
def unpacked(release=FORMAT_1):
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    with tarfile.open(release / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def stored(name, into, release=FORMAT_1):
    """A copy of one fixture, to change at will."""
    return shutil.copytree(unpacked(release) / name, into / Path(name).name)
