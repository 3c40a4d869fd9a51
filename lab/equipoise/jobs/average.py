"""The stage in which the agents agree on the mean of their values."""

import csv
import io
import math
from typing import Any

from equipoise.check.values import Vectors
from equipoise.errors import InputError
from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Stopping
from equipoise.jobs.task import MOST_BYTES, TOLERANCE, Task
from equipoise_node.algorithms.catalogue import AVERAGING
from equipoise_node.algorithms.method import Method
from equipoise_node.floats import LONG, Floats

_FINEST = 2**-36
"""Of a value's size. Rounding can keep a large network from agreeing much more closely."""


class Average(Task):
    name = "average"
    methods = AVERAGING
    replaceable = True
    too_large = f"takes more than {MOST_BYTES:,} bytes; average the vectors in parts"

    def __init__(self, values: Vectors, stopping: Stopping) -> None:
        super().__init__(values, stopping)
        is_long = max(map(len, values.values())) >= LONG
        self.needs_newer_agents = is_long and issubclass(self.algorithm, Method)
        self.tolerance = stopping.tolerance or _usual_tolerance(values)
        self._is_usual = not stopping.tolerance
        largest = max(max(map(abs, vector)) for vector in values.values())
        if largest > 1e300:
            raise InputError(f"a value of {largest:g} is too large to average in floating point")
        asked = stopping.tolerance or TOLERANCE
        if stopping.iterations is None and asked < 16 * math.ulp(largest):
            raise InputError(
                f"floating point cannot tell values near {largest:g} apart by "
                f"{asked:g}; use a --tolerance above {32 * math.ulp(largest):.0e}"
            )

    def sendable(self, own: Any) -> Any:
        return Floats.of(own) if self.needs_newer_agents else own

    def question(self, topology: Topology) -> dict[str, Any]:
        given = {v: self.data[v] for v in topology.vertices}
        return super().question(topology) | {"given": given, "is_usual": self._is_usual}

    def values_file(self) -> bytes:
        text = io.StringIO()
        rows = ([name, *vector] for name, vector in self.data.items())
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
        return text.getvalue().encode(errors="backslashreplace")


def _usual_tolerance(values: Vectors) -> float:
    """A millionth, of 1 or of the narrowest spread. Otherwise tiny values would agree as given."""
    ranges = [(min(column), max(column)) for column in zip(*values.values(), strict=True)]
    ranges = [(low, high) for low, high in ranges if low < high]
    spread = min((high - low for low, high in ranges), default=1.0)
    size = max((max(-low, high) for low, high in ranges), default=0.0)
    return min(TOLERANCE, max(TOLERANCE * spread, _FINEST * size, 1e-300))
