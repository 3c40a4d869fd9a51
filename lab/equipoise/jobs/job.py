"""A run that is ready to start: its graph, options, stages and faults fit each other."""

from typing import Any

from equipoise.check.claim import PROMISES, Question
from equipoise.errors import InputError, reraised
from equipoise.faults.reading import load_faults
from equipoise.graphs.topology import Topology, Weight
from equipoise.jobs.parameters import settled
from equipoise.jobs.settings import Settings
from equipoise.jobs.stage import Stage
from equipoise.jobs.task import Task
from equipoise.jobs.weights import Weights
from equipoise.wording import listing
from equipoise_deploy.deployment import Code, Deployment
from equipoise_deploy.errors import DeployError
from equipoise_node.algorithm import Links, Sequence, stages_of
from equipoise_node.algorithms.catalogue import NEWER_RELEASE
from equipoise_node.protocol.messages import Input, Start
from equipoise_node.protocol.values import pack


class Job:
    """Making one raises InputError for anything that can be seen to be wrong beforehand."""

    def __init__(self, topology: Topology, settings: Settings, task: Task | None = None) -> None:
        self.topology = topology
        self.settings = settings
        self.task = task
        self.faults = load_faults(settings.faults, topology)
        self.weights = Weights(settings)
        self.stages: list[Stage] = [self.weights, *([task] if task else [])]
        self.acting = self._acting_stages()
        """The stages that are not skipped."""
        self.name, self.goal = self.acting[0].title, self.acting[0].algorithm.goal
        self.catalogue = {stage.label: stage.algorithm for stage in self.acting}
        """What the agents run, in order, by the names that they know it by."""
        newer_faults = any(f.on_letters and (f.during or f.trace) for f in self.faults.faults)
        if newer_faults or (task in self.acting and task and task.needs_newer_agents):
            self.catalogue[NEWER_RELEASE] = Sequence
        self._data = task.packed(compact=task in self.acting) if task else {}
        self.algorithms = stages_of(*self.catalogue.values())
        """The same, with each sequence spelled out."""
        self.mirror = any(each.links is Links.MIRROR for each in self.algorithms)
        self.user_code = {k: v for stage in self.acting for k, v in stage.user_code.items()}
        options = [name for stage in self.stages for name in stage.parameters(topology)]
        self._params = settled(settings.params or {}, self.catalogue.values(), options)
        self._check_promises()
        self._check_graph()

    def question(self, topology: Topology) -> Question:
        parts = (stage.question(topology) for stage in self.stages)
        asked = {k: v for part in parts for k, v in part.items()}
        asked["goal"] = self.goal
        if self.task:
            asked["promises"] = tuple(self.acting[-1].algorithm.promises)
            asked["liars"] = self.faults.liars
        return Question(topology=topology, **asked)

    def parameters(self, topology: Topology) -> dict[str, Any]:
        parts = (stage.parameters(topology) for stage in self.stages)
        return self._params | {k: v for part in parts for k, v in part.items()}

    def start(self, topology: Topology, first_round: int, holds: tuple[int, ...]) -> Start:
        return Start(
            topology.vertices,
            topology.successors,
            self.mirror,
            any(each.needs_size for each in self.algorithms),
            first_round,
            self.settings.max_rounds,
            holds,
        )

    def inputs(self, topology: Topology) -> dict[str, Input]:
        parameters, faults = pack(self.parameters(topology)), self.faults.link_faults(topology)
        rows: dict[str, dict[str, Weight]] = {name: {} for name in topology.vertices}
        if self.settings.initial_weights:
            for (u, v), weight in topology.edges.items():
                rows[u][v] = weight
        return {
            name: Input(
                tuple(self.catalogue),
                self.settings.seed,
                parameters,
                pack(rows[name]),
                self._data.get(name) or pack(None),
                self.faults.reliable,
                faults[name],
            )
            for name in topology.vertices
        }

    def services(self, **more_code: str) -> Deployment:
        """What has to run elsewhere, in containers or on a testbed, for this job."""
        with reraised(DeployError):
            return Deployment(
                vertices=self.topology.vertices,
                links=self.topology.links,
                one_way=self.settings.one_way,
                fsync=self.settings.fsync,
                code=tuple(Code.read(*each) for each in (self.user_code | more_code).items()),
            )

    def local_services(self, name: str) -> Deployment:
        """What runs on this machine. Only an algorithm that needs the reverse topics gets them."""
        vertices, links = self.topology.vertices, self.topology.links
        return Deployment(vertices=vertices, links=links, name=name, one_way=not self.mirror)

    def _acting_stages(self) -> list[Stage]:
        task, name, goal = self.task, self.weights.title, self.weights.algorithm.goal
        if goal == "values":
            if not (task and task.replaceable):
                raise InputError(
                    f"{name} averages values and finds no weights; use `equipoise average`"
                )
            if task.stopping.method is not None:
                raise InputError(f"{name} averages values by itself, so it takes no --method")
            return [self.weights]
        if task and not task.algorithm.needs_weights:
            return [task]
        if task and goal != "doubly-stochastic":
            raise InputError(
                f"{name} only balances, and this needs doubly stochastic weights; try fast-mixing"
            )
        return self.stages

    def _check_promises(self) -> None:
        last = self.acting[-1]
        if self.task and not set(last.algorithm.promises) <= set(PROMISES):
            raise InputError(f"{last.title}: `promises` is a tuple of some of {listing(PROMISES)}")

    def _check_graph(self) -> None:
        if self.settings.one_way and self.mirror:
            raise InputError(
                f"{self.name} sends against the edges, which a --one-way deployment forbids; "
                "use topology-flooding, self-loop-addition or imbalance-correcting"
            )
        for each in self.algorithms:
            if each.max_links is not None and len(self.topology.links) > each.max_links:
                raise InputError(
                    f"{self.name} takes at most {each.max_links:,} edges, and this graph has "
                    f"{len(self.topology.links):,}; try fast-mixing"
                )
        for (u, v), weight in self.weights.starting_weights(self.topology).items():
            if weight < 0:
                raise InputError(f"--initial-weights must be positive, but {u}→{v} weighs {weight}")
