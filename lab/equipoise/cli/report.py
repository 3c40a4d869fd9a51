"""`equipoise report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from equipoise.cli.flags import Json
from equipoise.cli.output import note, say, say_json

Figures = Annotated[
    list[str] | None,
    Option(metavar="svg,pdf,png", help="Also save each figure, in figures/ beside the page."),
]


def report(
    folder: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="Default: RUN_DIR/report.html.")
    ] = None,
    figures: Figures = None,
    round: Annotated[
        int | None, Option(metavar="N", help="Save the graph's figure as of this round.")
    ] = None,
    json: Json = False,
) -> None:
    """Write one HTML page that shows a run, and works offline."""
    from equipoise.errors import InputError
    from equipoise.report.page import write_report

    if round is not None and not figures:
        raise InputError("--round chooses what --figures saves; give both")
    written = write_report(folder, out=out, formats=figures or (), round=round)
    for line in written.notes:
        note(line)
    if json:
        say_json(
            {
                "format": 1,
                "report": str(written.report),
                "figures": [str(path) for path in written.figures],
                "status": written.verdict.status,
                "verdict": written.verdict.sentence,
                "notes": written.notes,
            }
        )
        return
    say(written.verdict.sentence)
    say(f"Report: {written.report}")
    for path in written.figures:
        say(f"Figure: {path}")
