"""What an algorithm is: one agent's rule, from an inbox to an outbox.

An algorithm sees its own edges and its mail, and knows nothing of MQTT, time or faults. What it
sends in round r arrives in round r + 1. It must be deterministic, given `self.random`, because
an agent that crashes replays its inboxes.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import Any, ClassVar, Literal, NamedTuple

from equipoise_node.floats import Floats

Weight = int | Fraction
Goal = Literal["balanced", "doubly-stochastic", "values"]
Lie = Callable[[float], float]
"""Gives the false number that is sent in place of a true one."""


class Links(Enum):
    """Whether messages may also travel against an edge."""

    ONE_WAY = "one-way"
    MIRROR = "mirror"


class View(NamedTuple):
    """All that an agent knows at the start. Neighbours are in natural order, and never itself."""

    name: str
    in_neighbours: tuple[str, ...]
    out_neighbours: tuple[str, ...]
    weights: Mapping[str, Weight]
    """The starting weight of each out-edge. A loop is listed under the agent's own name."""
    parameters: Mapping[str, Any]
    """The run's options, the same for every agent."""
    seed: int = 0
    size: int | None = None
    """The number of agents, if the algorithm declares `needs_size`."""
    data: Any = None
    """This agent's private input, such as its vector to average."""
    reliable: bool = True
    """False under best-effort delivery, or with late letters: one may then be lost for good."""


class CannotContinue(Exception):
    """This agent cannot go on with the run. The message says why, and goes to the lab."""


class Inbox(NamedTuple):
    """Last round's messages by sender, in natural order."""

    forward: Mapping[str, Any]
    """From in-neighbours."""
    reverse: Mapping[str, Any]
    """From out-neighbours, against the edge."""


@dataclass(slots=True)
class Outbox:
    """This round's messages by receiver.

    A message is built of None, booleans, numbers, fractions, text, bytes, tuples and dictionaries.
    Lists arrive as tuples.
    """

    forward: Mapping[str, Any] = field(default_factory=dict)
    """To out-neighbours."""
    reverse: Mapping[str, Any] = field(default_factory=dict)
    """To in-neighbours, against the edge. Needs `Links.MIRROR`."""
    again: bool = False
    """Ask for a turn next round, even without mail."""
    dense: int = 0
    """For how many more rounds this agent will write to all its neighbours. If every agent says
    so, those rounds run without waiting for the clock. It changes speed, never the result."""
    sample: Any = None
    """Something for the run's trace. No other agent sees it."""


class Algorithm:
    """Subclass this, and write `step`; most algorithms write `start` too.

    An agent gets a turn when it has mail or asked for one. When no agent does, the network is
    quiet. Then, if any agent has `wants_phase` set, all agents get `next_phase`. Otherwise all
    get `finish`, and the algorithm is over.
    """

    links: ClassVar[Links] = Links.ONE_WAY
    goal: ClassVar[Goal] = "balanced"
    """What the checker holds the result to."""
    needs_size: ClassVar[bool] = False
    adds_loops: ClassVar[bool] = False
    """Whether the result may have self-loops that the graph lacks."""
    counts_steps: ClassVar[bool] = False
    """Whether each round that changes a weight is a step in the paper's sense."""
    max_links: ClassVar[int | None] = None
    """The lab refuses a graph with more edges than this, loops aside."""
    advice: ClassVar[str] = ""
    """What to tell a user whose run reaches its round limit."""
    always_loops: ClassVar[bool] = False
    """Whether every result has a self-loop, and so is never periodic."""
    needs_weights: ClassVar[bool] = True
    """For a method: whether weights must be found first."""
    promises: ClassVar[Collection[str]] = ("range", "tolerance")
    """For an averaging method: what the checker holds its values to. It may also name `mean-kept`,
    and `agreement` in place of `tolerance`."""
    parameters: ClassVar[Mapping[str, Any]] = {}
    """The names that `--param` may set in `view.parameters`, with their defaults."""
    made_anew: ClassVar[Collection[str]] = ()
    """Attributes that no snapshot holds, even that of a subclass which declares no `remembers`."""
    remembers: ClassVar[Collection[str]] = ()
    """The attributes that this class adds to a snapshot. Unless each class of the algorithm lists
    its own, a snapshot holds them all."""
    state_version: ClassVar[int] = 1
    """Raise it when the attributes change their meaning, and an older snapshot is refused."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.name = view.name
        self.in_neighbours = view.in_neighbours
        self.out_neighbours = view.out_neighbours
        self.outgoing: dict[str, Weight] = dict(view.weights)
        """The agent's row of the matrix: its result. A weight of zero means no edge."""
        self.output: dict[str, Any] = {}
        """Further results: `regularity`, `value`, `iterations`, or the evidence of a `no`."""
        self.round = 0
        """The current round, set before each turn."""
        self.wants_phase = False

    @cached_property
    def random(self) -> Random:
        """This agent's own stream, fixed by the run's seed."""
        return Random(f"algorithm/{self.view.seed}/{self.name}")

    def break_tie(self, tied: list[str]) -> str:
        """Choose among equally good neighbours, listed in natural order, as `--ties` says."""
        if len(tied) > 1 and self.view.parameters.get("ties") == "random":
            return self.random.choice(tied)
        return tied[0]

    def start(self) -> Outbox:
        """The first turn, which every agent gets."""
        return Outbox()

    def step(self, inbox: Inbox) -> Outbox:
        """Any later turn."""
        raise NotImplementedError(f"{type(self).__name__} has no step method")

    def next_phase(self) -> Outbox:
        """The network fell quiet, and some agent, maybe in another component, wants a phase."""
        return Outbox()

    def finish(self) -> None:
        """The network is quiet for good. Put the last touches to `outgoing` and `output`."""

    def falsified(self, message: Any, lie: Lie) -> Any:
        """What a `lie` fault makes of a message that this agent has just written."""
        return with_false_floats(message, lie)


class Sequence(Algorithm):
    """Algorithms that run one after another, each starting from the weights the last one left.

    A stage that ends with a `no` in its output ends the whole sequence. The sequence uses mirror
    links, needs the size or adds loops if any stage does. It declares its own goal.
    """

    stages: ClassVar[tuple[type[Algorithm], ...]] = ()

    def __init_subclass__(cls) -> None:
        if any(stage.links is Links.MIRROR for stage in cls.stages):
            cls.links = Links.MIRROR
        cls.needs_size = any(stage.needs_size for stage in cls.stages)
        cls.adds_loops = any(stage.adds_loops for stage in cls.stages)
        cls.advice = cls.advice or next((stage.advice for stage in cls.stages if stage.advice), "")


def with_false_floats(value: Any, lie: Lie) -> Any:
    if isinstance(value, Floats):
        return Floats.of(map(lie, value))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: with_false_floats(each, lie) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return tuple(with_false_floats(each, lie) for each in value)
    return lie(value) if isinstance(value, float) else value


def stages_of(*algorithms: type[Algorithm]) -> tuple[type[Algorithm], ...]:
    """The plain algorithms that these stand for, in the order that they run."""
    return tuple(
        stage
        for algorithm in algorithms
        for stage in (
            stages_of(*algorithm.stages) if issubclass(algorithm, Sequence) else (algorithm,)
        )
    )


def declared_parameters(algorithm: type[Algorithm]) -> Mapping[str, Any]:
    """An algorithm may use the attribute `parameters` for something else, which declares none."""
    declared = algorithm.parameters
    named = isinstance(declared, Mapping) and all(type(name) is str for name in declared)
    return declared if named else {}
