"""Reads an experiment file, and refuses every mistake in it before any run starts."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from equipoise.backends.catalogue import BACKENDS, completed, quickest
from equipoise.errors import InputError, reraised
from equipoise.experiments import fault_settings
from equipoise.experiments.experiment import (
    CURVED,
    FORMAT,
    MEASURES,
    OF_TRACKS,
    Algorithm,
    Experiment,
    Faults,
    Graph,
    Method,
    Trial,
    Work,
)
from equipoise.experiments.section import Section
from equipoise.experiments.sweeping import (
    MOST_RUNS,
    combinations,
    require_few,
    share_of,
    swept_params,
)
from equipoise.experiments.task_reading import choice, read_methods, read_work
from equipoise.experiments.track import Track
from equipoise.experiments.track_reading import read_track, read_trackers
from equipoise.experiments.tracking import setting_of
from equipoise.faults.entries import Purpose
from equipoise.graphs.families import generate
from equipoise.graphs.load import Loaded, load_with_dropped
from equipoise.graphs.options import Reading
from equipoise.jobs.job import Job
from equipoise.jobs.parameters import declared_by
from equipoise.jobs.settings import Settings
from equipoise.jobs.weights import Weights
from equipoise.supervision.lockstep import in_lock_step
from equipoise.theory.cycles import acyclic_evidence
from equipoise.tomlfile import Lines, read_toml
from equipoise.wording import suggestion
from equipoise_node.algorithm import CannotContinue, View
from equipoise_node.algorithms.catalogue import WEIGHTS

_OF_ALGORITHMS = Settings.declared("run")
_OF_THE_WHOLE = Settings.declared("run", "place", "broker", "credential")
_TOP = (
    "format", "title", "description", "measures", "max_seconds", "seeds",
    "graphs", "algorithms", "faults", "task", *_OF_THE_WHOLE,
)  # fmt: skip
_OF_THE_PROTOCOL = {"resends", "turn_seconds"}
_AMPLE_ROUNDS = 1000
"""If the iterations leave fewer for the search for weights, that is rehearsed."""

_Entrant = tuple[Algorithm, Method | None]


def load_experiment(source: str | os.PathLike[str]) -> Experiment:
    path = Path(source)
    document, text = read_toml(path)
    top = Section(path, Lines(text), document, outer_keys=_TOP)
    if (format := top.one("format", int, default=FORMAT)) != FORMAT:
        raise top.mistake("format", f"format {format} needs a newer Equipoise")
    top.allow(_TOP)
    task = top.section("task") if "task" in document else None
    for key in ("graphs",) if task else ("graphs", "algorithms"):
        if task and key in task.table:
            task.allow(task.table.keys() - {key})
        if not document.get(key):
            raise top.mistake(key, f"an experiment needs {key}")

    common = top.options(_OF_THE_WHOLE, Settings(backend="simulate"))
    with top.blamed("deployment" if "deployment" in document else "backend"):
        common = completed(common)
    sections = top.sections("algorithms", "name")
    entries = [_algorithms(section, common) for section in sections]
    _distinct(zip(sections, entries, strict=True))
    algorithms = [each for swept in entries for each in swept]

    graphs = _all_graphs(top, len(algorithms) or 1)
    distinct = list({id(graph): graph for graph, _ in graphs}.values())
    track = read_track(task, distinct) if task and task.table.get("kind") == "track" else None
    entrants: list[_Entrant] = [(algorithm, None) for algorithm in algorithms]
    work, purpose = None, Purpose.RUN
    if task and track:
        entrants = _trackers(top, task, track, algorithms, common, distinct[0])
        are_programs = all(method and method.code for _, method in entrants)
        purpose = Purpose.PROGRAM if are_programs else Purpose.NETWORK
    faults = _faults(top, distinct, common, purpose)
    measures = _track_measures(top) if track else _measures(top, has_task=task is not None)
    if task and not track:
        work = read_work(task, distinct)
        entrants = _entrants(task, work, algorithms, common, distinct[0])
        _check_rounds(task, work, {id(a): a for a, _ in entrants}.values(), distinct)
    _check_params(top, common, entrants, work, distinct[0])
    require_few(len(graphs) * len(entrants) * len(faults), top, "seeds")

    def backend(setting: Faults) -> str:
        if "backend" in document or not work:
            return common.backend
        needed = setting.plan.protocol_faults or _OF_THE_PROTOCOL.intersection(measures)
        return quickest(needs_protocol=bool(needed))

    return Experiment(
        title=top.one("title", str, default=path.stem),
        description=top.one("description", str, default=""),
        text=text,
        settings=common,
        max_seconds=top.positive("max_seconds"),
        measures=measures,
        trials=[
            Trial(graph, algorithm, setting, seed, backend(setting), work, method, track)
            for graph, seed in graphs
            for setting in faults
            for algorithm, method in entrants
        ],
        work=work,
        track=track,
    )


def _algorithms(section: Section, common: Settings) -> list[Algorithm]:
    """One, or one for each combination of the options and parameters that are lists."""
    section.allow(["name", "label", *_OF_ALGORITHMS])
    label, name, code = section.entrant("an algorithm")
    table = section.table
    with section.blamed("name"):
        algorithm = Weights(Settings(algorithm=name)).algorithm
    params = share_of(common.params or {}, algorithm) | section.one("params", dict, default={})
    lists = {
        key: section.many(key, *option.kinds)
        for key, option in _OF_ALGORITHMS.items()
        if isinstance(table.get(key), list)
    }
    found = []
    for options in combinations(section, lists):
        for values in combinations(section, swept_params(section, params, algorithm)):
            one = replace(section, table=table | options | {"params": params | values})
            settings = one.options(_OF_ALGORITHMS, replace(common, algorithm=name, params=None))
            with section.blamed("params" if "params" in table else "name"):
                Job(generate("ring", 2), settings)
            found.append(Algorithm(label, settings, code, options | values))
    return found


def _entrants(
    task: Section, work: Work, algorithms: list[Algorithm], common: Settings, graph: Graph
) -> list[_Entrant]:
    """Each method on each algorithm's weights, or once if it needs none."""
    shared, common = common.params or {}, replace(common, params=None)
    entries = read_methods(task, work, graph, shared)
    _distinct(entries)
    usual = [Algorithm(str(common.algorithm), common, "", is_named=False)]
    none = [Algorithm("", common, "")]
    entrants: list[_Entrant] = []
    for section, methods in entries:
        for algorithm in (algorithms or usual) if methods[0].needs_weights else none:
            for method in methods:
                if _at_odds(algorithm, method, shared):
                    continue
                trial = Trial(graph, algorithm, Faults(""), 0, common.backend, work, method)
                with section.blamed("params" if "params" in section.table else "name"):
                    BACKENDS[common.backend].check_code(job := trial.job())
                    _try_method(job)
                entrants.append((algorithm, method))
    return entrants


