"""`equipoise status`: who of a testbed is online."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from equipoise.cli.flags import Json
from equipoise.cli.output import DONE, UNFINISHED, note, say, say_json
from equipoise.jobs.settings import Settings
from equipoise.options import positive_number
from equipoise.wording import one_line

if TYPE_CHECKING:
    from equipoise_node.protocol.messages import Foreign, Hello

_COLUMNS = ("state", "host", "version", "protocol")


def status(
    deployment: Annotated[
        str, Option(metavar="DIR", help="The folder that `deploy systemd` wrote.")
    ] = ".",
    broker: Annotated[
        str | None, Option(metavar="URL", help="Another way to its broker, such as a tunnel.")
    ] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="How long to wait for all.")] = 5,
    json: Json = False,
) -> None:
    """Show which agents of a testbed are online, with host and version."""
    from equipoise.backends.network import lab_driver, poll
    from equipoise.backends.testbed import filled_in, named_endpoint, testbed_in
    from equipoise.supervision.roll_call import Caller
    from equipoise.wording import listing
    from equipoise_node.link.endpoint import Unreachable

    seconds = positive_number("--timeout", timeout)
    testbed = testbed_in(deployment)
    settings = filled_in(Settings(deployment=deployment, broker=broker))
    endpoint = named_endpoint(settings, testbed.name)
    try:
        with lab_driver(caller := Caller(testbed.agents, seconds), endpoint, wait=0) as driver:
            while not caller.finished:
                poll(driver)
        answers = caller.answers
    except Unreachable as error:
        answers, reason = {}, str(error)
    rows = {name: _row(answer) for name, answer in answers.items()}
    titles = {name: f"agent {name}" if name else "coordinator" for name in rows}
    if rows:
        unwell = [name for name, row in rows.items() if row["state"] != "online"]
        reason = listing([f"{titles[name]} ({rows[name]['state']})" for name in unwell])
    if json:
        services = {"coordinator": rows.pop("", None), "agents": rows}
        say_json({"format": 1, "ready": not reason, "reason": reason or None, **services})
    elif rows:
        _table([[titles[name], *map(row.get, _COLUMNS)] for name, row in rows.items()])
    if reason:
        note(f"not ready: {reason}")
    raise Exit(UNFINISHED if reason else DONE)


def _row(answers: "set[Hello | Foreign]") -> dict[str, Any]:
    from equipoise_node.protocol.codec import VERSION
    from equipoise_node.protocol.messages import Foreign

    row: dict[str, Any] = dict.fromkeys(_COLUMNS) | {"state": "offline"}
    hellos = []
    for answer in answers:
        if isinstance(answer, Foreign):
            return row | {"state": "other protocol", "protocol": answer.version}
        hellos.append(answer)
    if not hellos:
        return row
    return {
        "state": "online" if len(hellos) == 1 else "running twice",
        "host": ", ".join(sorted({hello.host for hello in hellos})),
        "version": ", ".join(sorted({hello.release for hello in hellos})),
        "protocol": VERSION,
    }


def _table(rows: list[list[Any]]) -> None:
    lines = [
        [one_line(str(cell or "-")) for cell in row] for row in [["service", *_COLUMNS], *rows]
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())
