"""The options of a run. Importing this module must stay cheap."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from equipoise.options import Options, named_values, one_of, option, positive_number, whole_number

_how = partial(option, panel="The algorithm")
_where = partial(option, panel="Where it runs", scope="place")
_limit = partial(option, panel="Limits and faults")
_task = partial(option, panel="After the weights")


def _regularity(flag: str, value: object) -> Any:
    whole = whole_number(1, math.inf)
    return value if value == "least" else whole(f"{flag}, unless `least`,", value)


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    algorithm: str | type = _how(
        "fast-mixing",
        "fast-mixing, topology-flooding, load-pushing, self-loop-addition, tree-balancing, "
        "imbalance-correcting, mirror-imbalance-correcting, a plug-in, or FILE.py:Class.",
        "NAME",
        scope="swept",
    )
    params: Mapping[str, Any] | None = _how(
        None,
        "Set a parameter that the algorithm declares; may be repeated.",
        "NAME=VALUE",
        flag="--param",
        kinds=(dict,),
        check=named_values,
    )
    regularity: int | str | None = _how(
        None,
        "For load-pushing: the sum of each row. Default: the paper's bound.",
        "C|least",
        kinds=(int, str),
        check=_regularity,
    )
    self_loops: bool = _how(
        False, "For load-pushing: allow loops. For topology-flooding: add them."
    )
    initial_weights: bool = _how(False, "Start from the file's weights instead of from 1.")
    ties: str = _how(
        "lowest", "How to choose among equals.", "lowest|random", check=one_of("lowest", "random")
    )
    seed: int = _how(0, "Drives faults and random ties.", "N", check=whole_number(0), scope="swept")

    backend: str = _where(
        "processes", "processes, simulate, docker, or attach for agents that run already.", "NAME"
    )
    broker: str | None = _where(
        None,
        "mqtt:// or mqtts://, with commas between the servers of a cluster; or for a private one, "
        "nats (the default), mosquitto or nats-cluster.",
        "URL",
        scope="broker",
    )
    deployment: str | None = _where(
        None, "For attach: the folder from `deploy`, or a name.", "DIR|NAME", scope="broker"
    )
    username: str | None = _where(None, "The account on that broker.", "NAME", scope="credential")
    secret_file: str | None = _where(
        None,
        "A file with its password; or set EQUIPOISE_SECRET.",
        "FILE",
        kinds=(Path,),
        scope="credential",
    )
    ca_file: str | None = _where(
        None, "The authority to trust for mqtts.", "FILE", kinds=(Path,), scope="credential"
    )
    one_way: bool = _where(False, "No message may travel against an edge.")

    faults: str | os.PathLike[str] | Mapping[str, Any] | None = _limit(
        None, "Faults to inject.", "FILE.toml", scope="swept"
    )
    max_rounds: int = _limit(100_000, "Stop after this many rounds.", "N", check=whole_number(1))
    timeout: float = _limit(
        60.0, "Stop after this long without progress.", "SECONDS", check=positive_number
    )
    fsync: bool = _limit(False, "Make journals safe against power cuts.", scope="place")


@dataclass(frozen=True, kw_only=True)
class Stopping(Options):
    """When a task is over."""

    tolerance: float | None = _task(
        None,
        "How near the answer every agent must come. Default: 1e-6, or less for close values.",
        "X",
        kinds=(float,),
        check=positive_number,
    )
    iterations: int | None = _task(
        None, "Run exactly N instead.", "N", kinds=(int,), check=whole_number(0)
    )
