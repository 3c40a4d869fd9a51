"""`equipoise experiment`."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from equipoise.cli.flags import Json
from equipoise.cli.output import DONE, UNFINISHED, note, say, say_json
from equipoise.cli.report import Figures


def experiment(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="What to sweep.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where it is kept, and resumes from. Default: runs/FILE."),
    ] = None,
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Runs at once. Default: one a core if simulated, else 1."),
    ] = None,
    retry: Annotated[
        bool, Option("--retry", help="Make the runs again that are unfinished or in error.")
    ] = False,
    figures: Figures = None,
    json: Json = False,
) -> None:
    """Sweep graphs, algorithms, methods, faults and seeds, and compare the results."""
    from equipoise.experiments.comparison import cautions
    from equipoise.experiments.reading import load_experiment
    from equipoise.experiments.sweep import carry_out
    from equipoise.report.html import check_formats

    formats = check_formats(figures or ())
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        experiment = load_experiment(file)
    doubts = list(dict.fromkeys(str(each.message) for each in caught))
    for doubt in doubts:
        note(f"warning: {doubt}")
    for caution in cautions(experiment):
        note(f"note: {caution}")
    folder = out or Path("runs", file.stem)
    with _progress() as watch:
        summary = carry_out(
            experiment, folder, jobs=jobs, retry=retry, formats=formats, watch=watch
        )

    if json:
        say_json(
            {
                "format": 1,
                "complete": summary.is_complete,
                "planned": summary.planned,
                "made": summary.made,
                "statuses": dict(summary.statuses),
                "csv": str(summary.csv),
                "report": str(summary.report),
                "figures": [str(path) for path in summary.figures],
                "warnings": doubts,
            }
        )
        for failure in summary.failures:
            note(failure)
    else:
        done = f"{summary.statuses.total():,} of {summary.planned:,} runs are done"
        say(f"{done}, {summary.made:,} of them just now: {summary.tally}.")
        for failure in summary.failures:
            say(f"  {failure}")
        say(f"Table: {summary.csv}\nReport: {summary.report}")
        for path in summary.figures:
            say(f"Figure: {path}")
    for remark in summary.remarks:
        note(f"note: {remark}")
    if not summary.is_complete:
        note("interrupted: give the same command again to go on")
    if errors := summary.statuses["error"]:
        note(f"warning: {errors:,} could not be made; the report says why, and --retry tries again")
    raise Exit(DONE if summary.is_complete and not errors else UNFINISHED)


@contextmanager
def _progress() -> Iterator[Callable[[int, int, int], None]]:
    """A bar on a terminal; in a log, a line for each tenth of the way."""
    from rich import progress as p
    from rich.console import Console

    columns = p.BarColumn(), p.MofNCompleteColumn(), p.TimeElapsedColumn(), "{task.description}"
    # No thread redraws it, because a process that has threads cannot safely fork.
    bar = p.Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not sys.stderr.isatty(),
    )
    task, logged = bar.add_task("", total=None), -1

    def watch(done: int, total: int, errors: int) -> None:
        nonlocal logged
        remark = f"{errors:,} in error" if errors else ""
        bar.update(task, completed=done, total=total, description=remark, refresh=True)
        if bar.disable and (tenth := 10 * done // total) > logged:
            logged = tenth
            note(f"{done:,} of {total:,} runs {remark}".rstrip())

    with bar:
        yield watch
