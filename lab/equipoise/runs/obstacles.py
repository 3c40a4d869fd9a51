"""What can be told about a topology before any agent runs on it."""

from equipoise.graphs.topology import Topology
from equipoise.runs.job import Job
from equipoise.runs.verdict import Verdict, question_of, refusal, unfinished
from equipoise.theory.cycles import acyclic_evidence, periods


def obstacle(job: Job, topology: Topology) -> Verdict | None:
    """An `infeasible` verdict, or an `unfinished` one if the weights would be of no use."""
    if evidence := acyclic_evidence(topology):
        verdict = refusal(question_of(job, topology), evidence)
        assert verdict is not None, "the checker refused the theory's evidence"
        return verdict
    if job.task is None:
        return None
    if len(topology.components) > 1:
        one, other = (component[0] for component in topology.components[:2])
        advice = "; try --largest-component" if topology is job.topology else ""
        return unfinished(
            f"the graph has {len(topology.components)} separate components, so agents such as "
            f"{one} and {other} can never agree{advice}"
        )
    if job.algorithm.goal != "values" and _weights_are_periodic(job, topology):
        return unfinished(
            f"the weights of {job.name} on this graph are periodic, so the values would circle "
            "for ever; use fast-mixing, or topology-flooding with --self-loops"
        )
    return None


def _weights_are_periodic(job: Job, topology: Topology) -> bool:
    """Only on a periodic graph is there a doubt: whether the algorithm happens to add a loop."""
    if job.name == "fast-mixing" or all(period == 1 for period, _ in periods(list(topology.edges))):
        return False
    from equipoise.runs.runner import execute

    rehearsal = execute(job.weights_only(topology))
    return rehearsal.status == "doubly-stochastic" and all(u != v for u, v in rehearsal.weights)
