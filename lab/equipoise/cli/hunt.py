"""`equipoise hunt`: looks for faults under which a program fails a check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from equipoise.cli.flags import GraphFile, InventoryFile, Without
from equipoise.cli.output import DONE, NO, UNFINISHED, note, say
from equipoise.deploying.options import OF_ESTIMATES, Standing
from equipoise.errors import InputError, ProgramError
from equipoise.files import save, writing
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings
from equipoise.wording import one_line

if TYPE_CHECKING:
    from equipoise.scenarios.hunting import Found

_HEADER = "# Found by `equipoise hunt`:"
_OF_PROCESSES = Without(
    ("backend", "broker scope", "credential scope", "fsync", "initial_weights", "faults")
)


def hunt(
    graph: GraphFile,
    program: Annotated[str, Argument(metavar="PROGRAM", help="FILE.py:function, given `me`.")],
    check: Annotated[str, Argument(metavar="CHECK", help="FILE.py:function, given the results.")],
    standing: Annotated[Standing, Without(OF_ESTIMATES)],
    settings: Annotated[Settings, _OF_PROCESSES],
    reading: Reading,
    schedules: Annotated[int, Option(metavar="N", help="How many to try.")] = 500,
    out: Annotated[Path, Option(metavar="FILE.toml", help="For the faults.")] = Path("found.toml"),
    inventory: InventoryFile = None,
) -> None:
    """Look for the fewest faults under which your program fails your check, in the simulator."""
    from equipoise.faults.reading import as_toml
    from equipoise.scenarios.hunting import Hunt

    def keep(found: "Found") -> None:
        save(out, f"{_HEADER} {one_line(found.why):.300}\n{as_toml(found.faults)}".encode())

    _require_free(out)
    options = settings.changed() | standing.changed() | reading.changed()
    search = Hunt(graph, program, check, None, options | {"inventory": inventory})
    try:
        search.run(schedules, keep)
    except ProgramError as error:
        note(f"error: with no faults, {error}")
        raise Exit(UNFINISHED) from None
    except KeyboardInterrupt:
        raise Exit(UNFINISHED) from None
    if search.found:
        say(f"The faults are in {one_line(str(out))}. Give that to `launch`, to replay them.")
    raise Exit(NO if search.found else DONE)


def _require_free(out: Path) -> None:
    with writing(out):
        if out.exists() and not out.read_bytes().startswith(_HEADER.encode()):
            raise InputError(f"{out} is there already, and no hunt wrote it; choose another --out")
