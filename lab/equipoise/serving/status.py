"""How a deployment stands, from what its services answer. The checker judges any weights."""

import json
import time
from collections.abc import Iterable, Mapping
from typing import Any

from equipoise.backends.network import lab_driver, poll
from equipoise.check.weights import check_weights
from equipoise.graphs.topology import Edge, Topology, Weight
from equipoise.supervision.observer import Observer
from equipoise.wording import listing
from equipoise_deploy.attaching import Testbed
from equipoise_deploy.deployment import coordinator_name
from equipoise_node.link.endpoint import Endpoint, Unreachable
from equipoise_node.protocol.codec import VERSION
from equipoise_node.protocol.messages import Foreign, Hello
from equipoise_node.protocol.standing import HUNG_UP, Census, Report
from equipoise_node.protocol.values import Malformed, unpack_shallow

_ESTIMATE = ("estimate", "low", "high", "age", "stale", "sum", "count", "min", "max")
_DETAILS = ("quantities", "readings", "late", "pace", "period")
_AGAIN_SECONDS = 1.0
_ENDED = "a copy of the program stays offline once it has finished, and its log says if it has"
_PASSWORD = (
    "if an agent is running, a likely cause is a password that the broker does not accept, "
    "and then the agent's log says so"
)


def status_of(
    testbed: Testbed, endpoint: Endpoint, seconds: float, *, waits: bool = False
) -> dict[str, Any]:
    """What `status --json` prints. If it `waits`, it does so for the broker and the lost too."""
    deadline = time.monotonic() + seconds
    while True:
        found = roll_called(testbed.agents, endpoint, seconds, is_standing=testbed.standing)
        if waits and not found["ready"] and deadline - time.monotonic() > _AGAIN_SECONDS:
            time.sleep(_AGAIN_SECONDS)
            seconds = max(deadline - time.monotonic(), _AGAIN_SECONDS)
            continue
        for cause in _why_offline(found["agents"].values(), testbed):
            found["reason"] += f"; {cause}"
        return found


def _why_offline(rows: Iterable[Mapping[str, Any]], testbed: Testbed) -> list[str]:
    """The likely causes. The coordinator cannot tell a copy that ended from one that failed."""
    losses = {row.get("lost") for row in rows if row["state"] == "offline"}
    if not losses or testbed.kind == "local":
        return []
    if not testbed.program:
        return [_PASSWORD]
    return [_ENDED] if losses == {HUNG_UP} else [_ENDED, _PASSWORD]


def roll_called(
    agents: Iterable[str], endpoint: Endpoint, seconds: float, *, is_standing: bool
) -> dict[str, Any]:
    observer, problems = Observer(), []
    observer.call_roll(agents, seconds)
    try:
        with lab_driver(observer, endpoint, wait=0) as lab:
            while observer.is_calling_roll:
                poll(lab)
    except Unreachable as error:
        observer.answers, problems = {}, [str(error)]
    return described(observer, problems, is_standing=is_standing)


def described(observer: Observer, problems: list[str], *, is_standing: bool) -> dict[str, Any]:
    """After a roll call."""
    census = observer.census
    if census and census.coordinators:  # another may have acted while we asked
        rank = census.coordinators[0].rank
        observer.answers[""] = {x for x in observer.answers[""] if getattr(x, "rank", rank) == rank}
    names = ("", *census.wanted.vertices) if census else observer.answers
    rows = {name: _presence(observer.answers[name]) for name in names}
    for name, row in rows.items():
        if row["state"] != "online":
            problems.append(f"{f'agent {name}' if name else 'coordinator'} ({row['state']})")
    network: dict[str, Any] = {}
    if is_standing:
        lost = dict(census.lost) if census else {}
        for name, row in rows.items():
            hellos = [each for each in observer.answers[name] if isinstance(each, Hello)]
            row["pid"] = hellos[0].pid if hellos else None
            if name:
                row |= estimate_of(observer.reports.get(name), lost.get(name))
        network, doubts = _network(census, observer.reports)
        problems += doubts if census else []
        network["coordinators"] = seats = _coordinators(census, rows[""]) if census else []
        problems += [f"{each['name']} (offline)" for each in seats if each["state"] == "offline"]
    reason = listing(problems) or None
    services = {"coordinator": rows.pop("", None), "agents": rows}
    return {"format": 1, "ready": not reason, "reason": reason} | services | network


def _presence(answers: Iterable[Hello | Foreign]) -> dict[str, Any]:
    row: dict[str, Any] = {"state": "offline", "host": None, "version": None, "protocol": None}
    hellos = []
    for answer in answers:
        if isinstance(answer, Foreign):
            return row | {"state": "other protocol", "protocol": answer.version}
        hellos.append(answer)
    if not hellos:
        return row
    return {
        "state": "online" if len(hellos) == 1 else "running twice",
        "host": ", ".join(sorted({hello.host for hello in hellos})),
        "version": ", ".join(sorted({hello.release for hello in hellos})),
        "protocol": VERSION,
    }


