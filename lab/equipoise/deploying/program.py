"""A user's program for a deployment: its files, and its requirements for that kind of machine."""

import json
import platform
import subprocess
from collections.abc import Collection
from pathlib import Path

from equipoise.deploying.options import Purpose
from equipoise.graphs.load import Note
from equipoise.wording import listing
from equipoise_deploy import programs, requirements
from equipoise_deploy.deployment import Program
from equipoise_deploy.folder import Folder
from equipoise_deploy.requirements import MACHINES, Platform, Wanted

_OF_DEBIAN = ("3.11", "3.13")
"""The Pythons of Bookworm and Trixie, and so of Raspberry Pi OS."""
_PROBE = """\
import importlib.metadata as m, json, sys
print(json.dumps(["%d.%d" % sys.version_info[:2], {d.name: d.version for d in m.distributions()}]))
"""


def program_of(
    purpose: Purpose, base_image: str | None, ours: Collection[str], folder: Folder, note: Note
) -> Program:
    """`ours` are the files that must not travel with it. Nor do those of earlier editions."""
    assert purpose.program is not None
    earlier = (f"{purpose.program}/{name}" for name in folder.earlier.get("withheld", ()))
    program = programs.read_program(purpose.program, purpose.main, [*ours, *earlier], note)
    if requirements.FILE in program.files:
        wanted = _wanted(folder.kind, purpose.platform, base_image, note)
        libraries = requirements.fetched(Path(purpose.program), program.files, wanted, folder, note)
        return program._replace(libraries=libraries)
    in_image = folder.kind != "systemd"
    if not base_image and (names := programs.foreign_imports(program, in_image=in_image)):
        note(
            f"warning: the program imports {listing(names)}, which will not travel; give a "
            "folder with a requirements.txt, or "
            + ("--base-image" if in_image else "use apt there")
        )
    return program


def _wanted(kind: str, given: str | None, base_image: str | None, note: Note) -> Wanted:
    python, present = _inside(base_image, note) if base_image else (_OF_DEBIAN[0], {})
    if given:
        named = [Platform(*each.split("-")) for each in given.split(",")]
        return Wanted(named, present=present)
    if kind == "systemd":
        first, *others = (Platform(machine, each) for machine in MACHINES for each in _OF_DEBIAN)
        return Wanted([first], others)
    own = Platform("x86_64" if platform.machine() == "x86_64" else "aarch64", python)
    others = [Platform(machine, python) for machine in ("aarch64", "x86_64") if kind == "swarm"]
    return Wanted([own], [each for each in others if each != own], present)


def _inside(image: str, note: Note) -> tuple[str, dict[str, str]]:
    """The version of its Python, and of each package that it has."""
    command = ["docker", "run", "--rm", "--network=none", "--entrypoint=python3", image]
    try:
        done = subprocess.run([*command, "-c", _PROBE], stdout=subprocess.PIPE, check=True)
        python, present = json.loads(done.stdout)
    except (OSError, ValueError, subprocess.CalledProcessError):
        note(f"warning: Docker cannot run python3 in {image}, so it is taken for a bare 3.11")
        return _OF_DEBIAN[0], {}
    return python, present
