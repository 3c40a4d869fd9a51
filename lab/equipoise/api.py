"""The functions that run agents: `run`, `average` and `minimise`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from equipoise.backends.catalogue import completed
from equipoise.backends.runner import INTERRUPTED, execute
from equipoise.graphs.load import Loaded, Note, labels_of, load_with_dropped
from equipoise.graphs.objects import is_array, is_matrix
from equipoise.graphs.options import Reading
from equipoise.graphs.values import values_for
from equipoise.jobs.average import Average
from equipoise.jobs.job import Job
from equipoise.jobs.minimise import Minimise, data_by_agent
from equipoise.jobs.settings import Settings, Stopping
from equipoise.jobs.task import Task
from equipoise.supervision.result import Result


def run(graph: object, **options: Any) -> Result:
    """Have agents find weights for a graph: a NetworkX graph, a matrix, a DataFrame or a path.

    >>> run(nx.DiGraph([(1, 2), (2, 3), (3, 1), (1, 3)]), backend="simulate").status
    'doubly-stochastic'

    The keyword options have the names and the defaults of the flags. A "no", or a run that did not
    finish, is a result with that status. Bad input raises InputError.
    """
    return _launch(graph, options, lambda loaded, doubt: None)


def average(
    graph: object,
    values: str | os.PathLike[str] | Mapping[Any, Any] | Iterable[Any],
    **options: Any,
) -> Result:
    """Have agents find weights, and then agree on the mean of their numbers or vectors.

    They stop when all are within `tolerance` of the mean, or after exactly `iterations`.
    `values` is a file, a DataFrame or a mapping by vertex; with a matrix, also a list by row.
    """
    stopping = Stopping.taken_from(options)

    def task(loaded: Loaded, doubt: Note) -> Task:
        given: Any = values
        square = is_matrix(graph) and len(set(getattr(graph, "shape", ()))) == 1
        if square and (isinstance(values, list | tuple) or is_array(values)):
            given = dict(enumerate(given))
        return Average(values_for(loaded, given, doubt=doubt), stopping)

    return _launch(graph, options, task)


def minimise(
    graph: object,
    gradient: str | Callable[[tuple[float, ...], Any], Iterable[float]],
    data: Mapping[Any, Any] | str | os.PathLike[str],
    *,
    start: Iterable[float],
    step_size: float,
    **options: Any,
) -> Result:
    """Have agents find weights, and then minimise the sum of their functions by gradient tracking.

    `gradient(x, data[agent])` is the gradient of one agent's function at the tuple x. Give it as
    `"FILE.py:function"`; the simulator also takes any callable. The agents stop when they agree,
    and their mean gradient is zero, to within `tolerance`.
    """
    stopping = Stopping.taken_from(options)

    def task(loaded: Loaded, doubt: Note) -> Task:
        as_table = isinstance(data, str | os.PathLike) or loaded.for_values.value_columns
        given = values_for(loaded, data, doubt=doubt) if as_table else data
        own = data_by_agent(given, loaded.topology, loaded.dropped)
        return Minimise(own, stopping, gradient=gradient, start=start, step_size=step_size)

    return _launch(graph, options, task)


def _launch(
    graph: object, options: dict[str, Any], task: Callable[[Loaded, Note], Task | None]
) -> Result:
    out = options.pop("out", None)
    settings, reading = Settings.taken_from(options), Reading.taken_from(options)
    if options:
        raise TypeError(f"unexpected keyword argument {min(options)!r}")
    loaded = load_with_dropped(graph, reading, warns=False)
    doubts = list(loaded.doubts)
    job = Job(loaded.topology, completed(settings), task(loaded, doubts.append))
    folder = Path(out) if out else None
    result = execute(job, out=folder, labels=labels_of(graph), doubts=doubts, caveat=loaded.caveat)
    if result.reason == INTERRUPTED:
        raise KeyboardInterrupt
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=3)
    return result
