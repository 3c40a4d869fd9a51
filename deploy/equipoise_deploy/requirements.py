"""A program's requirements, fetched with pip for machines that have neither pip nor a network."""

import gzip
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from equipoise_deploy.deployment import digest
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import Folder

FILE = "requirements.txt"
MACHINES = {
    "aarch64": "aarch64-linux-gnu",
    "armv7l": "arm-linux-gnueabihf",
    "x86_64": "x86_64-linux-gnu",
}
_PIP = """\
import json, sys
from pip._vendor.packaging import markers
there = markers.default_environment() | json.loads(sys.argv.pop(1))
markers.default_environment = lambda: dict(there)
from pip._internal.cli.main import main
sys.exit(main())
"""
"""pip takes a platform for its wheels, but would judge a requirement's marker by this machine."""
_ADVICE = "Check its name and version; a compiled package needs a wheel for the --platform"
_UNMET = re.compile(r"No matching distribution found for (.+)")
_OUTSIDE = re.compile(r"(?<![\w./])\.\./[^\s\[;]*")
_REFUSED = b"refused: "


class Platform(NamedTuple):
    machine: str
    python: str

    def __str__(self) -> str:
        return f"{self.machine}-{self.python}"

    @property
    def abi(self) -> str:
        """As that Python's `sysconfig` has it."""
        return f"cpython-{self.python.replace('.', '')}-{MACHINES[self.machine]}"

    @property
    def markers(self) -> dict[str, str]:
        return {
            "sys_platform": "linux",
            "platform_system": "Linux",
            "platform_machine": self.machine,
            "python_version": self.python,
            "python_full_version": f"{self.python}.0",
        }

    @property
    def flags(self) -> list[str]:
        """Debian has glibc 2.36 with Python 3.11, and 2.41 with 3.13."""
        newest = 41 if int(self.python.partition(".")[2]) >= 13 else 36
        systems = [*(f"manylinux_2_{n}" for n in range(newest, 4, -1)), "manylinux2014", "linux"]
        flags = [f"--platform={system}_{self.machine}" for system in systems]
        return [*flags, f"--python-version={self.python}", "--only-binary=:all:"]


class Wanted(NamedTuple):
    needed: Sequence[Platform]
    spare: Sequence[Platform] = ()
    """What cannot be had for one of these gives only a warning."""
    present: Mapping[str, str] = {}
    """The version of each package that the target has already."""


def fetched(
    top: Path,
    files: Mapping[str, bytes],
    wanted: Wanted,
    folder: Folder,
    note: Callable[[str], object],
) -> dict[str, bytes]:
    """An archive for each platform, or one for `any`. `files` are those of the program in `top`.

    They are fetched once, so that a library's new release never restarts the agents by itself.
    """
    lines = _lines(top / FILE, files.get(FILE, b""), wanted.present)
    if not any(line.strip() and not line.lstrip().startswith("#") for line in lines):
        return {}
    edition = _edition(top, files, "\n".join(lines))
    archives, lacking = {}, []

    def fetch(platform: Platform) -> bytes:
        note(f"fetching the program's requirements for {platform}")
        try:
            return _archive(top, files, lines, platform)
        except OSError as error:
            raise DeployError(f"cannot fetch the requirements: {error}") from None

    platforms = (*wanted.needed, *wanted.spare)
    for platform in platforms:
        archive = folder.cached(f"libraries-{platform}-{edition}", partial(fetch, platform))
        if not archive.startswith(_REFUSED):
            archives[f"{platform.abi}.tar.gz"] = archive
        elif platform in wanted.needed:
            raise DeployError(f"{archive.removeprefix(_REFUSED).decode()}. {_ADVICE}")
        else:
            lacking.append(archive.removeprefix(_REFUSED).decode())
    for words_of_pip in lacking:
        note(f"warning: {words_of_pip}")
    # One compiled wheel may serve several Pythons, so only another processor shows that none is.
    machines = {platform.machine for platform in platforms}
    if len({*archives.values()}) == 1 and len(machines) > 1 and not lacking:
        return {"any.tar.gz": archives.popitem()[1]}
    return archives


def _edition(top: Path, files: Mapping[str, bytes], text: str) -> str:
    """It changes with the list, and with any file that the list names."""
    words = set(re.findall(r"[\w.-]+", text))
    named = {name: data for name, data in files.items() if name.split("/")[0] in words}
    for name in _OUTSIDE.findall(text):
        with suppress(OSError):
            named[name] = (top / name).read_bytes()
    return digest(named, text)


