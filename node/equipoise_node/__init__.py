"""What runs on a device. Write your own algorithm against the names exported here."""

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, Sequence, View
from equipoise_node.algorithms.descent import Descent
from equipoise_node.algorithms.gradients import takes_arrays
from equipoise_node.algorithms.method import Method

__all__ = [
    "Algorithm",
    "Descent",
    "Inbox",
    "Links",
    "Method",
    "Outbox",
    "Sequence",
    "View",
    "takes_arrays",
]
