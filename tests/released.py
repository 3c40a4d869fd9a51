"""What release 0.1.0 stored, and its own services. Never rewrite these fixtures."""

import atexit
import shutil
import tarfile
import tempfile
from functools import cache
from pathlib import Path

from tests.support import ROOT

FORMAT_1 = ROOT / "tests/fixtures/format-1"


@cache
def unpacked():
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    with tarfile.open(FORMAT_1 / "stored.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def stored(name, into):
    """A copy of one fixture, to change at will."""
    return shutil.copytree(unpacked() / name, into / Path(name).name)
