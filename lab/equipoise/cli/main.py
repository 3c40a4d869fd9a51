"""The `equipoise` command: it lists the subcommands and turns errors into exit statuses."""

import sys

import typer

from equipoise.cli.analyze import analyze
from equipoise.cli.generate import generate
from equipoise.cli.output import BAD_INPUT, note
from equipoise.cli.run import average, run
from equipoise.cli.verify import verify
from equipoise.errors import InputError

app = typer.Typer(
    help="Agents that find doubly stochastic weights for one-way networks, over MQTT.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(run)
app.command()(average)
app.command()(analyze)
app.command()(verify)
app.command()(generate)


def main() -> None:
    try:
        app()
    except InputError as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT)
