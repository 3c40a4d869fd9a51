"""`analyze`: every question of the paper's theory, for one graph."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

from equipoise.check.evidence import check_no, explain_no
from equipoise.check.structure import check_period, check_rules_out, connects
from equipoise.errors import InputError
from equipoise.graphs.load import Loaded, labels_of, load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.topology import Edge, Topology
from equipoise.theory.answers import Analysis, Component, CycleSet
from equipoise.theory.blocking import Support, support
from equipoise.theory.checking import insist
from equipoise.theory.cycles import acyclic_evidence, periods
from equipoise.theory.labels import Labels
from equipoise.theory.mending import mending_loops
from equipoise.theory.permutations import cycle_set
from equipoise.theory.regular import Regular, degree_bounds, least_regular, raised

LISTED_COMPONENTS = 10
# A cycle set takes a matching for each element, and an element can list every agent.
CYCLE_SET_WORK = 100_000_000


def analyze(
    graph: object,
    *,
    cycles: bool = False,
    regularity: int | None = None,
    **reading: Any,
) -> Analysis:
    """Can the graph be balanced or made doubly stochastic, and if not, what is in the way?

    `graph` is a NetworkX graph, a matrix or the path of a file. `cycles` adds a DS-cycle set and
    a principal cycle set. `regularity` also asks whether whole weights can make every row and
    column sum to that number. The other keywords are the flags for reading, such as `min_weight`.
    Raises InputError if the graph or an option cannot be used.
    """
    asked = None if regularity is None else valid_regularity(regularity)
    loaded = load_with_dropped(graph, Reading(**reading))
    return analyze_loaded(loaded, Labels(labels_of(graph)), cycles=cycles, regularity=asked)


def analyze_loaded(
    loaded: Loaded, labels: Labels, *, cycles: bool, regularity: int | None
) -> Analysis:
    """The analysis, with the doubts about the reading, and its caveat after each "no"."""
    analysis = analyze_topology(loaded.topology, labels, cycles=cycles, regularity=regularity)
    reasons = {
        answer: reason if answer in ("ds", "p") else f"{reason} {loaded.caveat}".strip()
        for answer, reason in analysis.reasons.items()
    }
    return replace(analysis, reasons=reasons, warnings=list(loaded.doubts))


def analyze_topology(
    topology: Topology, labels: Labels, *, cycles: bool, regularity: int | None
) -> Analysis:
    no_cycle = unbalanceable(topology)
    found = support(topology)
    ds = found.ds
    p = None if no_cycle else least_regular(topology, self_loops=True)
    ds_cycles, principal_cycles = (
        _cycle_set(topology, least, labels, spanning=spanning) if cycles and least else None
        for least, spanning in ((ds, True), (p, False))
    )
    with_zeros = found.usable is not None and connects(topology.vertices, found.usable.weights)
    regular, irregular = regular_at(topology, found, regularity) if regularity else (None, None)
    evidence = {
        "balanceable": no_cycle,
        "doubly_stochasticable": found.hall,
        "ds": ds.evidence if ds else None,
        "p": p.evidence if p else None,
        "regular": irregular,
    }
    weights = {
        "ds": ds.weights if ds else None,
        "p": p.weights if p else None,
        "with_zeros": found.usable.weights if found.usable and with_zeros else None,
        "regular": regular,
    }
    return Analysis(
        vertices=len(topology.vertices),
        edges=len(topology.links),
        self_loops=len(topology.edges) - len(topology.links),
        strongly_connected=len(topology.components) == 1,
        components=len(topology.components),
        balanceable=p is not None,
        doubly_stochasticable=ds is not None,
        ds=ds.regularity if ds else None,
        ds_bounds=degree_bounds(topology) if ds else None,
        p=p.regularity if p else None,
        blocking_edges=labels.edges(found.blocking),
        doubly_stochasticable_with_zeros=with_zeros,
        periodic=_periodic(topology) if p else None,
        mending_loops=labels.vertices(() if ds else mending_loops(topology)) if p else None,
        largest_components=list(_largest_components(topology, labels)),
        evidence={name: labels.evidence(each) for name, each in evidence.items() if each},
        reasons={name: explain_no(topology, each) for name, each in evidence.items() if each},
        whole_weights={name: labels.weights(each) for name, each in weights.items() if each},
        regularity=regularity,
        regular=regular is not None if regularity else None,
        ds_cycle_set=ds_cycles,
        principal_cycle_set=principal_cycles,
        cycles=cycles,
    )


def valid_regularity(regularity: object) -> int:
    if isinstance(regularity, bool) or not isinstance(regularity, Integral) or int(regularity) < 1:
        raise InputError(f"the regularity must be a whole number of at least 1, not {regularity!r}")
    return int(regularity)


def unbalanceable(topology: Topology) -> dict[str, Any] | None:
    """Verified evidence that the graph cannot be balanced, or None if it can."""
    evidence = acyclic_evidence(topology)
    if evidence:
        insist(check_no(topology, evidence))
    return evidence


def regular_at(
    topology: Topology, found: Support, regularity: int
) -> tuple[dict[Edge, int], None] | tuple[None, dict[str, Any]]:
    """Weights of this regularity, or else the evidence against them; either is verified."""
    if found.ds and regularity >= found.ds.regularity:
        return raised(topology, found.ds, regularity), None
    evidence = (found.ds.evidence if found.ds else unbalanceable(topology) or found.hall) or {}
    if "regularity" in evidence:
        evidence = {**evidence, "regularity": regularity}
    insist(check_rules_out(topology, evidence, regularity=regularity, self_loops=False))
    return None, evidence


def _periodic(topology: Topology) -> bool:
    for period, depth in periods(topology.edges):
        if period > 1:
            insist(check_period(topology, period, depth))
            return True
    return False


def _cycle_set(topology: Topology, least: Regular, labels: Labels, *, spanning: bool) -> CycleSet:
    if least.regularity * len(topology.edges) > CYCLE_SET_WORK:
        raise InputError(
            f"a cycle set of {least.regularity:,} elements on {len(topology.edges):,} edges is "
            f"too large: the limit of their product is {CYCLE_SET_WORK:,}; leave out --cycles"
        )
    elements = cycle_set(topology, least, spanning=spanning)
    return [[labels.vertices(cycle) for cycle in element] for element in elements]


def _largest_components(topology: Topology, labels: Labels) -> Iterator[Component]:
    if len(topology.components) == 1:
        return
    for names in topology.components[:LISTED_COMPONENTS]:
        if len(names) == 1:
            return
        part = topology.restricted_to(names)
        ds = support(part).ds
        yield Component(
            first_vertex=labels.vertex(names[0]),
            vertices=len(names),
            edges=len(part.links),
            doubly_stochasticable=ds is not None,
            ds=ds.regularity if ds else None,
            p=least_regular(part, self_loops=True).regularity,
        )
