"""An experiment's folder. A run counts as done once its outcome's file exists, and not before."""

import csv
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from equipoise.errors import InputError
from equipoise.experiments.curves import COLUMNS, TRACK_COLUMNS, as_lines
from equipoise.experiments.experiment import CURVED, FORMAT, OF_TRACKS, Trial
from equipoise.experiments.problems import Array
from equipoise.files import save, try_lock, writing
from equipoise.graphs.export import spreadsheet_line
from equipoise.store.stored import reading

_MARK = "experiment.lock"
_LOCK_PATIENCE = 3.0
"""Seconds: the workers of a command that was killed hold the lock until they have noticed."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    status: str
    """A run's status, or `error` if it could not be made."""
    verified: bool = False
    rounds: int | None = None
    steps: int | None = None
    messages: int | None = None
    resends: int | None = None
    faults_fired: int | None = None
    turn_seconds: float | None = None
    seconds: float | None = None
    spectral_gap: float | None = None
    mixing_iterations: int | None = None
    reason: str | None = None
    error: float | None = None
    spread: float | None = None
    fresh: float | None = None
    bounded: float | None = None
    width: float | None = None


class Mark(NamedTuple):
    """Something that a fault did to a run of a `track` task."""

    time: float
    event: str
    kind: str
    agent: str

    @property
    def is_a_beginning(self) -> bool:
        return self.event in ("kill", "pause", "apply", "impair")


@dataclass(frozen=True)
class Store:
    path: Path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder if need be, and keep any other command out of it."""
        mark = self.path / _MARK
        with writing(self.path, "there"):
            self.path.mkdir(parents=True, exist_ok=True)
            if not mark.exists() and any(self.path.iterdir()):
                raise InputError(f"{self.path} holds other files; choose another --out")
            lock = mark.open("a")
            (self.path / "outcomes").mkdir(exist_ok=True)
        with lock:
            if not try_lock(lock, _LOCK_PATIENCE):
                raise InputError(f"another experiment is running in {self.path}")
            yield

    def run_folder(self, trial: Trial) -> Path:
        return self.path / "runs" / trial.id

    def load(self, trial: Trial) -> Outcome | None:
        path = self._file(trial)
        if not path.exists():
            return None
        try:
            with reading(path):
                document = json.loads(path.read_bytes())
                if document["format"] <= FORMAT:
                    return Outcome(**{f.name: _field(document, f) for f in fields(Outcome)})
        except InputError as error:
            raise InputError(f"{error}; delete it to make that run again") from None
        raise InputError(f"{path} has format {document['format']}; it needs a newer Equipoise")

    def save(self, trial: Trial, outcome: Outcome) -> None:
        document = {"format": FORMAT} | asdict(outcome)
        document |= {name: "inf" for name in (*CURVED, "width") if document[name] == math.inf}
        save(self._file(trial), json.dumps(document).encode() + b"\n")

    def save_curve(self, trial: Trial, curve: Array) -> None:
        text = ",".join(columns_of(trial)) + "\n" + as_lines(curve)
        save(self._file(trial).with_suffix(".csv"), text.encode())

    def load_curve(self, trial: Trial) -> Array:
        """Without a row if the run made none."""
        path = self._file(trial).with_suffix(".csv")
        with reading(path):
            lines = path.read_text().splitlines()[1:] if path.exists() else []
            rows = [[cell or "nan" for cell in line.split(",")] for line in lines]
            return np.array(rows, dtype=float).reshape(len(rows), len(columns_of(trial)))

    def save_marks(self, trial: Trial, marks: list[Mark]) -> None:
        text = "".join(map(spreadsheet_line, [Mark._fields, *marks]))
        save(self.run_folder(trial) / "faults.csv", text.encode())

    def load_marks(self, trial: Trial) -> list[Mark]:
        if not (path := self.run_folder(trial) / "faults.csv").exists():
            return []
        with reading(path), path.open(encoding="utf-8", newline="") as file:
            _, *rows = csv.reader(file)
            return [Mark(float(t), event, kind, v.removeprefix("'")) for t, event, kind, v in rows]

    def forget(self, trial: Trial) -> None:
        self._file(trial).unlink()
        self._file(trial).with_suffix(".csv").unlink(missing_ok=True)

    def _file(self, trial: Trial) -> Path:
        return self.path / "outcomes" / f"{trial.id}.json"


def columns_of(trial: Trial) -> tuple[str, ...]:
    return TRACK_COLUMNS if trial.track else COLUMNS


def _field(document: dict[str, Any], field: Any) -> Any:
    if field.name in (*CURVED, *OF_TRACKS):  # earlier releases lack some
        return None if document.get(field.name) is None else float(document[field.name])
    value = document[field.name]
    if not isinstance(value, field.type) or (type(value) in (int, float) and not 0 <= value < 1e99):
        raise ValueError(f"its {field.name} is {value!r}")
    return value
