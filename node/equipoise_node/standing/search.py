"""How an agent finds an epoch's weights: by an ordinary run, with no lab and no journal."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from equipoise_node.algorithm import Algorithm, CannotContinue, Inbox, Outbox, Weight
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.standing import Invite
from equipoise_node.protocol.topics import Topic
from equipoise_node.protocol.values import pack
from equipoise_node.rounds.exchange import Exchange
from equipoise_node.rounds.ledger import Ledger
from equipoise_node.standing.post import Post


class Weights(NamedTuple):
    """One agent's share of a matrix, each sum being exactly 1. A loop is under its own name."""

    search: str
    """The run that found them. Rows of different searches are never used together."""
    row: dict[str, Fraction]
    column: dict[str, Fraction]


class Columns(Algorithm):
    """Each agent learns the weights of its in-edges, and checks its own two sums."""

    def start(self) -> Outbox:
        return Outbox({v: self.outgoing.get(v, 0) for v in self.out_neighbours}, again=True)

    def step(self, inbox: Inbox) -> Outbox:
        column = {**inbox.forward, self.name: self.outgoing.get(self.name, 0)}
        row = dict.fromkeys(self.out_neighbours, 0) | self.outgoing
        _check(self.name, row, column)
        self.output["column"] = column
        return Outbox()


def _check(name: str, row: Mapping[str, Weight], column: Mapping[str, Weight]) -> None:
    edges = [weight for line in (row, column) for other, weight in line.items() if other != name]
    if not all(type(weight) in (int, Fraction) and weight > 0 for weight in edges):
        raise CannotContinue("its algorithm left an edge without a positive weight")
    sums = sum(row.values()), sum(column.values())
    if sums != (1, 1) or column[name] < 0:
        raise CannotContinue(f"its row and its column sum to {sums[0]} and {sums[1]}, not 1")


class Search:
    """A search from nothing, or a repair. The last stage must put out the agent's `column`."""

    def __init__(
        self,
        post: Post,
        config: AgentConfig,
        run: str,
        invite: Invite,
        setup: m.Setup,
        stages: tuple[type[Algorithm], ...],
        row: Mapping[str, int],
    ) -> None:
        bound = max(1, invite.edges - invite.size + 1)
        parameters = {**config.parameters, "regularity_bound": bound}
        parameters["regularity"] = parameters.get("regularity") or bound
        given = m.Input((), config.seed, pack(parameters), pack(row), pack(None), True, post.faults)
        self.ledger = Ledger(post.name, setup, given, stages)
        self.exchange = Exchange(
            post.machine, post.writer, run, post.name, setup, self.ledger, journalled=False
        )
        self._post, self._run = post, run

    @property
    def has_begun(self) -> bool:
        return self.ledger.round > 0

    def receive(self, topic: Topic, message: m.Message, now: float) -> None:
        """Raises CannotContinue."""
        self.exchange.receive(topic, message, now)
        self.ledger.trace.clear()  # no lab collects it
        self._post.round = max(self._post.round, self.ledger.round)

    def weights(self) -> Weights | None:
        """Once the clock has stopped. Raises CannotContinue if they fail the check."""
        stages = self.ledger.stages
        stages.finish()
        if stages.current is None or "column" not in stages.current.output:
            return None
        row, column = stages.current.outgoing, stages.current.output["column"]
        _check(self._post.name, row, column)
        return Weights(self._run, _exact(row), _exact(column))


def _exact(line: Mapping[str, Weight]) -> dict[str, Fraction]:
    return {name: Fraction(weight) for name, weight in line.items() if weight}
