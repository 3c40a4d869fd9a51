"""An agent that serves runs: it joins one run after another, and rejoins its run after a crash.

It joins when it holds both halves of a run: its edges from the coordinator, and its private
input from the lab. It answers every repeated request, so that any message may be lost.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from equipoise_node.algorithm import Algorithm, CannotContinue, stages_of
from equipoise_node.edge.writer import Writer
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.machine import Machine, Record, Store
from equipoise_node.protocol.presence import Presence
from equipoise_node.protocol.schema import reader_of
from equipoise_node.protocol.topics import Topic, presence_of
from equipoise_node.protocol.values import Malformed, pack
from equipoise_node.rounds.exchange import Exchange, require_round
from equipoise_node.rounds.freezing import Unfreezable
from equipoise_node.rounds.ledger import Ledger
from equipoise_node.rounds.migrations import brought_up_to_date
from equipoise_node.rounds.stages import pack_checked, require_room
from equipoise_node.rounds.tracer import Tracer

Catalogue = Mapping[str, type[Algorithm]]

_REMEMBERED_RUNS = 8


class _Run:
    """The parts that live as long as one run."""

    def __init__(
        self, agent: "Agent", run: str, setup: m.Setup, given: m.Input, snapshot: Any = None
    ) -> None:
        for name in given.algorithms:
            if name not in agent.catalogue:
                raise CannotContinue(
                    f"it was not started with {name}; an agent loads code only when it starts, "
                    "from its own --algorithm and --gradient"
                )
        self.setup, self.given = setup, given
        classes = stages_of(*(agent.catalogue[name] for name in given.algorithms))
        try:
            self.ledger = Ledger(agent.name, setup, given, classes)
            if snapshot is not None:
                self.ledger.restore(brought_up_to_date(snapshot, classes))
        except (TypeError, ValueError, AttributeError, LookupError, Unfreezable) as error:
            raise CannotContinue(f"it cannot use its input or its snapshot: {error}") from None
        self.writer = Writer(agent)
        self.exchange = Exchange(agent, self.writer, run, agent.name, setup, self.ledger)
        self.tracer = Tracer(agent, Topic(run, "trace", agent.name), self.ledger)


class Agent(Machine):
    def __init__(
        self,
        name: str,
        catalogue: Catalogue,
        identity: m.Hello,
        records: Sequence[Record] = (),
        damage: str = "",
    ) -> None:
        """`records` is what the journal holds, and `damage` why it holds no more, if known."""
        super().__init__()
        self.name = name
        self.catalogue = catalogue
        self._presence = Presence(self, presence_of(name), identity)
        self._damage = damage
        self._id = ""
        self._run: _Run | None = None
        self._failure = ""
        self._closed: tuple[str, ...] = ()
        self._halves: dict[str, dict[type, Any]] = {}
        if records:
            self._recover(records)

    def connected(self, now: float) -> None:
        self._presence.announce()
        if self._run:
            self._run.tracer.keep_up(now)

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        try:
            if topic.run == self._id and self._run:
                self._serve(self._run, topic, message, now)
            elif topic.kind == "input" and isinstance(message, m.RollCall | m.Foreign):
                self._presence.announce()
            elif topic.kind == "presence":
                self._on_presence(message, now)
            elif topic.run == self._id:
                self._after_failure(message)
            elif topic.run not in self._closed:
                self._on_other_run(topic.run, message)
        except Malformed as error:
            self.note(f"ignored a message on {topic.kind} {topic.writer}: {error}")
        except CannotContinue as error:
            self._fail(str(error))

    def on_time(self, now: float) -> None:
        self._presence.on_time(now)
        if self._run:
            self._run.writer.on_time(now)
            self._run.exchange.on_time(now)
            self._run.tracer.on_time(now)

    def snapshot(self) -> Record | None:
        run = self._run
        if run is None:
            return None
        try:
            state = run.ledger.save()
        except Unfreezable as error:
            self.note(f"the journal keeps growing, as the algorithm has no snapshot: {error}")
            return None
        return ("run", self._closed, self._id, run.setup, run.given, state)

    def cannot_store(self, reason: str) -> None:
        if self._id:
            self._fail(reason)

    def _serve(self, run: _Run, topic: Topic, message: m.Message, now: float) -> None:
        if topic.kind != "input":
            run.exchange.receive(topic, message, now)
        elif type(message) is m.Receipt:
            run.tracer.on_receipt(message.entries)
        elif type(message) is m.Input:
            run.tracer.send()
        elif type(message) is m.Block:
            run.writer.on_block(message, now)
            self._tell_lab(self._id, m.Blocked(message.entry))
        elif type(message) is m.Collect:
            self._hand_over(run, message, now)
        elif type(message) is m.Close:
            self._close()
            return
        if run.ledger.trace:
            run.tracer.keep_up(now)

    def _hand_over(self, run: _Run, request: m.Collect, now: float) -> None:
        ledger, me = run.ledger, self._presence.identity
        if request.previous is not None:
            require_round(ledger, request.previous)
        if request.ended is not None:
            run.exchange.commit(("finish", request.ended), now)
        outcome = m.Outcome(
            ledger.trace_start + len(ledger.trace),
            pack(ledger.stages.weights),
            pack_checked(ledger.stages.output, "an output"),
            ledger.messages,
            tuple(ledger.injector.counts.items()),
            tuple((*channel, count) for channel, count in ledger.resends.items()),
            me.host,
            me.pid,
            ledger.restarts,
        )
        require_room("an output", outcome.output, outcome.weights)
        if ledger.trace:
            run.tracer.send()
        self._tell_lab(self._id, outcome)

    def _on_presence(self, message: m.Message, now: float) -> None:
        if type(message) is m.Hello:
            self._presence.heard(message, now)
            if self._run and self._presence.twin:
                raise CannotContinue(self._presence.twin)

    def _after_failure(self, message: m.Message) -> None:
        if type(message) is m.Close:
            self._close()
        elif type(message) in (m.Input, m.Setup, m.Tick, m.Resend, m.Block, m.Collect):
            self._tell_lab(self._id, m.Failure(self._failure))

    def _on_other_run(self, run: str, message: m.Message) -> None:
        if type(message) in (m.Setup, m.Input):
            halves = self._halves.setdefault(run, {})
            halves[type(message)] = message
            if len(halves) == 2:
                self._join(run, halves[m.Setup], halves[m.Input])
            elif len(self._halves) > _REMEMBERED_RUNS:
                del self._halves[next(iter(self._halves))]
        elif type(message) in (m.Tick, m.Resend, m.Block, m.Collect):
            # These come only after this agent has said that it joined.
            reason = self._damage or "it restarted, and has no journal of this run"
            self._tell_lab(run, m.Failure(reason))

    def _join(self, run: str, setup: m.Setup, given: m.Input) -> None:
        self._leave()
        self._id, self._damage = run, ""
        del self._halves[run]
        if self._presence.twin:
            raise CannotContinue(self._presence.twin)
        self._run = _Run(self, run, setup, given)
        self.effects.append(Store(("run", self._closed, run, setup, given, None), fresh=True))
        self.note(f"joined run {run}")
        self._run.exchange.report_done()
        self._run.tracer.send()

    def _leave(self) -> None:
        if self._id:
            self._closed = (*self._closed, self._id)[-_REMEMBERED_RUNS:]
        self._id, self._run, self._failure = "", None, ""

    def _close(self) -> None:
        self._leave()
        self.effects.append(Store(("idle", self._closed), fresh=True))

    def _fail(self, reason: str) -> None:
        self._run, self._failure = None, reason
        self.note(f"gave up run {self._id}: {reason}")
        self._tell_lab(self._id, m.Failure(reason))

    def _tell_lab(self, run: str, message: m.Message) -> None:
        self.publish(Topic(run, "result", self.name), message)

    def _recover(self, records: Sequence[Record]) -> None:
        kind, self._closed, *joined = records[0]
        if kind == "idle":
            return
        self._id, setup, given, state = joined
        try:
            run = _Run(self, self._id, reader_of(m.Setup)(setup), reader_of(m.Input)(given), state)
            for record in records[1:]:
                run.ledger.apply(record)
        except (CannotContinue, Unfreezable) as error:
            self._failure = str(error)
            return
        self._run = run
        run.exchange.commit(("restart",), 0.0)
        self.note(f"rejoined run {self._id} after round {run.ledger.round}")
