"""Reads a `[task]` of the kind `track`."""

from dataclasses import replace

from equipoise.deploying.options import Standing
from equipoise.errors import InputError
from equipoise.experiments import push_sum
from equipoise.experiments.experiment import Graph, Method
from equipoise.experiments.section import Section
from equipoise.experiments.sweeping import combinations
from equipoise.experiments.task_reading import method_entries, shows_best
from equipoise.experiments.track import PUSH_SUM, SIGNALS, TRACKER, Track
from equipoise.scenarios.copy import function_of
from equipoise.scenarios.readings import Readings
from equipoise.wording import suggestion
from equipoise_node.algorithms.catalogue import source_file

_OF_THE_NETWORK = {
    key: Standing.declared()[key] for key in ("period", "publish_every", "patience", "coordinators")
}
_KEYS = ("kind", "methods", "seconds", "readings", "within", "show", *_OF_THE_NETWORK)
_SECONDS = 60.0


def read_track(section: Section, graphs: list[Graph]) -> Track:
    section.allow(_KEYS)
    standing = section.options(_OF_THE_NETWORK, Standing())
    if "publish_every" not in section.table:
        standing = replace(standing, publish_every=max(standing.period, 0.01))
    readings, code = section.code("readings") if "readings" in section.table else (SIGNALS[0], "")
    if not code and readings not in SIGNALS:
        advice = suggestion(readings, [*SIGNALS, "FILE.py:function"])
        raise section.mistake("readings", f"readings cannot be {readings!r}; {advice}")
    track = Track(
        seconds=section.positive("seconds") or _SECONDS,
        readings=readings,
        code=code,
        within=section.positive("within"),
        standing=standing,
        shows_best=shows_best(section),
    )
    with section.blamed("readings"):
        try:
            Readings(track.signal(0), graphs[0].topology.vertices, None)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"readings(name, seconds) raises {cause}") from None
    return track


def read_trackers(task: Section) -> list[tuple[Section, list[Method]]]:
    """Each entry of `methods`, with a method for each combination of the values that it sweeps."""
    return [(section, _methods(section)) for section in method_entries(task, TRACKER)]


def _methods(section: Section) -> list[Method]:
    section.allow(["name", "label", "params"])
    label, name, code = section.entrant("a method")
    if source_file(name):
        with section.blamed("name"):
            function_of(name, "the program")
    elif name not in (TRACKER, PUSH_SUM):
        advice = suggestion(name, [TRACKER, PUSH_SUM, "FILE.py:function"])
        raise section.mistake("name", f"no method of tracking is named {name!r}; {advice}")
    given = section.section("params") if "params" in section.table else replace(section, table={})
    if given.table and name != PUSH_SUM:
        raise section.mistake("params", f"{label} has no parameters")
    given.allow(push_sum.PARAMETERS)
    lists = {key: given.many(key, float) for key in given.table}
    for key, values in lists.items():
        if not all(0 <= value < 1e9 for value in values):
            raise given.mistake(key, f"{key} must be a number from 0 up")
    swept = [key for key in lists if isinstance(given.table[key], list)]
    return [
        Method(label, name, code, chosen, None, {k: chosen[k] for k in swept}, name != PUSH_SUM)
        for chosen in combinations(section, lists)
    ]
