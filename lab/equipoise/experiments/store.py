"""An experiment's folder. A run counts as done once its outcome's file exists, and not before."""

import fcntl
import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from equipoise.errors import InputError
from equipoise.experiments.curves import COLUMNS, as_lines
from equipoise.experiments.experiment import CURVED, FORMAT, Trial
from equipoise.experiments.problems import Array
from equipoise.files import save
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


@dataclass(frozen=True)
class Store:
    path: Path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Make the folder if need be, and keep any other command out of it."""
        mark = self.path / _MARK
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not mark.exists() and any(self.path.iterdir()):
                raise InputError(f"{self.path} holds other files; choose another --out")
            lock = mark.open("a")
            (self.path / "outcomes").mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot write there: {error.strerror}") from None
        with lock:
            give_up = time.monotonic() + _LOCK_PATIENCE
            while True:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() > give_up:
                        raise InputError(f"another experiment is running in {self.path}") from None
                    time.sleep(0.05)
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
        document |= {name: "inf" for name in CURVED if document[name] == math.inf}
        save(self._file(trial), json.dumps(document).encode() + b"\n")

    def save_curve(self, trial: Trial, curve: Array) -> None:
        text = ",".join(COLUMNS) + "\n" + as_lines(curve)
        save(self._file(trial).with_suffix(".csv"), text.encode())

    def load_curve(self, trial: Trial) -> Array:
        """Without a row if the run made none."""
        path = self._file(trial).with_suffix(".csv")
        with reading(path):
            lines = path.read_text().splitlines()[1:] if path.exists() else []
            rows = [line.split(",") for line in lines]
            return np.array(rows, dtype=float).reshape(len(rows), len(COLUMNS))

    def forget(self, trial: Trial) -> None:
        self._file(trial).unlink()
        self._file(trial).with_suffix(".csv").unlink(missing_ok=True)

    def _file(self, trial: Trial) -> Path:
        return self.path / "outcomes" / f"{trial.id}.json"


def _field(document: dict[str, Any], field: Any) -> Any:
    if field.name in CURVED:  # release 0.1.0 has neither
        return None if document.get(field.name) is None else float(document[field.name])
    value = document[field.name]
    if not isinstance(value, field.type) or (type(value) in (int, float) and not 0 <= value < 1e99):
        raise ValueError(f"its {field.name} is {value!r}")
    return value
