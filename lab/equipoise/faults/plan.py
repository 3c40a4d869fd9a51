"""What a fault file asks for, once it has been checked against the graph."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from equipoise.graphs.topology import Edge, Topology
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.messages import Block

LETTER_KINDS = ("drop", "duplicate", "corrupt", "delay")
PROCESS_KINDS = ("crash", "pause", "coordinator-crash", "broker-restart")
PERMANENT_KINDS = ("cut", "leave")
KINDS = (*LETTER_KINDS, "partition", *PROCESS_KINDS, *PERMANENT_KINDS)


class Service(NamedTuple):
    """A process that a fault can strike."""

    role: str
    agent: str = ""

    def __str__(self) -> str:
        return f"agent {self.agent}" if self.agent else f"the {self.role}"


BROKER, COORDINATOR = Service("broker"), Service("coordinator")


@dataclass(frozen=True)
class Fault:
    entry: int
    """Its position in the file, from 1."""
    kind: str
    round: int = 1
    last_round: int | None = None
    agents: tuple[str, ...] = ()
    edges: tuple[Edge, ...] | None = None
    """None is every edge."""
    direction: str = "both"
    probability: float = 1.0
    seconds: float = 0.0
    jitter: float = 0.0
    burst: float | None = None
    good_loss: float = 0.0
    bad_loss: float = 1.0

    @property
    def on_letters(self) -> bool:
        """Whether the agents apply it by themselves. For all others the clock holds."""
        return self.kind in LETTER_KINDS or self.last_round is not None

    @property
    def target(self) -> Service:
        if self.kind == "broker-restart":
            return BROKER
        return COORDINATOR if self.kind == "coordinator-crash" else Service("agent", self.agents[0])

    def links(self, topology: Topology) -> list[Edge]:
        if self.kind == "partition":
            side = set(self.agents)
            return [(u, v) for u, v in topology.links if (u in side) != (v in side)]
        if self.edges is None:
            return list(topology.links)
        return [edge for edge in self.edges if edge in topology.edges]

    def blocks(self, topology: Topology) -> dict[str, Block]:
        """A timed partition, as an order to each agent on its border."""
        across: dict[str, dict[str, None]] = {}
        for u, v in self.links(topology):
            across.setdefault(u, {})[v] = across.setdefault(v, {})[u] = None
        return {name: Block(self.entry, tuple(far), self.seconds) for name, far in across.items()}

    def remaining(self, topology: Topology) -> Topology:
        """The graph after a permanent fault."""
        if self.kind == "leave":
            return topology.restricted_to(set(topology.vertices) - set(self.agents))
        cut = set(self.edges or ())
        kept = {edge: weight for edge, weight in topology.edges.items() if edge not in cut}
        return Topology(topology.vertices, kept)


@dataclass(frozen=True)
class FaultPlan:
    reliable: bool = True
    faults: tuple[Fault, ...] = ()
    text: str = ""
    """The file, to keep with the run."""

    def link_faults(self, topology: Topology) -> dict[str, tuple[LinkFault, ...]]:
        """Each agent's share: the faults on letters that it writes."""
        shares: dict[str, tuple[LinkFault, ...]] = dict.fromkeys(topology.vertices, ())
        for fault in self.faults:
            if not fault.on_letters:
                continue
            readers: dict[str, tuple[list[str], list[str]]] = {}
            for u, v in fault.links(topology):
                if fault.direction != "reverse":
                    readers.setdefault(u, ([], []))[0].append(v)
                if fault.direction != "forward":
                    readers.setdefault(v, ([], []))[1].append(u)
            kind: Any = fault.kind
            for writer, (forward, reverse) in readers.items():
                share = LinkFault(
                    fault.entry, kind, tuple(forward), tuple(reverse), fault.probability,
                    fault.round, fault.last_round, fault.seconds, fault.jitter,
                    fault.burst, fault.good_loss, fault.bad_loss,
                )  # fmt: skip
                shares[writer] += (share,)
        return shares