def _trackers(
    top: Section,
    task: Section,
    track: Track,
    algorithms: list[Algorithm],
    common: Settings,
    graph: Graph,
) -> list[_Entrant]:
    """Each method on each algorithm's weights, or once if it needs none."""
    if common.backend != "simulate":
        raise top.mistake("backend", "a track task runs in the simulator; leave out backend")
    entries = read_trackers(task)
    _distinct(entries)
    usual = [Algorithm(str(common.algorithm), common, "", is_named=False)]
    none = [Algorithm("", replace(common, algorithm=Settings().algorithm, params=None), "")]
    entrants: list[_Entrant] = []
    for _, methods in entries:
        for algorithm in (algorithms or usual) if methods[0].needs_weights else none:
            trial = Trial(graph, algorithm, Faults(""), 0, common.backend, None, methods[0], track)
            with top.blamed("algorithms" if algorithms else "task"):
                setting_of(trial)
            entrants += [(algorithm, method) for method in methods]
    return entrants


def _at_odds(algorithm: Algorithm, method: Method, shared: Mapping[str, Any]) -> bool:
    """Where both take their values from one list of the whole file, a run has one value."""
    for name in shared.keys() & algorithm.swept.keys() & method.swept.keys():
        one, other, values = algorithm.swept[name], method.swept[name], shared[name]
        if isinstance(values, list) and one != other and one in values and other in values:
            return True
    return False


def _try_method(job: Job) -> None:
    """A built-in method checks its parameters as it is made. A user's runs only in a worker."""
    if job.task and not job.task.user_code:
        name, parameters = job.topology.vertices[0], job.parameters(job.topology)
        with reraised(CannotContinue):
            job.task.algorithm(View(name, (), (), {}, parameters, 0, 1, job.task.data[name], True))


