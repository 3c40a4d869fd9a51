"""Brings an agent's snapshot from any earlier version up to the present one.

To change what a snapshot holds, raise `VERSION` and add one step to the table below. A field that
is merely new needs no step, if whoever restores it has a default.
"""

import sys
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

from equipoise_node.rounds.freezing import Scope, Unfreezable, thaw

VERSION = 2

State = dict[str, Any]


def brought_up_to_date(snapshot: Any, classes: Sequence[type]) -> State:
    """`classes` are the run's stages. Raises Unfreezable."""
    version = snapshot["version"] if type(snapshot) is dict else 1
    if version > VERSION:
        raise Unfreezable(f"a newer Equipoise wrote it, as version {version}")
    for step in range(version, VERSION):
        snapshot = _STEPS[step](snapshot, classes)
    return dict(snapshot)


class _ModulePaths(Scope):
    """Version 1 named a class by its module. Those of Equipoise may have moved since."""

    def find(self, reference: Any) -> Any:
        if isinstance(reference, int):
            return super().find(reference)
        module, name = reference
        if not module.startswith("equipoise_node."):
            return self.look_up(name, [sys.modules.get(module)])
        if name in ("Ledger", "Stages", "Injector"):
            return _Attributes
        return tuple if name in ("Setup", "Done", "LinkFault") else super().find(name)


class _Attributes:
    pass


def _from_object_graph(frozen: Any, classes: Sequence[type]) -> State:
    """Version 1 was the ledger object itself, with all that it referred to."""
    ledger = thaw(frozen, _ModulePaths(classes))
    stages, current = ledger.stages, ledger.stages._current
    attributes = dict(vars(current or SimpleNamespace(view=stages._view)))
    view = attributes.pop("view")
    objects = {"earlier_output": stages._earlier_output, "attributes": attributes}
    return {
        "version": 2,
        "round": ledger.round,
        "done": ledger.done,
        "again": ledger._again,
        "messages": ledger.messages,
        "restarts": ledger.restarts,
        "resends": ledger.resends,
        "trace": ledger.trace,
        "trace_start": ledger.trace_start,
        "sent": ledger._sent,
        "attempts": ledger._attempts,
        "faults_fired": ledger.injector.counts,
        "in_burst": ledger.injector._in_burst,
        "stages": {
            "index": ledger._stage,
            "finished": stages._finished,
            "halted": False,
            "weights": stages.weights,
            "starting_weights": view.weights,
            "state_version": 1,
            "frozen": Scope(classes).freeze(objects),
        },
    }


_STEPS: dict[int, Callable[[Any, Sequence[type]], State]] = {1: _from_object_graph}
