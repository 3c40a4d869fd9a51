"""Which files of a user's program travel."""

import os
import re
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from equipoise_deploy import scripts
from equipoise_deploy.deployment import Program
from equipoise_deploy.errors import DeployError
from equipoise_deploy.folder import is_deployment

_OF_TOOLS = ("__pycache__", "CVS", "_darcs")
_OF_ENVIRONMENTS = ("pyvenv.cfg", "conda-meta")
_EVERYWHERE = {"equipoise_node", "paho", "msgpack", *sys.stdlib_module_names}
_IN_IMAGE = {"equipoise", "numpy", "scipy", "networkx", "matplotlib", "yaml"}


def read_program(
    given: str, main: str | None, ours: Collection[str], note: Callable[[str], object]
) -> Program:
    """A script with the modules beside it that it imports, or a folder.

    `ours` are the other files and folders that `deploy` was given, which no agent may see.
    """
    path = Path(given)
    try:
        if path.is_dir():
            program = _folder(path, os.path.normpath(main or "main.py"), ours, note)
            path /= program.main
        elif main:
            raise DeployError(f"--main is for a program that is a folder, and {given} is none")
        else:
            program = _script(path)
        compile(program.files[program.main], path, "exec", dont_inherit=True)
    except OSError as error:
        raise DeployError(f"{error.filename}: cannot read it: {error.strerror}") from None
    except DeployError:
        raise
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        raise DeployError(f"{path}, line {getattr(error, 'lineno', 1) or 1}: {cause}") from None
    for name in program.files:
        if not name.isprintable():
            raise DeployError(f"{given}: the file name {name!a} is not plain text; rename it")
    if not re.fullmatch(r"[\w./-]+", program.main):
        raise DeployError(f"{path}: its name may have only letters, digits, and _ - . /")
    return program


def foreign_imports(program: Program, *, in_image: bool) -> list[str]:
    """The packages that its main file imports, and that nothing brings along."""
    own = {part.partition(".")[0] for name in program.files for part in name.split("/")}
    there = own | _EVERYWHERE | (_IN_IMAGE if in_image else set())
    return sorted({*scripts.imported(program.files[program.main])} - there)


def _script(path: Path) -> Program:
    modules = scripts.read_with_modules(path)
    text = modules.pop(path)
    files = {each.relative_to(path.parent).as_posix(): data for each, data in modules.items()}
    main = path.name if "main.py" in files else "main.py"
    return Program(files | {main: text}, main)


def _folder(top: Path, main: str, ours: Collection[str], note: Callable[[str], object]) -> Program:
    withheld, left = {Path(each).resolve() for each in ours}, []

    def walk(folder: Path, above: list[Path]) -> Iterator[Path]:
        for path in sorted(folder.iterdir()):
            real = path.resolve() if path.exists() else None
            if not real or real in above or _stays(path, real, above[0], withheld):
                left.append(path)
            elif path.is_dir():
                yield from walk(path, [*above, real])
            else:
                yield path

    if is_deployment(top) or top.resolve() in withheld:
        raise DeployError(f"the program cannot be {top}, which is a deployment's own folder")
    files = {x.relative_to(top).as_posix(): x.read_bytes() for x in walk(top, [top.resolve()])}
    if main not in files:
        raise DeployError(f"{top} has no {main} that can travel; --main names the file to run")
    if names := [str(x.relative_to(top)) for x in left if x.name != "__pycache__"]:
        note(f"these stay behind in {top}: {', '.join(names[:10])}{', …' * (len(names) > 10)}")
    given = [x.relative_to(top).as_posix() for x in left if x.is_file() and x.resolve() in withheld]
    return Program(files, main, is_folder=True, withheld=tuple(given))


def _stays(path: Path, real: Path, top: Path, withheld: set[Path]) -> bool:
    """Hidden names cover version control, `.env` and most caches. A link is judged by its end."""
    if not (real.is_file() or real.is_dir()):
        return True
    for each in {path, real, *real.parents} - {top, *top.parents}:
        if (
            each in withheld
            or each.name.startswith(".")
            or each.name.endswith(".secret")
            or each.name in _OF_TOOLS
            or any(os.path.exists(each / mark) for mark in _OF_ENVIRONMENTS)
            or is_deployment(each)
        ):
            return True
    return False
