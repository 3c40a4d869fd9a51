"""Which files of this machine a sensor's command needs, and what may be wrong with them."""

import ast
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

_INTERPRETER = re.compile(r"(.*/)?(python[\d.]*|(ba|da)?sh|perl|ruby|node|lua)")
_SCRIPT = re.compile(r"\w[\w./-]*\.(py|sh)")
_NAME = re.compile(r"[\w./-]+")


def named_files(command: Sequence[str], folder: Path) -> dict[int, Path]:
    """The words that name a file of the user's, by their position. `folder` is the inventory's.

    A plain word must look like a file and be one, since `temperature` may be just an argument.
    It is looked for in the working folder first, which is where `serve` runs the command.
    """
    files = {}
    for at, word in enumerate(command):
        if word.startswith("/"):
            continue
        is_file_like = "." in word or "/" in word or _INTERPRETER.fullmatch(command[at - 1])
        if word.startswith(("./", "../")) or (at == 0 and "/" in word):
            files[at] = folder / word
        elif at and is_file_like and (found := _found(word, Path(), folder)):
            files[at] = found
    return files


def read_with_modules(script: Path) -> dict[Path, bytes]:
    """The file, and what it imports from beside it if it is Python. Raises OSError."""
    files = {script: script.read_bytes()}
    beside = script.resolve().parent
    unread = [script]
    while unread:
        for name in imported(files[unread.pop()]):
            for module in [beside / f"{name}.py", *sorted((beside / name).rglob("*.py"))]:
                path = script.parent / module.relative_to(beside)
                if path not in files and module.is_file():
                    files[path] = module.read_bytes()
                    unread.append(path)
    return files


def interpreter_of(text: bytes) -> list[str]:
    """The words of a script's `#!` line."""
    line = text.partition(b"\n")[0]
    return os.fsdecode(line[2:]).split() if line.startswith(b"#!") else []


def is_compiled(text: bytes) -> bool:
    return text.startswith(b"\x7fELF")


def flaws(command: Sequence[str], folder: Path, files: dict[Path, bytes]) -> Iterator[str]:
    """Why the command may fail elsewhere, where it has only these `files`."""
    named = named_files(command, folder)
    for at, word in enumerate(command):
        if at in named:
            yield from _flaws_of_file(command, at, files[named[at]])
            mentioned = _NAME.findall(files[named[at]].decode(errors="replace"))
            names = [name.lstrip("/") for name in mentioned if "." in name]
            yield from _left_behind(names, files, named[at].parent)
            if os.path.isfile(folder / word) and not named[at].samefile(folder / word):
                yield f"{word} is taken from here; write ./{word} for the one beside the inventory"
        elif at and _SCRIPT.fullmatch(word):
            yield f"there is no {word} beside the inventory, so it does not travel"
        elif at and command[at - 1] == "-m":
            yield from _left_behind([f"{word}.py", f"{word}/__main__.py"], files, Path(), folder)
        elif at:
            yield from _left_behind(_NAME.findall(word), files, Path(), folder)


def _flaws_of_file(command: Sequence[str], at: int, text: bytes) -> Iterator[str]:
    word = command[at]
    if is_compiled(text):
        if _INTERPRETER.fullmatch(word):
            yield f"{word} travels without its libraries; name one that the device has"
        return
    is_for_shell = at == 1 and command[0].endswith("sh")
    if at == 0 and not text.startswith(b"#!"):
        yield f"{word} cannot be run, since its first line is no #! line"
    elif (at == 0 or is_for_shell) and text.partition(b"\n")[0].endswith(b"\r"):
        yield f"{word} cannot be run, since its lines end in CRLF; save it with LF"


def _left_behind(names: list[str], files: dict[Path, bytes], *folders: Path) -> Iterator[str]:
    travelling = set(map(os.path.realpath, files))
    for name in dict.fromkeys(names):
        found = None if name.startswith("/") else _found(name, *folders)
        if found and os.path.realpath(found) not in travelling:
            yield f"{name} does not travel; if it is needed, give it a word of its own, as ./FILE"


def _found(name: str, *folders: Path) -> Path | None:
    paths = (folder.absolute() / name for folder in folders)
    return next(filter(os.path.isfile, paths), None)


def imported(text: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name.partition(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
