"""The agents' own ledgers under the coordinator's own clock, with no network between them."""

from equipoise.graphs.topology import Topology
from equipoise.jobs.job import Job
from equipoise_coordinator.clock import Clock
from equipoise_coordinator.views import local_views
from equipoise_node.protocol.machine import Record
from equipoise_node.rounds.ledger import Ledger

Mail = dict[str, dict[str, dict[str, bytes]]]
"""By reader, direction and writer."""


def in_lock_step(job: Job, topology: Topology) -> dict[str, Ledger] | None:
    """Each agent's ledger at the end, or None at the round limit. Raises CannotContinue."""
    start, inputs = job.start(topology, 1, ()), job.inputs(topology)
    ledgers = {
        name: Ledger(name, view, inputs[name], job.algorithms)
        for name, view in local_views(start).items()
    }
    clock = Clock(start)
    mail: Mail = {}
    while clock.ticks:
        first, last, turn = next(iter(clock.ticks.values()))[:3]
        for round in range(first, last + 1):
            arrived, mail = mail, {}
            for name in clock.ticks:
                own = arrived.get(name, {})
                inbox = own.get("forward", {}), own.get("reverse", {})
                record: Record = ("turn", round, first, last, turn, *inbox, {})
                for (direction, reader), _, body, fate in ledgers[name].apply(record):
                    if body and (job.faults.reliable or not fate.lost):
                        mail.setdefault(reader, {}).setdefault(direction, {})[name] = body
            turn = "step"
        clock.advance({name: ledgers[name].done for name in clock.ticks})
    if clock.at_limit:
        return None
    for ledger in ledgers.values():
        ledger.apply(("finish", clock.round - 1))
    return ledgers
