"""`equipoise run` and `equipoise average`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from equipoise.cli import options as o
from equipoise.cli import run_options as r
from equipoise.cli.output import exit_status, note, say_json
from equipoise.cli.run_options import DEFAULT
from equipoise.errors import InputError


def run(
    graph: o.GraphFile,
    algorithm: r.AlgorithmName = str(DEFAULT.algorithm),
    regularity: r.Regularity = None,
    self_loops: r.SelfLoops = False,
    initial_weights: r.InitialWeights = False,
    ties: r.Ties = DEFAULT.ties,
    seed: r.Seed = DEFAULT.seed,
    backend: r.BackendName = DEFAULT.backend,
    broker: r.Broker = None,
    deployment: r.Deployment = None,
    username: r.Username = None,
    secret_file: r.SecretFile = None,
    ca_file: r.CaFile = None,
    one_way: r.OneWay = False,
    faults: r.Faults = None,
    max_rounds: r.MaxRounds = DEFAULT.max_rounds,
    timeout: r.Timeout = DEFAULT.timeout,
    fsync: r.Fsync = False,
    format: o.Format = None,
    min_weight: o.MinWeight = None,
    largest_component: o.LargestComponent = False,
    out: r.Out = None,
    export: r.Export = None,
    report: r.Report = False,
    json: o.Json = False,
) -> None:
    """Have the agents find weights for a graph."""
    _launch(locals())


def average(
    graph: o.GraphFile,
    values: Annotated[
        Path, Option(metavar="FILE", help="A vertex and its number, or numbers, on each row.")
    ],
    tolerance: Annotated[
        float, Option(metavar="X", help="How near the mean every agent must come.")
    ] = 1e-6,
    iterations: Annotated[int | None, Option(metavar="N", help="Run exactly N instead.")] = None,
    algorithm: r.AlgorithmName = str(DEFAULT.algorithm),
    regularity: r.Regularity = None,
    self_loops: r.SelfLoops = False,
    ties: r.Ties = DEFAULT.ties,
    seed: r.Seed = DEFAULT.seed,
    backend: r.BackendName = DEFAULT.backend,
    broker: r.Broker = None,
    deployment: r.Deployment = None,
    username: r.Username = None,
    secret_file: r.SecretFile = None,
    ca_file: r.CaFile = None,
    one_way: r.OneWay = False,
    faults: r.Faults = None,
    max_rounds: r.MaxRounds = DEFAULT.max_rounds,
    timeout: r.Timeout = DEFAULT.timeout,
    fsync: r.Fsync = False,
    format: o.Format = None,
    min_weight: o.MinWeight = None,
    largest_component: o.LargestComponent = False,
    out: r.Out = None,
    export: r.Export = None,
    report: r.Report = False,
    json: o.Json = False,
) -> None:
    """Have the agents find weights, and then agree on the mean of their values."""
    _launch(locals())


def _launch(given: dict[str, Any]) -> None:
    from equipoise.cli.display import progress_line, show
    from equipoise.graphs.export import check_export_path
    from equipoise.graphs.values import load_values
    from equipoise.runs.job import Job
    from equipoise.runs.runner import execute, new_run_id
    from equipoise.runs.tasks import Task

    settings = r.settings_from(given)
    if given["export"]:
        check_export_path(given["export"])
        inputs = [Path(given[key]).resolve() for key in ("graph", "values") if key in given]
        if given["export"].resolve() in inputs:
            raise InputError(f"{given['export']}: --export would write over this run's own input")
    topology, dropped = o.graph_from(given)
    task = None
    if "values" in given:
        data = load_values(given["values"], topology.vertices, dropped=dropped, note=note)
        task = Task(data=data, tolerance=given["tolerance"], iterations=given["iterations"])
    run_id = new_run_id()
    out = given["out"] or Path("runs", run_id)
    with progress_line() as watch, redirect_stdout(sys.stderr):  # a user's algorithm may print
        result = execute(Job(topology, settings, task), run=run_id, out=out, watch=watch)

    document = result.to_json()
    if given["json"]:
        say_json(document)
    else:
        show(document)
    for warning in result.warnings:
        note(f"warning: {warning}")
    note(f"Run folder: {out}")
    if given["export"] and result.verified and document["weights"] is not None:
        from equipoise.graphs.export import export_weights

        note(export_weights(given["export"], result.vertices, result.weights))
    elif given["export"]:
        note(f"warning: there are no verified weights to write to {given['export']}")
    if given["report"]:
        from equipoise.report.page import write_report

        note(f"Report: {write_report(out).report}")
    raise Exit(exit_status(result.status))
