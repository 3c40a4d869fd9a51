"""Checks of a "no": evidence that no such weights exist, and what it means to a user.

Evidence is plain JSON data. Each kind is a short argument that counting edges confirms:

`no-cycle`  No edge leaves `closed`, which holds the head of `edge` but not its tail. So the edge
            lies on no cycle, and no balanced weights can use it.
`overload`  The `senders` can send only to the `receivers`. With every sum equal to C, they send
            C each, every other edge into the receivers brings at least 1, and that is more than
            the C each that the receivers may take. This is Hall's condition, violated.
`crowded`   An `agent` has more than C out-edges, which weigh at least 1 each.
"""

from collections.abc import Callable, Mapping
from typing import Any

from equipoise.graphs.topology import Edge, Topology
from equipoise.wording import amount, arrow, few, listing, named

Evidence = Mapping[str, Any]

_FIELDS = {
    "no-cycle": {"edge": "a pair of agents", "closed": "a list of agents"},
    "overload": {
        "regularity": "a positive whole number",
        "self_loops": "true or false",
        "senders": "a list of agents",
        "receivers": "a list of agents",
    },
    "crowded": {"regularity": "a positive whole number", "agent": "an agent"},
}


def check_no(topology: Topology, evidence: Evidence) -> list[str]:
    """The flaws in the evidence, in words. An empty list means that it proves its claim.

    The claim is the evidence's own: compare its `regularity` and `self_loops` with the question.
    """
    if malformed := _malformed(topology, evidence):
        return malformed
    if evidence["kind"] == "no-cycle":
        return _check_no_cycle(topology, evidence)
    if evidence["kind"] == "overload":
        return _check_overload(topology, evidence)
    agent, regularity = evidence["agent"], evidence["regularity"]
    degree = len(_out_edges(topology, agent))
    if degree > regularity:
        return []
    return [f"agent {agent} has {degree} out-edges, which is not more than {amount(regularity)}"]


def culprits(topology: Topology, evidence: Evidence) -> tuple[tuple[str, ...], tuple[Edge, ...]]:
    """The agents and the edges that verified evidence blames, in natural order."""
    if evidence["kind"] == "no-cycle":
        agents = set(evidence["closed"])
        edges = _entering(topology, agents, agents)
    elif evidence["kind"] == "overload":
        _, confined, partners = _shorter_side(topology, evidence)
        agents = {*confined, *partners}
        edges = _entering(topology, set(evidence["senders"]), set(evidence["receivers"]))
    else:
        agents = {evidence["agent"]}
        edges = _out_edges(topology, evidence["agent"])
    return tuple(name for name in topology.vertices if name in agents), tuple(edges)


def explain_no(topology: Topology, evidence: Evidence) -> str:
    """One sentence on verified evidence: who is at fault, and what would help."""
    agents, edges = culprits(topology, evidence)
    if evidence["kind"] == "no-cycle":
        tail, head = evidence["edge"]
        others = [name for name in agents if name != head]
        reach = f"gets no further than {named('agent', others)}" if others else "reaches nobody"
        return (
            f"Edge {tail}→{head} lies on no cycle, because agent {head} {reach}, so no weights "
            f"can balance it; add a path from {head} back to {tail}, or use --largest-component."
        )
    if evidence["kind"] == "overload":
        return _explain_overload(topology, evidence, edges)
    return (
        f"Agent {agents[0]} has {len(edges)} out-edges ({listing([*map(arrow, edges)])}) of "
        f"weight at least 1, which cannot sum to {evidence['regularity']}; "
        f"use a larger --regularity, at least {len(edges)}."
    )


def _shorter_side(topology: Topology, evidence: Evidence) -> tuple[bool, list[str], list[str]]:
    """An overload in its shorter telling: whether it is about sending, who, and with whom.

    If S can send only to T, then the agents outside T can receive only from those outside S.
    """
    senders, receivers = set(evidence["senders"]), set(evidence["receivers"])
    names = topology.vertices
    if len(senders) + len(receivers) <= len(names):
        return True, [u for u in names if u in senders], [v for v in names if v in receivers]
    return False, [v for v in names if v not in receivers], [u for u in names if u not in senders]


