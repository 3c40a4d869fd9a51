"""Reads a fault file, and refuses every mistake in it before anything starts."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from equipoise.errors import InputError
from equipoise.faults.plan import Fault, FaultPlan, trace_name
from equipoise.faults.traces import read_measurements
from equipoise.graphs.topology import Edge, Topology
from equipoise.tomlfile import Lines, Place, read_toml
from equipoise.wording import amount, arrow, suggestion

FORMAT = 1

_WHEN = {"round", "first_round", "last_round"}
_ON_LETTERS = {"probability", "edges", "direction", *_WHEN}
_LIES = {"value", "offset", "noise"}
_KEYS: dict[str, tuple[set[str], set[str]]] = {  # those required, and those allowed besides
    "drop": (set(), _ON_LETTERS | {"burst", "good_loss", "bad_loss", "trace", "round_seconds"}),
    "duplicate": (set(), _ON_LETTERS),
    "corrupt": (set(), _ON_LETTERS),
    "delay": ({"seconds"}, _ON_LETTERS | {"jitter"}),
    "late": ({"rounds"}, _ON_LETTERS),
    "lie": ({"agent"}, _WHEN | _LIES),
    "partition": ({"agents", "round"}, {"seconds", "last_round"}),
    "crash": ({"agent", "round"}, {"seconds"}),
    "pause": ({"agent", "round", "seconds"}, set()),
    "coordinator-crash": ({"round"}, {"seconds"}),
    "broker-restart": ({"round"}, {"seconds"}),
    "cut": ({"edges", "round"}, set()),
    "leave": ({"agent", "round"}, set()),
}
_DAY = 86_400
_RANGES = {
    "probability": (0, 1),
    "good_loss": (0, 1),
    "bad_loss": (0, 1),
    "seconds": (0, _DAY),
    "jitter": (0, _DAY),
    "burst": (1, 10**9),
    "round_seconds": (1e-6, _DAY),
    "value": (-1e100, 1e100),
    "offset": (-1e100, 1e100),
    "noise": (0, 1e100),
}


class FaultError(InputError):
    place: Place = ()
    """Of the mistake, in the fault file."""


class _Mistake(Exception):
    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause)
        self.key = key


def load_faults(
    source: str | os.PathLike[str] | Mapping[str, Any] | None, topology: Topology
) -> FaultPlan:
    """`source` is a file, or what such a file holds. A file names a trace relative to itself."""
    if source is None:
        return FaultPlan()
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError('faults must be a path, or a dictionary like {"fault": [{"kind": …}]}')
    given = isinstance(source, Mapping)
    document, text = (dict(source), "") if isinstance(source, Mapping) else read_toml(source)
    name = "the faults" if given else str(source)
    lines = Lines(text)
    place: Place = ()
    where, folder = name, Path() if given else Path(name).parent
    try:
        if not document and not given:
            raise _Mistake("it lists no [[fault]]; add one, or leave out --faults")
        entries, reliable = _top_level(document)
        faults: list[Fault] = []
        for number, entry in enumerate(entries, 1):
            place = ("fault", number - 1)
            line = f", line {lines.of(*place)}" if text else ""
            where = f"{name}{line}: fault {number}"
            faults.append(_fault(number, entry, topology, folder))
        where, place = name, ()
        if {f.agents[0] for f in faults if f.kind == "leave"} == set(topology.vertices):
            raise _Mistake("every agent leaves")
        if {f.agents[0] for f in faults if f.kind in ("leave", "lie")} == set(topology.vertices):
            raise _Mistake("no honest agent is left")
    except (_Mistake, InputError) as mistake:
        error = FaultError(f"{where}: {mistake}")
        error.place = (*place, mistake.key if isinstance(mistake, _Mistake) else "")
        raise error from None
    if any(fault.trace for fault in faults):  # so that a run folder holds all that it refers to
        pairs = zip(faults, entries, strict=True)
        document["fault"] = [
            {**e, "trace": trace_name(f.entry)} if f.trace else e for f, e in pairs
        ]
        text = ""
    return FaultPlan(reliable, tuple(faults), text or _as_toml(document))


def _top_level(document: Mapping[str, Any]) -> tuple[list[Any], bool]:
    if document.get("format", FORMAT) != FORMAT:
        raise _Mistake(f"format {document['format']!r} needs a newer Equipoise")
    for key in document:
        _choose("key", key, ("format", "delivery", "fault"), key)
    delivery = _choose(
        "delivery", document.get("delivery", "reliable"), ("reliable", "best-effort")
    )
    entries = document.get("fault", [])
    if not isinstance(entries, list) or not all(isinstance(e, Mapping) for e in entries):
        raise _Mistake("write each fault under its own [[fault]], with double brackets")
    return entries, delivery == "reliable"


def _fault(number: int, entry: Mapping[str, Any], topology: Topology, folder: Path) -> Fault:
    if "kind" not in entry:
        raise _Mistake(f"it has no kind; choose from {', '.join(_KEYS)}")
    kind = _choose("kind", entry["kind"], _KEYS)
    required, optional = _KEYS[kind]
    for key in entry:
        if key in ("delivery", "format"):  # TOML gives a key to the table above it
            raise _Mistake(f"{key} is for the whole file; put it above the first [[fault]]")
        _choose(f"key for a {kind}:", key, ["kind", "during", *sorted(required | optional)], key)
    if lacking := sorted(required - set(entry)):
        raise _Mistake(f"a {kind} needs {' and '.join(lacking)}")

    numbers = dict(entry)
    fields: dict[str, Any] = {"by_graph": entry.get("probability") == "graph"}
    if fields["by_graph"]:
        del numbers["probability"]
    fields |= {key: _number(key, numbers[key]) for key in _RANGES if key in numbers}
    fields["rounds"] = entry.get("rounds", 0)
    if "during" in entry or kind == "lie":
        fields["during"] = _choose(
            "stage", entry.get("during", "task"), ("weights", "task"), "during"
        )
    if "trace" in entry:
        if not isinstance(entry["trace"], str | os.PathLike):
            raise _Mistake(f"trace is the name of a k7 file, not {entry['trace']!r}")
        fields["trace"] = read_measurements(str((folder / entry["trace"]).absolute()))
    fields["round"], fields["last_round"] = _rounds(kind, entry)
    if "agent" in entry:
        fields["agents"] = (_agent(entry["agent"], topology),)
    if "agents" in entry:
        fields["agents"] = tuple(_agent(name, topology) for name in _items("agents", entry))
    if "edges" in entry:
        fields["edges"] = tuple(
            dict.fromkeys(_edge(e, topology, kind) for e in _items("edges", entry))
        )
    direction = entry.get("direction", "forward" if "edges" in entry or kind == "lie" else "both")
    fields["direction"] = _choose("direction", direction, ("forward", "reverse", "both"))
    fault = Fault(number, kind, **fields)

    if kind == "partition":
        if ("seconds" in entry) == ("last_round" in entry):
            raise _Mistake("a partition needs either seconds or last_round")
        if not fault.links(topology):
            raise _Mistake("no edge joins these agents to the rest")
    if "jitter" in entry and fault.jitter > fault.seconds:
        raise _Mistake("the delay is seconds ± jitter, so jitter cannot exceed seconds")
    if kind == "lie" and fault.during != "task":
        raise _Mistake("an agent lies about its values, so only during the task")
    if kind == "lie" and len(_LIES & set(entry)) != 1:
        raise _Mistake("a lie needs one of value, offset and noise")
    _check_measured(fault, entry, topology)
    _check_bursts(fault, entry)
    return fault


def _rounds(kind: str, entry: Mapping[str, Any]) -> tuple[int, int | None]:
    for key in ("round", "first_round", "last_round", "rounds"):
        if key in entry and not (type(entry[key]) is int and 1 <= entry[key] < 2**63):
            raise _Mistake(f"{key} must be a whole number from 1 up, not {entry[key]!r}", key)
    first, last = entry.get("first_round", entry.get("round", 1)), entry.get("last_round")
    if "round" in entry and "first_round" in _KEYS[kind][1]:
        if "first_round" in entry or last is not None:
            raise _Mistake("give round for a single round, or first_round and last_round")
        last = first
    if last is not None and last < first:
        raise _Mistake(f"last_round {last} is before round {first}")
    return first, last


def _check_measured(fault: Fault, entry: Mapping[str, Any], topology: Topology) -> None:
    if "round_seconds" in entry and not fault.trace:
        raise _Mistake("round_seconds needs a trace")
    if fault.trace and "probability" in entry:
        raise _Mistake("give a trace or a probability, not both")
    if (fault.trace or fault.by_graph) and fault.burst is not None:
        raise _Mistake("burst needs one probability for all edges")
    for edge in fault.links(topology) if fault.trace or fault.by_graph else ():
        if fault.trace and edge not in fault.trace.losses:
            raise _Mistake(f"the trace never measured {arrow(edge)}; list the others as edges")
        if fault.by_graph and not 0 <= topology.edges[edge] <= 1:
            raise _Mistake(
                f'probability = "graph" needs delivery ratios from 0 to 1, but {arrow(edge)} '
                f"weighs {amount(topology.edges[edge])}"
            )


def _check_bursts(fault: Fault, entry: Mapping[str, Any]) -> None:
    if fault.burst is None:
        if "good_loss" in entry or "bad_loss" in entry:
            raise _Mistake("good_loss and bad_loss need burst, the mean length of a burst")
        return
    if not fault.good_loss <= fault.probability < fault.bad_loss:
        raise _Mistake("bursts need a probability from good_loss up to, but below, bad_loss")
    shortest = (fault.probability - fault.good_loss) / (fault.bad_loss - fault.probability)
    if fault.burst < shortest * (1 - 1e-9):
        raise _Mistake(f"to lose this share of the messages, burst must be at least {shortest:.3g}")


def _choose(what: str, value: object, choices: Iterable[str], key: str = "") -> str:
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    raise _Mistake(f"unknown {what} {value!r}; {suggestion(value, known)}", key or what)


def _number(key: str, value: Any) -> float:
    low, high = _RANGES[key]
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if numeric and low <= value <= high:
        return float(value)
    hint = f"; for {value}% write {value / 100:g}" if numeric and 1 == high < value <= 100 else ""
    if key == "probability" and isinstance(value, str):
        hint = '; or write "graph"'
    raise _Mistake(f"{key} must be a number from {low} to {high}, not {value!r}{hint}", key)


def _items(key: str, entry: Mapping[str, Any]) -> list[Any]:
    if not isinstance(entry[key], list | tuple) or not entry[key]:
        raise _Mistake(f"{key} must be a list that is not empty", key)
    return list(entry[key])


def _agent(name: object, topology: Topology) -> str:
    if str(name) not in topology.vertices:
        raise _Mistake(f"the graph has no agent {name!r}")
    return str(name)


def _edge(pair: object, topology: Topology, kind: str) -> Edge:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise _Mistake(f'write edges as pairs, like [["1", "2"]], not {pair!r}')
    u, v = (_agent(name, topology) for name in pair)
    if (u, v) not in topology.edges:
        hint = f", only {v}→{u}" if (v, u) in topology.edges else ""
        raise _Mistake(f"the graph has no edge {u}→{v}{hint}")
    if u == v and kind != "cut":
        raise _Mistake(f"no message travels on the loop {u}→{v}")
    return u, v


def _as_toml(document: Mapping[str, Any]) -> str:
    """JSON spells text, numbers and lists as TOML does. A vertex of any type becomes its name."""

    def spelled(key: str, value: Any) -> str:
        if key == "edges":
            value = [list(map(str, edge)) for edge in value]
        elif key in ("agent", "agents"):
            value = str(value) if key == "agent" else list(map(str, value))
        return json.dumps(value, ensure_ascii=False)

    def lines(table: Mapping[str, Any]) -> str:
        pairs = ((key, value) for key, value in table.items() if key != "fault")
        return "".join(f"{key} = {spelled(key, value)}\n" for key, value in pairs)

    return lines(document) + "".join(f"\n[[fault]]\n{lines(e)}" for e in document.get("fault", []))
