"""`equipoise verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from equipoise.cli import options
from equipoise.cli.output import exit_status, say, say_json


def verify(
    folder: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    json: options.Json = False,
) -> None:
    """Check a stored run again, from its files alone."""
    from equipoise.runs.stored import open_run
    from equipoise.wording import counted

    stored = open_run(folder)
    problems = stored.problems() or stored.table_problems()
    status = stored.result["status"]
    if problems and status != "unfinished":
        status = "invalid"
    reason = "; ".join(problems) or stored.result["reason"]
    if json:
        say_json({"format": 1, "status": status, "verified": not problems, "reason": reason})
    elif problems:
        say(f"Not verified: {reason}")
    elif status == "infeasible":
        say(f"No such weights exist (verified). {reason}")
    else:
        agents = counted(len(stored.question.topology.vertices), "agent")
        say(f"Verified: {status.replace('-', ' ')}, on {agents}.")
    raise Exit(exit_status(status))
