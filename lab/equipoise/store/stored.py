"""Reads a run folder back, and checks it again from its files alone."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from equipoise.check.claim import TASKS, Answer, Finding, Question, check_answer, check_refusal
from equipoise.check.values import Vectors
from equipoise.errors import InputError
from equipoise.graphs.load import load_graph
from equipoise.graphs.topology import Topology, Weight
from equipoise.supervision.result import FORMAT

_STATUSES = ("balanced", "doubly-stochastic", "averaged", "infeasible", "unfinished", "invalid")


@dataclass(frozen=True)
class StoredRun:
    path: Path
    graph: Topology
    question: Question
    """Its topology is the final one, after any cut or leave."""
    settings: dict[str, Any]
    result: dict[str, Any]
    answer: Answer

    def finding(self) -> Finding:
        """What the checker makes of the stored answer now."""
        status, goal = self.result["status"], self.question.goal
        if status == "unfinished":
            return Finding([f"the run did not finish: {self.result['reason']}"])
        with reading(self.path / "result.json"):
            if status == "infeasible":
                return check_refusal(self.question, self.result["evidence"] or {})
            finding = check_answer(self.question, self.answer)
        if status == "invalid":
            finding.problems = finding.problems or [self.result["reason"]]
        elif status != ("averaged" if goal == "values" else goal):
            finding.problems.append(f"the status is {status}, but the algorithm's goal was {goal}")
        return finding

    def table_problems(self) -> list[str]:
        """Whether weights.csv, which is what people pass on, still says what the result does."""
        path = self.path / "weights.csv"
        if (weights := self.answer.weights) and path.exists() and load_graph(path).edges != weights:
            return [f"{path} differs from result.json"]
        return []

    def trace(self) -> dict[str, Any] | None:
        """None if the run was killed before it wrote one."""
        path = self.path / "trace.json"
        return _document(path) if path.exists() else None


def open_run(folder: str | os.PathLike[str]) -> StoredRun:
    """Raises InputError if the folder is damaged, or of a newer format."""
    path = Path(folder)
    if not (path / "result.json").exists():
        raise InputError(f"{path} is not a run folder: it has no result.json")
    result, settings = _document(path / "result.json"), _document(path / "settings.json")
    graph = final = _graph(path / "graph.json")
    if (path / "final-graph.json").exists():
        final = _graph(path / "final-graph.json")
    with reading(path / "settings.json"):
        asked = settings["question"]
        if asked["goal"] not in ("balanced", "doubly-stochastic", "values"):
            raise ValueError(f"no such goal: {asked['goal']!r}")
        if asked.get("task") not in (None, *TASKS):
            raise ValueError(f"no such task: {asked['task']!r}")
        accuracy = float(asked.get("tolerance") or settings["options"].get("tolerance", 0))
        asked = asked | {"given": _vectors(asked["given"]), "accuracy": accuracy}
        # Release 0.1.0 had one method on weights, which keeps the mean.
        kept = () if asked["goal"] == "values" else ("mean-kept",)
        asked["promises"] = tuple(asked.get("promises", ("range", "tolerance", *kept)))
        asked["liars"] = tuple(asked.get("liars", ()))
        question = Question(topology=final, **asked)
        taken = settings.get("gradients") or _from_trace(path, result)
        points, recomputed = _vectors(taken["points"]), bool(taken["recomputed"])
    with reading(path / "result.json"):
        if result["status"] not in _STATUSES or not isinstance(result["reason"], str | None):
            raise ValueError(f"no such status: {result['status']!r}")
        rows = result["weights"]
        weights = None if rows is None else {(u, v): exact_number(w) for u, v, w in rows}
        if weights is not None and len(weights) != len(rows):
            raise ValueError("an edge has two weights")
        answer = Answer(
            weights=weights,
            regularity=None if result["regularity"] is None else exact_number(result["regularity"]),
            values=_vectors(result.get("values")),
            iterations=int(result.get("iterations") or 0),
            gradients=_vectors(result.get("gradients")),
            points=points,
            recomputed=recomputed,
        )
    return StoredRun(path, graph, question, settings, result, answer)


def _from_trace(path: Path, result: dict[str, Any]) -> dict[str, Any]:
    """Folders of release 0.1.0 hold the gradients' points only as each agent's last sample."""
    points = None
    if result.get("gradients") and (path / "trace.json").exists():
        with reading(path / "trace.json"):
            samples = _document(path / "trace.json")["samples"]
            points = {name: taken[-1][1][1] for name, taken in samples.items()}
    return {"points": points, "recomputed": True}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong inside is blamed on this file."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _document(path: Path) -> dict[str, Any]:
    with reading(path):
        document: dict[str, Any] = json.loads(path.read_bytes())
        if document["format"] > FORMAT:
            raise InputError(f"{path} has format {document['format']}; it needs a newer Equipoise")
        return document


def _graph(path: Path) -> Topology:
    document = _document(path)
    with reading(path):
        edges = {(e["source"], e["target"]): exact_number(e["weight"]) for e in document["edges"]}
        return Topology.of(edges, [node["id"] for node in document["nodes"]])


def exact_number(text: str) -> Weight:
    """Not `Fraction(text)`, which would take an exponent of any size. Ints make sums faster."""
    top, _, bottom = text.partition("/")
    return Fraction(int(top), int(bottom)) if bottom else int(top)


def _vectors(stored: Any) -> Vectors | None:
    if stored is None:
        return None
    return {
        name: tuple(map(float, value if isinstance(value, list) else [value]))
        for name, value in stored.items()
    }
