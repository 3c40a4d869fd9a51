"""Turns a run into a plan for services that run elsewhere, in containers or on a testbed."""

import contextlib
import csv
import io
import json
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from equipoise.backends import attach
from equipoise.errors import InputError
from equipoise.graphs.load import Note
from equipoise.graphs.topology import Topology
from equipoise.graphs.values import load_values
from equipoise.runs.folder import graph_document
from equipoise.runs.job import Job
from equipoise.runs.obstacles import obstacle
from equipoise.runs.settings import Settings
from equipoise.runs.tasks import Task
from equipoise_deploy.plan import Code, DeployError, Plan
from equipoise_node.algorithms.catalogue import LoadError, load_function
from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT

_PASSED_ON = (
    "regularity", "self_loops", "initial_weights", "ties", "seed", "max_rounds", "timeout",
    "one_way",
)  # fmt: skip


def services_for(job: Job, **more_code: str) -> Plan:
    """The standing part of a plan, for a run that the lab starts itself."""
    try:
        return Plan(
            vertices=job.topology.vertices,
            links=job.topology.links,
            one_way=job.settings.one_way,
            fsync=job.settings.fsync,
            code=tuple(Code.read(*each) for each in (job.user_code | more_code).items()),
        )
    except DeployError as error:
        raise InputError(str(error)) from None


def plan_for(
    topology: Topology,
    dropped: Sequence[str],
    settings: Settings,
    *,
    note: Note,
    name: str | None = None,
    values: Path | None = None,
    tolerance: float | None = None,
    iterations: int | None = None,
    gradient: str | None = None,
    report: bool = False,
) -> Plan:
    """With a collector. Whatever that would refuse when it starts is refused here."""
    if name is not None and not re.fullmatch(r"[a-z][a-z0-9]{0,23}", name):
        raise InputError(f"--name takes up to 24 lower-case letters and digits, not {name!r}")
    task = None
    if values and settings.initial_weights:
        raise InputError("averaging takes no --initial-weights; leave out that, or --values")
    if values:
        data = load_values(values, topology.vertices, dropped=dropped, note=note)
        task = Task(data=data, iterations=iterations)
        task = task if tolerance is None else replace(task, tolerance=tolerance)
    elif tolerance is not None or iterations is not None:
        raise InputError("--tolerance and --iterations need --values")
    job = Job(topology, settings, task)
    attach.check(job)
    if verdict := obstacle(job, topology):
        if verdict["status"] == "unfinished":
            raise InputError(verdict["reason"])
        note(f"warning: the run will find that no such weights exist. {verdict['reason']}")
    if gradient:
        try:
            load_function(gradient)
        except LoadError as error:
            raise InputError(str(error)) from None
    plan = services_for(job, **({"gradient": gradient} if gradient else {}))

    inputs = {"graph.json": json.dumps(graph_document(topology)).encode()}
    own = [each.spec(".") for each in plan.code if each.flag == "algorithm"]
    options: dict[str, object] = {"algorithm": own[0] if own else job.name, "report": report}
    for option in _PASSED_ON:
        if getattr(settings, option) != getattr(Settings, option):
            options[option] = getattr(settings, option)
    if job.plan.text:
        inputs["faults.toml"] = job.plan.text.encode()
        options["faults"] = "input/faults.toml"
    if task:
        inputs["values.csv"] = _values_file(task)
        options |= {"values": "input/values.csv", "tolerance": tolerance, "iterations": iterations}
    flags = (
        f"--{option.replace('_', '-')}" + ("" if value is True else f"={value}")
        for option, value in options.items()
        if value is not None and value is not False
    )
    return replace(
        plan,
        name=name or DEFAULT_DEPLOYMENT,
        inputs=inputs,
        command="average" if task else "run",
        options=tuple(flags),
    )


def _values_file(task: Task) -> bytes:
    """Written anew, since the user's file may have rows for vertices that were dropped."""
    text = io.StringIO()
    width = len(next(iter(task.data.values())))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        [["vertex", *(f"x{i}" for i in range(width))], *([v, *x] for v, x in task.data.items())]
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        file.write(text.getvalue().encode())
        file.flush()
        with contextlib.suppress(InputError):
            if load_values(file.name, list(task.data)) == task.data:
                return text.getvalue().encode()
    raise InputError("--values: the vertices' names cannot all be written to a CSV file")
