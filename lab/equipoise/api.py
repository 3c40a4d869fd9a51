"""The functions that run agents: `run`, `average` and `minimise`."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from equipoise.errors import InputError
from equipoise.graphs.load import MinWeight, labels_of, load_with_dropped
from equipoise.graphs.objects import is_array, is_matrix
from equipoise.graphs.topology import Topology
from equipoise.runs.job import Job
from equipoise.runs.result import Result
from equipoise.runs.runner import INTERRUPTED, execute
from equipoise.runs.settings import Settings
from equipoise.runs.tasks import Task, Vector

if TYPE_CHECKING:
    from equipoise_node.algorithm import Algorithm


class Options(TypedDict, total=False):
    """The keyword options, which have the names and the defaults of the flags."""

    algorithm: "str | type[Algorithm]"
    backend: str
    regularity: int | str | None
    self_loops: bool
    initial_weights: bool
    ties: str
    seed: int
    faults: str | os.PathLike[str] | Mapping[str, Any] | None
    max_rounds: int
    timeout: float
    fsync: bool
    broker: str | None
    deployment: str | None
    username: str | None
    secret_file: str | None
    ca_file: str | None
    one_way: bool
    out: str | os.PathLike[str] | None
    format: str | None
    min_weight: MinWeight
    largest_component: bool


def run(graph: object, **options: Unpack[Options]) -> Result:
    """Have agents find weights for a graph: a NetworkX graph, a matrix, or a file's path.

    >>> run(nx.DiGraph([(1, 2), (2, 3), (3, 1), (1, 3)]), backend="simulate").status
    'doubly-stochastic'

    A "no", or a run that did not finish, is a result with that status. Bad input raises InputError.
    """
    return _launch(graph, options, lambda topology, dropped: None)


def average(
    graph: object,
    values: str | os.PathLike[str] | Mapping[Any, Any] | Iterable[Any],
    *,
    tolerance: float = 1e-6,
    iterations: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Have agents find weights, and then agree on the mean of their numbers or vectors.

    They stop when all are within `tolerance` of the mean, or after exactly `iterations`.
    `values` is a file or a mapping by vertex; with a matrix, it may be a list or an array by row.
    """
    from equipoise.graphs.values import load_values

    def task(topology: Topology, dropped: Iterable[str]) -> Task:
        given: Any = values
        if is_matrix(graph) and (isinstance(values, list | tuple) or is_array(values)):
            given = dict(enumerate(given))
        data = load_values(given, topology.vertices, dropped=dropped)
        return Task(data=data, tolerance=tolerance, iterations=iterations)

    return _launch(graph, options, task)


def minimise(
    graph: object,
    gradient: str | Callable[[Vector, Any], Iterable[float]],
    data: Mapping[Any, Any],
    *,
    start: Iterable[float],
    step_size: float,
    tolerance: float = 1e-6,
    iterations: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Have agents find weights, and then minimise the sum of their functions by gradient tracking.

    `gradient(x, data[agent])` is the gradient of one agent's function at the tuple x. Give it as
    `"FILE.py:function"`; the simulator also takes any callable. The agents stop when they agree,
    and their mean gradient is zero, to within `tolerance`.
    """
    try:
        point = tuple(map(float, start))
    except (TypeError, ValueError):
        point = ()
    if not point or not all(map(math.isfinite, point)):
        raise InputError(f"start must be a sequence of finite numbers, not {start!r}")

    def task(topology: Topology, dropped: Iterable[str]) -> Task:
        given = {str(vertex): own for vertex, own in data.items()}
        if missing := [name for name in topology.vertices if name not in given]:
            raise InputError(f"data has nothing for agent {missing[0]}")
        if unknown := sorted(given.keys() - {*topology.vertices, *dropped}):
            raise InputError(f"data names {unknown[0]}, which is no vertex of the graph")
        return Task(
            data={name: given[name] for name in topology.vertices},
            gradient=gradient,
            start=point,
            step_size=step_size,
            tolerance=tolerance,
            iterations=iterations,
        )

    return _launch(graph, options, task)


def _launch(
    graph: object, options: Options, task: Callable[[Topology, Iterable[str]], Task | None]
) -> Result:
    rest: dict[str, Any] = dict(options)
    if unknown := sorted(rest.keys() - Options.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    out = rest.pop("out", None)
    reading = {
        key: rest.pop(key) for key in ("format", "min_weight", "largest_component") if key in rest
    }
    settings = Settings(**rest)
    topology, dropped = load_with_dropped(graph, **reading)
    job = Job(topology, settings, task(topology, dropped))
    result = execute(job, out=Path(out) if out else None, labels=labels_of(graph))
    if result.reason == INTERRUPTED:
        raise KeyboardInterrupt
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=3)
    return result
