"""How long to wait before asking again."""

LONGEST = 1.0


class Patience:
    """A time-out that follows the measured round trip, with TCP's estimator (RFC 6298)."""

    def __init__(self, shortest: float) -> None:
        self._shortest = shortest
        self._mean = shortest / 2
        self._spread = shortest / 8

    def measured(self, seconds: float) -> None:
        seconds = min(max(seconds, 0.0), LONGEST)
        self._spread += (abs(seconds - self._mean) - self._spread) / 4
        self._mean += (seconds - self._mean) / 8

    def after(self, tries: int) -> float:
        """The next wait. It grows gently: here a loss is seldom a sign of congestion."""
        first = max(self._shortest, self._mean + 4 * self._spread)
        return min(first * 1.25 ** min(tries, 40), LONGEST)
