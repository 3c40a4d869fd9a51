"""A coordinator that serves runs: one at a time, which it takes up again after a crash."""

from collections.abc import Sequence

from equipoise_coordinator.conductor import LEASE_SECONDS, Conductor
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.schema import reader_of
from equipoise_node.protocol.topics import COORDINATOR_PRESENCE, Topic
from equipoise_node.protocol.values import Malformed

_REMEMBERED_RUNS = 8


class Coordinator(Machine):
    def __init__(self, identity: m.Hello, records: Sequence[Record] = ()) -> None:
        """A damaged journal needs no action here: agents that are ahead of it give it away."""
        super().__init__()
        self._presence = Presence(self, COORDINATOR_PRESENCE, identity)
        self._conductor: Conductor | None = None
        self._closed: tuple[str, ...] = ()
        if records:
            self._recover(records)

    def connected(self, now: float) -> None:
        self._presence.announce()
        if self._conductor:  # its lab could not poll while we were away
            self._conductor.lease_ends = now + LEASE_SECONDS
            self._conductor.repeat()

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        conductor = self._conductor
        try:
            if conductor and topic.run == conductor.run:
                self._serve(conductor, topic.agent, message, now)
            elif topic.kind == "request" and isinstance(message, m.RollCall | m.Foreign):
                self._presence.announce()
            elif type(message) is m.Hello and topic.kind == "coordinator":
                self._presence.heard(message, now)
                if conductor and self._presence.twin:
                    conductor.fail(self._presence.twin)
            elif type(message) is m.Hello and conductor:
                conductor.repeat_to(topic.agent)
            elif isinstance(message, m.Poll | m.Start):
                self._on_other_run(topic.run, message, now)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.agent}: {error}")

    def on_time(self, now: float) -> None:
        self._presence.on_time(now)
        if self._conductor:
            self._conductor.on_time(now)

    def snapshot(self) -> Record:
        conductor = self._conductor
        if conductor is None:
            return ("idle", self._closed)
        return ("run", self._closed, conductor.run, conductor.start, conductor.save())

    def cannot_store(self, reason: str) -> None:
        if self._conductor:
            self._conductor.fail(reason)

    def _serve(self, conductor: Conductor, agent: str, message: m.Message, now: float) -> None:
        if type(message) is m.Done:
            conductor.on_done(agent, message, now)
        elif type(message) is m.Waiting:
            conductor.on_waiting(agent, message)
        elif type(message) is m.Poll:
            conductor.on_poll(message.released, now)
        elif type(message) is m.Close:
            self._switch_to(None)

    def _on_other_run(self, run: str, request: m.Poll | m.Start, now: float) -> None:
        if type(request) is m.Poll and self._conductor and request.replaces == self._conductor.run:
            self._switch_to(None)
        if self._presence.twin:
            status = m.Status("failed", reason=self._presence.twin)
        elif run in self._closed:
            status = m.Status("failed", reason="it gave this run up for another")
        elif self._conductor and now < self._conductor.lease_ends:
            status = m.Status("busy")
        elif isinstance(request, m.Poll):
            status = m.Status("unknown")
        else:
            conductor = Conductor(self, run, request)
            self._switch_to(conductor)
            self.note(f"began run {run}, with {len(request.vertices)} agents")
            conductor.on_poll(0, now)
            return
        self.publish(Topic(run, "status"), status)

    def _switch_to(self, conductor: Conductor | None) -> None:
        if self._conductor:
            self._closed = (*self._closed, self._conductor.run)[-_REMEMBERED_RUNS:]
        self._conductor = conductor
        self.effects.append(Store(self.snapshot(), fresh=True))

    def _recover(self, records: Sequence[Record]) -> None:
        kind, self._closed, *begun = records[0]
        if kind == "idle":
            return
        run, start, snapshot = begun
        self._conductor = Conductor(self, run, reader_of(m.Start)(start))
        self._conductor.restore(snapshot)
        for record in records[1:]:
            self._conductor.apply(record)
        self.note(f"took up run {run} again")
