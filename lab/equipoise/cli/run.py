"""`equipoise run` and `equipoise average`."""

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from equipoise.cli.flags import GraphFile, Json
from equipoise.cli.output import exit_status, note, say_json
from equipoise.errors import InputError
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings, Stopping
from equipoise.options import Options, option

_output = partial(option, panel="Output")


@dataclass(frozen=True, kw_only=True)
class Output(Options):
    out: str | None = _output(None, "The run folder. Default: runs/<run id>.", "DIR")
    export: str | None = _output(
        None, "Write the weights as .csv, .mtx, .npy, .mat, .graphml or .dot.", "FILE"
    )
    report: bool = _output(False, "Write report.html in the run folder.")


def run(
    graph: GraphFile, settings: Settings, reading: Reading, output: Output, json: Json = False
) -> None:
    """Have the agents find weights for a graph."""
    _launch(graph, None, Stopping(), settings, reading, output, json)


def average(
    graph: GraphFile,
    values: Annotated[
        Path, Option(metavar="FILE", help="A vertex and its number, or numbers, on each row.")
    ],
    stopping: Stopping,
    settings: Settings,
    reading: Reading,
    output: Output,
    json: Json = False,
) -> None:
    """Have the agents find weights, and then agree on the mean of their values."""
    _launch(graph, values, stopping, settings, reading, output, json)


def _launch(
    graph: str,
    values: Path | None,
    stopping: Stopping,
    settings: Settings,
    reading: Reading,
    output: Output,
    json: bool,
) -> None:
    from equipoise.backends.catalogue import completed
    from equipoise.backends.runner import execute, new_run_id
    from equipoise.cli.display import progress_line, show
    from equipoise.graphs.export import check_export_path, export_weights
    from equipoise.graphs.load import load_with_dropped
    from equipoise.graphs.values import values_for
    from equipoise.jobs.average import Average
    from equipoise.jobs.job import Job

    settings, export = completed(settings), output.export and Path(output.export)
    if export:
        check_export_path(export)
        if export.resolve() in (Path(each).resolve() for each in (graph, values) if each):
            raise InputError(f"{export}: --export would write over this run's own input")
    loaded = load_with_dropped(graph, reading, note=note, warns=False)  # The result will.
    topology, doubts = loaded.topology, list(loaded.doubts)
    data = values and values_for(loaded, values, note=note, doubt=doubts.append)
    task = Average(data, stopping) if data else None
    run_id = new_run_id()
    out = Path(output.out or f"runs/{run_id}")
    with progress_line() as watch, redirect_stdout(sys.stderr):  # a user's algorithm may print
        job = Job(topology, settings, task)
        result = execute(job, run=run_id, out=out, watch=watch, doubts=doubts, caveat=loaded.caveat)

    (say_json if json else show)(result.to_json())
    for warning in result.warnings:
        note(f"warning: {warning}")
    note(f"Run folder: {out}")
    if export and result.status in ("balanced", "doubly-stochastic"):
        note(export_weights(export, result.vertices, result.weights))
    elif export:
        note(f"warning: there are no verified weights to write to {export}")
    if output.report:
        from equipoise.report.page import write_report

        note(f"Report: {write_report(out).report}")
    raise Exit(exit_status(result.status))
