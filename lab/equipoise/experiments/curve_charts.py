"""The figures of a task: error against iterations, messages or bytes, in a panel for each graph
and fault setting."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from equipoise.experiments.curves import Band, band
from equipoise.experiments.experiment import AXES, MEASURES
from equipoise.experiments.problems import Array
from equipoise.experiments.table import Cell
from equipoise.report import style
from equipoise.report.style import Chart, plain

_WIDTH = 7.0
"""Inches: a page of two columns, so that the text prints at its size."""
_LOWEST = 1e-17
_MOST_GROWTH = 1e4
_DASHES = ("-", "--", "-.", ":")

Drawn = list[tuple[Cell, Band]]


def bands(cells: list[Cell], curves: Mapping[str, Array], measure: str) -> Drawn:
    drawn = []
    for cell in cells:
        finished = [outcome.status != "unfinished" for outcome in cell.outcomes]
        if found := band([curves[trial.id] for trial in cell.trials], finished, measure):
            drawn.append((cell, found))
    return drawn


def best_of_sweeps(cells: list[Cell], curves: Mapping[str, Array]) -> list[Cell]:
    """Of each method in each panel, the values whose median error has the lowest mean logarithm.

    They go by the method's name, so that it looks the same in every panel.
    """
    drawn = bands(cells, curves, "error")
    last = max((found.along["iterations"][-1] for _, found in drawn), default=0)

    def height(member: tuple[Cell, Band]) -> float:
        logs = np.log10(np.clip(member[1].quartiles[2], _LOWEST, 1e300))
        return float(
            np.interp(np.linspace(0, last, 200), member[1].along["iterations"], logs).mean()
        )

    families: dict[object, Drawn] = {}
    for cell, found in drawn:
        families.setdefault((_place(cell), cell.trials[0].family), []).append((cell, found))
    best = (min(family, key=height)[0] for family in families.values())
    return [replace(cell, series=cell.trials[0].family) for cell in best]


def panels_of(drawn: Drawn) -> list[tuple[str, Drawn]]:
    """Each with its title."""
    graphs = {(cell.graph, cell.n) for cell, _ in drawn}
    labels = {cell.faults.label for cell, _ in drawn}
    grouped: dict[object, Drawn] = {}
    for cell, found in drawn:
        grouped.setdefault(_place(cell), []).append((cell, found))
    panels = []
    for members in grouped.values():
        cell, faults = members[0][0], members[0][0].faults
        size = f", n = {cell.n}" if cell.is_generated else ""
        lines = [plain(cell.graph, 24) + size] if len(graphs) > 1 else []
        if len(labels) > 1 or (faults.document and not faults.parameter):
            lines.append(plain(faults.label, 80))
        if faults.parameter:
            lines.append(f"{faults.parameter} {faults.value:g}")
        width = 90 // min(3, len(grouped))
        panels.append(("\n".join(textwrap.fill(line, width) for line in lines), members))
    return panels


def _place(cell: Cell) -> object:
    return cell.graph, cell.n, cell.faults.label, cell.faults.value


def curve_chart(
    measure: str, axis: str, panels: list[tuple[str, Drawn]], series: list[str]
) -> Chart:
    every = [member for _, members in panels for member in members]
    names = {cell.series for cell, _ in every}
    looks = {name: _look(i) for i, name in enumerate(name for name in series if name in names)}
    columns = max(1, min(4, 112 // (8 + min(60, max(map(len, looks))))))
    across = 2 if len(panels) == 4 else min(3, len(panels))
    down = math.ceil(len(panels) / across)
    height = 0.3 + (2.9 if len(panels) < 3 else 2.3) * down + 0.2 * math.ceil(len(looks) / columns)
    figure = Figure((_WIDTH, height))
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for row in grid:
        row[0].set_ylabel(MEASURES[measure])

    middle = np.concatenate([found.quartiles[1:4].ravel() for _, found in every])
    known = middle[np.isfinite(middle) & (middle > 0)].tolist() or [1.0]
    starts = [found.quartiles[2, 0] for _, found in every]
    first = max((start for start in starts if 0 < start < math.inf), default=max(known))
    top = min(max(known), _MOST_GROWTH * first)
    bottom = min(max(min(known), _LOWEST * first), top)
    style.log_heights(grid[0, 0], [bottom, top])
    low, high = math.floor(math.log10(bottom)), math.log10(top)
    grid[0, 0].set_ylim(low - 0.02 * (high - low) - 0.05, high + 0.04 * (high - low) + 0.2)

    for axes, (title, members) in zip(grid.flat, panels, strict=False):
        axes.set_title(title, fontsize=9)
        axes.set_xlabel(AXES[axis])
        for number, (cell, found) in enumerate(members):
            x, look = found.along[axis], looks[cell.series]
            _, lower, median, upper, _ = np.log10(np.clip(found.quartiles, 10.0**low, 1e9 * top))
            axes.fill_between(x, lower, upper, color=look["color"], alpha=0.18, lw=0)
            # Markers are staggered, so that curves which coincide can still be told apart.
            stride = max(1, len(x) // 5)
            axes.plot(x, median, markevery=(stride * number // len(members), stride), **look)
        axes.margins(x=0.02)
        axes.xaxis.set_major_locator(MaxNLocator(12 // (across + 1) + 1, steps=[1, 2, 5, 10]))
        if max(found.along[axis][-1] for _, found in members) >= 10_000:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.legend(figure, {name: Line2D([], [], **look) for name, look in looks.items()}, columns)

    caption = (
        "Lines are medians over the seeds, and bands span the middle half. Every run counts, "
        "whatever its verdict; one that broke off counts as infinitely wrong from then on."
    )
    if axis != "iterations":
        caption += " What it cost to find the weights is not counted."
    name = measure if axis == "iterations" else f"{measure}-by-{axis}"
    return Chart(name, f"{measure.capitalize()} against {axis}", caption, figure)


def _look(number: int) -> dict[str, Any]:
    return style.look(number) | {"linestyle": _DASHES[number % len(_DASHES)], "markersize": 3.5}
