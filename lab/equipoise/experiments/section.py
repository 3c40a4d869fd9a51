"""One table of an experiment file, read key by key, with errors that name the line."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from equipoise.errors import InputError
from equipoise.wording import suggestion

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
    lines: list[str]
    table: dict[str, Any]
    start: int = 0
    """The line of its header, or 0 for the top of the file."""

    def mistake(self, key: str, cause: str) -> InputError:
        line = self._line_of(key)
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

    def file(self, name: str) -> Path:
        """Relative to the experiment's file, so that it runs from any folder."""
        return (self.path.parent / name).absolute()

    def sections(self, key: str, shorthand: str | None = None) -> list["Section"]:
        """The tables under `[[key]]`. Plain text in their place is the value of `shorthand`."""
        given = self.table.get(key, [])
        if isinstance(given, dict) or not isinstance(given, list):
            raise self.mistake(key, f"write each under its own [[{key}]], with double brackets")
        tables = [{shorthand: t} if shorthand and isinstance(t, str) else t for t in given]
        if not all(isinstance(table, dict) for table in tables):
            raise self.mistake(key, f"each entry of {key} must be a table")
        header = re.compile(rf"\s*\[\[\s*{key}\s*\]\]")
        starts = [number for number, line in enumerate(self.lines, 1) if header.match(line)]
        if len(starts) != len(tables):
            starts = [self._line_of(key)] * len(tables)
        pairs = zip(tables, starts, strict=True)
        return [Section(self.path, self.lines, table, start) for table, start in pairs]

    def _checked(self, key: str, value: Any, kinds: tuple[type, ...]) -> Any:
        if type(value) not in kinds and not (type(value) is int and float in kinds):
            wanted = " or ".join(_KINDS[kind] for kind in kinds)
            raise self.mistake(key, f"{key} must be {wanted}, not {value!r}")
        if isinstance(value, str) and "\0" in value:
            raise self.mistake(key, f"{key} holds a null character")
        return value

    def _line_of(self, key: str) -> int:
        name = re.escape(key)
        for number, line in enumerate(self.lines[self.start :], self.start + 1):
            if re.match(rf"\s*({name}\s*=|\[+\s*{name}\s*\])", line):
                return number
            if self.start and re.match(r"\s*\[\[?\s*[a-z]", line):
                break
        return self.start
