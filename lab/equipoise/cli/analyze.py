"""`equipoise analyze`: the paper's theory, computed centrally."""

from typing import Annotated

from typer import Exit, Option

from equipoise.cli.flags import GraphFile, Json
from equipoise.cli.output import DONE, NO, UNFINISHED, note, say, say_json
from equipoise.errors import InputError
from equipoise.graphs.options import Reading


def analyze(
    graph: GraphFile,
    reading: Reading,
    regularity: Annotated[
        int | None,
        Option(metavar="C", min=1, help="Ask for C-regular weights; exit with 1 if none exist."),
    ] = None,
    cycles: Annotated[
        bool, Option("--cycles", help="Add a DS-cycle set and a principal cycle set.")
    ] = False,
    weights: Annotated[
        bool, Option("--weights", help="Add the whole weights that prove each yes.")
    ] = False,
    all_cycles: Annotated[
        bool, Option("--all-cycles", help="Add the weights that count each edge's cycles.")
    ] = False,
    max_cycles: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Where --all-cycles gives up.", show_default="10,000"),
    ] = None,
    json: Json = False,
) -> None:
    """Say whether a graph can be balanced or made doubly stochastic, and what is in the way."""
    if max_cycles and not all_cycles:
        raise InputError("--max-cycles is for --all-cycles, which was not given")
    from equipoise.graphs.load import load_with_dropped

    loaded = load_with_dropped(graph, reading, note=note)

    from equipoise.theory.analysis import analyze_loaded
    from equipoise.theory.answers import FORMAT, weight_rows
    from equipoise.theory.checking import CheckFailedError
    from equipoise.theory.labels import Labels
    from equipoise.theory.summary import summary, weight_table
    from equipoise.theory.weightings import MAX_CYCLES, all_cycles_weights

    try:
        analysis = analyze_loaded(loaded, Labels({}), cycles=cycles, regularity=regularity)
        baseline = None
        if all_cycles and analysis.balanceable:
            baseline = all_cycles_weights(loaded.topology, max_cycles=max_cycles or MAX_CYCLES)
    except CheckFailedError as error:
        note(f"error: {error}")
        if json:
            say_json({"format": FORMAT, "status": "invalid", "reason": str(error)})
        raise Exit(UNFINISHED) from None

    if json:
        document = analysis.to_json(weights=weights)
        if all_cycles:
            document["all_cycles_weights"] = None if baseline is None else weight_rows(baseline)
        say_json(document)
    else:
        say(summary(analysis, weights=weights))
        if baseline:
            say("\n" + weight_table("The number of cycles through each edge", baseline))
    refused = analysis.regular is False or (all_cycles and baseline is None)
    raise Exit(NO if refused else DONE)
