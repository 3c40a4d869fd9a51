"""Decides what the fault file does to each letter, at its sender.

Every draw is a hash of the seed and of which letter it is for. So it does not depend on timing
or on the back end, and a replay of the journal draws the same.
"""

from hashlib import blake2b
from typing import NamedTuple

from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.topics import Direction


class Fate(NamedTuple):
    copies: int = 1
    delay: float = 0.0
    flip: int | None = None
    fired: tuple[int, ...] = ()

    @property
    def lost(self) -> bool:
        return self.copies == 0 or self.flip is not None


UNHARMED = Fate()


class Injector:
    def __init__(self, name: str, seed: int, faults: tuple[LinkFault, ...]) -> None:
        self.counts: dict[int, int] = {}
        """How often each entry of the fault file has fired."""
        self.in_burst: dict[tuple[int, Direction, str], bool] = {}
        """Whether each channel of a bursty fault is in its bad state."""
        self._key = (seed, name)
        self._faults = faults

    def fate(
        self, direction: Direction, reader: str, round: int, attempt: int, block: int | None
    ) -> Fate:
        """`block` is the entry of a timed partition that now cuts this reader off, if any."""
        fate = Fate(copies=0, fired=(block,)) if block is not None else UNHARMED
        for fault in self._faults:
            if not fate.copies or not _applies(fault, direction, reader, round, attempt):
                continue
            letter = (self._key, fault.entry, direction, reader, round, attempt)
            digest = blake2b(ascii(letter).encode(), digest_size=12).digest()
            chance, extent, burst_draw = (
                int.from_bytes(digest[i : i + 4], "big") / 2**32 for i in (0, 4, 8)
            )
            if chance >= self._probability(fault, direction, reader, burst_draw):
                continue
            fired = (*fate.fired, fault.entry)
            if fault.kind == "duplicate":
                fate = fate._replace(copies=fate.copies + 1, fired=fired)
            elif fault.kind == "corrupt":
                fate = fate._replace(flip=int(extent * 2**32), fired=fired)
            elif fault.kind == "delay":
                delay = max(0.0, fault.seconds + (2 * extent - 1) * fault.jitter)
                fate = fate._replace(delay=fate.delay + delay, fired=fired)
            else:  # nothing else happens to a letter that is dropped
                fate = Fate(copies=0, fired=(fault.entry,))
        for entry in fate.fired:
            self.counts[entry] = self.counts.get(entry, 0) + 1
        return fate

    def _probability(
        self, fault: LinkFault, direction: Direction, reader: str, draw: float
    ) -> float:
        """Gilbert and Elliott's channel: a good and a bad state, which moves once a letter."""
        if fault.burst is None:
            return fault.probability
        bad_share = (fault.probability - fault.good_loss) / (fault.bad_loss - fault.good_loss)
        channel = (fault.entry, direction, reader)
        if channel not in self.in_burst:
            bad = draw < bad_share
        elif self.in_burst[channel]:
            bad = draw >= 1 / fault.burst
        else:
            bad = draw * (1 - bad_share) < bad_share / fault.burst
        self.in_burst[channel] = bad
        return fault.bad_loss if bad else fault.good_loss


def _applies(fault: LinkFault, direction: Direction, reader: str, round: int, attempt: int) -> bool:
    if round < fault.first_round:
        return False
    # A round cannot end before its letters arrive. A certain loss that is meant to end must
    # therefore let the second try through.
    spared = attempt > 0 and fault.probability == 1
    if fault.last_round is not None and (round > fault.last_round or spared):
        return False
    return reader in (fault.forward if direction == "forward" else fault.reverse)
