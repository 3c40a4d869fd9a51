"""One table of an experiment file, read key by key, with errors that name the line."""

import hashlib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from equipoise.errors import InputError
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings, Stopping
from equipoise.options import Option, Options, positive_number
from equipoise.tomlfile import Lines, Place
from equipoise.wording import suggestion
from equipoise_node.algorithms.catalogue import short_name, source_file

_Options = TypeVar("_Options", bound=Options)
_FLAG = re.compile(r"(?<![^\s(])--[a-z-]+")
_KEYS = {
    option.flag: key
    for options in (Settings, Stopping, Reading)
    for key, option in options.declared().items()
}

_KINDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
}


@dataclass(frozen=True)
class Section:
    path: Path
    lines: Lines
    table: dict[str, Any]
    place: Place = ()
    outer_keys: Collection[str] = ()
    """Those of the whole file, which TOML gives to this table if they stand below its header."""

    def mistake(self, key: str, cause: str, *within: str | int) -> InputError:
        """It calls an option by its key in this file, and not by its flag."""
        line = self.lines.of(*self.place, key, *within)
        cause = _FLAG.sub(lambda flag: _KEYS.get(flag[0], flag[0]), cause)
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        """Says where in this file an error from other code has its cause."""
        try:
            yield
        except InputError as error:
            raise self.mistake(key, str(error)) from None

    def allow(self, keys: Collection[str]) -> None:
        for key in self.table:
            if key not in keys and key in self.outer_keys:
                raise self.mistake(key, f"{key} is for the whole file; put it above every [table]")
            if key not in keys:
                raise self.mistake(key, f"unknown key {key!r}; {suggestion(key, keys)}")

    def one(self, key: str, *kinds: type, default: Any = None) -> Any:
        return self._checked(key, self.table[key], kinds) if key in self.table else default

    def many(self, key: str, *kinds: type) -> list[Any]:
        """A list without repeats; a single value counts as a list of one."""
        given = self.table[key]
        values = given if isinstance(given, list) else [given]
        if not values:
            raise self.mistake(key, f"{key} is an empty list")
        return list(dict.fromkeys(self._checked(key, value, kinds) for value in values))

    def positive(self, key: str) -> float | None:
        given = self.one(key, float)
        with self.blamed(key):
            return None if given is None else positive_number(key, given)

    def file(self, name: str) -> Path:
        """Relative to the experiment's file, so that it runs from any folder."""
        return (self.path.parent / name).absolute()

    def code(self, key: str) -> tuple[str, str]:
        """The name under this key, and a digest of its file if it is `FILE.py:name`."""
        name = self.one(key, str)
        if not (file := source_file(name)):
            return name, ""
        file = self.file(str(file))
        try:
            digest = hashlib.sha256(file.read_bytes()).hexdigest()
        except OSError as error:
            raise self.mistake(key, f"{file}: cannot read it: {error.strerror}") from None
        return f"{file}:{name.rpartition(':')[2]}", digest

    def entrant(self, what: str) -> tuple[str, str, str]:
        """Of an algorithm or a method: its label, its name, and the digest of its file."""
        if not self.one("name", str):
            raise self.mistake("name", f"{what} needs a name")
        name, code = self.code("name")
        return self.one("label", str, default=short_name(name)), name, code

    def options(self, keys: Mapping[str, Option], start: _Options) -> _Options:
        """These options as the section gives them. Paths are relative to the experiment's file."""
        for key, option in keys.items():
            if key in self.table:
                is_path = option.kinds == (Path,)
                value = self.one(key, *((str,) if is_path else option.kinds))
                if is_path or (option.metavar == "DIR|NAME" and os.path.isdir(self.file(value))):
                    value = str(self.file(value))
                if isinstance(value, dict):
                    value = (getattr(start, key) or {}) | value
                with self.blamed(key):
                    start = replace(start, **{key: value})
        return start

    def section(self, key: str) -> "Section":
        """The table under `[key]`."""
        if not isinstance(self.table[key], dict):
            raise self.mistake(key, f"write it under [{key}], with single brackets")
        return replace(self, table=self.table[key], place=(*self.place, key))

    def sections(self, key: str, shorthand: str | None = None) -> list["Section"]:
        """The tables under `[[key]]`. Plain text in their place is the value of `shorthand`."""
        given = self.table.get(key, [])
        if isinstance(given, dict) or not isinstance(given, list):
            raise self.mistake(key, f"write each under its own [[{key}]], with double brackets")
        tables = [{shorthand: t} if shorthand and isinstance(t, str) else t for t in given]
        if not all(isinstance(table, dict) for table in tables):
            raise self.mistake(key, f"each entry of {key} must be a table")
        return [replace(self, table=t, place=(*self.place, key, i)) for i, t in enumerate(tables)]

    def _checked(self, key: str, value: Any, kinds: tuple[type, ...]) -> Any:
        if type(value) not in kinds and not (type(value) is int and float in kinds):
            wanted = " or ".join(_KINDS[kind] for kind in kinds)
            raise self.mistake(key, f"{key} must be {wanted}, not {value!r}")
        if isinstance(value, str) and "\0" in value:
            raise self.mistake(key, f"{key} holds a null character")
        return value
