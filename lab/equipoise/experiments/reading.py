"""Reads an experiment file, and refuses every mistake in it before any run starts."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from equipoise.backends.catalogue import completed
from equipoise.errors import InputError
from equipoise.experiments.experiment import (
    FORMAT,
    MEASURES,
    Algorithm,
    Experiment,
    Faults,
    Graph,
    Trial,
)
from equipoise.experiments.section import Section
from equipoise.faults.reading import load_faults
from equipoise.graphs.families import generate
from equipoise.graphs.load import load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.jobs.job import Job
from equipoise.jobs.settings import Settings
from equipoise.options import Option, Options, positive_number
from equipoise.tomlfile import read_toml
from equipoise_node.algorithms.catalogue import short_name, source_file

MOST_RUNS = 100_000

_Options = TypeVar("_Options", bound=Options)

_OF_ALGORITHMS = Settings.declared("run")
_OF_THE_WHOLE = Settings.declared("run", "place", "broker", "credential")
_TOP = ("format", "title", "description", "measures", "max_seconds", "seeds")


def load_experiment(source: str | os.PathLike[str]) -> Experiment:
    path = Path(source)
    document, text = read_toml(path)
    top = Section(path, text.split("\n"), document)
    if (format := top.one("format", int, default=FORMAT)) != FORMAT:
        raise top.mistake("format", f"format {format} needs a newer Equipoise")
    top.allow([*_TOP, "graphs", "algorithms", "faults", *_OF_THE_WHOLE])
    for key in ("graphs", "algorithms"):
        if not document.get(key):
            raise top.mistake(key, f"an experiment needs {key}")

    common = _read(top, _OF_THE_WHOLE, Settings(backend="simulate"))
    with top.blamed("deployment" if "deployment" in document else "backend"):
        common = completed(common)
    sections = top.sections("algorithms", "name")
    algorithms = [_algorithm(section, common) for section in sections]
    _distinct(sections, [algorithm.label for algorithm in algorithms])

    sections = top.sections("faults", "file")
    settings = [_faults(section) for section in sections]
    _distinct(sections, [each[0].label for each in settings])
    faults = [each for swept in settings for each in swept] or [Faults("none")]

    graphs: list[tuple[Graph, int]] = []
    seen: set[tuple[str, int, int]] = set()
    for section in top.sections("graphs", "file"):
        for graph, seed in _graphs(section, _seeds(top, [0])):
            if (key_of := (graph.label, len(graph.topology.vertices), seed)) in seen:
                raise section.mistake("label", f"{graph.label} is there twice; give one a label")
            seen.add(key_of)
            graphs.append((graph, seed))
            if len(graphs) * len(algorithms) * len(faults) > MOST_RUNS:
                raise section.mistake("", f"that makes more runs than the limit of {MOST_RUNS:,}")
    for section, swept in zip(sections, settings, strict=True):
        for each in swept:
            _check_faults(section, each, [graph for graph, _ in graphs])

    max_seconds = top.one("max_seconds", float)
    with top.blamed("max_seconds"):
        max_seconds = None if max_seconds is None else positive_number("max_seconds", max_seconds)
    return Experiment(
        title=top.one("title", str, default=path.stem),
        description=top.one("description", str, default=""),
        text=text,
        settings=common,
        max_seconds=max_seconds,
        measures=_measures(top),
        trials=[Trial(g, a, f, seed) for g, seed in graphs for f in faults for a in algorithms],
    )


def _read(section: Section, keys: Mapping[str, Option], start: _Options) -> _Options:
    """These options as the section gives them. Paths are relative to the experiment's file."""
    for key, option in keys.items():
        if key in section.table:
            is_path = option.kinds == (Path,)
            value = section.one(key, *((str,) if is_path else option.kinds))
            if is_path or (option.metavar == "DIR|NAME" and os.path.isdir(section.file(value))):
                value = str(section.file(value))
            if isinstance(value, dict):
                value = (getattr(start, key) or {}) | value
            with section.blamed(key):
                start = replace(start, **{key: value})
    return start


def _algorithm(section: Section, common: Settings) -> Algorithm:
    section.allow(["name", "label", *_OF_ALGORITHMS])
    if not (name := section.one("name", str)):
        raise section.mistake("name", "an algorithm needs a name")
    if file := source_file(name):
        file = section.file(str(file))
        name = f"{file}:{name.rpartition(':')[2]}"
    settings = _read(section, _OF_ALGORITHMS, replace(common, algorithm=name))
    with section.blamed("params" if "params" in section.table else "name"):
        Job(generate("ring", 2), settings)
    code = hashlib.sha256(file.read_bytes()).hexdigest() if file else ""
    return Algorithm(section.one("label", str, default=short_name(name)), settings, code)


