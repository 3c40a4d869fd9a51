"""Reads a user's TOML file, however an editor saved it."""

import codecs
import os
import re
import tomllib
from collections import deque
from pathlib import Path
from typing import Any

from equipoise.errors import InputError

Place = tuple[str | int, ...]
"""The keys and indices that lead to a value."""

_TOKEN = re.compile(
    r'"""(?:\\[\s\S]|[^\\])*?"{3,5}|"(?:\\.|[^"\\])*"'
    r"|'''[\s\S]*?'{3,5}|'[^']*'"
    r"""|#.*|[\[\]{},=\n]|[^\s\[\]{},="'#][^\n\[\]{},="'#]*"""
)


def read_toml(path: str | os.PathLike[str]) -> tuple[dict[str, Any], str]:
    """The document, and its text."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text), text
    except (ValueError, RecursionError) as error:
        line = _unclosed_brace(text)
        if line and f"(at line {line}," in str(error):
            raise InputError(
                f"{path}, line {line}: TOML needs each {{ }} on one line, with no comma before "
                "the }; keep it on one line, or give it a [section] of its own"
            ) from None
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _unclosed_brace(text: str) -> int:
    """The first line that ends right inside a `{ }`, or closes one after a comma. Else 0."""
    opened: list[str] = []
    line, previous = 1, ""
    for token in _TOKEN.findall(text):
        if opened[-1:] == ["{"] and (token == "\n" or (previous, token) == (",", "}")):
            return line
        if token in ("[", "{"):
            opened.append(token)
        elif token in ("]", "}"):
            del opened[-1:]
        line, previous = line + token.count("\n"), token
    return 0


class Lines:
    """Where each table, key and item of a valid TOML text begins, which tomllib does not tell."""

    def __init__(self, text: str) -> None:
        self._found: dict[Place, int] = {}
        self._tokens: deque[tuple[str, int]] = deque()
        line = 1
        for token in _TOKEN.findall(text):
            if token[0] not in "#\n":
                self._tokens.append((token, line))
            line += token.count("\n")
        table: Place = ()
        lengths: dict[Place, int] = {}
        while self._tokens:
            if self._tokens[0][0] == "[":
                table = self._header(lengths)
            else:
                self._pair(table)

    def of(self, *place: str | int) -> int:
        """Of this place, or else of the nearest that holds it. The top of the file is 0."""
        while place and place not in self._found:
            place = place[:-1]
        return self._found.get(place, 0)

    def _header(self, lengths: dict[Place, int]) -> Place:
        line = self._tokens.popleft()[1]
        is_list = self._takes("[")
        place: Place = ()
        for key in self._keys("]"):
            place += (lengths[place] - 1, key) if place in lengths else (key,)
        if is_list and self._takes("]"):
            lengths[place] = lengths.get(place, 0) + 1
            place += (lengths[place] - 1,)
        self._mark(place, line)
        return place

    def _pair(self, table: Place) -> None:
        self._value((*table, *self._keys("=")))

    def _value(self, place: Place) -> None:
        token, line = self._tokens.popleft()
        self._mark(place, line)
        index = 0
        while token in ("[", "{") and not self._takes("]" if token == "[" else "}"):
            if token == "[":
                self._value((*place, index))
            else:
                self._pair(place)
            index += self._takes(",")

    def _keys(self, end: str) -> list[str]:
        dotted, keys = "", []
        while not self._takes(end):
            dotted += self._tokens.popleft()[0]
        nested = tomllib.loads(f"{dotted} = 0")
        while nested:
            ((key, nested),) = nested.items()
            keys.append(key)
        return keys

    def _takes(self, token: str) -> bool:
        if is_next := self._tokens[0][0] == token:
            self._tokens.popleft()
        return is_next

    def _mark(self, place: Place, line: int) -> None:
        for length in range(1, len(place) + 1):
            self._found.setdefault(place[:length], line)
