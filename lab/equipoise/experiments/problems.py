"""What the agents of an experiment are given, and the true answer, which is worked out centrally.

The answers of the ready problems share no code with the gradients that the agents follow.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equipoise.check.values import exact_mean
from equipoise.errors import InputError
from equipoise.graphs.values import Vector
from equipoise.wording import counted
from equipoise_node.algorithms.catalogue import load_function
from equipoise_node.algorithms.gradients import bound

Array = NDArray[np.float64]

_RIDGE = 0.01
_NOISE = 0.5
_NEWTON_STEPS = 100


@dataclass(frozen=True, kw_only=True)
class Problem:
    gradient: str | None = None
    """A ready problem's name, or `FILE.py:function`. With None, the task is to average."""
    code: str = ""
    """A digest of that file."""
    length: int = 1
    rows: int = 0
    """Of a ready problem, for each agent."""
    start: Vector = ()
    answer: Vector | None = None
    """The minimum, if the user knows it."""

    def random_data(self, agent: str, seed: int) -> Any:
        own = Random(f"{seed} {agent!a}")
        if self.gradient is None:
            return tuple(own.random() for _ in range(self.length))
        common = Random(seed)
        model = [common.gauss(0, 1) for _ in range(self.length)]
        rows = []
        for _ in range(self.rows):
            features = [own.gauss(0, 1) for _ in model]
            target = own.gauss(0, _NOISE)
            for feature, factor in zip(features, model, strict=True):
                target += feature * factor
            if self.gradient == "logistic":
                target = 1.0 if target > 0 else -1.0
            rows.append((*features, target))
        return tuple(rows)

    def check(self, data: Mapping[str, Any]) -> None:
        """Raises InputError if the gradient fails at the start, or there is no true answer."""
        if self.gradient and not self.rows:
            for own in data.values():
                _slope(bound(load_function(self.gradient), own), self.start)
        self.true_answer(data)

    def true_answer(self, data: Mapping[str, Any]) -> Array:
        """For these agents alone. Raises InputError if there is none to be found."""
        if self.gradient is None:
            return np.array(exact_mean(data.values()), dtype=float)
        if self.answer is not None:
            return np.array(self.answer)
        if not self.rows:
            return self._root(self.gradient, data)
        table = np.concatenate([*data.values()])
        features, targets = table[:, :-1], table[:, -1]
        if self.gradient == "logistic":
            return _logistic_minimum(features, targets)
        if len(features) < self.length:
            raise InputError(f"{len(features)} rows in all cannot settle {self.length} unknowns")
        return np.asarray(np.linalg.lstsq(features, targets, rcond=None)[0], dtype=np.float64)

    def _root(self, gradient: str, data: Mapping[str, Any]) -> Array:
        """Newton's method on the mean gradient, with differences for its derivatives."""
        slopes = [bound(load_function(gradient), own) for own in data.values()]

        def mean_slope(x: Array) -> Array:
            return np.asarray(np.mean([_slope(each, tuple(x.tolist())) for each in slopes], 0))

        x = np.array(self.start)
        first = slope = mean_slope(x)
        for _ in range(_NEWTON_STEPS):
            nudge = 1e-6 * (1 + abs(x).max())
            curvature = [(mean_slope(x + nudge * unit) - slope) / nudge for unit in np.eye(len(x))]
            if not np.isfinite(curvature).all():
                break
            step = np.linalg.lstsq(np.transpose(curvature), slope, rcond=None)[0]
            tries = ((y, mean_slope(y)) for y in (x - step / 2**k for k in range(40)))
            better = next((t for t in tries if np.linalg.norm(t[1]) < np.linalg.norm(slope)), None)
            if better is None:
                break
            x, slope = better
        if not abs(slope).max() <= 1e-10 * max(1.0, abs(first).max()):
            raise InputError("found no point where the gradients cancel; give it as `answer`")
        return x


def _slope(gradient: Callable[[Vector], Iterable[float]], x: Vector) -> Vector:
    try:
        slope = tuple(gradient(x))
    except (Exception, SystemExit) as error:
        raise InputError(f"the gradient fails: {type(error).__name__}: {error}") from None
    if len(slope) != len(x):
        raise InputError(
            f"the gradient returns {counted(len(slope), 'number')}, but start has {len(x)}"
        )
    return slope


def _logistic_minimum(features: Array, labels: Array) -> Array:
    x = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        wrong = np.exp(-np.logaddexp(0, labels * (features @ x)))
        slope = _RIDGE * x - features.T @ (labels * wrong) / len(labels)
        curvature = (features.T * (wrong * (1 - wrong))) @ features / len(labels)
        step = np.linalg.solve(curvature + _RIDGE * np.eye(len(x)), slope)
        x -= step
        if abs(step).max() < 1e-14:
            break
    return x
