"""The options that say how to read a graph and its values. Importing this must stay cheap."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from equipoise.errors import InputError
from equipoise.options import Check, Options, one_of, option

Number = str | int | float | Fraction | None
Titles = str | Sequence[str | int] | None

_reading = partial(option, panel="Reading files")
_number = partial(_reading, None, metavar="X", kinds=(float, str))


def parts(titles: Titles) -> list[str]:
    """The columns that an option names. A title with a comma in it is quoted, as in CSV."""
    if isinstance(titles, str):
        return [part.strip() for part in next(csv.reader([" ".join(titles.splitlines())]))]
    return [str(part) for part in titles or ()]


def _columns(shape: str, most: float) -> Check:
    def check(flag: str, value: object) -> object:
        given = parts(value) if isinstance(value, str | list | tuple) else []
        if not 2 <= len(given) <= most or len(set(given)) < len(given):
            raise InputError(f"{flag} takes {shape}, each once, not {value!r}")
        return value

    return check


def _yes_or_no(flag: str, value: object) -> object:
    return ("no", "yes")[value] if isinstance(value, bool) else one_of("yes", "no")(flag, value)


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    format: str | None = _reading(None, "The graph file's format.", "NAME")
    columns: Titles = _reading(
        None,
        "The graph's columns, FROM,TO or FROM,TO,WEIGHT: by title, or by number from 1.",
        "LIST",
        check=_columns("FROM,TO or FROM,TO,WEIGHT", 3),
    )
    header: str | bool | None = _reading(
        None,
        "Whether an edge list's first row is a header.",
        "yes|no",
        kinds=(str, bool),
        check=_yes_or_no,
    )
    sheet: str | None = _reading(None, "The sheet of a workbook, or the array of a file.", "NAME")
    decimal: str | None = _reading(
        None, "The decimal mark in tables.", "point|comma", check=one_of("point", "comma")
    )
    min_weight: Number = _number("Drop edges lighter than X.")
    max_weight: Number = _number("Drop edges heavier than X, as for costs.")
    missing_weight: Number = _number("The weight of a link that has none. Default: 1.")
    unweighted: bool = _reading(False, "Every listed link is an edge, whatever its weight.")
    directed: bool = _reading(False, "Each link counts only as it is listed.")
    undirected: bool = _reading(False, "Each link counts both ways.")
    largest_component: bool = _reading(False, "Keep only the largest strongly connected component.")
    value_columns: Titles = _reading(
        None,
        "The values' columns, VERTEX,VALUE,...: by title, or by number from 1.",
        "LIST",
        check=_columns("VERTEX,VALUE and any further values", float("inf")),
    )
    value_sheet: str | None = _reading(None, "The sheet or array that holds the values.", "NAME")

    @property
    def says_direction(self) -> bool:
        return self.directed or self.undirected

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.directed and self.undirected:
            raise InputError("--directed and --undirected contradict each other")
