"""Arguments and options that several commands take. Importing this module must stay cheap."""

from typing import Annotated

from typer import Argument, Option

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
