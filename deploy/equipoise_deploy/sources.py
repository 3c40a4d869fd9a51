"""The installed code, packed to run elsewhere: an image's build context, or one file."""

import importlib.metadata
import importlib.util
import io
import json
import marshal
import zipfile
from collections.abc import Mapping
from pathlib import Path

from equipoise_deploy.deployment import Deployment
from equipoise_node.libraries import folder_of

BASE_IMAGE = "python:3.11-slim"
HOME = "/home/equipoise"
_ROOMS = {
    "equipoise_node": "node",
    "equipoise_coordinator": "coordinator",
    "equipoise_deploy": "deploy",
    "equipoise": "lab",
}
_LIBRARIES = {"paho": "paho-mqtt", "msgpack": "msgpack"}

_UNPACK = f"""\
USER root
COPY libraries /archives
RUN cd /archives \\
 && archive=$(python3 -c 'import sysconfig as s; print(s.get_config_var("SOABI"))') \\
 && if [ -e any.tar.gz ]; then archive=any; fi \\
 && mkdir {HOME}/libraries && tar -xzf $archive.tar.gz -C {HOME}/libraries
USER 10001:10001
"""

_MAIN = """\
import sys

if sys.version_info < (3, 11):
    sys.exit("error: Equipoise needs Python 3.11 or later; this is " + sys.version.split()[0])

from {package}.main import main

main()
"""


def build_context(
    deployment: Deployment, own: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """What the image is built from. Its home is to hold the files that are its `own`."""
    recipe = Path(__file__).with_name("Dockerfile").read_text(encoding="utf-8")
    recipe = recipe.replace(BASE_IMAGE, deployment.base_image or BASE_IMAGE)
    files = _checkout()
    if deployment.program and deployment.program.libraries:
        files |= {f"libraries/{name}": data for name, data in deployment.program.libraries.items()}
        recipe += _UNPACK
    if own:
        files |= {f"home/{path}": data for path, data in own.items()}
        recipe += f"COPY home {HOME}\n"
    return files | {"Dockerfile": recipe.encode()}


def _checkout() -> dict[str, bytes]:
    """The files of a checkout that the Dockerfile needs, made from what is installed."""
    files: dict[str, bytes] = {}
    for package, room in _ROOMS.items():
        files |= {f"{room}/{path}": data for path, data in _files_of(package).items()}
    installed = importlib.metadata.distribution("equipoise")
    needed = [line for line in installed.requires or () if "extra ==" not in line]
    lines = [
        "[build-system]",
        'requires = ["hatchling>=1.25"]',
        'build-backend = "hatchling.build"',
        "[project]",
        'name = "equipoise"',
        f'version = "{installed.version}"',
        f"dependencies = {json.dumps(needed)}",
        "[project.scripts]",
        *(f'{script.name} = "{script.value}"' for script in installed.entry_points),
        "[tool.hatch.build.targets.wheel]",
        f"packages = {json.dumps([f'{room}/{package}' for package, room in _ROOMS.items()])}",
    ]
    return files | {"pyproject.toml": "\n".join([*lines, ""]).encode()}


def files_of_archive(package: str) -> dict[str, bytes]:
    """Of a zip application that runs `package` on any Python from 3.11, with nothing installed."""
    files = {"__main__.py": _MAIN.format(package=package).encode()}
    for each in {package, "equipoise_node", *_LIBRARIES}:
        # Without its compiled extension, msgpack falls back on pure Python.
        files |= {path: data for path, data in _files_of(each).items() if path.endswith(".py")}
    for name in ("equipoise", *_LIBRARIES.values()):
        for file in importlib.metadata.files(name) or ():
            if "licenses" in file.parts or file.name.startswith(("LICENSE", "COPYING")):
                files[f"licences/{name}/{file.name}"] = file.read_binary()
    return files


def single_file(files: dict[str, bytes]) -> bytes:
    # Compiling at every start would cost a small device seconds, and memory that it keeps.
    # Another version of Python ignores these, and compiles the sources.
    files = files | {f"{x}c": _compiled(x, text) for x, text in files.items() if x.endswith(".py")}
    packed = io.BytesIO()
    packed.write(b"#!/usr/bin/env python3\n")
    with zipfile.ZipFile(packed, "w") as archive:
        for path, data in sorted(files.items()):
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _compiled(path: str, source: bytes) -> bytes:
    """As PEP 552 lays it out, with a hash that is not checked: no clock has a say."""
    code = compile(source, path, "exec", dont_inherit=True, optimize=0)
    header = importlib.util.MAGIC_NUMBER + b"\1\0\0\0" + importlib.util.source_hash(source)
    return header + marshal.dumps(code)


def _files_of(package: str) -> dict[str, bytes]:
    """Found without importing it: to this package, the others are only data."""
    root = folder_of(package)
    return {
        path.relative_to(root.parent).as_posix(): path.read_bytes()
        for path in sorted(root.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
