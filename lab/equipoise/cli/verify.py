"""`equipoise verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from equipoise.cli.flags import Json
from equipoise.cli.output import exit_status, say, say_json


def verify(
    folder: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    json: Json = False,
) -> None:
    """Check a stored run again, from its files alone."""
    from equipoise.check.claim import in_words
    from equipoise.store.stored import open_run
    from equipoise.wording import counted

    stored = open_run(folder)
    finding, status = stored.finding(), stored.result["status"]
    finding.problems = finding.problems or stored.table_problems()
    if finding.problems and status != "unfinished":
        status = "invalid"
    reason = "; ".join(finding.problems) or stored.result["reason"]
    if json:
        facts = {"verified": finding.verified, "checked": finding.checked, "reason": reason}
        say_json({"format": 1, "status": status} | facts)
    elif finding.problems:
        say(f"Not verified: {reason}")
    elif status == "infeasible":
        say(f"No such weights exist (verified). {reason}")
    else:
        agents = counted(len(stored.question.topology.vertices), "agent")
        if finding.verified:
            say(f"Verified: {status.replace('-', ' ')}, on {agents}.")
        if stored.question.task:
            say(in_words(finding.checked, verified=finding.verified))
    raise Exit(exit_status(status))
