"""A run folder as the report needs it. Every field is checked here, so drawing cannot trip."""

import math
import os
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from equipoise.check.evidence import culprits
from equipoise.faults.plan import KINDS, PERMANENT_KINDS, FaultPlan
from equipoise.faults.reading import load_faults
from equipoise.graphs.topology import Edge, Weight
from equipoise.store.stored import StoredRun, exact_number, open_run, reading


class Frame(NamedTuple):
    round: int
    weights: dict[Edge, Weight]
    """Those that changed since the frame before."""
    forward: list[Edge]
    reverse: list[Edge]


class Point(NamedTuple):
    round: int
    imbalance: Weight
    messages: int
    faults: dict[str, int]


class Event(NamedTuple):
    kind: str
    round: int
    last_round: int | None
    """None if it is for good."""
    agents: list[str]
    edges: list[Edge]


@dataclass
class Trace:
    frames: list[Frame] = field(default_factory=list)
    frame_stride: int = 1
    points: list[Point] = field(default_factory=list)
    point_stride: int = 1
    events: list[Event] = field(default_factory=list)
    samples: dict[str, dict[int, list[float]]] = field(default_factory=dict)
    """Each agent's vector, by iteration."""
    waits: dict[str, float] = field(default_factory=dict)
    """The seconds that the clock waited for each agent."""
    turns: int = 0
    resends: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """By writer, reader and direction."""


class Record:
    """Making one raises InputError if the folder is damaged, or of a newer format."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.run = run = open_run(folder)
        for file, graph in {"graph": run.graph, "final-graph": run.question.topology}.items():
            with reading(run.path / f"{file}.json"):
                if not graph.vertices:
                    raise ValueError("it has no vertex")
        self.finding = run.finding()
        self.problems = self.finding.problems
        self.is_no = run.result["status"] == "infeasible" and not self.problems
        self.blamed_agents, self.blamed_edges = (
            culprits(run.question.topology, run.result["evidence"]) if self.is_no else ((), ())
        )
        self.has_weights = run.question.goal != "values"
        with reading(run.path / "result.json"):
            self.rounds = _count(run.result["rounds"])
            gap = run.result["spectral_gap"]
            self.gap = None if gap is None or self.problems else min(1.0, _number(gap))
        faults = run.path / "faults.toml"
        self.plan = load_faults(faults, run.graph) if faults.exists() else FaultPlan()
        self.trace = read_trace(run)
        self.is_traced = bool(self.trace.frames)
        if not self.is_traced:
            with reading(run.path / "settings.json"):
                given = run.settings["options"]["initial_weights"]
            start = {edge: weight if given else 1 for edge, weight in run.graph.edges.items()}
            self.trace.frames.append(Frame(0, start, [], []))
        elif run.result["status"] != "unfinished" and self.trace.points:
            self._add_last_round()
        # A partition that lasts some rounds is the agents' own doing, so no event records it.
        self.trace.events += [
            Event(f.kind, f.round, f.last_round, list(f.agents), f.links(run.graph))
            for f in self.plan.faults
            if f.kind == "partition" and f.last_round and not f.during and f.round <= self.rounds
        ]
        self.trace.events.sort(key=lambda event: event.round)

    def _add_last_round(self) -> None:
        """A trace leaves quiet rounds out, but the replay should end where the run did."""
        frames, points = self.trace.frames, self.trace.points
        if frames[-1].round < self.rounds:
            frames.append(Frame(self.rounds, {}, [], []))
        if points[-1].round < self.rounds:
            points.append(Point(self.rounds, points[-1].imbalance, 0, {}))

    def weights_after(self, round: float = math.inf) -> dict[Edge, Weight]:
        """As of the last frame that is not later than this round."""
        weights: dict[Edge, Weight] = {}
        for frame in self.trace.frames:
            if frame.round <= round:
                weights |= frame.weights
        return {edge: weight for edge, weight in weights.items() if weight}


def read_trace(run: StoredRun) -> Trace:
    """Empty if the run was killed before it wrote one."""
    if (document := run.trace()) is None:
        return Trace()
    names = dict(enumerate(run.graph.vertices))
    known = set(run.graph.vertices)

    def agent(name: Any) -> str:
        if name not in known:
            raise ValueError(f"the graph has no agent {name!r}")
        return str(name)

    def edge(u: Any, v: Any) -> Edge:
        pair = names.get(u, ""), names.get(v, "")
        if pair not in run.graph.edges and not (u == v and u in names):
            raise ValueError(f"the graph has no edge {[u, v]}")
        return pair

    def kind(name: Any) -> str:
        if name not in KINDS:
            raise ValueError(f"no fault is called {name!r}")
        return str(name)

    with reading(run.path / "trace.json"):
        trace = Trace(
            frame_stride=_count(document["frame_stride"]) or 1,
            point_stride=_count(document["point_stride"]) or 1,
        )
        for frame in document["frames"]:
            weights = {edge(u, v): exact_number(w) for u, v, w in frame["weights"]}
            forward, reverse = ([edge(*e) for e in frame[key]] for key in ("forward", "reverse"))
            trace.frames.append(Frame(_count(frame["round"]), weights, forward, reverse))
        for round, imbalance, messages, faults in document["points"]:
            counts = {kind(name): _count(count) for name, count in faults.items()}
            trace.points.append(
                Point(_count(round), exact_number(imbalance), _count(messages), counts)
            )
        for rounds in ([f.round for f in trace.frames], [p.round for p in trace.points]):
            if rounds != sorted(rounds):
                raise ValueError("its rounds are out of order")
        for event in document["events"]:
            round = _count(event["round"])
            last = None if event["kind"] in PERMANENT_KINDS else round
            edges = [(agent(u), agent(v)) for u, v in event["edges"]]
            agents = [agent(name) for name in event["agents"]]
            trace.events.append(Event(kind(event["kind"]), round, last, agents, edges))
        for name, samples in document["samples"].items():
            trace.samples[agent(name)] = {s[0]: s[1] for _, s in samples if _is_iterate(s)}
        for entry in document["attendance"]:
            name = agent(entry["agent"])
            trace.waits[name] = trace.waits.get(name, 0) + _number(entry["seconds"])
            trace.turns += _count(entry["ticks"])
        for entry in document["resends"]:
            route = agent(entry["writer"]), agent(entry["reader"]), str(entry["direction"])
            trace.resends[route] += _count(entry["count"])
    return trace


def _is_iterate(sample: Any) -> bool:
    """A user's algorithm may sample anything. Only `[iteration, vector]` can be drawn."""
    match sample:
        case [int(iteration), [_, *_] as vector, *_] if 0 <= iteration < 2**63:
            return all(type(x) in (int, float) and abs(x) <= 1e300 for x in vector)
    return False


def _count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**63:
        raise ValueError(f"{value!r} is not a count")
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1e100:
        raise ValueError(f"{value!r} is not a number from 0 up")
    return float(value)
