"""The agents' own ledgers under the coordinator's own clock, with no network between them.

Nothing can crash or be asked for again here, so a turn needs no record, and a letter no envelope.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from equipoise.graphs.topology import Topology
from equipoise.jobs.job import Job
from equipoise_coordinator.clock import Clock
from equipoise_coordinator.views import local_views
from equipoise_node.algorithm import CannotContinue, Inbox
from equipoise_node.protocol.messages import Done, Entry, Turn
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.ledger import Ledger, Letters


class LockStep:
    def __init__(self, job: Job, topology: Topology, first_round: int = 1) -> None:
        start, inputs = job.start(topology, first_round, ()), job.inputs(topology)
        self.clock = Clock(start)
        self.ledgers = {
            name: Ledger(name, view, inputs[name], job.algorithms)
            for name, view in local_views(start).items()
        }
        self.agent = ""
        """The last to act, and so the one to blame for an exception."""
        self.entries: list[tuple[str, Entry]] = []
        """The trace, with its weights and samples, but not who wrote to whom."""
        self._rank = {name: index for index, name in enumerate(topology.vertices)}
        self._inboxes: defaultdict[str, Any] = defaultdict(_empty_inbox)

    def rounds(self) -> Iterator[tuple[int, int]]:
        """Each round once it is over, with its number of messages. Raises CannotContinue."""
        clock, place = self.clock, self._rank.__getitem__
        while clock.ticks:
            first, last, turn = next(iter(clock.ticks.values()))[:3]
            acting = [(name, self.ledgers[name]) for name in sorted(clock.ticks, key=place)]
            reports: dict[str, Done] = {}
            for round in range(first, last + 1):
                yield round, self._play(acting, turn, round, reports if round == last else None)
                turn = "step"
            clock.advance(reports)
        if not clock.at_limit:
            self._finish(clock.round - 1)

    def _play(
        self,
        acting: list[tuple[str, Ledger]],
        turn: Turn,
        round: int,
        reports: dict[str, Done] | None,
    ) -> int:
        if turn == "stage":
            self._finish(round)
        arrived, messages = self._inboxes, 0
        inboxes = self._inboxes = defaultdict(_empty_inbox)
        for name, ledger in acting:
            self.agent = name
            outbox = ledger.act(turn, round, arrived[name])
            before = ledger.messages
            if reports is None and (body := ledger.write_to_all(outbox)):
                value = unpack(body)
                is_shared = _is_immutable(value)
                for reader in outbox.forward:
                    inboxes[reader][0][name] = value if is_shared else unpack(body)
            else:
                letters, _ = ledger.write(outbox, {})
                self._deliver(name, letters)
                if reports is not None:
                    reports[name] = ledger.report(outbox, letters)
            messages += ledger.messages - before
            changes = ledger.stages.changes()
            if changes or ledger.fired or outbox.sample is not None:
                is_step = bool(changes) and ledger.stages.counts_steps
                weights, sample = pack(changes) if changes else b"", ledger.packed_sample(outbox)
                entry = (round, is_step, weights, b"", b"", ledger.fired, sample)
                self.entries.append((name, tuple.__new__(Entry, entry)))
        return messages

    def _deliver(self, writer: str, letters: Letters) -> None:
        inboxes, shared, value = self._inboxes, None, None
        for (direction, reader), body in letters.items():
            if body is not shared:
                value = unpack(body)
                shared = body if type(value) is not dict and _is_immutable(value) else None
            inboxes[reader][direction == "reverse"][writer] = value

    def _finish(self, round: int) -> None:
        for name, ledger in self.ledgers.items():
            self.agent = name
            ledger.stages.finish()
            if changes := ledger.stages.changes():
                self.entries.append((name, Entry(round, False, pack(changes), b"", b"", (), b"")))


def in_lock_step(job: Job, topology: Topology) -> dict[str, Ledger] | None:
    """Each agent's ledger at the end, or None at the round limit. Raises CannotContinue."""
    network = LockStep(job, topology)
    for _ in network.rounds():
        network.entries.clear()
    return None if network.clock.at_limit else network.ledgers


def first_round_of_task(job: Job, topology: Topology, first_round: int) -> int:
    """Found by rehearsing the weights. Past the round limit if the run has no task."""
    try:
        network = LockStep(job, topology, first_round)
        for round, _ in network.rounds():
            if network.ledgers[network.agent].stages.in_task:
                return round
            network.entries.clear()
    except CannotContinue:  # the run itself will say why
        pass
    return job.settings.max_rounds + 1


def _empty_inbox() -> Inbox:
    return tuple.__new__(Inbox, ({}, {}))


def _is_immutable(value: Any) -> bool:
    """Only such a message may be handed to several readers."""
    try:
        hash(value)
    except TypeError:
        return False
    return True
