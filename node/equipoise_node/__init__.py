"""What runs on a device. Write your own algorithm or program against the names exported here."""

import importlib
from typing import TYPE_CHECKING, Any

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, Sequence, View
from equipoise_node.libraries import load_ours as _load_our_libraries

if TYPE_CHECKING:
    from equipoise_node.algorithms.descent import Descent
    from equipoise_node.algorithms.gradients import takes_arrays
    from equipoise_node.algorithms.method import Method
    from equipoise_node.program.joining import join

__all__ = [
    "Algorithm", "Descent", "Inbox", "Links", "Method", "Outbox", "Sequence", "View", "join",
    "takes_arrays",
]  # fmt: skip

_HOMES = {
    "Descent": "algorithms.descent",
    "Method": "algorithms.method",
    "join": "program.joining",
    "takes_arrays": "algorithms.gradients",
}
"""These load on first use, so that the coordinator and the checker never load an algorithm."""


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


_load_our_libraries()
