"""Turns the arguments that `Network`, `launch` and `hunt` share into a blueprint and readings."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from equipoise.backends.catalogue import BACKENDS
from equipoise.backends.processes import own_name
from equipoise.deploying.options import Standing
from equipoise.deploying.standing import Blueprint, Role
from equipoise.deploying.writing import inventory_of, sources_here
from equipoise.errors import InputError
from equipoise.graphs.load import Loaded, labels_of, load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.graphs.values import values_for
from equipoise.jobs.settings import Settings
from equipoise.scenarios.readings import Readings
from equipoise.wording import suggestion


class Setting:
    """Making one raises InputError, or TypeError for a keyword that is no option."""

    def __init__(self, graph: object, readings: Any, role: Role, options: dict[str, Any]) -> None:
        options = {"backend": "simulate", **options}
        values = options.pop("values", None)
        inventory = options.pop("inventory", None) if role is Role.PROGRAM else None
        if isinstance(options.get("quantities"), list | tuple):
            options["quantities"] = ",".join(options["quantities"]) or None
        self.settings, standing = Settings.taken_from(options), Standing.taken_from(options)
        self.reading = Reading.taken_from(options)
        if options:
            raise TypeError(f"unexpected keyword argument {min(options)!r}")
        if self.settings.backend not in ("simulate", "processes"):
            raise InputError(f'backend is "simulate" or "processes", not {self.settings.backend!r}')
        self.is_simulated = self.settings.backend == "simulate"
        if self.is_simulated and self.settings.broker:
            raise InputError(
                'the simulator has no broker; leave it out, or use backend="processes"'
            )
        self._loaded = loaded = load_with_dropped(graph, self.reading)
        self.names = {label: name for name, label in labels_of(graph).items()}
        """Of the vertices of the user's own graphs."""
        if readings is not None and values is not None:
            raise InputError("give readings or values, not both")
        self._given = self._by_name(loaded, values if readings is None else readings)
        self.has_readings = bool(self._given)
        self._inventory = inventory_of(inventory, loaded, needs_hosts=False)
        self._sources = {} if self.has_readings else sources_here(self._inventory)
        if self._sources and self.is_simulated:
            words = "the simulator reads no sensor of the inventory's [readings]; give readings="
            warnings.warn(words, stacklevel=3)
        named = standing.quantities.split(",") if standing.quantities else ()
        self._first = first = Readings(
            self._given, loaded.topology.vertices, standing.length, named
        )
        quantities = ",".join(first.quantities) or None
        self._standing = replace(standing, length=first.length, quantities=quantities)
        self._role = role
        self.blueprint = self._blueprint(self.settings, warns=True)
        if not self.is_simulated:
            BACKENDS["processes"].check_code(self.blueprint.job)
        graphs = [loaded.topology, *(f.graph for f in self.blueprint.faults.faults if f.graph)]
        known = [*loaded.dropped, *(name for each in graphs for name in each.vertices)]
        for name in () if callable(self._given) else self._given.keys() - known:
            raise InputError(f"the graph has no agent {name!r}; {suggestion(name, known[:20])}")

    def readings(self) -> Readings:
        """Afresh, since a script may change them."""
        return Readings(self._given, (), self._first.length, self._first.quantities)

    def with_faults(self, faults: Mapping[str, Any] | None) -> Blueprint:
        return self._blueprint(replace(self.settings, faults=faults, seed=0), warns=False)

    def name_of(self, vertex: Hashable) -> str:
        return self.names.get(vertex, str(vertex))

    def _blueprint(self, settings: Settings, *, warns: bool) -> Blueprint:
        def note(text: str) -> None:
            if warns:
                warnings.warn(text.removeprefix("warning: "), stacklevel=6)

        return Blueprint(
            self._loaded,
            settings,
            self._standing,
            note=note,
            sources=self._sources,
            tables=self._inventory.settings,
            role=self._role,
            local_name=own_name(),
        )

    def _by_name(self, loaded: Loaded, readings: Any) -> Any:
        if readings is None:
            return {}
        if callable(readings):
            return readings
        if isinstance(readings, Mapping):
            return {self.name_of(vertex): value for vertex, value in readings.items()}
        return values_for(loaded, readings, partial=True)
