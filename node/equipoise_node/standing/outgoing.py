"""The letters that an agent writes in one epoch, for all its out-neighbours or for each.

No clock paces them, and nothing is stored. In a strongly connected graph no agent can run more than
a diameter ahead of another, so a writer knows which short letters nobody can still need. It waits
while two long letters are unread, which bounds memory whatever the graph.
"""

from collections.abc import Collection, Mapping

from equipoise_node.edge.pieces import cut
from equipoise_node.edge.retry import Haste, Retry
from equipoise_node.protocol.standing import Invite, Need, Piece, Probe
from equipoise_node.protocol.topics import Topic
from equipoise_node.standing.post import Post

EVERYTHING = 2**63
"""What a reader says that it holds, if it needs no more."""


def reach_of(invite: Invite) -> int:
    """How far apart two letters in use can be. After a death, agents may drift twice as far."""
    return 2 * invite.diameter + 2


class Outgoing:
    def __init__(self, post: Post, run: str, invite: Invite) -> None:
        self.written = 0
        self.is_closed = False
        self.retry = Retry(post.machine, self._ask)
        self._post = post
        self._has_reverse = invite.has_reverse
        self._topics = {v: Topic(run, "forward", v, post.name) for v in invite.out_neighbours}
        self._reach = reach_of(invite)
        self._kept: dict[int, bytes | Mapping[str, bytes]] = {}
        self._long: list[int] = []
        """The kept letters that have several pieces."""
        self._held = dict.fromkeys(invite.out_neighbours, 0)
        """How many letters each reader has said that it holds."""

    @property
    def is_wanted(self) -> bool:
        """Whether a reader may soon ask for pieces."""
        return bool(self._long)

    @property
    def is_over(self) -> bool:
        return self.is_closed and all(held >= self.written for held in self._held.values())

    def has_room(self, now: float) -> bool:
        if len(self._long) < 2:
            return True
        if not self.retry.is_running:
            self.retry.start(now, Haste.TRUSTING)
        return False

    def write(self, body: bytes | Mapping[str, bytes], now: float) -> None:
        assert not self.is_closed and len(self._long) < 2, "there is no room for a letter"
        letter, post = self.written, self._post
        self.written += 1
        self._kept[letter] = body
        if isinstance(body, bytes) and len(body) <= post.piece_bytes:
            piece = Piece(letter, 0, 1, body)
            for topic in self._topics.values():
                post.send(topic, piece, now, is_first=True)
        else:
            if isinstance(body, bytes) or any(len(x) > post.piece_bytes for x in body.values()):
                self._long.append(letter)
            self._send_parts(self._topics, letter, range(post.window), None, now)
            self._forget_long()
        if letter - self._reach not in self._long:
            self._kept.pop(letter - self._reach, None)

    def repeat(self, now: float) -> None:
        """The agent is stalled. If no reader can ask for a lost letter, send the short ones again.

        Whoever has lost one holds up the whole component, so its writer comes here in the end.
        """
        if self._has_reverse or now < self._post.relays_until:
            return
        for letter, body in self._kept.items():
            if letter in self._long:
                continue
            for reader, topic in self._topics.items():
                if self._held[reader] <= letter:
                    own = body if isinstance(body, bytes) else body[reader]
                    self._post.send(topic, Piece(letter, 0, 1, own), now)

    def give_way(self, readers: Collection[str]) -> None:
        """A later epoch has begun, and only these neighbours can still be reached."""
        self._held |= {v: EVERYTHING for v in self._held if v not in readers}
        self._forget_long()

    def close(self, haste: Haste, now: float) -> None:
        """Write no more. It is over once every reader holds the last letter."""
        self.is_closed = True
        self.retry.start(now, haste)
        self._ask(now)

    def on_need(self, reader: str, need: Need, now: float) -> None:
        if reader not in self._held:
            return
        self._held[reader] = max(self._held[reader], need.letter)
        self._forget_long()
        if need.letter in self._kept:
            parts = need.parts[: self._post.window]
            self._send_parts([reader], need.letter, parts, need.stamp, now)
        elif need.parts and (self.is_closed or need.letter < self.written):
            self._post.send(self._topics[reader], never(need.letter), now)

    def _ask(self, now: float) -> None:
        """Probe the readers whose word it waits for."""
        if self.is_closed:
            due = self.written
        elif len(self._long) > 1:
            due = self._long[0] + 1
        else:
            due = 0
        behind = [reader for reader, held in self._held.items() if held < due]
        for reader in behind:
            self._post.send(self._topics[reader], Probe(), now)
        if behind:
            self.repeat(now)
        else:
            self.retry.stop()

    def _send_parts(
        self,
        readers: Collection[str],
        letter: int,
        which: Collection[int],
        stamp: float | None,
        now: float,
    ) -> None:
        """A letter that is long for one reader has several pieces for all, so that all answer."""
        kept, least = self._kept[letter], 1 + (letter in self._long)
        bodies = [(kept, readers)] if isinstance(kept, bytes) else [(kept[v], [v]) for v in readers]
        for body, group in bodies:
            for piece in cut(letter, body, self._post.piece_bytes, which, stamp, least):
                is_first = stamp is None and not piece.part
                for reader in group:
                    self._post.send(self._topics[reader], piece, now, is_first=is_first)

    def _forget_long(self) -> None:
        while self._long and all(held > self._long[0] for held in self._held.values()):
            del self._kept[self._long.pop(0)]


def never(letter: int) -> Piece:
    """Says that this letter, and any later one, will never come."""
    return Piece(letter, 0, 0, b"")