def _lines(path: Path, text: bytes, present: Mapping[str, str]) -> list[str]:
    """With those left empty that need not be fetched."""
    try:
        is_wide = text.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell writes it
        lines = text.decode("utf-16" if is_wide else "utf-8-sig").splitlines()
    except UnicodeError:
        raise DeployError(f"{path}: it is not text in UTF-8") from None
    versions = {canonicalize_name(name): version for name, version in present.items()}
    for number, line in enumerate(lines):
        if re.match(r"\s*(-e|--editable)\b", line):
            raise DeployError(f"{path}, line {number + 1}: {line} cannot travel; leave out the -e")
        with suppress(ValueError):  # an option, a path, or a mistake that pip will name
            asked = Requirement(line.partition(" #")[0].strip())
            name = canonicalize_name(asked.name)
            is_met = name in versions and asked.specifier.contains(versions[name], prereleases=True)
            if is_met or name == "equipoise":
                lines[number] = ""
    return lines


def _archive(top: Path, files: Mapping[str, bytes], lines: list[str], platform: Platform) -> bytes:
    """Or why there is none."""
    with tempfile.TemporaryDirectory(prefix="equipoise-") as scratch:
        target, wheels, copy = (Path(scratch, name) for name in ("target", "wheels", "copy"))
        # pip works in a copy, since it would leave its droppings in a package that it builds.
        text = _OUTSIDE.sub(lambda found: (top / found[0]).resolve().as_uri(), "\n".join(lines))
        for name, data in {**files, FILE: text.encode()}.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(data)
        wheels.mkdir()
        install = ["install", "-r", FILE, "--target", str(target), "--find-links", str(wheels)]
        install += ["--no-compile", "--no-warn-conflicts", *platform.flags]
        built = set()
        while failure := _pip(copy, install, platform.markers):
            unmet = found[1] if (found := _UNMET.search(failure)) else ""
            if not unmet or unmet in built or not _build_from_source(copy, lines, unmet, wheels):
                return _refusal(top, lines, platform, unmet, failure)
            built.add(unmet)
        for tags in target.glob("*.dist-info/WHEEL"):
            if not re.search(rf"^Tag: .*(-any|_{platform.machine})\b", tags.read_text(), re.M):
                return _refusal(top, lines, platform, tags.parent.name.partition("-")[0], "")
        return _packed(target)


def _build_from_source(copy: Path, lines: list[str], requirement: str, wheels: Path) -> bool:
    """One with no wheel at all may be plain Python, which runs anywhere once it is built."""
    indexes = [line for line in lines if re.match(r"\s*(-[if]|--.*(index|links|host))", line)]
    (copy / "alone.txt").write_text("\n".join([*indexes, requirement]), encoding="utf-8")
    alone = ["--no-deps", "-r", "alone.txt"]
    if not _pip(copy, ["download", "--only-binary=:all:", "--dest", str(wheels.parent), *alone]):
        return False
    return not _pip(copy, ["wheel", "--wheel-dir", str(wheels), *alone])


def _pip(copy: Path, arguments: Sequence[str], markers: object = None) -> str:
    """Returns why it failed, if it did."""
    quiet = {"PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_NO_INPUT": "1", "PIP_USER": "0"}
    done = subprocess.run(
        [sys.executable, "-P", "-c", _PIP, json.dumps(markers or {}), *arguments],
        cwd=copy,
        env=os.environ | quiet | {"PIP_REQUIRE_VIRTUALENV": "0", "SOURCE_DATE_EPOCH": "315532800"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode and "No space left" in done.stderr:
        raise DeployError(f"cannot fetch the requirements: {tempfile.gettempdir()} is full")
    return (done.stderr or "pip has failed") if done.returncode else ""


def _refusal(top: Path, lines: list[str], platform: Platform, unmet: str, failure: str) -> bytes:
    if unmet:
        name = canonicalize_name(re.split(r"[^\w.-]", unmet)[0])
        firsts = [canonicalize_name(re.split(r"[^\w.-]", line.strip())[0]) for line in lines]
        where = f", line {firsts.index(name) + 1}" if name in firsts else ""
        words = f"{top / FILE}{where}: {unmet} cannot be had for {platform}"
        if "Retrying" in failure:  # which must not be remembered as the answer
            raise DeployError(f"{words}, as the index cannot be reached")
    else:
        errors = re.findall(r"^ERROR: (.*)", failure, re.M) or failure.splitlines()[-1:]
        words = f"{top / FILE}: for {platform}, pip says: {errors[0]}"
    return _REFUSED + words.encode(errors="replace")


def _packed(target: Path) -> bytes:
    """The same files give the same bytes. Scripts name this machine's Python, so stay behind."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for path in filter(Path.is_file, sorted(target.rglob("*"))):
            entry = tarfile.TarInfo(path.relative_to(target).as_posix())
            if not re.fullmatch(r"bin/.*|.*\.dist-info/(RECORD|direct_url\.json)", entry.name):
                entry.size, entry.mode = path.stat().st_size, 0o755
                tar.addfile(entry, io.BytesIO(path.read_bytes()))
    return gzip.compress(packed.getvalue(), compresslevel=6, mtime=0)
