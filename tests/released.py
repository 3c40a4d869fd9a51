"""What each release stored, and its own code. Never rewrite these fixtures."""

import atexit
import importlib
import shutil
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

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


def released_python(main):
    """A command that runs this module's `main` as release 0.2.0 had it."""
    code = f"import sys; sys.path.insert(0, {str(unpacked(STANDING_1) / 'code')!r})"
    return [sys.executable, "-c", f"{code}; from {main} import main; main()"]


@cache
def standing_modules():
    """Of release 0.2.0, loaded beside today's under no name."""

    def unload():
        names = [
            x for x in sys.modules if x.startswith(("equipoise_node", "equipoise_coordinator"))
        ]
        return {name: sys.modules.pop(name) for name in names}

    homes = {
        "keeper": "equipoise_coordinator.standing.keeper",
        "tracking": "equipoise_node.standing.tracking",
        "calling": "equipoise_node.program.calling",
        "calls": "equipoise_node.program.calls",
        "catalogue": "equipoise_node.algorithms.catalogue",
        "config": "equipoise_node.protocol.config",
        "messages": "equipoise_node.protocol.messages",
        "wire": "equipoise_node.link.wire",
    }
    present = unload()
    sys.path.insert(0, str(unpacked(STANDING_1) / "code"))
    try:
        modules = {key: importlib.import_module(home) for key, home in homes.items()}
    finally:
        del sys.path[0]
        unload()
        sys.modules |= present
    assert not hasattr(modules["keeper"], "Role")
    return SimpleNamespace(**modules)
