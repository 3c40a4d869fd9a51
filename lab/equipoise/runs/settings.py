"""The options of a run, named as the flags are. Importing this module must stay cheap."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from equipoise.errors import InputError

if TYPE_CHECKING:
    from equipoise_deploy.attaching import Testbed
    from equipoise_node.algorithm import Algorithm

BACKENDS = ("processes", "simulate", "docker", "attach")
RECORDED = (
    "backend", "regularity", "self_loops", "initial_weights", "ties", "seed", "max_rounds",
    "timeout", "fsync",
)  # fmt: skip
"""What a run folder keeps. It is made to be passed on, so the broker and credentials stay out."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    algorithm: "str | type[Algorithm]" = "fast-mixing"
    backend: str = "processes"
    regularity: int | str | None = None
    self_loops: bool = False
    initial_weights: bool = False
    ties: str = "lowest"
    seed: int = 0
    faults: str | os.PathLike[str] | Mapping[str, Any] | None = None
    max_rounds: int = 100_000
    timeout: float = 60.0
    fsync: bool = False
    broker: str | None = None
    deployment: str | None = None
    username: str | None = None
    secret_file: str | None = None
    ca_file: str | None = None
    one_way: bool = False

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(f"no back end is named {self.backend!r}; use {', '.join(BACKENDS)}")
        if self.ties not in ("lowest", "random"):
            raise InputError(f"--ties is lowest or random, not {self.ties!r}")
        object.__setattr__(self, "seed", whole_number("--seed", self.seed, 0))
        object.__setattr__(self, "max_rounds", whole_number("--max-rounds", self.max_rounds, 1))
        object.__setattr__(self, "timeout", positive_number("--timeout", self.timeout))
        if self.regularity not in (None, "least"):
            regularity = whole_number("--regularity, unless `least`,", self.regularity, 1, math.inf)
            object.__setattr__(self, "regularity", regularity)
        if self.backend == "attach" and names_a_folder(self.deployment, self.broker):
            self._fill_in(testbed_in(str(self.deployment)))

    def _fill_in(self, testbed: "Testbed") -> None:
        """A folder from `deploy systemd` supplies whatever was not given."""
        object.__setattr__(self, "deployment", testbed.name)
        for name in ("broker", "secret_file", "ca_file", "one_way"):
            object.__setattr__(self, name, getattr(self, name) or getattr(testbed, name))


def names_a_folder(deployment: str | None, broker: str | None) -> bool:
    """With a broker, `--deployment` may also be a mere name."""
    if not deployment:
        return False
    return not broker or os.path.isfile(os.path.join(deployment, "deployment.json"))


def testbed_in(folder: str) -> "Testbed":
    from equipoise_deploy.attaching import read_testbed
    from equipoise_deploy.plan import DeployError

    try:
        return read_testbed(folder)
    except DeployError as error:
        raise InputError(f"--deployment: {error}") from None


def whole_number(flag: str, value: object, least: int, below: float = 2**63) -> int:
    try:
        number = int(str(value))
    except ValueError:
        number = least - 1
    if not least <= number < below:
        raise InputError(f"{flag} must be a whole number from {least} up, not {value!r}")
    return number


def positive_number(flag: str, value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise InputError(f"{flag} must be a number above 0, not {value!r}")
    return number
