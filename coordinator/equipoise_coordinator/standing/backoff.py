"""Whatever keeps coming and going must wait ever longer to be let back."""

from dataclasses import dataclass

_FORGIVENESS = 12
"""So many times `patience` of good behaviour make up for one loss."""
_LONGEST_WAIT = 300.0


@dataclass
class Backoff:
    losses: float = 0.0
    since: float = 0.0
    """While it is live, when it came back; while it is lost, when it may."""

    def lose(self, patience: float, now: float) -> None:
        """The first loss is free. After that, each doubles the wait."""
        self.losses = max(0.0, self.losses - (now - self.since) / (_FORGIVENESS * patience)) + 1
        wait = min(_LONGEST_WAIT, patience * 2 ** min(self.losses - 4, 30))
        self.since = now + (wait if self.losses > 1.5 else 0)

    def lets_back(self, now: float) -> bool:
        if now < self.since:
            return False
        self.since = now
        return True
