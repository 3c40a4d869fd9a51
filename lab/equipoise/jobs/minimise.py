"""The stage in which the agents minimise the sum of their functions."""

import contextlib
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from equipoise.check.values import Vectors
from equipoise.errors import InputError, reraised
from equipoise.graphs.topology import Topology
from equipoise.graphs.values import load_values
from equipoise.jobs.settings import Stopping
from equipoise.jobs.stage import Outputs
from equipoise.jobs.task import MOST_BYTES, Task, vectors
from equipoise.options import positive_number
from equipoise_node.algorithms import catalogue
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.gradients import bound
from equipoise_node.algorithms.vectors import as_vector
from equipoise_node.floats import LONG, Floats
from equipoise_node.protocol.values import pack, unpack

_MOST_UNKNOWNS = 260_000


class Minimise(Task):
    name = "minimise"
    methods = catalogue.MINIMISING
    too_large = f"takes more than {MOST_BYTES:,} bytes; give it the name of a file to read instead"

    def __init__(
        self,
        data: Mapping[str, Any],
        stopping: Stopping,
        *,
        gradient: str | Callable[..., Any],
        start: Iterable[float],
        step_size: float,
    ) -> None:
        super().__init__(data, stopping)
        self._step_size = positive_number("step_size", step_size)
        try:
            self._start = tuple(map(float, start))
        except (TypeError, ValueError):
            self._start = ()
        if not self._start or not all(map(math.isfinite, self._start)):
            raise InputError(f"start must be a sequence of finite numbers, not {start!r:.80}")
        if len(self._start) > _MOST_UNKNOWNS:
            raise InputError(
                f"start has {len(self._start):,} numbers; the limit is {_MOST_UNKNOWNS:,}"
            )
        if isinstance(gradient, str):
            with reraised(catalogue.LoadError):
                self._gradient = catalogue.load_function(gradient)
            function = catalogue.short_name(gradient)
            self.user_code |= {} if gradient in catalogue.PROBLEMS else {"gradient": gradient}
        else:
            function, self._gradient = "gradient", gradient
            self.unsendable = (
                "a function cannot be sent to another process; name it as FILE.py:function"
            )
        assert issubclass(self.algorithm, Descent)
        if stopping.iterations is None and self.algorithm.residual is Descent.residual:
            raise InputError(f"{self.title} has no `residual` to stop by, so it needs iterations")
        self.algorithm = self.algorithm.of(self._gradient)
        self.label = catalogue.label(self.title, function)
        takes_arrays = getattr(self._gradient, "takes_arrays", False)
        self.needs_newer_agents = takes_arrays or len(self._start) >= LONG

    def sendable(self, own: Any) -> Any:
        return _compact(own) if self.needs_newer_agents else own

    def parameters(self, topology: Topology) -> dict[str, Any]:
        own = {"start": as_vector(self._start), "step_size": self._step_size}
        return super().parameters(topology) | own

    def breakdown(self, outputs: Outputs) -> str:
        diverged = super().answer(outputs)["values"] is None
        method = "gradient tracking" if self.stopping.method is None else self.title
        return f"{method} diverged; try a smaller step_size" if diverged else ""

    def answer(self, outputs: Outputs) -> dict[str, Any]:
        answer = super().answer(outputs)
        if (points := answer["values"]) is None:
            return answer
        anew = self._gradients_at(points)
        gradients = anew or vectors(outputs, "gradient")
        return answer | {"gradients": gradients, "points": points, "recomputed": anew is not None}

    def _gradients_at(self, points: Vectors) -> Vectors | None:
        """Worked out anew by the lab. Text may name a file on a device, so text rules it out."""
        data = {name: unpack(pack(self.sendable(self.data[name]))) for name in points}
        if not _holds_text(data):
            with contextlib.suppress(Exception, SystemExit):  # it may need the device all the same
                return {v: tuple(bound(self._gradient, data[v])(x)) for v, x in points.items()}
        return None


def data_by_agent(data: Any, topology: Topology, dropped: Iterable[str]) -> dict[str, Any]:
    """From a mapping by vertex, a file with a row of numbers for each, or a table of such rows."""
    if isinstance(data, str | os.PathLike):
        return dict(load_values(data, topology.vertices, dropped=dropped))
    if not hasattr(data, "items"):
        raise InputError(f"data must be a mapping by vertex or a file, not {type(data).__name__}")
    if hasattr(data, "columns") and not {*topology.vertices} <= {*map(str, data.columns)}:
        if not hasattr(data, "index") or len({*map(str, data.index)}) < len(data):
            raise InputError("data has no single row for each agent; give a dictionary by vertex")
        data = data.T
    given = {str(vertex): own for vertex, own in data.items()}
    if missing := [name for name in topology.vertices if name not in given]:
        raise InputError(f"data has nothing for agent {missing[0]}")
    if unknown := sorted(given.keys() - {*topology.vertices, *dropped}):
        raise InputError(f"data names {unknown[0]}, which is no vertex of the graph")
    return {name: _plain(given[name]) for name in topology.vertices}


def _plain(value: Any) -> Any:
    """A path travels as its text, and a table as its rows."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.to_numpy() if hasattr(value, "to_numpy") else value


def _compact(value: Any) -> Any:
    """With Floats for each long row of floats."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _compact(each) for key, each in value.items()}
    if not isinstance(value, list | tuple):
        return value
    if {*map(type, value)} == {float}:
        return Floats.of(value) if len(value) >= LONG else value
    return list(map(_compact, value))


def _holds_text(value: Any) -> bool:
    parts = value.values() if type(value) is dict else value if type(value) is tuple else None
    return type(value) in (str, bytes) if parts is None else any(map(_holds_text, parts))
