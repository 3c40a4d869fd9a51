"""`equipoise generate`: a graph of a named family, as an edge list."""

from typing import Annotated

from typer import Argument, Option

from equipoise.cli.flags import Json
from equipoise.cli.output import say, say_json


def generate(
    family: Annotated[
        str,
        Argument(metavar="FAMILY", help="ring, chords, ladder, torus, complete, random or radio."),
    ],
    n: Annotated[int, Argument(metavar="N", help="The number of vertices.")],
    seed: Annotated[int, Option(metavar="N", help="Picks the random or radio graph.")] = 0,
    degree: Annotated[
        float | None,
        Option(metavar="D", help="The mean out-degree to aim for: 3 for random, 6 for radio."),
    ] = None,
    json: Json = False,
) -> None:
    """Print a strongly connected graph as an edge list."""
    from equipoise.graphs import families

    graph = families.generate(family, n, seed=seed, degree=degree)
    if json:
        about = {"format": 1, "family": family, "seed": seed}
        say_json({**about, "vertices": graph.vertices, "edges": graph.links})
    else:
        say("\n".join(f"{u} {v}" for u, v in graph.links))
