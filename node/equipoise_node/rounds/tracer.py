"""Hands an agent's trace to the lab: numbered, in batches, and again until there is a receipt."""

import math

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Trace
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import pack
from equipoise_node.rounds.ledger import Ledger

_INTERVAL = 1.0
_LONGEST_INTERVAL = 60.0
_BATCH_BYTES = 256 * 1024


class Tracer:
    def __init__(self, machine: Machine, topic: Topic, ledger: Ledger) -> None:
        self._machine = machine
        self._topic = topic
        self._ledger = ledger
        self._interval = _INTERVAL
        self._due = math.inf
        self._behind = False

    def send(self) -> None:
        entries: list[bytes] = []
        size = 0
        for entry in self._ledger.trace:
            size += len(entry) + 5
            if entries and size > _BATCH_BYTES:
                break
            entries.append(entry)
        self._behind = len(entries) < len(self._ledger.trace)
        weights = pack(self._ledger.stages.weights)
        self._machine.publish(self._topic, Trace(self._ledger.trace_start, tuple(entries), weights))

    def on_receipt(self, entries: int) -> None:
        ledger = self._ledger
        received = min(entries - ledger.trace_start, len(ledger.trace))
        if received > 0:
            del ledger.trace[:received]
            ledger.trace_start += received
            self._interval = _INTERVAL
            if self._behind:
                self.send()

    def keep_up(self, now: float) -> None:
        """Called after anything that may have added entries."""
        if self._due == math.inf:
            self._due = self._machine.wake_at(now + self._interval)

    def on_time(self, now: float) -> None:
        if now >= self._due:
            self._due = now + self._interval if self._ledger.trace else math.inf
            if self._ledger.trace:
                self.send()
                self._interval = min(2 * self._interval, _LONGEST_INTERVAL)
        self._machine.wake_at(self._due)
