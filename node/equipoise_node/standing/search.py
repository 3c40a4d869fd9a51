"""How an agent finds an epoch's weights: an ordinary run, with one more stage and no journal."""

from fractions import Fraction
from typing import NamedTuple

from equipoise_node.algorithm import Algorithm, CannotContinue, Inbox, Outbox, Weight, stages_of
from equipoise_node.protocol import messages as m
from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.machine import Machine
from equipoise_node.protocol.standing import Invite
from equipoise_node.protocol.values import pack
from equipoise_node.rounds.courier import Courier
from equipoise_node.rounds.exchange import Exchange
from equipoise_node.rounds.ledger import Ledger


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
        column: dict[str, Weight] = {**inbox.forward, self.name: self.outgoing.get(self.name, 0)}
        edges = [*inbox.forward.values(), *(self.outgoing.get(v, 0) for v in self.out_neighbours)]
        if not all(type(weight) in (int, Fraction) and weight > 0 for weight in edges):
            raise CannotContinue("its algorithm left an edge without a positive weight")
        sums = sum(self.outgoing.values()), sum(column.values())
        if sums != (1, 1) or column[self.name] < 0:
            raise CannotContinue(f"its row and its column sum to {sums[0]} and {sums[1]}, not 1")
        self.output["column"] = column
        return Outbox()


class Search:
    def __init__(
        self,
        machine: Machine,
        courier: Courier,
        run: str,
        name: str,
        setup: m.Setup,
        invite: Invite,
        config: AgentConfig,
        algorithm: type[Algorithm],
    ) -> None:
        bound = max(1, invite.edges - invite.size + 1)
        parameters = {**config.parameters, "regularity_bound": bound}
        parameters["regularity"] = parameters.get("regularity") or bound
        faults = tuple(LinkFault(*fault) for fault in config.faults)
        given = m.Input((), config.seed, pack(parameters), pack({}), pack(None), True, faults)
        self.ledger = Ledger(name, setup, given, (*stages_of(algorithm), Columns))
        self.exchange = Exchange(machine, courier, run, name, setup, self.ledger, journalled=False)
        self._run = run

    def weights(self) -> Weights | None:
        """None until they have passed the check."""
        stages = self.ledger.stages
        if not isinstance(stages.current, Columns) or "column" not in stages.current.output:
            return None
        row, column = (
            {name: Fraction(weight) for name, weight in line.items() if weight}
            for line in (stages.weights, stages.current.output["column"])
        )
        return Weights(self._run, row, column)
