"""What runs on a device. Write your own algorithm or program against the names exported here."""

import importlib
from typing import TYPE_CHECKING, Any

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, Sequence, View

if TYPE_CHECKING:
    from equipoise_node.program.joining import join

__all__ = ["Algorithm", "Inbox", "Links", "Outbox", "Sequence", "View", "join"]


def __getattr__(name: str) -> Any:
    """`join` loads on first use, since it brings the MQTT client and the whole agent."""
    if name != "join":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.program.joining").join
