"""The `equipoise` command: it lists the subcommands and turns errors into exit statuses."""

import io
import sys
import traceback
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption

from equipoise.cli.analyze import analyze
from equipoise.cli.deploy import compose_credentials, deploy, redeploy
from equipoise.cli.experiment import experiment
from equipoise.cli.flags import with_flags
from equipoise.cli.generate import generate
from equipoise.cli.hunt import hunt
from equipoise.cli.output import BAD_INPUT, UNFINISHED, discard_closed_streams, note
from equipoise.cli.report import report
from equipoise.cli.run import average, run
from equipoise.cli.serve import launch, serve
from equipoise.cli.status import apply, status
from equipoise.cli.verify import verify
from equipoise.cli.watch import watch
from equipoise.errors import InputError


class _Commands(TyperGroup):
    """Rich would double the time of `equipoise --help`, so only the commands' own help uses it."""

    def format_help(self, *arguments: Any, **options: Any) -> None:
        self.rich_markup_mode = None
        super().format_help(*arguments, **options)


class _Command(TyperCommand):
    """Newer typers show `<bool>` after a switch, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)
        for each in parameters:
            if isinstance(each, TyperOption) and each.is_flag:
                each.metavar = ""
        return parameters


app = typer.Typer(
    cls=_Commands,
    help="Agents that find doubly stochastic weights for one-way networks, over MQTT.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run, average, serve, launch, deploy, redeploy, status, apply, watch, analyze, verify,
    report, experiment, hunt, generate,
):  # fmt: skip
    app.command(cls=_Command)(with_flags(command))
app.command(cls=_Command, hidden=True)(compose_credentials)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"equipoise {version('equipoise')}")
        raise typer.Exit


_VERSION = typer.Option("--version", help="Print the version.", callback=_print_version)


@app.callback()
def _before_any_command(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def main() -> None:
    discard_closed_streams()
    sys.set_int_max_str_digits(200_000)  # exact weights can outgrow the default of 4,300
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not exist in the locale's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT)
    except Exception:  # a bug; Python's own status, 1, would read as "no such weights exist"
        traceback.print_exc()
        sys.exit(UNFINISHED)
