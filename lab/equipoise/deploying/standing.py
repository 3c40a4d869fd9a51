"""A standing network as a deployment: what each of its services is told by its own machine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from equipoise.deploying.options import Standing
from equipoise.errors import InputError
from equipoise.faults.plan import PERMANENT_KINDS, PROCESS_KINDS, FaultPlan
from equipoise.graphs.load import Loaded, Note
from equipoise.graphs.topology import Topology
from equipoise.graphs.values import values_for
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise.wording import listing
from equipoise_deploy.deployment import Deployment
from equipoise_node.algorithms.metropolis import Metropolis
from equipoise_node.algorithms.uniform import Uniform
from equipoise_node.program.numbers import ALIGNMENT
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig, Source
from equipoise_node.protocol.faults import LinkFault
from equipoise_node.protocol.names import escape
from equipoise_node.protocol.readings import LARGEST
from equipoise_node.protocol.standing import Want

_MOST_NUMBERS = 10_000
_MOST_COORDINATORS = 9
_ENVELOPE_BYTES = 256
"""What a packet holds besides a piece and two names."""
_KEEP_BOUNDS_TRUE = {"drop", "duplicate", "corrupt", "delay", "partition"}
_FAULT_FIELDS = LinkFault._fields.index("during")
"""The later fields serve only faults that a standing network refuses."""


class Network:
    """Making one raises InputError for anything that a standing network cannot do."""

    def __init__(
        self,
        loaded: Loaded,
        settings: Settings,
        standing: Standing,
        *,
        note: Note,
        values: str | None = None,
        sources: Mapping[str, Source] | None = None,
        gathers: bool = False,
    ) -> None:
        """With `gathers`, the first epoch waits for every agent, as copies of a program need."""
        topology = loaded.topology
        self.job = job = Job(topology, settings)
        self._standing = standing
        self._sources = sources or {}
        self._gather = settings.timeout if gathers else 0.0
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
        _check_faults(job.faults)
        if parted := apart(topology.components):
            note(f"warning: {parted}; `equipoise analyze` says why")
        self._first: Mapping[str, tuple[float, ...]] = {}
        if values:
            self._first = values_for(loaded, values, note=note, partial=True)
        given = max(map(len, self._first.values()), default=0)
        self._length = standing.length or given or 1
        if given and given != self._length:
            raise InputError(
                f"{values} has {given} numbers for each agent, not --length {self._length}"
            )
        if self._length > _MOST_NUMBERS:
            raise InputError(
                f"a reading has at most {_MOST_NUMBERS:,} numbers, not {self._length:,}"
            )
        for name, vector in self._first.items():
            if max(map(abs, vector)) > LARGEST:
                raise InputError(f"{values}: the value of {name} is larger than {LARGEST:g}")

    def deployment(self, topology: Topology) -> Deployment:
        """On the first graph, or on one that is applied later. Raises InputError."""
        job = Job(topology, replace(self.job.settings, faults=None))
        _check_baseline(job)
        standing, start = self._standing, job.start(topology, 1, ())
        common = AgentConfig(
            job.name,
            job.parameters(topology) | {"regularity": job.settings.regularity},
            job.settings.seed,
            length=self._length,
            period=standing.period,
            publish_every=standing.publish_every,
            stale=standing.stale,
        )
        if standing.packet_limit:
            names = 2 * max(len(escape(name)) for name in topology.vertices)
            room = standing.packet_limit - names - _ENVELOPE_BYTES
            if room < _ENVELOPE_BYTES:
                raise InputError("--packet-limit leaves no room beside the agents' names")
            common = common._replace(piece_bytes=min(room - room % ALIGNMENT, common.piece_bytes))
        faults = _as_the_agents_feel_them(self.job.faults).link_faults(topology)
        return replace(
            job.services(),
            coordinator=CoordinatorConfig(
                wanted(topology),
                start.mirror,
                start.tell_size,
                start.max_rounds,
                standing.patience,
                self._gather,
                job.settings.timeout,
                spare_reverse=not (start.mirror or job.settings.one_way),
                seats=standing.coordinators or 1,
            ),
            agents={
                name: common._replace(
                    faults=tuple(each[:_FAULT_FIELDS] for each in faults[name]),
                    first_reading=self._first.get(name),
                    source=self._sources.get(name),
                )
                for name in topology.vertices
            },
        )

    def require_no_lab(self) -> None:
        for fault in self.job.faults.faults:
            if not fault.on_letters and fault.kind != "cut":
                raise InputError(
                    f"fault {fault.entry} ({fault.kind}) needs a lab to strike it; use it with "
                    "`equipoise serve`, or stop the service yourself"
                )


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


def _check_faults(plan: FaultPlan) -> None:
    if not plan.reliable:
        raise InputError(
            "a standing network takes no best-effort delivery, which would falsify its bounds"
        )
    for fault in plan.faults:
        if fault.kind not in ("late", "lie") and (fault.during or fault.trace):
            raise InputError(
                f"fault {fault.entry} ({fault.kind}): a standing network starts its rounds anew "
                "in each epoch, so it takes neither `during` nor `trace`"
            )
        if fault.kind not in {*_KEEP_BOUNDS_TRUE, *PROCESS_KINDS, *PERMANENT_KINDS}:
            raise InputError(
                f"fault {fault.entry} ({fault.kind}) would falsify a standing network's bounds"
            )


def _as_the_agents_feel_them(plan: FaultPlan) -> FaultPlan:
    """Nobody is told of a cut. The edge just falls silent, and the network must find that out."""
    faults = (replace(each, kind="drop") if each.kind == "cut" else each for each in plan.faults)
    return replace(plan, faults=tuple(faults))
