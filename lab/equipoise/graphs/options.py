"""The options that say how to read a graph. Importing this module must stay cheap."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from equipoise.options import Options, option

_reading = partial(option, panel="Reading the graph")


@dataclass(frozen=True, kw_only=True)
class Reading(Options):
    format: str | None = _reading(None, "The file's format.", "NAME")
    min_weight: str | int | float | Fraction | None = _reading(
        None, "Drop edges lighter than X.", "X", kinds=(float, str)
    )
    largest_component: bool = _reading(False, "Keep only the largest strongly connected component.")
