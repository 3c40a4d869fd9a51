"""A standing network as a deployment: what each of its services is told by its own machine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from typing import Any

from equipoise.deploying.options import Standing
from equipoise.errors import InputError
from equipoise.faults.entries import Purpose
from equipoise.faults.reading import load_faults
from equipoise.faults.striker import Striker
from equipoise.graphs.load import Loaded, Note
from equipoise.graphs.topology import Topology
from equipoise.graphs.values import values_for
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise.supervision.obstacles import periodic_weights
from equipoise.wording import listing
from equipoise_deploy.deployment import Deployment, Program
from equipoise_deploy.sensors import Sources
from equipoise_node.algorithms.metropolis import Metropolis
from equipoise_node.algorithms.uniform import Uniform
from equipoise_node.program.letters import ALIGNMENT
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.names import escape, in_order
from equipoise_node.protocol.readings import LARGEST, MOST_NUMBERS
from equipoise_node.protocol.standing import Want

_MOST_COORDINATORS = 9
_MOST_QUANTITIES = 100
_ENVELOPE_BYTES = 256
"""What a packet holds besides a piece and two names."""
_USUAL_NAME = 24
"""Room is kept for names so long, or a new agent's name would change every agent's config."""
_FAULT_FIELDS = LinkFault._fields.index("during")
"""The later fields serve only faults that a standing network refuses."""


class Role(Enum):
    """Of the agents. Except for a plain tracker, the first epoch waits for all of them."""

    TRACKER = "they track the mean of what their sensors read"
    SCRIPTED = "they track the mean of readings that a script gives"
    PROGRAM = "they are copies of a user's program"


class Blueprint:
    """Making one raises InputError for anything that a standing network cannot do."""

    def __init__(
        self,
        loaded: Loaded,
        settings: Settings,
        standing: Standing,
        *,
        note: Note,
        values: str | None = None,
        sources: Sources | None = None,
        tables: Mapping[str, str] | None = None,
        role: Role = Role.TRACKER,
        local_name: str | None = None,
    ) -> None:
        """With a `local_name`, the lab runs it, as processes or in the simulator.

        `tables` has the settings of each agent's program, in JSON.
        """
        self.topology = topology = loaded.topology
        self.job = job = Job(topology, replace(settings, faults=None))
        self.role = role
        self._standing = standing
        self._sources, self._tables = sources or {}, tables or {}
        self._local_name = local_name
        if job.goal != "doubly-stochastic":
            raise InputError(
                f"{job.name} only balances, and this needs doubly stochastic weights; "
                "try fast-mixing"
            )
        if settings.initial_weights:
            raise InputError(
                "a standing network takes no --initial-weights: its coordinator would have to "
                "hand them out, and no weight may pass through it"
            )
        if (standing.coordinators or 1) > _MOST_COORDINATORS:
            raise InputError(f"a network has at most {_MOST_COORDINATORS} coordinators")
        _check_baseline(job)
        purpose = Purpose.PROGRAM if role is Role.PROGRAM else Purpose.NETWORK
        self.faults = load_faults(settings.faults, topology, purpose)
        self.seed = settings.seed or self.faults.seed
        self._check_graphs_to_come()
        if parted := apart(topology.components):
            note(f"warning: {parted}; `equipoise analyze` says why")
        elif role is Role.PROGRAM and (circling := periodic_weights(job, topology)):
            note(f"warning: for mix(), {circling}")
        self._first: Mapping[str, tuple[float, ...]] = {}
        if values:
            self._first = values_for(loaded, values, note=note, partial=True)
        given = max(map(len, self._first.values()), default=0)
        self._length = standing.length or given or 1
        if given and given != self._length:
            raise InputError(
                f"{values} has {given} numbers for each agent, not --length {self._length}"
            )
        if self._length > MOST_NUMBERS:
            raise InputError(
                f"a reading has at most {MOST_NUMBERS:,} numbers, not {self._length:,}"
            )
        every = [source for own in self._sources.values() for source in own]
        slowest = max((each.every for each in every if not each.topic), default=0.0)
        if standing.stale and slowest > standing.stale:
            note(f"warning: a reading with every = {slowest:g} expires by --stale before the next")
        named = {*(standing.quantities or "").split(","), *(each.quantity for each in every)}
        self._quantities = in_order(named - {""})
        self._weighted = in_order({each.quantity for each in every if each.weight != 1})
        if (count := len(self._quantities)) > _MOST_QUANTITIES:
            raise InputError(f"a network has at most {_MOST_QUANTITIES} quantities, not {count:,}")
        if (numbers := self._length * count) > MOST_NUMBERS:
            raise InputError(
                f"all quantities together have at most {MOST_NUMBERS:,} numbers, not {numbers:,}"
            )
        for name, vector in self._first.items():
            if max(map(abs, vector)) > LARGEST:
                raise InputError(f"{values}: the value of {name} is larger than {LARGEST:g}")
        self.first = self.deployment(topology)

    def deployment(self, topology: Topology) -> Deployment:
        """On the first graph, or on one that is applied later. Raises InputError."""
        job = Job(topology, self.job.settings)
        _check_baseline(job)
        standing, start = self._standing, job.start(topology, 1, ())
        # An agent works out its component's bound. So its config holds nothing about the graph.
        parameters = job.parameters(topology) | {"regularity": job.settings.regularity}
        del parameters["regularity_bound"]
        common = AgentConfig(
            job.name,
            parameters,
            self.seed,
            length=self._length,
            period=standing.period,
            publish_every=standing.publish_every,
            stale=standing.stale,
            is_directed=self._local_name is not None,
            quantities=self._quantities,
            weighted=self._weighted,
        )
        if standing.packet_limit:
            names = 2 * max(_USUAL_NAME, *(len(escape(name)) for name in topology.vertices))
            room = standing.packet_limit - names - _ENVELOPE_BYTES
            if room < _ENVELOPE_BYTES:
                raise InputError("--packet-limit leaves no room beside the agents' names")
            common = common._replace(piece_bytes=min(room - room % ALIGNMENT, common.piece_bytes))
        faults = Striker(self.faults, topology, self.seed).conditions(0.0)
        services = self._services(job)
        return replace(
            services,
            program=Program() if self.role is Role.PROGRAM else None,
            coordinator=CoordinatorConfig(
                wanted(topology),
                start.mirror,
                start.tell_size,
                start.max_rounds,
                standing.patience,
                0.0 if self.role is Role.TRACKER else job.settings.timeout,
                job.settings.timeout,
                spare_reverse=not (start.mirror or services.one_way),
                seats=standing.coordinators or 1,
            ),
            agents={
                name: common._replace(
                    faults=as_configured(faults.get(name, ())),
                    first_reading=self._first.get(name),
                    sources=self._sources.get(name, ()),
                    settings=self._tables.get(name, common.settings),
                )
                for name in topology.vertices
            },
        )

    def require_no_lab(self) -> None:
        for fault in self.faults.faults:
            if fault.trace or not fault.is_from_the_start:
                raise InputError(
                    f"fault {fault.entry} ({fault.kind}) needs a lab to strike it; use it with "
                    "`equipoise serve`, or stop the service yourself"
                )

    def _services(self, job: Job) -> Deployment:
        if self._local_name is None:
            return job.services()
        is_scripted = self.role is not Role.TRACKER
        return replace(job.local_services(self._local_name), is_scripted=is_scripted)

    def _check_graphs_to_come(self) -> None:
        for fault in self.faults.faults:
            try:
                if fault.graph:
                    _check_baseline(Job(fault.graph, self.job.settings))
                elif fault.kind == "rewire" and self.job.weights.algorithm is Metropolis:
                    raise InputError("it makes one-way edges, on which metropolis fails")
            except InputError as error:
                raise InputError(f"fault {fault.entry} ({fault.kind}): {error}") from None


def packet_limit_of(piece_bytes: int, agents: Iterable[str]) -> int | None:
    """The least that release 0.2.0 can have been given, if it cut letters into such pieces."""
    if piece_bytes == AgentConfig._field_defaults["piece_bytes"]:
        return None
    return max(1024, piece_bytes + _ENVELOPE_BYTES + 2 * max(len(escape(x)) for x in agents))


def as_configured(faults: Iterable[LinkFault]) -> tuple[tuple[Any, ...], ...]:
    return tuple(fault[:_FAULT_FIELDS] for fault in faults)


def wanted(topology: Topology) -> Want:
    return Want(topology.vertices, topology.successors)


def apart(groups: Sequence[Sequence[str]]) -> str:
    """In words, if there is more than one."""
    if len(groups) < 2:
        return ""
    named = listing([f"{{{listing(group, 4)}}}" for group in groups], 4)
    return f"not all agents can reach each other, so each of the groups {named} is on its own"


def _check_baseline(job: Job) -> None:
    """Uniform weights that are doubly stochastic now would cease to be when an agent is lost."""
    edges = job.topology.edges
    is_one_way = any((v, u) not in edges for u, v in edges)
    if job.weights.algorithm is Uniform or (job.weights.algorithm is Metropolis and is_one_way):
        raise InputError(
            f"{job.name} is a baseline that cannot keep doubly stochastic weights on every edge "
            "of this graph; try fast-mixing"
        )
