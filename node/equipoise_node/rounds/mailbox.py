"""Letters that have come before their round, within a fixed amount of memory."""

from collections.abc import Iterable

from equipoise_node.protocol.codec import MAX_PAYLOAD
from equipoise_node.protocol.messages import MAX_WINDOW
from equipoise_node.rounds.ledger import Channel

_MOST_LETTERS = MAX_WINDOW + 2
_MOST_BYTES = 3 * MAX_PAYLOAD
_SMALL = 4096


class Mailbox:
    """An idle agent cannot know the round, so it cannot tell a far-off letter from a due one.

    It keeps the earliest few of each channel. Dropping a real letter is safe: it is sent again.
    """

    def __init__(self, channels: Iterable[Channel]) -> None:
        self.letters: dict[Channel, dict[int, bytes]] = {channel: {} for channel in channels}

    def put(self, channel: Channel, round: int, body: bytes, awaited: int | None) -> None:
        """Keep the letter. The one of round `awaited` is never what makes room."""
        box = self.letters[channel]
        box[round] = body
        while len(box) > _MOST_LETTERS or (
            len(body) > _SMALL and sum(map(len, box.values())) > _MOST_BYTES
        ):
            del box[max(other for other in box if other != awaited)]

    def serves(self, channels: list[Channel]) -> bool:
        """Whether these are distinct channels of this agent."""
        return len(self.letters.keys() & channels) == len(channels)

    def lacking(self, channels: Iterable[Channel], round: int) -> set[Channel]:
        return {channel for channel in channels if round not in self.letters[channel]}

    def take(
        self, channels: Iterable[Channel], round: int
    ) -> tuple[dict[str, bytes], dict[str, bytes]]:
        """The forward and the reverse bodies of this round, by writer, without the empty ones."""
        forward: dict[str, bytes] = {}
        reverse: dict[str, bytes] = {}
        for channel in channels:
            box = self.letters[channel]
            if body := box.pop(round):
                (forward if channel[0] == "forward" else reverse)[channel[1]] = body
            if box and min(box) < round:
                self.letters[channel] = {r: later for r, later in box.items() if r > round}
        return forward, reverse
