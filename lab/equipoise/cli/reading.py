"""How every command reads its graph."""

from typing import TYPE_CHECKING

from equipoise.cli.output import note

if TYPE_CHECKING:
    from equipoise.graphs.topology import Topology


def read(
    graph: str, format: str | None, min_weight: str | None, largest_component: bool
) -> "Topology":
    """The graph in the file, with one line on standard error that says what was read."""
    from equipoise.graphs.load import load_graph

    return load_graph(
        graph, format=format, min_weight=min_weight, largest_component=largest_component, note=note
    )
