"""Agents that find doubly stochastic weights for one-way networks, over MQTT.

The names below are the public interface, together with `equipoise.theory` and `equipoise_node`.
They load on first use, which keeps the command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING, Any

from equipoise.errors import EquipoiseError, InputError, NoWeightsError

if TYPE_CHECKING:
    from equipoise.api import average, minimise, run
    from equipoise.graphs.load import read_graph
    from equipoise.supervision.result import Result
    from equipoise.theory.analysis import analyze

__all__ = [
    "EquipoiseError",
    "InputError",
    "NoWeightsError",
    "Result",
    "analyze",
    "average",
    "minimise",
    "read_graph",
    "run",
]

_HOMES = {
    "Result": "supervision.result",
    "analyze": "theory.analysis",
    "average": "api",
    "minimise": "api",
    "read_graph": "graphs.load",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return importlib.import_module(f"{__name__}.theory")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