def _seeds(section: Section, default: Sequence[int]) -> Sequence[int]:
    if "seeds" not in section.table:
        return default
    if isinstance(section.table["seeds"], list):
        seeds = section.many("seeds", int)
        if all(0 <= seed < 2**63 for seed in seeds):
            return seeds
    elif 1 <= (count := section.one("seeds", int)) <= MOST_RUNS:
        return range(count)
    raise section.mistake("seeds", f"seeds is a count up to {MOST_RUNS:,}, or a list from 0 up")


def _graphs(section: Section, common_seeds: Sequence[int]) -> Iterator[tuple[Graph, int]]:
    seeds = _seeds(section, common_seeds)
    if "file" in section.table:
        section.allow(["file", "label", "seeds", *Reading.declared()])
        file = section.file(section.one("file", str))
        reading = _read(section, Reading.declared(), Reading())
        with section.blamed("file"):
            topology = load_with_dropped(file, reading).topology
        graph = Graph(section.one("label", str, default=file.stem), topology, is_generated=False)
        yield from ((graph, seed) for seed in seeds)
        return
    section.allow(["file", "family", "n", "degree", "graph_seed", "label", "seeds"])
    if not {"family", "n"} <= section.table.keys():
        raise section.mistake("", "a graph needs either a file, or a family and n")
    family, degree = section.one("family", str), section.one("degree", float)
    usual = family if degree is None else f"{family}, degree {degree}"
    label, pinned = section.one("label", str, default=usual), section.one("graph_seed", int)
    for n in section.many("n", int):
        last = None
        for seed in seeds:
            with section.blamed("family"):
                topology = generate(
                    family, n, seed=seed if pinned is None else pinned, degree=degree
                )
            if last is None or last.topology != topology:
                last = Graph(label, topology, is_generated=True)
            yield last, seed


def _faults(section: Section) -> list[Faults]:
    """One setting, or one for each value where a fault lists numbers in the place of one."""
    if "file" in section.table:
        section.allow(["file", "label"])
        file = section.file(section.one("file", str))
        with section.blamed("file"):
            document, _ = read_toml(file)
        usual = file.stem
    else:
        section.allow(["label", "file", "delivery", "fault"])
        document = {key: value for key, value in section.table.items() if key != "label"}
        usual = section.one("delivery", str, default="reliable" if document else "none")
    label, entries = section.one("label", str, default=usual), document.get("fault")
    lists = [
        (at, key)
        for at, entry in enumerate(entries if isinstance(entries, list) else [])
        if isinstance(entry, dict)
        for key, value in entry.items()
        if isinstance(value, list) and key not in ("agents", "edges")
    ]
    if not lists:
        return [Faults(label, document or None)]
    if len(lists) > 1:
        raise section.mistake("", "a fault setting can sweep one list; make several settings")
    ((at, key),) = lists
    values = replace(section, table=document["fault"][at]).many(key, float)

    def with_value(value: float) -> dict[str, Any]:
        changed = list(document["fault"])
        changed[at] = changed[at] | {key: value}
        return document | {"fault": changed}

    parameter = f"{document['fault'][at].get('kind')} {key}"
    return [Faults(label, with_value(value), parameter, value) for value in values]


def _check_faults(section: Section, faults: Faults, graphs: list[Graph]) -> None:
    """Faults may name agents that only some graphs have. To fit none is a mistake."""
    causes = []
    for graph in graphs:
        try:
            load_faults(faults.document, graph.topology)
        except InputError as error:
            causes.append(str(error).removeprefix("the faults: "))
        else:
            return
    raise section.mistake("file", causes[0])


def _distinct(sections: list[Section], labels: list[str]) -> None:
    for at, (section, label) in enumerate(zip(sections, labels, strict=True)):
        if label in labels[:at]:
            raise section.mistake("label", f"{label} is there twice; give one a label")


def _measures(top: Section) -> list[str]:
    if "measures" not in top.table:
        return ["rounds", "messages", "verified"]
    measures = top.many("measures", str)
    for name in measures:
        if name not in MEASURES:
            raise top.mistake("measures", f"no measure {name!r}; choose from {', '.join(MEASURES)}")
    return measures
