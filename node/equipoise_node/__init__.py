"""What runs on a device. Write your own algorithm against the names exported here."""

from equipoise_node.algorithm import Algorithm, Inbox, Links, Outbox, Sequence, View

__all__ = ["Algorithm", "Inbox", "Links", "Outbox", "Sequence", "View"]