def _check_rounds(
    task: Section, work: Work, algorithms: Iterable[Algorithm], graphs: list[Graph]
) -> None:
    """The search for weights and the iterations share `max_rounds`."""
    if (iterations := work.stopping.iterations) is None:
        return
    largest = max((graph.topology for graph in graphs), key=lambda each: len(each.vertices))
    for algorithm in algorithms:
        settings, spent = algorithm.settings, 0
        is_tight = 0 < settings.max_rounds - iterations < _AMPLE_ROUNDS
        if is_tight and algorithm.label and settings.algorithm in WEIGHTS:
            with suppress(InputError, CannotContinue):  # the run itself will say why
                if not acyclic_evidence(largest):
                    ledgers = in_lock_step(Job(largest, settings), largest) or {}
                    spent = max((ledger.round for ledger in ledgers.values()), default=0)
        if spent + iterations >= settings.max_rounds:
            why = f", since {algorithm.label} first takes {spent:,} rounds" if spent else ""
            cause = f"that needs a max_rounds above {spent + iterations:,}{why}"
            raise task.mistake("iterations", cause)


def _check_params(
    top: Section, common: Settings, entrants: list[_Entrant], work: Work | None, graph: Graph
) -> None:
    """Each of the whole file's parameters must be of use to some algorithm or method."""
    if not common.params:
        return
    classes = [Weights(algorithm.settings).algorithm for algorithm, _ in entrants]
    classes += [work.task(m, graph, 0).algorithm for _, m in entrants if work and m]
    declared = dict(declared_by(classes))
    for name in common.params:
        if name not in declared:
            advice = suggestion(name, declared) if declared else "none declares any"
            cause = f"no algorithm or method has a parameter {name!r}; {advice}"
            raise top.mistake("params", cause, name)


def _all_graphs(top: Section, runs_each: int) -> list[tuple[Graph, int]]:
    graphs: list[tuple[Graph, int]] = []
    owners: dict[tuple[str, int, int], Section] = {}
    for section in top.sections("graphs", "file"):
        for graph, seed in _graphs(section, _seeds(top, [0])):
            owner = owners.setdefault((graph.label, len(graph.topology.vertices), seed), section)
            if owner is not section:
                raise _same_label(owner, section, graph.label)
            graphs.append((graph, seed))
            require_few(len(graphs) * runs_each, section)
    return graphs


def _faults(top: Section, graphs: list[Graph], common: Settings, purpose: Purpose) -> list[Faults]:
    sections = top.sections("faults", "file")
    settings = [fault_settings.read_setting(section) for section in sections]
    _distinct(zip(sections, settings, strict=True))
    found = []
    for section, swept in zip(sections, settings, strict=True):
        for each in swept:
            found.append(setting := fault_settings.checked(section, each, graphs, purpose))
            with section.blamed("file"):
                BACKENDS[common.backend].check_protocol(setting.plan)
            for at, fault in enumerate(setting.plan.faults):
                if fault.during == "task" and "task" not in top.table:
                    cause = "this strikes during the task, so it needs a [task]"
                    raise section.mistake("file" if "file" in section.table else "fault", cause, at)
    return found or [Faults("none")]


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
        reading = section.options(Reading.declared(), Reading())
        with section.blamed("file"):
            loaded = load_with_dropped(file, reading)
        label = section.one("label", str, default=file.stem)
        graph = Graph(label, loaded, is_generated=False)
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
                last = Graph(label, Loaded(topology, ()), is_generated=True)
            yield last, seed


def _distinct(entries: Iterable[tuple[Section, Sequence[Algorithm | Method | Faults]]]) -> None:
    """Runs are grouped by label, so two entries that shared one would be drawn as one."""
    owners: dict[str, Section] = {}
    for section, swept in entries:
        for each in swept:
            if (owner := owners.setdefault(each.label, section)) is not section:
                raise _same_label(owner, section, each.label)


def _same_label(first: Section, second: Section, label: str) -> InputError:
    numbers = " and ".join(str(int(section.place[-1]) + 1) for section in (first, second))
    cause = f"entries {numbers} of {second.place[-2]} are both called {label!r}"
    if "label" in second.table:
        return second.mistake("label", f"{cause}; give this one another `label`")
    return second.mistake("", f'{cause}; give this one a `label`, as in label = "my name"')


def _measures(top: Section, *, has_task: bool) -> list[str]:
    if "measures" not in top.table:
        return ["error"] if has_task else ["rounds", "messages", "verified"]
    measures = top.many("measures", str)
    for name in measures:
        if name not in MEASURES:
            raise top.mistake("measures", f"no measure {name!r}; choose from {', '.join(MEASURES)}")
        if name in CURVED and not has_task:
            raise top.mistake("measures", f"the measure {name} needs a [task]")
        if name in OF_TRACKS:
            raise top.mistake("measures", f"the measure {name} needs a [task] of the kind track")
    return measures


def _track_measures(top: Section) -> list[str]:
    usual = ["error", *OF_TRACKS]
    measures = top.many("measures", str) if "measures" in top.table else usual
    for name in measures:
        choice(top, "measures", name, [*usual, "spread", "messages", "seconds"])
    return measures
