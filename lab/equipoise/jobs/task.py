"""A stage that uses the weights: each agent has private data, and ends with a value."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

from equipoise.check.values import Vectors
from equipoise.errors import InputError
from equipoise.graphs.topology import Topology
from equipoise.jobs.settings import Stopping
from equipoise.jobs.stage import Outputs, Stage, largest
from equipoise_node.protocol.codec import MAX_BODY
from equipoise_node.protocol.values import pack, unpack_shallow

TOLERANCE = 1e-6


class Task(Stage):
    needs = "doubly-stochastic"
    replaceable: ClassVar[bool] = False
    """Whether an `--algorithm` whose goal is `values` can do the whole task by itself."""

    def __init__(self, data: Mapping[str, Any], stopping: Stopping) -> None:
        super().__init__()
        self.data = data
        """Each agent's private input."""
        self.stopping = stopping
        self.tolerance = stopping.tolerance or TOLERANCE
        for name, own in data.items():
            try:
                unpack_shallow(packed := pack(own))
            except (TypeError, ValueError) as error:
                raise InputError(f"the data of agent {name} cannot be sent: {error}") from None
            if len(packed) > MAX_BODY // 2:
                raise InputError(
                    f"the data of agent {name} takes more than {MAX_BODY // 2:,} bytes; "
                    "give it the name of a file to read instead"
                )

    def values_file(self) -> bytes | None:
        """The data as a file for `--values`, if it may be kept with the run."""
        return None

    def breakdown(self, outputs: Outputs) -> str:
        """Why the method itself failed, if it did."""
        return ""

    def parameters(self, topology: Topology) -> dict[str, Any]:
        return {"tolerance": self.tolerance, "iterations": self.stopping.iterations}

    def question(self, topology: Topology) -> dict[str, Any]:
        promised = self.tolerance if self.stopping.iterations is None else None
        return {"task": self.name, "tolerance": promised, "accuracy": self.tolerance}

    def answer(self, outputs: Outputs) -> dict[str, Any]:
        diverged = any(output.get("diverged") for output in outputs.values())
        values = None if diverged else vectors(outputs, "value")
        return {"values": values, "iterations": largest(outputs, "iterations", int)}


def vectors(outputs: Outputs, key: str) -> Vectors | None:
    """None unless every agent has a vector of finite numbers under this key."""
    found = {}
    for name, output in outputs.items():
        value = output.get(key)
        vector = value if type(value) is tuple else (value,)
        if not all(type(x) in (int, float, Fraction) and math.isfinite(x) for x in vector):
            return None
        found[name] = tuple(map(float, vector))
    return found
