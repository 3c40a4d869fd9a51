"""The agent's paho and msgpack, in the process of a program that may have other versions.

A program gets this package in a folder or an archive, with our libraries beside it. Its own
imports meet the modules in `stand-ins/`, and so find its own packages first. Ours are loaded
once, with the modules that use them, and are then taken out of `sys.modules`.
"""

import importlib
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

LIBRARIES = ("paho", "msgpack")

_USERS = ("link.mqtt", "program.parcels")
"""These load every module that imports a library."""
_HOME = Path(__file__).parent.parent


def python_path(home: str) -> str:
    """A program's PYTHONPATH, if this package and the libraries are in `home`."""
    return os.pathsep.join([_stand_ins(home), home])


def folder_of(package: str) -> Path:
    """Found without importing it."""
    if package in LIBRARIES and _has_stand_ins():
        return _HOME / package
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.submodule_search_locations
    return Path(next(iter(spec.submodule_search_locations)))


def load_ours() -> None:
    """Call it before any module of this package imports a library."""
    if not _has_stand_ins():
        return
    # A compiled extension can be loaded only once, so the very same msgpack must be shared.
    private = ("paho",) if _is_msgpack_ours() else LIBRARIES
    theirs, path = _unload(private), sys.path
    sys.path = [str(_HOME), *path]
    try:
        for user in _USERS:
            importlib.import_module(f"{__package__}.{user}")
    finally:
        sys.path = path
        _unload(private)
        sys.modules.update(theirs)


def _stand_ins(home: str) -> str:
    return os.path.join(home, "equipoise_node", "stand-ins")


def _has_stand_ins() -> bool:
    return _stand_ins(str(_HOME)) in sys.path


def _is_msgpack_ours() -> bool:
    with suppress(Exception):  # the program's may be broken, and ours may be in an archive
        file = importlib.import_module("msgpack").__file__
        return file is not None and (_HOME / "msgpack/__init__.py").samefile(file)
    return False


def _unload(packages: tuple[str, ...]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
