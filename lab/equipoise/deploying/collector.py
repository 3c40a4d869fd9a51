"""A deployment whose collector starts one run. Whatever that would refuse is refused here."""

import contextlib
import json
import tempfile
from dataclasses import replace

from equipoise.backends.catalogue import backend_of
from equipoise.deploying.options import Collecting
from equipoise.errors import InputError, reraised
from equipoise.graphs.load import Loaded, Note
from equipoise.graphs.values import load_values, values_for
from equipoise.jobs.average import Average
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings, Stopping
from equipoise.store.folder import graph_document
from equipoise.supervision.obstacles import obstacle
from equipoise_deploy.deployment import Deployment
from equipoise_node.algorithms.catalogue import LoadError, load_function


def with_collector(
    loaded: Loaded, settings: Settings, collecting: Collecting, stopping: Stopping, note: Note
) -> Deployment:
    topology, task, gradient = loaded.topology, None, collecting.gradient
    if collecting.values:
        data = values_for(loaded, collecting.values, note=note)
        task = Average(data, stopping)
    elif stopping.changed():
        raise InputError("--method, --tolerance and --iterations need --values")
    job = Job(topology, replace(settings, backend="attach", broker="mqtt://broker"), task)
    backend_of(job.settings).check(job)
    if verdict := obstacle(job, topology):
        if verdict.status == "unfinished":
            raise InputError(verdict.reason)
        note(f"warning: the run will find that no such weights exist. {verdict.reason}")
    if gradient:
        with reraised(LoadError):
            load_function(gradient)
    services = job.services(**({"gradient": gradient} if gradient else {}))

    inputs = {"graph.json": json.dumps(graph_document(topology)).encode()}
    if job.faults.text:
        inputs["faults.toml"] = job.faults.text.encode()
    inputs |= job.faults.files
    if task:
        inputs["values.csv"] = _values_file(task)
    own = [each.spec(".") for each in services.code if each.flag == "algorithm"]
    there = replace(
        settings,
        algorithm=Settings.algorithm,
        faults=(job.faults.text and "input/faults.toml") or None,
    )
    algorithm = job.weights.title if job.weights in job.acting else str(Settings.algorithm)
    if task and task.user_code:
        stopping = replace(stopping, method=own[0])
    elif own:
        algorithm = own[0]
    flags = [("--algorithm", algorithm), *there.flags(), *stopping.flags()]
    flags += Collecting(
        values="input/values.csv" if task else None, report=collecting.report
    ).flags()
    command = "average" if task else "run"
    return replace(services, inputs=inputs, command=command, options=tuple(map("=".join, flags)))


def _values_file(task: Average) -> bytes:
    """Written anew, since the user's file may have rows for vertices that were dropped."""
    width = len(next(iter(task.data.values())))
    header = ",".join(['"vertex"', *(f'"x{i}"' for i in range(width))])
    content = f"{header}\r\n".encode() + task.values_file()
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        file.write(content)
        file.flush()
        with contextlib.suppress(InputError):
            if load_values(file.name, list(task.data)) == task.data:
                return content
    raise InputError("--values: the vertices' names cannot all be written to a CSV file")
