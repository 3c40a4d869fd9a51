"""What can be told about a topology before any agent runs on it."""

from dataclasses import replace

from equipoise.graphs.topology import Topology
from equipoise.jobs.job import Job
from equipoise.jobs.parameters import declared_by
from equipoise.supervision.lockstep import in_lock_step
from equipoise.supervision.verdict import Verdict, refusal
from equipoise.theory.cycles import acyclic_evidence, periods
from equipoise_node.algorithm import CannotContinue


def obstacle(job: Job, topology: Topology) -> Verdict | None:
    """An `infeasible` verdict, or an `unfinished` one if the weights would be of no use."""
    if evidence := acyclic_evidence(topology):
        verdict = refusal(job.question(topology), evidence)
        assert verdict is not None, "the checker refused the theory's evidence"
        return verdict
    if job.task is None:
        return None
    if len(topology.components) > 1:
        one, other = (component[0] for component in topology.components[:2])
        advice = "; try --largest-component" if topology is job.topology else ""
        return Verdict(
            "unfinished",
            f"the graph has {len(topology.components)} separate components, so agents such as "
            f"{one} and {other} can never agree{advice}",
        )
    if job.goal != "values" and (circling := periodic_weights(job, topology)):
        return Verdict("unfinished", circling)
    return None


def periodic_weights(job: Job, topology: Topology) -> str:
    """In words, if they are."""
    if not _weights_are_periodic(job, topology):
        return ""
    return (
        f"the weights of {job.name} on this graph are periodic, so the values would circle "
        "for ever; use fast-mixing, or topology-flooding with --self-loops"
    )


def _weights_are_periodic(job: Job, topology: Topology) -> bool:
    """Only on a periodic graph is there a doubt: whether the algorithm happens to add a loop."""
    algorithm = job.weights.algorithm
    if algorithm.always_loops or all(p == 1 for p, _ in periods(list(topology.edges))):
        return False
    own = {name for name, _ in declared_by([algorithm])}
    params = {name: value for name, value in (job.settings.params or {}).items() if name in own}
    try:
        alone = Job(topology, replace(job.settings, faults=None, params=params))
        ledgers = in_lock_step(alone, topology)
    except CannotContinue:  # the run itself will say why
        return False
    return ledgers is not None and not any(
        ledger.stages.weights.get(name) or "no" in ledger.stages.output
        for name, ledger in ledgers.items()
    )
