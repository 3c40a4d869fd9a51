"""Arguments and options that several commands take. Importing this module must stay cheap."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from equipoise.cli.output import note

if TYPE_CHECKING:
    from equipoise.graphs.load import Loaded

_INPUT = "Reading the graph"

GraphFile = Annotated[str, Argument(metavar="GRAPH", help="A graph file, or - for standard input.")]
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="The file's format.", rich_help_panel=_INPUT),
]
LargestComponent = Annotated[
    bool,
    Option(
        "--largest-component",
        help="Keep only the largest strongly connected component.",
        rich_help_panel=_INPUT,
    ),
]
MinWeight = Annotated[
    str | None,
    Option("--min-weight", metavar="X", help="Drop edges lighter than X.", rich_help_panel=_INPUT),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]


def graph_from(arguments: dict[str, Any]) -> "Loaded":
    """The graph that a command's arguments name. A note says what was read."""
    from equipoise.graphs.load import load_with_dropped

    reading = {key: arguments[key] for key in ("format", "min_weight", "largest_component")}
    return load_with_dropped(arguments["graph"], note=note, **reading)
