"""Reads the `[task]` of an experiment file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from equipoise.errors import InputError, reraised
from equipoise.experiments.experiment import AXES, Graph, Method, Work
from equipoise.experiments.problems import Problem
from equipoise.experiments.section import Section
from equipoise.experiments.sweeping import combinations, share_of, swept_params
from equipoise.graphs.load import silent, warn
from equipoise.graphs.options import Reading
from equipoise.graphs.values import Vector, values_for
from equipoise.jobs.average import Average
from equipoise.jobs.settings import Stopping
from equipoise.options import named_values, positive_number
from equipoise.wording import suggestion
from equipoise_node.algorithms import catalogue

_COMMON = ("kind", "methods", "iterations", "tolerance", "length", "against", "show")
_OF_THE_FILE = {key: Reading.declared()[key] for key in ("value_columns", "value_sheet", "decimal")}
_KEYS = {
    "average": ("values",),
    "minimise": ("problem", "rows", "gradient", "data", "start", "answer", "step_size"),
}
_STEP_SIZE = 0.01
_MOST_NUMBERS = 1000


def read_work(section: Section, graphs: list[Graph]) -> Work:
    if "kind" not in section.table:
        raise section.mistake("", 'a task needs a kind: "average", "minimise" or "track"')
    kind = choice(section, "kind", section.one("kind", str), [*_KEYS, "track"])
    section.allow([*_COMMON, *_KEYS[kind], *_OF_THE_FILE])
    stopping = section.options(
        {key: each for key, each in Stopping.declared().items() if key != "method"}, Stopping()
    )
    key = "values" if kind == "average" else "data"
    name = section.one(key, str, default="random")
    if name == "random":
        _refuse(section, list(_OF_THE_FILE), f"is for reading a file, so it needs one as {key}")
    given = {}
    doubts: dict[str, list[str]] = {}
    for graph in graphs if name != "random" else ():
        if graph.values_key not in given:
            reading = section.options(_OF_THE_FILE, graph.loaded.for_values)
            loaded, told = (
                graph.loaded._replace(for_values=reading),
                doubts.setdefault(graph.values_key, []),
            )
            with section.blamed(key):
                given[graph.values_key] = values_for(loaded, section.file(name), doubt=told.append)
            warn(told, silent)
    if kind == "minimise":
        problem = _minimum(section, has_data=bool(given))
    elif given:
        _refuse(section, ["length"], "is for random values; a file has its own")
        problem = Problem()
    else:
        problem = Problem(length=_count(section, "length", 1))
    against = section.many("against", str) if "against" in section.table else list(AXES)
    is_best = shows_best(section)
    axes = [choice(section, "against", axis, list(AXES)) for axis in against]
    work = Work(problem, given, stopping, axes, shows_best=is_best, doubts=doubts)
    _check_data(section, work, graphs)
    return work


def _check_data(section: Section, work: Work, graphs: list[Graph]) -> None:
    """For each reading of a file. Random data is scarcest on the smallest graph."""
    smallest = min(graphs, key=lambda graph: len(graph.topology.vertices))
    causes = ("gradient", "rows", "problem", "tolerance", "values")
    with section.blamed(next((key for key in causes if key in section.table), "")):
        for data in work.given.values() or [work.data(smallest, 0)]:
            if work.problem.gradient:
                work.problem.check(data)
            else:
                Average(data, work.stopping)


def read_methods(
    task: Section, work: Work, graph: Graph, common: Mapping[str, Any]
) -> list[tuple[Section, list[Method]]]:
    """Each entry, with a method for each combination of the values that it sweeps."""
    usual = next(iter(catalogue.MINIMISING if work.problem.gradient else catalogue.AVERAGING))
    sections = method_entries(task, usual)
    steps = _steps(task) or [_STEP_SIZE] if work.problem.gradient else []
    return [(section, _methods(section, work, graph, steps, common)) for section in sections]


def method_entries(task: Section, usual: str) -> list[Section]:
    if "methods" not in task.table:
        task = replace(task, table=task.table | {"methods": [usual]})
    if not (sections := task.sections("methods", "name")):
        raise task.mistake("methods", "methods is an empty list")
    return sections


def shows_best(task: Section) -> bool:
    return choice(task, "show", task.one("show", str, default="all"), ["all", "best"]) == "best"


def _methods(
    section: Section, work: Work, graph: Graph, steps: list[float], common: Mapping[str, Any]
) -> list[Method]:
    section.allow(["name", "label", "params", *(["step_size"] if steps else [])])
    label, name, code = section.entrant("a method")
    params = dict(section.one("params", dict, default={}))
    if steps and "step_size" in params:
        steps = _steps(replace(section, table={"step_size": params.pop("step_size")}))
    steps = _steps(section) or steps
    method = Method(label, name, code, {}, steps[0] if steps else None, {}, needs_weights=True)
    with section.blamed("name"):
        algorithm = work.task(method, graph, 0).algorithm
    with section.blamed("params"):
        params = share_of(common, algorithm) | (named_values("the parameter", params) or {})
    lists = swept_params(section, params, algorithm) | ({"step_size": steps} if steps[1:] else {})
    return [
        method._replace(
            params=params | {key: v for key, v in chosen.items() if key in params},
            step_size=chosen.get("step_size", method.step_size) if steps else None,
            swept=chosen,
            needs_weights=algorithm.needs_weights,
        )
        for chosen in combinations(section, lists)
    ]


def _minimum(section: Section, *, has_data: bool) -> Problem:
    if ("problem" in section.table) == ("gradient" in section.table):
        raise section.mistake("kind", "to minimise, give either a problem, or a gradient and data")
    start, answer = _point(section, "start"), _point(section, "answer")
    length = _count(section, "length", len(start or answer or ()) or 5)
    for key, point in (("start", start), ("answer", answer)):
        if point and len(point) != length:
            raise section.mistake(key, f"{key} has {len(point)} numbers, and not {length}")
    if "problem" in section.table:
        _refuse(section, ["data", "answer"], "goes with a gradient; a problem makes its own")
        name = choice(section, "problem", section.one("problem", str), list(catalogue.PROBLEMS))
        rows = _count(section, "rows", 10)
        return Problem(gradient=name, length=length, rows=rows, start=start or (0.0,) * length)
    _refuse(section, ["rows"], "is for a ready problem")
    if not has_data or not start:
        raise section.mistake("gradient", "a gradient needs a file as data, and a start")
    name, code = section.code("gradient")
    with section.blamed("gradient"), reraised(catalogue.LoadError):
        if name in catalogue.PROBLEMS:
            raise InputError(f'{name} is a ready problem; write problem = "{name}"')
        catalogue.load_function(name)
    return Problem(gradient=name, code=code, length=length, start=start, answer=answer)


def _steps(section: Section) -> list[float]:
    if "step_size" not in section.table:
        return []
    given = section.many("step_size", float)
    with section.blamed("step_size"):
        return [positive_number("step_size", each) for each in given]


def _point(section: Section, key: str) -> Vector | None:
    if (given := section.table.get(key)) is None:
        return None
    numbers: Any = given if isinstance(given, list) else [given]
    if not numbers or not all(type(x) in (int, float) and abs(x) < 1e300 for x in numbers):
        raise section.mistake(key, f"{key} must be a list of finite numbers, not {given!r:.60}")
    return tuple(map(float, numbers))


def _count(section: Section, key: str, default: int) -> int:
    count: int = section.one(key, int, default=default)
    if not 1 <= count <= (_MOST_NUMBERS if key in section.table else math.inf):
        raise section.mistake(key, f"{key} must be from 1 to {_MOST_NUMBERS:,}, not {count}")
    return count


def choice(section: Section, key: str, value: str, known: list[str]) -> str:
    if value not in known:
        raise section.mistake(key, f"{key} cannot be {value!r}; {suggestion(value, known)}")
    return value


def _refuse(section: Section, keys: list[str], cause: str) -> None:
    for key in keys:
        if key in section.table:
            raise section.mistake(key, f"{key} {cause}")
