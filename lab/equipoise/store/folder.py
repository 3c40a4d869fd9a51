"""Writes a run folder. docs/runs.md gives the format; `stored.py` reads it."""

import json
import math
import shutil
from fractions import Fraction
from pathlib import Path
from typing import Any

from equipoise.check.claim import Answer
from equipoise.errors import InputError
from equipoise.files import save
from equipoise.graphs.export import export_weights
from equipoise.graphs.topology import Edge, Topology
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise.supervision.conclusion import Conclusion
from equipoise.supervision.history import History, Samples
from equipoise.supervision.result import FORMAT, Result
from equipoise.supervision.supervisor import Supervisor
from equipoise_node.algorithms.catalogue import source_file
from equipoise_node.floats import Floats

_OUTLINE = 40


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.logs = path / "logs"

    @classmethod
    def create(cls, path: Path, job: Job) -> "RunFolder":
        """The folder is whole from the start, so even a run that is killed leaves one."""
        folder = cls(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()):
                raise FileExistsError
            folder.logs.mkdir()  # of two runs that race for one folder, this stops the second
            folder._begin(job)
        except FileExistsError:
            raise InputError(
                f"{path} exists and is no empty folder; choose another --out"
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot write a run folder: {error.strerror}") from None
        return folder

    def _begin(self, job: Job) -> None:
        self._write("graph.json", graph_document(job.topology))
        self._write("settings.json", _settings(job, job.topology, Answer()))
        if job.faults.text:
            (self.path / "faults.toml").write_text(job.faults.text, encoding="utf-8")
        for name, content in job.faults.files.items():
            (self.path / name).write_bytes(content)
        if job.task and (values := job.task.values_file()):
            # CSV, but not by name: a spreadsheet might run a vertex as a formula.
            (self.path / "values.txt").write_bytes(values)
        for spec in (spec for stage in job.acting for spec in stage.user_code.values()):
            if (source := source_file(spec)) and source.is_file():
                (self.path / "code").mkdir(exist_ok=True)
                shutil.copyfile(source, self.path / "code" / source.name)
        reason = "the run is still going, or was killed before it could write its result"
        placeholder = Result(
            algorithm=job.name, backend=job.settings.backend, status="unfinished", reason=reason
        )
        self._write("result.json", placeholder.to_json())

    def complete(self, conclusion: Conclusion, supervisor: Supervisor) -> None:
        """A failure to write becomes one of the result's warnings: the answer is not lost."""
        result, history, answer = conclusion
        job, final = supervisor.job, supervisor.epoch.topology
        try:
            document = result.to_json()
            if final != job.topology:
                self._write("final-graph.json", graph_document(final))
            self._write("settings.json", _settings(job, final, answer))
            self._write("result.json", document)
            self._write("trace.json", _trace(history, supervisor))
            if document["weights"] is not None:
                weights = {(u, v): Fraction(w) for u, v, w in document["weights"]}
                export_weights(self.path / "weights.csv", final.vertices, weights)
        except (OSError, ValueError) as error:
            result.warnings.append(f"the run folder {self.path} is incomplete: {error}")

    def _write(self, name: str, document: dict[str, Any]) -> None:
        text = json.dumps(document, separators=(",", ":"), allow_nan=False)
        save(self.path / name, text.encode() + b"\n")


def graph_document(topology: Topology) -> dict[str, Any]:
    """Node-link JSON, which any command reads as a graph."""
    return {
        "format": FORMAT,
        "directed": True,
        "nodes": [{"id": name} for name in topology.vertices],
        "edges": [
            {"source": u, "target": v, "weight": str(w)} for (u, v), w in topology.edges.items()
        ],
    }


def _settings(job: Job, topology: Topology, answer: Answer) -> dict[str, Any]:
    question = dict(vars(job.question(topology)))
    del question["topology"]
    options = {name: getattr(job.settings, name) for name in Settings.declared("run", "place")}
    options |= {"algorithm": job.weights.title, "seed": job.settings.seed}
    if job.task and job.task.stopping.method:
        options["method"] = job.task.title
    if job.weights not in job.acting:
        options["algorithm"] = Settings.algorithm
    return {
        "format": FORMAT,
        "options": options | (_plain(job.task.parameters(topology)) if job.task else {}),
        "question": question,
        "values": job.question(job.topology).given,
        "gradients": {"points": answer.points, "recomputed": answer.recomputed},
    }


def _trace(history: History, supervisor: Supervisor) -> dict[str, Any]:
    job = supervisor.job
    index = {name: i for i, name in enumerate(job.topology.vertices)}
    kinds = {fault.entry: fault.kind for fault in job.faults.faults}

    def pairs(edges: list[Edge]) -> list[list[int]]:
        return [[index[u], index[v]] for u, v in edges]

    points = []
    for point in history.points:
        faults: dict[str, int] = {}
        for entry, count in point.faults.items():
            faults[kinds[entry]] = faults.get(kinds[entry], 0) + count
        points.append([point.round, str(point.imbalance), point.messages, faults])
    return {
        "format": FORMAT,
        "point_stride": history.point_stride,
        "points": points,
        "frame_stride": history.frame_stride,
        "frames": [
            {
                "round": frame.round,
                "weights": [[index[u], index[v], str(w)] for (u, v), w in frame.weights.items()],
                "forward": pairs(frame.forward),
                "reverse": pairs(frame.reverse),
            }
            for frame in history.frames
        ],
        "events": [
            {
                "round": fault.round,
                "kind": fault.kind,
                "agents": fault.agents,
                "edges": fault.links(job.topology) if fault.kind in ("cut", "partition") else [],
                "seconds": fault.seconds,
            }
            for fault in supervisor.fired
        ],
        "samples": _plain(
            _thinned(history.samples) if job.task and job.task.has_curve else history.samples
        ),
        "attendance": [
            {"agent": a.agent, "ticks": a.ticks, "seconds": round(a.seconds, 6)}
            for epoch in supervisor.epochs
            for a in epoch.status.attendance
        ],
        "resends": [
            {"writer": writer, "reader": reader, "direction": direction, "count": count}
            for epoch in supervisor.epochs
            for writer, outcome in epoch.outcomes.items()
            for direction, reader, count in outcome.resends
        ],
    }


def _thinned(samples: Samples) -> Samples:
    """An experiment keeps the whole curve, so each of its runs needs only an outline."""
    return {
        name: [*taken[: -1 : 1 + len(taken) // _OUTLINE], taken[-1]]
        for name, taken in samples.items()
    }


def _plain(value: Any) -> Any:
    """Whatever an algorithm sampled, in the types that JSON has."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | Floats):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)
