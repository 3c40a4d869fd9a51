"""A run that is ready to start: its graph, options, algorithms and faults fit each other."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from equipoise.check.claim import regularity_bound
from equipoise.errors import InputError
from equipoise.faults.reading import load_faults
from equipoise.graphs.topology import Topology, Weight
from equipoise.runs.settings import Settings
from equipoise.runs.tasks import Task
from equipoise_node.algorithm import Algorithm, Links, stages_of
from equipoise_node.algorithms import catalogue
from equipoise_node.algorithms.averaging import Averaging
from equipoise_node.algorithms.gradient_tracking import GradientTracking
from equipoise_node.protocol.codec import MAX_BODY
from equipoise_node.protocol.messages import Input, Start
from equipoise_node.protocol.values import pack, unpack_shallow


class Job:
    """Making one raises InputError for anything that can be seen to be wrong beforehand."""

    def __init__(self, topology: Topology, settings: Settings, task: Task | None = None) -> None:
        self.topology = topology
        self.settings = settings
        self.task = task
        self.plan = load_faults(settings.faults, topology)
        self.catalogue: dict[str, type[Algorithm]] = {}
        """What the agents run, in order, by the names that they know it by."""
        try:
            self.name, self.algorithm = self._load_algorithm()
            self.catalogue[self.name] = self.algorithm
            if task and self.algorithm.goal != "values":
                self.catalogue |= self._load_task(task)
        except catalogue.LoadError as error:
            raise InputError(str(error)) from None
        self._check_options()
        self._check_data()

    @cached_property
    def stages(self) -> tuple[type[Algorithm], ...]:
        return stages_of(*self.catalogue.values())

    @property
    def mirror(self) -> bool:
        return any(stage.links is Links.MIRROR for stage in self.stages)

    @property
    def may_add_loops(self) -> bool:
        return self.algorithm.adds_loops or self.settings.self_loops

    @property
    def user_code(self) -> dict[str, str]:
        """What agents must load when they start, by the flag of `equipoise-node` that does it."""
        code = {}
        if self.name not in catalogue.BUILT_IN:
            code["algorithm"] = str(self.settings.algorithm)
        if self.task and self.task.gradient:
            code["gradient"] = str(self.task.gradient)
        return code

    def weights_only(self, topology: Topology) -> "Job":
        """The same weights, simulated without faults and put to no use."""
        return Job(topology, replace(self.settings, backend="simulate", faults=None, broker=None))

    def starting_weights(self, topology: Topology) -> dict[tuple[str, str], Weight]:
        if self.settings.initial_weights:
            return dict(topology.edges)
        return dict.fromkeys(topology.edges, 1)

    def regularity(self, topology: Topology) -> int | str:
        return self.settings.regularity or regularity_bound(topology)

    def start(self, topology: Topology, first_round: int, holds: tuple[int, ...]) -> Start:
        index = {name: i for i, name in enumerate(topology.vertices)}
        successors: list[list[int]] = [[] for _ in index]
        for u, v in topology.edges:
            successors[index[u]].append(index[v])
        return Start(
            topology.vertices,
            tuple(map(tuple, successors)),
            self.mirror,
            any(stage.needs_size for stage in self.stages),
            first_round,
            self.settings.max_rounds,
            holds,
        )

    def inputs(self, topology: Topology) -> dict[str, Input]:
        settings, task = self.settings, self.task
        parameters: dict[str, Any] = {
            "ties": settings.ties,
            "self_loops": settings.self_loops,
            "regularity": self.regularity(topology),
            "regularity_bound": regularity_bound(topology),
        }
        packed = pack(parameters | (task.parameters if task else {}))
        rows: dict[str, dict[str, Weight]] = {name: {} for name in topology.vertices}
        if settings.initial_weights:
            for (u, v), weight in topology.edges.items():
                rows[u][v] = weight
        faults = self.plan.link_faults(topology)
        return {
            name: Input(
                tuple(self.catalogue),
                settings.seed,
                packed,
                pack(rows[name]),
                pack(task.data[name] if task else None),
                self.plan.reliable,
                faults[name],
            )
            for name in topology.vertices
        }

    def _load_algorithm(self) -> tuple[str, type[Algorithm]]:
        wanted = self.settings.algorithm
        if isinstance(wanted, str):
            return catalogue.short_name(wanted), catalogue.load_algorithm(wanted)
        if not (isinstance(wanted, type) and issubclass(wanted, Algorithm)):
            raise InputError(f"the algorithm must be a name or an Algorithm class, not {wanted!r}")
        self._require_simulator("class", "FILE.py:Class")
        return wanted.__name__, wanted

    def _load_task(self, task: Task) -> dict[str, type[Algorithm]]:
        if task.gradient is None:
            return {catalogue.AVERAGING: Averaging}
        if isinstance(task.gradient, str):
            function = catalogue.load_function(task.gradient)
            return {catalogue.short_name(task.gradient): GradientTracking.of(function)}
        self._require_simulator("function", "FILE.py:function")
        return {"gradient": GradientTracking.of(task.gradient)}

    def _require_simulator(self, what: str, form: str) -> None:
        if self.settings.backend != "simulate":
            raise InputError(
                f"a {what} cannot be sent to another process; name it as {form}, "
                'or use backend="simulate"'
            )

    def _check_options(self) -> None:
        settings, name, goal = self.settings, self.name, self.algorithm.goal
        if goal not in ("balanced", "doubly-stochastic", "values"):
            raise InputError(
                f"{name}: a goal is balanced, doubly-stochastic or values, not {goal!r}"
            )
        if not all(isinstance(stage.links, Links) for stage in self.stages):
            raise InputError(f"{name}: `links` is Links.ONE_WAY or Links.MIRROR, not text")
        if not stages_of(self.algorithm):
            raise InputError(f"{name} is a Sequence with no `stages`")
        if goal == "values" and (not self.task or self.task.gradient):
            raise InputError(
                f"{name} averages values and finds no weights; use `equipoise average`"
            )
        if goal == "balanced" and self.task:
            raise InputError(
                f"{name} only balances, and this needs doubly stochastic weights; try fast-mixing"
            )
        if name in catalogue.BUILT_IN and name != "load-pushing":
            if settings.regularity is not None:
                raise InputError(f"--regularity is for load-pushing, not {name}")
            if settings.self_loops and name != "topology-flooding":
                raise InputError(
                    f"--self-loops is for load-pushing and topology-flooding, not {name}"
                )
        if settings.one_way and self.mirror:
            raise InputError(
                f"{name} sends against the edges, which a --one-way deployment forbids; "
                "use topology-flooding, self-loop-addition or imbalance-correcting"
            )
        for stage in self.stages:
            if stage.max_links is not None and len(self.topology.links) > stage.max_links:
                raise InputError(
                    f"{name} takes at most {stage.max_links:,} edges, and this graph has "
                    f"{len(self.topology.links):,}; try fast-mixing"
                )
        for (u, v), weight in self.starting_weights(self.topology).items():
            if weight < 0:
                raise InputError(f"--initial-weights must be positive, but {u}→{v} weighs {weight}")

    def _check_data(self) -> None:
        for name, data in self.task.data.items() if self.task else ():
            try:
                packed = pack(data)
                unpack_shallow(packed)
            except (TypeError, ValueError) as error:
                raise InputError(f"the data of agent {name} cannot be sent: {error}") from None
            if len(packed) > MAX_BODY // 2:
                raise InputError(
                    f"the data of agent {name} takes more than {MAX_BODY // 2:,} bytes; "
                    "give it the name of a file to read instead"
                )
