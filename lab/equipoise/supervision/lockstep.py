"""The agents' own ledgers under the coordinator's own clock, with no network between them.

Nothing can crash or be asked for again here, so a turn needs no record, and a letter no envelope.
"""

from collections.abc import Iterator
from typing import Any

from equipoise.graphs.topology import Topology
from equipoise.jobs.job import Job
from equipoise_coordinator.clock import Clock
from equipoise_coordinator.views import local_views
from equipoise_node.algorithm import CannotContinue, Inbox
from equipoise_node.protocol.messages import Done, Entry, Turn
from equipoise_node.protocol.values import pack, unpack
from equipoise_node.rounds.ledger import Ledger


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
        self._inboxes: dict[str, Inbox] = {}

    def rounds(self) -> Iterator[tuple[int, int]]:
        """Each round once it is over, with its number of messages. Raises CannotContinue."""
        clock = self.clock
        while clock.ticks:
            first, last, turn = next(iter(clock.ticks.values()))[:3]
            acting = [(name, self.ledgers[name]) for name in sorted(clock.ticks, key=self._at)]
            reports: dict[str, Done] = {}
            for round in range(first, last + 1):
                yield round, self._play(acting, turn, round, reports if round == last else None)
                turn = "step"
            clock.advance(reports)
        if not clock.at_limit:
            self._finish(clock.round - 1)

    def _at(self, name: str) -> int:
        return self._rank[name]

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
        inboxes = self._inboxes = {}
        for name, ledger in acting:
            self.agent = name
            outbox = ledger.act(turn, round, arrived.get(name) or Inbox({}, {}))
            before = ledger.messages
            letters, _ = ledger.write(outbox, {})
            messages += ledger.messages - before
            shared = value = None
            for (direction, reader), body in letters.items():
                if body is not shared:
                    value = unpack(body)
                    shared = body if _is_immutable(value) else None
                inbox: Any = inboxes.get(reader)
                if inbox is None:
                    inbox = inboxes[reader] = tuple.__new__(Inbox, ({}, {}))
                inbox[direction == "reverse"][name] = value
            if reports is not None:
                reports[name] = ledger.report(outbox, letters)
            changes = ledger.stages.changes()
            if changes or ledger.fired or outbox.sample is not None:
                is_step = bool(changes) and ledger.stages.counts_steps
                weights, sample = pack(changes) if changes else b"", ledger.packed_sample(outbox)
                entry = Entry(round, is_step, weights, b"", b"", ledger.fired, sample)
                self.entries.append((name, entry))
        return messages

    def _finish(self, round: int) -> None:
        for self.agent, ledger in self.ledgers.items():
            ledger.stages.finish()
            if changes := ledger.stages.changes():
                entry = Entry(round, False, pack(changes), b"", b"", (), b"")
                self.entries.append((self.agent, entry))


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


def _is_immutable(value: Any) -> bool:
    """Only such a message may be handed to several readers."""
    try:
        hash(value)
    except TypeError:
        return False
    return True
