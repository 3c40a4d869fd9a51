"""What runs on a device. Write your own algorithm or program against the names exported here."""

import importlib
from typing import TYPE_CHECKING, Any

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, Sequence, View
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.gradients import takes_arrays
from equipoise_node.algorithms.method import Method

if TYPE_CHECKING:
    from equipoise_node.program.joining import join

__all__ = [
    "Algorithm", "Descent", "Inbox", "Links", "Method", "Outbox", "Sequence", "View", "join",
    "takes_arrays",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """`join` loads on first use, since it brings the MQTT client and the whole agent."""
    if name != "join":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.program.joining").join
