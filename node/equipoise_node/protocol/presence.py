"""A service announces itself, and notices when a second process runs under its name.

Client ids differ between processes, so twins never evict each other from the broker. A stray
hello may come from this service's own earlier life, so only an answer to our own counts as proof.
"""

import math

from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.messages import Hello
from equipoise_node.protocol.topics import Topic

DROPPED = (
    "the broker is up, but has disconnected {who} again and again; a packet may be over its "
    "limit, it may allow only one login for each account, or its access list may forbid a topic"
)
_RECHECK_SECONDS = 0.5
_FORGET_SECONDS = 2.0


class Presence:
    def __init__(self, machine: Machine, topic: Topic, identity: Hello) -> None:
        self.identity = identity
        self.twin = ""
        """While there is a twin: where the two run, in words."""
        self._machine = machine
        self._topic = topic
        self._recheck = self._forget = math.inf

    def announce(self) -> None:
        self._machine.publish(self._topic, self.identity)

    def heard(self, other: Hello, now: float) -> None:
        me = self.identity
        if other.instance == me.instance or other.rank != me.rank:
            return
        if not other.rival:
            self._machine.publish(self._topic, me._replace(rival=other.instance))
        elif other.rival == me.instance:
            if not self.twin:
                self.twin = (
                    f"it is running twice, on {me.host} (process {me.pid}) and on {other.host} "
                    f"(process {other.pid}); give each device its own name"
                )
                self._machine.note(self.twin)
                self._machine.publish(self._topic, me._replace(rival=other.instance))
                self._recheck = self._machine.wake_at(now + _RECHECK_SECONDS)
            self._forget = now + _FORGET_SECONDS

    def on_time(self, now: float) -> None:
        if now >= self._forget:
            self.twin = ""
            self._recheck = self._forget = math.inf
        elif now >= self._recheck:
            self.announce()
            self._recheck = now + _RECHECK_SECONDS
        self._machine.wake_at(self._recheck)
