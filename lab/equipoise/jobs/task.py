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
from equipoise.wording import suggestion
from equipoise_node.algorithm import Algorithm
from equipoise_node.algorithms import catalogue
from equipoise_node.algorithms.descent import Descent
from equipoise_node.floats import Floats
from equipoise_node.protocol.codec import MAX_BODY
from equipoise_node.protocol.values import pack, unpack_shallow

TOLERANCE = 1e-6
MOST_BYTES = MAX_BODY // 2
"""Of an agent's data, and of a vector. One message may hold two."""
_CURVE_POINTS = 1000


class Task(Stage):
    name: ClassVar[str]
    """What `equipoise.check.claim` knows its check by."""
    methods: ClassVar[Mapping[str, type[Algorithm]]]
    """The built-in ones. The first is the default."""
    replaceable: ClassVar[bool] = False
    """Whether an `--algorithm` whose goal is `values` can do the whole task by itself."""
    too_large: ClassVar[str]
    """What to say of data that does not fit in a message."""

    def __init__(self, data: Mapping[str, Any], stopping: Stopping) -> None:
        super().__init__()
        self.data = data
        """Each agent's private input."""
        self.stopping = stopping
        self.tolerance = stopping.tolerance or TOLERANCE
        self.has_curve = False
        """Whether the agents are to sample their estimates densely, with what they have sent."""
        self._choose_method(
            next(iter(self.methods)) if stopping.method is None else stopping.method
        )
        self.needs_newer_agents = False

    def sendable(self, own: Any) -> Any:
        """One agent's data, in the form that the task's own method takes best."""
        return own

    def packed(self, *, compact: bool) -> dict[str, bytes]:
        """Each agent's data, as it travels. An `--algorithm` that does the task gets tuples."""
        found = {}
        for name, own in self.data.items():
            try:
                found[name] = pack(self.sendable(own) if compact else own)
                unpack_shallow(found[name])
            except (TypeError, ValueError, RecursionError) as error:
                raise InputError(f"the data of agent {name} cannot be sent: {error}") from None
            if len(found[name]) > MOST_BYTES:
                raise InputError(f"the data of agent {name} {self.too_large}")
        return found

    def _choose_method(self, wanted: str | type) -> None:
        if isinstance(wanted, str) and ":" not in wanted and wanted not in self.methods:
            try:
                catalogue.load_algorithm(wanted)
            except catalogue.LoadError:
                advice = suggestion(wanted, [*self.methods, "FILE.py:Class"])
                raise InputError(
                    f"no method to {self.name} is named {wanted!r}; {advice}"
                ) from None
        self.choose(wanted, self.methods, "method")
        minimises = issubclass(next(iter(self.methods.values())), Descent)
        if self.algorithm.goal != "values" or issubclass(self.algorithm, Descent) != minimises:
            raise InputError(
                f"{self.title} is no method to {self.name}; such a class is a subclass of "
                f"equipoise_node.{'Descent' if minimises else 'Method'}"
            )
        self.label = catalogue.label(self.title)

    def values_file(self) -> bytes | None:
        """The data as a file for `--values`, if it may be kept with the run."""
        return None

    def breakdown(self, outputs: Outputs) -> str:
        """Why the method itself failed, if it did."""
        return ""

    def parameters(self, topology: Topology) -> dict[str, Any]:
        iterations = self.stopping.iterations
        stride = (
            {"curve_stride": math.ceil((iterations or 1) / _CURVE_POINTS)} if self.has_curve else {}
        )
        return {"tolerance": self.tolerance, "iterations": iterations} | stride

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
        value: Any = output.get(key)
        vector = tuple(value) if type(value) in (tuple, Floats) else (value,)
        if not ({*map(type, vector)} <= {int, float, Fraction} and all(map(math.isfinite, vector))):
            return None
        found[name] = tuple(map(float, vector))
    return found
