"""The comparison page: a figure for each measure, and the table of medians behind them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from equipoise.backends.catalogue import Backend, backend_of
from equipoise.experiments.curve_charts import bands, best_of_sweeps, curve_chart, panels_of
from equipoise.experiments.experiment import CURVED, MEASURES, Experiment
from equipoise.experiments.problems import Array
from equipoise.experiments.table import Cell, Done, Spread, cells, medians_csv
from equipoise.files import save
from equipoise.report import html, style
from equipoise.report.style import Chart, plain, short

_MOST_PANELS = 12
_MOST_ROWS = 3000
_MOST_FAILURES = 100


class Panel(NamedTuple):
    title: str
    axis: str
    """What its x axis shows. Without a label, it lists graphs."""


Placed = list[tuple[Any, Cell]]


def write_comparison(
    experiment: Experiment,
    done: Done,
    curves: Mapping[str, Array],
    folder: Path,
    formats: list[str],
) -> list[Path]:
    """The page, and then the figures in these formats."""
    found = cells(done)
    algorithms = list(dict.fromkeys(trial.series for trial in experiment.trials))
    notes = cautions(experiment) + remarks(curves)
    if experiment.work and experiment.work.shows_best:
        found = best_of_sweeps(found, curves)
        algorithms = list(dict.fromkeys(trial.family for trial in experiment.trials))
        notes.append("Only the best of each sweep is shown. The table names its values.")
    panels = _panels(found)
    shown = dict(list(panels.items())[:_MOST_PANELS])
    with style.styled():
        charts = _curve_charts(experiment, found, curves, algorithms, folder, notes)
        charts += [
            _chart(measure, shown, algorithms, backend_of(experiment.settings))
            for measure in experiment.measures
            if any(cell.spread(measure) for placed in shown.values() for _, cell in placed)
        ]
        embedded = [html.embedded(chart) for chart in charts]
        figures = html.save_figures(charts, folder / "figures", formats)
    if len(done) < len(experiment.trials):
        notes.append(f"Only {len(done):,} of {len(experiment.trials):,} runs are done so far.")
    if len(panels) > len(shown) or len(found) > _MOST_ROWS:
        notes.append(
            f"Thinned: the figures show {len(shown)} of {len(panels):,} panels, and the table "
            f"{min(len(found), _MOST_ROWS):,} of {len(found):,} rows. results.csv has every run."
        )
    measures = [measure for measure in experiment.measures if measure != "verified"]
    failures = [(t, o) for t, o in done if not o.verified and (o.reason or not t.work)]
    page = html.fill(
        "experiment.html",
        ["saving.js"],
        name=experiment.title,
        experiment=experiment,
        backends=list(dict.fromkeys(trial.backend for trial in experiment.trials)),
        statuses=Counter(outcome.status for _, outcome in done),
        notes=notes,
        charts=embedded,
        measures=measures,
        rows=[(cell, [cell.spread(m) for m in measures]) for cell in found[:_MOST_ROWS]],
        failures=sorted(failures, key=lambda pair: pair[1].status != "error")[:_MOST_FAILURES],
        failed=len(failures),
        plain=plain,
        short=short,
    )
    return [save(folder / "report.html", page), *figures]


def _curve_charts(
    experiment: Experiment,
    found: list[Cell],
    curves: Mapping[str, Array],
    series: list[str],
    folder: Path,
    notes: list[str],
) -> list[Chart]:
    """Also saves the numbers that they show, and adds a note if they leave panels out."""
    if not (work := experiment.work):
        return []
    drawn = {m: bands(found, curves, m) for m in experiment.measures if m in CURVED}
    save(folder / "medians.csv", medians_csv(drawn))
    charts = []
    for measure, members in drawn.items():
        panels = panels_of(members)
        if shown := panels[:_MOST_PANELS]:
            charts += [curve_chart(measure, axis, shown, series) for axis in work.axes]
        if len(shown) < len(panels):
            notes.append(f"The {measure} curves show {len(shown)} of {len(panels):,} panels.")
    return charts


def cautions(experiment: Experiment) -> list[str]:
    """What the author of a task may not have meant, as far as the file shows it."""
    if not experiment.work:
        return []
    faults = [(t, f) for t in experiment.trials for f in t.faults.plan.faults if f.probability]
    drops = [(trial, fault) for trial, fault in faults if fault.kind == "drop"]
    notes = []
    if any(trial.faults.plan.reliable for trial, _ in drops):
        notes.append(
            "Under reliable delivery a dropped message is sent again, so no curve feels it. "
            'For real loss, write delivery = "best-effort".'
        )
    if any(t.algorithm.label and not (t.faults.plan.reliable or f.during) for t, f in drops):
        notes.append('Loss also strikes the search for weights. To spare it, add during = "task".')
    if any(t.algorithm.label and f.kind == "late" and not f.during for t, f in faults):
        notes.append(
            "Late messages also strike the search for weights, which may then never end. "
            'To spare it, add during = "task".'
        )
    return notes


def remarks(curves: Mapping[str, Array]) -> list[str]:
    """What may leave the author of a task puzzled by its figures."""
    if not (lacking := sum(not len(curve) for curve in curves.values())):
        return []
    return [
        f"{lacking:,} of {len(curves):,} runs have no curve. Either they failed before the "
        "task, or their class is no subclass of equipoise_node.Method."
    ]


def _panels(found: list[Cell]) -> dict[Panel, Placed]:
    """The x axis is a swept fault if there is one, else a family's size, else the graphs."""
    sizes: dict[str, set[int]] = {}
    for cell in found:
        sizes.setdefault(cell.graph, set()).add(cell.n)
    several = len({cell.faults.label for cell in found}) > 1
    panels: dict[Panel, Placed] = {}
    for cell in found:
        graph = plain(cell.graph, 24) + (f", n = {cell.n}" if cell.is_generated else "")
        faults = [plain(cell.faults.label, 40)] if several or cell.faults.document else []
        x: Any
        if cell.faults.parameter:
            title, axis, x = [graph, *faults], cell.faults.parameter, cell.faults.value
        elif len(sizes[cell.graph]) > 1:
            title, axis, x = [plain(cell.graph, 24), *faults], "agents, n", cell.n
        else:
            title, axis, x = faults, "", graph
        panels.setdefault(Panel(" · ".join(title), axis), []).append((x, cell))
    return panels


