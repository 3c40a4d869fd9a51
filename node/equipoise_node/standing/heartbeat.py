"""What an agent knows of the coordinator, from its pings, and what it keeps for the next one."""

from collections import Counter

from equipoise_node.protocol import standing as s
from equipoise_node.protocol.topics import STANDING, Direction, Topic
from equipoise_node.standing.lateness import Clock
from equipoise_node.standing.post import Post

_RELAY_SHARE = 0.5
"""Of the patience. A coordinator that has sent no ping for so long is not counted on."""


class Heartbeat:
    def __init__(self, post: Post) -> None:
        self.ping: s.Ping | None = None
        """The last that it obeyed."""
        self.patience: float | None = None
        """A coordinator of release 0.2.0 does not say."""
        self.clock = Clock()
        self._post = post
        self._term = 0
        self._memo: s.Memo | None = None
        self._probes: Counter[tuple[Direction, str]] = Counter()

    def obeys(self, term: int) -> bool:
        """Not a coordinator that another has taken over from. One of release 0.2.0 has no term."""
        if 0 < term < self._term:
            return False
        self._term = term
        return True

    def on_ping(self, ping: s.Ping, now: float) -> None:
        post, self.ping = self._post, ping
        self.patience = ping.patience or self.patience
        post.relays_until = now + _RELAY_SHARE * (self.patience or 5.0)
        self._memo = ping.memo or self._memo
        if ping.sent_at is not None:
            self.clock.pinged(ping.term, ping.sent_at, now)
        for direction, reader in ping.probes * s.PROBES:
            post.send(Topic(STANDING, direction, reader, post.name), s.Probe(), now)

    def on_probe(self, direction: Direction, writer: str) -> None:
        self._probes[direction, writer] = min(self._probes[direction, writer] + 1, s.PROBES)

    def pulse(self, instance: str, epoch: int, *, started: bool, excuse: str) -> s.Pulse:
        assert self.ping is not None, "a pulse answers a ping"
        heard, self._probes = tuple(self._probes.elements()), Counter()
        return s.Pulse(
            self.ping.serial,
            instance,
            epoch,
            self._post.round,
            heard,
            started,
            excuse,
            term=self._term,
            revision=self._memo.revision if self._memo else 0,
            memo=self._memo if self.ping.recalls else None,
        )
