"""The graph at one round as a still figure, for a paper. The page's script draws the same scene."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, PathCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from equipoise.report import style
from equipoise.report.charts import brief
from equipoise.report.record import Record
from equipoise.report.scene import HEIGHT, LABELLED_AGENTS, LABELLED_EDGES, WIDTH, Scene
from equipoise.report.style import Chart, plain

_INCHES = 7.0
_POINTS_PER_UNIT = 72 * _INCHES / WIDTH
_MOST_VECTOR_EDGES = 1500
_SHADES = LinearSegmentedColormap.from_list("imbalance", [style.SKY, "white", style.ORANGE])


def graph(record: Record, scene: Scene, round: int | None = None) -> Chart:
    at = math.inf if round is None else round
    weights = record.weights_after(at)
    lasting = [e for e in record.trace.events if e.last_round is None and e.round <= at]
    left = {name for event in lasting if event.kind == "leave" for name in event.agents}
    cut = {edge for event in lasting for edge in event.edges}

    figure = Figure((_INCHES, _INCHES * HEIGHT / WIDTH + 0.25))
    figure.set_layout_engine("none")
    strip = 0.25 / figure.get_figheight()
    axes = figure.add_axes((0, strip, 1, 1 - strip), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
    axes.set_axis_off()
    blamed, heaviest = set(record.blamed_edges), max(weights.values(), default=1) or 1
    paths, heads, colours, widths, dashes = [], [], [], [], []
    for edge, curve, (x, y) in zip(scene.edges, scene.curves, scene.label_points, strict=True):
        if edge not in weights and edge not in record.run.graph.edges:
            continue
        gone = edge in cut or not left.isdisjoint(edge)
        share = math.sqrt(max(Fraction(), Fraction(weights.get(edge, 0), heaviest)))
        paths.append(Path(curve, [Path.MOVETO, *[Path.CURVE4] * 3]))
        heads.append(_head(curve, scene.arrow))
        colours.append(style.BLAME if edge in blamed else style.RED if gone else style.GREY)
        width = 0.2 if edge in blamed else 0.03 + 0.12 * share
        widths.append(max(0.35, width * scene.radius * _POINTS_PER_UNIT))
        dashes.append("--" if gone else "-")
        if record.has_weights and len(scene.edges) <= LABELLED_EDGES and edge in weights:
            box = {"fc": "white", "ec": "none", "pad": 1}
            axes.text(x, y, brief(weights[edge]), ha="center", va="center", bbox=box)
    dense = len(paths) > _MOST_VECTOR_EDGES
    look: dict[str, Any] = {"edgecolors": colours, "linewidths": widths, "linestyles": dashes}
    if paths:
        axes.add_collection(PathCollection(paths, facecolors="none", rasterized=dense, **look))
        axes.add_collection(PolyCollection(heads, facecolors=colours, lw=0, rasterized=dense))

    surplus: Counter[str] = Counter()
    for (u, v), weight in weights.items() if record.has_weights else ():
        exact: Any = weight
        surplus[u] -= exact
        surplus[v] += exact
    largest = max(map(abs, surplus.values()), default=0) or 1
    ratios = np.array([float(surplus[name] / largest) for name in scene.agents])
    at_fault = np.isin(range(len(ratios)), [scene.index.get(a, -1) for a in record.blamed_agents])
    discs = EllipseCollection(
        2 * scene.radius,
        2 * scene.radius,
        0,
        units="xy",
        offsets=scene.points,
        offset_transform=axes.transData,
        facecolors=_SHADES(0.5 + np.sign(ratios) * (0.15 + 0.35 * np.abs(ratios))),
        edgecolors=[style.BLAME if each else style.INK for each in at_fault],
        linewidths=np.where(at_fault, 0.26, 0.07) * max(12, scene.radius) * _POINTS_PER_UNIT,
        rasterized=dense,
        zorder=2,
    )
    axes.add_collection(discs)
    for name, (x, y), side in zip(scene.agents, scene.points, scene.name_sides, strict=True):
        if len(scene.agents) <= LABELLED_AGENTS:
            size, (right, down) = max(5, 0.85 * scene.radius * _POINTS_PER_UNIT), (0, 0)
            if len(label := plain(name)) > 3:
                right, down = side
                gap = 1.15 * scene.radius / math.hypot(right, down)
                x, y, size = x + right * gap, y + down * gap, 0.75 * size
            ha, va = ("center", "left", "right")[right], ("center", "top", "bottom")[down]
            axes.text(x, y, label, ha=ha, va=va, size=size, alpha=1 - (name in left) / 2)

    def disc(colour: str) -> Line2D:
        return Line2D([], [], ls="", marker="o", ms=8, mfc=colour, mec=style.INK)

    key: dict[str, Line2D] = {}
    if ratios.any():
        key |= {"receives more": disc(style.ORANGE), "sends more": disc(style.SKY)}
    if blamed or at_fault.any():
        key["at fault"] = Line2D([], [], color=style.BLAME, lw=3)
    if cut or left:
        key["cut"] = Line2D([], [], color=style.RED, ls="--")
    if key:
        figure.legend(key.values(), key.keys(), loc="lower center", ncols=4, borderaxespad=0)
    return Chart("graph", "The graph", "", figure)


def _head(curve: Any, length: float) -> Any:
    along = curve[3] - curve[2]
    along = along * length / (math.hypot(*along) or 1)
    across = 0.42 * np.array([-along[1], along[0]])
    return [curve[3] + along, curve[3] + across, curve[3] - across]
