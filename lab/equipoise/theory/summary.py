"""An analysis in plain words, for a terminal."""

from collections.abc import Iterator, Mapping

from equipoise.theory.answers import Analysis, CycleSet
from equipoise.theory.labels import Pair
from equipoise.wording import counted, listing, named

_LABEL_WIDTH = 23


def summary(analysis: Analysis, *, weights: bool = False) -> str:
    """A table of the answers, then the reasons for a "no", then whatever else was asked for."""
    parts = ["\n".join(f"{label:<{_LABEL_WIDTH}}{text}" for label, text in _answers(analysis))]
    if reasons := "\n".join(_reasons(analysis)):
        parts.append(reasons)
    if analysis.largest_components:
        parts.append("\n".join(_components(analysis)))
    for title, elements in (
        ("A DS-cycle set", analysis.ds_cycle_set),
        ("A principal cycle set", analysis.principal_cycle_set),
    ):
        if elements:
            parts.append("\n".join([f"{title}:", *_elements(elements)]))
    if weights:
        parts += [weight_table(f"Weights for {k}", w) for k, w in analysis.whole_weights.items()]
    return "\n\n".join(parts)


def weight_table(title: str, weights: Mapping[Pair, int]) -> str:
    return "\n".join([f"{title}:", *(f"  {u}→{v}  {each}" for (u, v), each in weights.items())])


def _word(answer: bool | None) -> str:
    return "yes" if answer else "no"


def _answers(analysis: Analysis) -> Iterator[tuple[str, str]]:
    size = [
        counted(analysis.vertices, "vertex", "vertices"),
        counted(analysis.edges, "edge"),
        counted(analysis.self_loops, "self-loop"),
    ]
    yield "graph", ", ".join(size)
    several = f"no, {analysis.components:,} components"
    yield "strongly connected", "yes" if analysis.strongly_connected else several
    yield "balanceable", _word(analysis.balanceable)
    yield "doubly stochasticable", _word(analysis.doubly_stochasticable)
    if not analysis.doubly_stochasticable:
        yield "  with self-loops", _word(analysis.balanceable)
        yield "  with zero weights", _word(analysis.doubly_stochasticable_with_zeros)
    if analysis.ds_bounds:
        lower, upper = analysis.ds_bounds
        yield "ds", f"{analysis.ds}, the least regularity (the paper's bounds: {lower} to {upper})"
    if analysis.p:
        yield "p", f"{analysis.p}, the least regularity if self-loops may be added"
        yield "periodic", _word(analysis.periodic)
    if analysis.regularity:
        yield f"{analysis.regularity}-regular ", _word(analysis.regular)


def _reasons(analysis: Analysis) -> Iterator[str]:
    if analysis.why_not:
        yield analysis.why_not
    elif analysis.regular is False:
        yield analysis.reasons["regular"]
    if blocking := [f"{u}→{v}" for u, v in analysis.blocking_edges]:
        if len(blocking) == analysis.edges + analysis.self_loops:
            yield "No disjoint cycles cover all the agents, so every edge is blocked."
        else:
            yield f"No doubly stochastic matrix can use {named('edge', blocking)}."
    if loops := [str(agent) for agent in analysis.mending_loops or ()]:
        if len(loops) == 1:
            yield f"A self-loop at agent {loops[0]} would mend it."
        else:
            yield f"Self-loops at agents {listing(loops, 12)} would mend it."
    if analysis.strongly_connected and not analysis.doubly_stochasticable:
        yield "So `equipoise run` will find weights, as it lets each agent weigh its own value too."
    if analysis.periodic and analysis.doubly_stochasticable:
        yield "Without self-loops the weights are periodic, so averaging would never settle."


def _components(analysis: Analysis) -> Iterator[str]:
    yield "The largest components, each taken by itself:"
    for each in analysis.largest_components:
        size = f"{counted(each.vertices, 'vertex', 'vertices')}, {counted(each.edges, 'edge')}"
        ds = f"ds = {each.ds}" if each.ds else "not doubly stochasticable"
        yield f"  that of agent {each.first_vertex}: {size}, {ds}, p = {each.p}"


def _elements(elements: CycleSet) -> Iterator[str]:
    for number, cycles in enumerate(elements, start=1):
        spelled = ("→".join(map(str, [*cycle, cycle[0]])) for cycle in cycles)
        yield f"  {number}. {', '.join(spelled)}"
