"""What the agents do with their weights once they have them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from equipoise.errors import InputError
from equipoise.runs.settings import positive_number, whole_number

Vector = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Task:
    """Averaging, or, with a `gradient`, minimising."""

    data: Mapping[str, Any]
    """Each agent's private input: its vector, or whatever its gradient function takes."""
    tolerance: float = 1e-6
    iterations: int | None = None
    gradient: str | Callable[[Vector, Any], Any] | None = None
    start: Vector = ()
    step_size: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", positive_number("--tolerance", self.tolerance))
        object.__setattr__(self, "step_size", positive_number("step_size", self.step_size))
        if self.iterations is not None:
            object.__setattr__(self, "iterations", whole_number("--iterations", self.iterations, 0))
        if self.gradient is None:
            largest = max(abs(x) for vector in self.data.values() for x in vector)
            if largest > 1e300:
                raise InputError(
                    f"a value of {largest:g} is too large to average in floating point"
                )
            if self.iterations is None and self.tolerance < 16 * math.ulp(largest):
                raise InputError(
                    f"floating point cannot tell values near {largest:g} apart by "
                    f"{self.tolerance:g}; use a --tolerance above {32 * math.ulp(largest):.0e}"
                )

    @property
    def parameters(self) -> dict[str, Any]:
        shared = {"tolerance": self.tolerance, "iterations": self.iterations}
        if self.gradient is None:
            return shared
        return shared | {"start": self.start, "step_size": self.step_size}