def _explain_overload(topology: Topology, evidence: Evidence, edges: tuple[Edge, ...]) -> str:
    sending, confined, partners = _shorter_side(topology, evidence)
    verb, towards = ("send", "to") if sending else ("receive", "from")
    others = named("edge", [*map(arrow, edges)])
    cause = f"{named('Agent', confined)} can {verb} only {towards} {named('agent', partners)}"
    advice = "allow self-loops (the default algorithm does; load-pushing takes --self-loops)"
    spare = len(partners) - len(confined)
    if not partners:
        return f"{named('Agent', confined)} can {verb} {towards} nobody; {advice}."
    if spare < 0:
        return (
            f"{cause}, who can {'take' if sending else 'give'} a weight of {len(partners):,} "
            f"in all where {len(confined):,} is needed; {advice}."
        )
    if spare == 0:
        if confined == partners:
            # The edges lie on no cycle, so loops cannot help.
            advice = "add a path back, or use --largest-component"
        return f"{cause}, which leaves no weight for {others}; {advice}."
    regularity = evidence["regularity"]
    if confined:
        cause += ", which leaves"
    else:
        cause = f"{named('Agent', partners)} can {'receive' if sending else 'send'}"
    return (
        f"{cause} a weight of {regularity * spare} at regularity {regularity}, too little for "
        f"the {len(edges)} {others} at 1 or more each; "
        f"use a larger --regularity, at least {-(-len(edges) // spare)}."
    )


def _malformed(topology: Topology, evidence: Evidence) -> list[str]:
    """Evidence may come from a stored file, so nothing about its shape is assumed."""
    kind = evidence.get("kind") if isinstance(evidence, Mapping) else None
    if not isinstance(kind, str) or kind not in _FIELDS:
        return [f"the evidence is of no known kind ({listing([*_FIELDS])})"]
    vertices = set(topology.vertices)

    def agents(value: Any) -> bool:
        return isinstance(value, list | tuple) and all(
            isinstance(name, str) and name in vertices for name in value
        )

    tests: dict[str, Callable[[Any], bool]] = {
        "an agent": lambda value: agents([value]),
        "a pair of agents": lambda value: agents(value) and len(value) == 2,
        "a list of agents": agents,
        "a positive whole number": lambda value: type(value) is int and value > 0,
        "true or false": lambda value: isinstance(value, bool),
    }
    return [
        f'"{field}" in the evidence is not {shape}' + (" of the graph" if "agent" in shape else "")
        for field, shape in _FIELDS[kind].items()
        if not tests[shape](evidence.get(field))
    ]


def _out_edges(topology: Topology, agent: str) -> list[Edge]:
    return [edge for edge in topology.edges if edge[0] == agent]


def _entering(topology: Topology, senders: set[str], receivers: set[str]) -> list[Edge]:
    """The edges that reach the receivers from outside the senders."""
    return [(u, v) for u, v in topology.edges if u not in senders and v in receivers]


def _check_no_cycle(topology: Topology, evidence: Evidence) -> list[str]:
    (tail, head), closed = evidence["edge"], set(evidence["closed"])
    problems = []
    if (tail, head) not in topology.edges:
        problems.append(f"{tail}→{head} is not an edge of the graph")
    if head not in closed or tail in closed:
        problems.append(f"the closed set must hold {head} and not {tail}")
    return problems + few(
        f"edge {u}→{v} leaves the set that is said to be closed"
        for u, v in topology.edges
        if u in closed and v not in closed
    )


def _check_overload(topology: Topology, evidence: Evidence) -> list[str]:
    senders, receivers = set(evidence["senders"]), set(evidence["receivers"])
    loops = [(name, name) for name in topology.vertices] if evidence["self_loops"] else []
    problems = few(
        f"sender {u} can also send to {v}, which is not among the receivers"
        for u, v in dict.fromkeys([*topology.edges, *loops])
        if u in senders and v not in receivers
    )
    load = evidence["regularity"] * len(senders) + len(_entering(topology, senders, receivers))
    room = evidence["regularity"] * len(receivers)
    if load <= room:
        problems.append(
            f"the receivers are not overloaded: they must take {amount(load)} "
            f"and have room for {amount(room)}"
        )
    return problems
