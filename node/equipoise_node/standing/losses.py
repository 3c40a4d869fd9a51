"""What lost letters cost a reader that must wait for them."""

from equipoise_node.protocol.standing import Names

_LEAST = 5
"""Letters, from which an edge can be judged."""


class Losses:
    def __init__(self) -> None:
        self._waits: dict[str, list[float]] = {}
        """By writer: the seconds that it took to get each lost letter."""
        self._since: tuple[float, int] | None = None
        """The time when the count began, and the letters that had been taken by then."""
        self._costly: Names = ()

    def add(self, writer: str, seconds: float) -> None:
        if self._since:
            self._waits.setdefault(writer, []).append(seconds)

    def costly(self, taken: int, span: float, now: float) -> Names:
        """The writers that lost most of their letters in the last span, and most of its time.

        Time alone would not do: in a quick loop, even a rare loss takes most of that.
        """
        if self._since and now >= self._since[0] + span and taken >= self._since[1] + _LEAST:
            seconds, letters = now - self._since[0], taken - self._since[1]
            self._costly = tuple(
                writer
                for writer, waits in self._waits.items()
                if len(waits) > 2 * letters / 3 and sum(waits) > seconds / 2
            )
            self._since, self._waits = None, {}
        self._since = self._since or (now, taken)
        return self._costly