def _chart(
    measure: str, panels: dict[Panel, Placed], algorithms: list[str], backend: Backend
) -> Chart:
    across = 2 if len(panels) == 4 else min(3, len(panels))
    down = math.ceil(len(panels) / across)
    columns = min(4, 150 // (8 + min(60, max(map(len, algorithms)))))
    figure = Figure(
        (9.6, 0.3 * math.ceil(len(algorithms) / columns) + (3.2 if down == 1 else 2.6) * down)
    )
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    label = MEASURES[measure]
    if measure == "turn_seconds" and backend.in_process:
        label = f"virtual {label}"
    for row in grid:
        row[0].set_ylabel("verified" if measure == "verified" else label)
    for axes in grid.flat[len(panels) :]:
        axes.remove()

    every = [cell for placed in panels.values() for _, cell in placed]
    values = [value for cell in every for value in cell.spread(measure) or ()]
    values = [value for value in values if value < math.inf]
    positive = [value for value in values if value] or [1]
    first = grid[0, 0]
    if is_log := measure != "verified" and max(positive) > 50 * min(positive):
        height = dict(zip(values, style.log_heights(first, values), strict=True))
    else:
        height = {value: value for value in values}
        top = 1 if measure == "verified" else max(positive)
        first.set_ylim(-0.04 * top, 1.08 * top)
        first.yaxis.set_major_formatter(
            PercentFormatter(1) if measure == "verified" else FuncFormatter(lambda y, _: short(y))
        )
    height[math.inf] = math.nan
    for axes, (panel, placed) in zip(grid.flat, panels.items(), strict=False):
        axes.set(title=panel.title, xlabel=panel.axis)
        _draw(axes, placed, measure, algorithms, height)
    drawn = {cell.series for cell in every if cell.spread(measure)}
    entries = {
        name: Line2D([], [], **style.look(i)) for i, name in enumerate(algorithms) if name in drawn
    }
    style.legend(figure, entries, columns)

    caption = "A verified answer is weights, or a proof that there are none."
    if measure != "verified":
        caption = "Medians over the seeds. Thick bars span the middle half, thin ones every run."
        if is_log:
            caption += " The scale is logarithmic."
        if any(len(cell.counted(measure)) < len(cell.outcomes) for cell in every):
            caption += (
                " Only verified runs count: a marker is hollow where some were not, and "
                "missing where none was."
            )
    if measure in CURVED:
        return Chart(f"final-{measure}", f"{label.capitalize()} at the end", caption, figure)
    return Chart(measure, label[0].upper() + label[1:], caption, figure)


def _draw(
    axes: Axes, placed: Placed, measure: str, algorithms: list[str], height: dict[float, float]
) -> None:
    xs = list(dict.fromkeys(x for x, _ in placed))
    if is_list := isinstance(xs[0], str):
        position = {x: float(i) for i, x in enumerate(xs)}
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(xs) > 3 else {}
        axes.set_xticks(range(len(xs)), xs, **tilt)
        axes.set_xlim(-0.5, len(xs) - 0.5)
        nudge = 0.6 / len(algorithms)
    else:
        position, reach = {x: x for x in xs}, (max(xs) - min(xs)) or 1
        if all(b - a > reach / 12 for a, b in pairwise(sorted(xs))):
            axes.set_xticks(xs, [f"{x:g}" for x in xs])
        elif all(isinstance(x, int) for x in xs):
            style.whole_ticks(axes.xaxis)
        axes.set_xlim(min(xs) - 0.06 * reach, max(xs) + 0.06 * reach)
        nudge = 0.035 * reach / len(algorithms)  # or equal results would hide each other
    for number, algorithm in enumerate(algorithms):
        shift, look = nudge * (number - (len(algorithms) - 1) / 2), style.look(number)
        own = {position[x] + shift: cell for x, cell in placed if cell.series == algorithm}
        at = sorted(own)
        least, lower, medians, upper, most = _columns((own[x].spread(measure) for x in at), height)
        axes.vlines(at, least, most, color=look["color"], lw=0.8)
        axes.vlines(at, lower, upper, color=look["color"], lw=3, alpha=0.5)
        axes.plot(at, medians, linestyle="" if is_list else "-", **look)
        partly = [i for i, x in enumerate(at) if own[x].counted(measure) != own[x].outcomes]
        if measure != "verified":
            axes.plot(at, medians, linestyle="", markevery=partly, mfc="white", **look)


def _columns(spreads: Iterable[Spread | None], height: dict[float, float]) -> list[list[float]]:
    rows = [[height[value] for value in s] if s else [math.nan] * 5 for s in spreads]
    return [[row[k] for row in rows] for k in range(5)]