def _coordinators(census: Census, acting: dict[str, Any]) -> list[dict[str, Any]]:
    """By rank. `acting` is the row of the one that answered, and it gains its name here."""
    rank = census.coordinators[0].rank if census.coordinators else 0
    acting |= {"name": coordinator_name(rank), "acting": True, "problem": census.remark or None}
    rows = {each: _presence([]) | {"pid": None} for each in range(census.seats)}
    for seat in census.coordinators[1:]:
        hello = Hello("", seat.host, seat.pid, release=seat.release)
        rows[seat.rank] = _presence([hello]) | {"pid": seat.pid}
    for each, row in rows.items():
        row |= {"name": coordinator_name(each), "acting": False, "problem": None}
    return [row for _, row in sorted((rows | {rank: acting}).items())]


def estimate_of(report: Report | None, lost: str | None) -> dict[str, Any]:
    """An agent's own fields of the status. Each is None if it does not say."""
    said, details = (_object(report.estimate), _object(report.details)) if report else ({}, {})
    problem = (report.problem or None) if report else None
    row = {key: said.get(key) for key in _ESTIMATE} | {"problem": problem, "lost": lost}
    return row | {key: details.get(key) for key in _DETAILS}


def estimates_in(row: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """An agent's estimates by quantity, where the one with no name is "". A program has none."""
    return {"": row, **(row.get("quantities") or {})} if row.get("stale") is not None else {}


def typical(estimates: Iterable[Mapping[str, Any]]) -> Mapping[str, Any] | None:
    """The median of one component's estimates of a quantity, which no single agent can move far.

    One that is stale or `null` counts only if there is no better.
    """

    def worth(said: Mapping[str, Any]) -> tuple[bool, bool]:
        return not said["stale"], said["estimate"] is not None

    found = list(estimates)
    best = max(map(worth, found), default=None)
    found = sorted((x for x in found if worth(x) == best), key=lambda x: _as_list(x["estimate"]))
    return found[len(found) // 2] if found else None


def typical_by_quantity(rows: Iterable[Mapping[str, Any]]) -> dict[str, Mapping[str, Any]]:
    """From the rows of one component's agents."""
    estimates: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        for quantity, estimate in estimates_in(row).items():
            estimates.setdefault(quantity, []).append(estimate)
    return {quantity: typical(found) or {} for quantity, found in estimates.items()}


def _as_list(estimate: Any) -> list[float]:
    return estimate if isinstance(estimate, list) else [estimate or 0.0]


def _object(text: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(text, parse_constant=lambda _: None))
    except (ValueError, TypeError, RecursionError):  # a program has no estimate
        return {}


def _network(
    census: Census | None, reports: Mapping[str, Report]
) -> tuple[dict[str, Any], list[str]]:
    """Its fields of the status, and what keeps its weights from being verified."""
    weights, doubts = checked_weights(census, reports)
    ordered = Topology.of(weights).edges if not doubts else weights
    return {
        "epoch": census.epoch if census else None,
        "components": [list(each.agents) for each in census.components] if census else [],
        "silent_edges": [list(edge) for edge in census.silent] if census else [],
        "weights": [[*edge, str(weight)] for edge, weight in ordered.items()] or None,
        "verified": not doubts,
        "final": bool(census and census.final and not doubts),
    }, doubts


def checked_weights(
    census: Census | None, reports: Mapping[str, Report]
) -> tuple[dict[Edge, Weight], list[str]]:
    """The weights that the agents use, and what keeps them from being verified."""
    weights: dict[Edge, Weight] = {}
    doubts = [] if census and census.components else ["no agent is in the network"]
    for component in census.components if census else ():
        assert census is not None
        around = f"the component of agent {component.agents[0]}"
        rows = {name: _row(reports.get(name), component.run) for name in component.agents}
        if component.failure or not all(rows.values()):
            doubts.append(f"{around} ({component.failure or 'it is between epochs'})")
            continue
        own = {(u, v): weight for u, row in rows.items() for v, weight in row.items()}
        graph = _live_graph(census).restricted_to(component.agents)
        wrong = check_weights(graph, own, goal="doubly-stochastic", may_add_loops=True)
        if wrong and not census.is_healed:  # the live graph has moved on
            doubts.append(f"{around} (it is between epochs)")
        else:
            doubts += [f"{around} ({problem})" for problem in wrong[:1]]
            weights |= own
    return weights, doubts


def _live_graph(census: Census) -> Topology:
    names, rows = census.wanted
    edges = {(u, names[v]) for u, row in zip(names, rows, strict=True) for v in row}
    return Topology.of(dict.fromkeys(edges.difference(census.silent), 1), names)


def _row(report: Report | None, run: str) -> dict[str, Weight]:
    try:
        row = unpack_shallow(report.weights) if report and report.run == run else None
    except Malformed:
        return {}
    return row if isinstance(row, dict) and all(type(head) is str for head in row) else {}
