"""The charts of a run. Each function gives None if the run has nothing for it to show."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from equipoise.check.values import exact_mean
from equipoise.report import style
from equipoise.report.record import Record
from equipoise.report.style import Chart, log10, log_heights, plain, short, whole_ticks
from equipoise.wording import amount

_MOST_BARS = 500
_MOST_RANKED = 12
_MOST_MATRIX_SIDE = 200
_WIDE, _HALF = 9.6, 4.8


def progress(record: Record) -> Chart | None:
    points, stride = record.trace.points, record.trace.point_stride
    if not points or not (last := points[-1].round):
        return None
    width = stride * math.ceil(last / stride / _MOST_BARS)
    bounds = np.array([*range(0, last, width), last])
    rates: dict[str, Any] = {}
    for point in points:
        for name, count in {"messages": point.messages, **point.faults}.items():
            series = rates.setdefault(name, np.zeros(len(bounds) - 1))
            series[max(point.round - 1, 0) // width] += count
    rates = {name: series / np.diff(bounds) for name, series in rates.items()}
    messages = rates.pop("messages")

    heights = [2] * record.has_weights + [1.4] + [1] * bool(rates)
    figure = Figure((_WIDE, 0.9 + 0.8 * sum(heights)))
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights))
    panels = [row[0] for row in panels]
    if record.has_weights:
        _imbalance(panels[0], record)
    axes = panels[record.has_weights]
    axes.stairs(messages, bounds + 0.5, fill=True, color=style.SKY)
    axes.set_ylabel("messages\nper round")
    whole_ticks(axes.yaxis)
    entries: dict[str, Any] = {}
    for number, (kind, series) in enumerate(rates.items()):
        entries[f"{kind} (messages)"] = panels[-1].stairs(
            series,
            bounds + 0.5,
            color=(style.GREY, style.INK, style.BLUE)[number % 3],
            linestyle=["-", "--", ":", "-."][number % 4],
        )
        panels[-1].set_ylabel("faults\nper round")
    entries |= _mark_events(panels, record)
    panels[-1].set(xlabel="round", xlim=(0, last + 0.5))
    whole_ticks(panels[-1].xaxis)
    figure.align_ylabels()
    style.legend(figure, entries, 6)
    caption = "V is the sum over the agents of |in-weight − out-weight|." * record.has_weights
    if record.run.result["algorithm"] == "fast-mixing":
        caption += " It jumps where fast-mixing changes to whole weights, whose rows sum to 2²⁰."
    if width > 1:
        caption += f" Counts are means over {width:,} rounds."
    title = "Imbalance and messages by round" if record.has_weights else "Messages by round"
    return Chart("progress", title, caption, figure)


def _imbalance(axes: Axes, record: Record) -> None:
    values = [point.imbalance for point in record.trace.points]
    logs = [log10(value) for value in values if value] or [0]
    if max(logs) - min(logs) > 2 or not 0 <= max(logs) < 6:
        heights = log_heights(axes, values)
    else:
        heights = [float(value) for value in values]
        axes.set_ylim(-0.04 * max(1, *heights), 1.12 * max(1, *heights))
        whole_ticks(axes.yaxis)
    rounds = [point.round for point in record.trace.points]
    marker = "o" if rounds[-1] <= 60 else ""
    axes.plot(rounds, heights, drawstyle="steps-post", marker=marker, ms=4, color=style.BLUE)
    axes.set_ylabel("imbalance V")


def _mark_events(panels: list[Axes], record: Record) -> dict[str, Any]:
    entries = {}
    for number, kind in enumerate(dict.fromkeys(event.kind for event in record.trace.events)):
        events = [event for event in record.trace.events if event.kind == kind]
        rounds = sorted({event.round for event in events})
        spans = {(e.round, e.last_round - e.round) for e in events if e.last_round}
        look: dict[str, Any] = {"color": style.COLOURS[number + 1], "marker": "vsD^PXo"[number]}
        for axes in panels:
            across = axes.get_xaxis_transform()
            axes.vlines(rounds, 0, 1, transform=across, color=look["color"], lw=1, ls="--")
            axes.broken_barh(sorted(spans), (0, 1), transform=across, fc=look["color"], alpha=0.15)
        top = panels[0].get_xaxis_transform()
        panels[0].plot(rounds, [1] * len(rounds), transform=top, ls="", clip_on=False, **look)
        entries[kind] = Line2D([], [], ls="--", lw=1, **look)
    return entries


def matrix(record: Record) -> Chart | None:
    weights = record.run.answer.weights or (record.weights_after() if record.is_traced else {})
    names = record.run.question.topology.vertices
    index = {name: i for i, name in enumerate(names)}
    cells = {
        (index[u], index[v]): w for (u, v), w in weights.items() if w and u in index and v in index
    }
    if not cells or not record.has_weights or record.is_no:
        return None
    block = math.ceil(len(names) / _MOST_MATRIX_SIDE)
    side = math.ceil(len(names) / block)
    logs = np.full((side, side), np.nan)
    for (u, v), weight in cells.items():
        logs[u // block, v // block] = np.fmax(logs[u // block, v // block], log10(weight))
    low, high = np.nanmin(logs), np.nanmax(logs)
    is_linear = high - low < 2 and abs(high) < 9
    shades = 10**logs if is_linear else logs
    limits = (0, 10**high) if is_linear else (math.floor(low), math.floor(high) + 1)
    if not is_linear and high <= 0:
        limits = (min(limits[0], -1), 0)

    figure = Figure((_HALF, 4.1))
    axes = figure.add_subplot(xlabel="to", ylabel="from")
    reach = side * block - 0.5
    image = axes.imshow(
        shades,
        cmap=ListedColormap(colormaps["viridis_r"](np.linspace(0.15, 1, 256))),  # yellow is faint
        vmin=limits[0],
        vmax=limits[1],
        interpolation="none",
        aspect="auto",
        extent=(-0.5, reach, reach, -0.5),
    )
    bar = figure.colorbar(image, label="weight", shrink=0.8)
    if not is_linear:
        powers = range(int(limits[0]), int(limits[1]) + 1, int(limits[1] - limits[0]) // 7 + 1)
        bar.set_ticks(list(powers), labels=style.powers_of_ten(powers))
    ticks = range(0, len(names), math.ceil(len(names) / 16))
    labels = [plain(names[tick], 14) for tick in ticks]
    axes.set_xticks(ticks, labels, rotation=90 if sum(map(len, labels)) > 24 else 0)
    axes.set_yticks(ticks, labels)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    for (u, v), weight in cells.items() if len(names) <= 10 else ():
        dark = shades[u, v] > limits[0] + 0.35 * (limits[1] - limits[0])
        colour, size = "white" if dark else "black", min(9, 50 / len(names))
        axes.text(v, u, brief(weight), ha="center", va="center", color=colour, size=size)
    caption = "Row u, column v is the edge u→v; white is no edge."
    if block > 1:
        caption += f" A cell shows the heaviest edge among {block} × {block} agents."
    if record.problems:
        caption += " These weights are not a verified answer."
    return Chart("matrix", "The weight matrix", caption, figure)


def brief(weight: Any) -> str:
    """Exact if that is short enough for a label."""
    if len(text := amount(weight)) <= 6:
        return text
    power = log10(weight)
    return f"{float(weight):.3g}" if abs(power) < 300 else f"1e{power:.0f}"


def error(record: Record) -> Chart | None:
    question, samples = record.run.question, record.trace.samples
    everyone = [
        samples.get(name, {}) for name in question.topology.vertices if name not in question.liars
    ]
    if not question.task or not everyone:
        return None
    iterations = sorted(set(everyone[0]).intersection(*everyone))
    given = list(question.honest(question.given or {}).values())
    vectors = [*given, *(each[k] for each in everyone for k in iterations)]
    if len(iterations) < 2 or len(set(map(len, vectors))) != 1:
        return None
    states = np.array([[each[k] for each in everyone] for k in iterations], dtype=float)
    mean = np.array(exact_mean(given), dtype=float) if given else states.mean(1, keepdims=True)
    errors = np.abs(states - mean).max(axis=(1, 2)).tolist()

    figure = Figure((_HALF, 4.1))
    what = "distance from the true mean" if given else "distance from the agents' mean"
    axes = figure.add_subplot(xlabel="iteration", ylabel=f"largest {what}")
    tolerance = [question.tolerance] if question.tolerance else []
    heights = log_heights(axes, errors + tolerance)
    axes.plot(iterations, heights[: len(errors)], color=style.BLUE, label="measured")
    caption = "The worst agent's error, on a logarithmic scale."
    if (
        given
        and errors[0]
        and "mean-kept" in question.promises
        and record.gap is not None
        and record.gap < 1
    ):
        ends = [iterations[0], iterations[-1]]
        fall = (ends[1] - ends[0]) * math.log10(1 - record.gap)
        label = f"predicted: |λ₂|ᵏ, with 1 − |λ₂| = {record.gap:.3g}"
        axes.plot(ends, [heights[0], heights[0] + fall], "--", color=style.RED, label=label)
        caption += " The prediction is a slope: the two lines should end up parallel."
    if tolerance:
        axes.axhline(heights[-1], ls=":", color=style.GREY, label="tolerance")
    whole_ticks(axes.xaxis)
    axes.legend()
    return Chart("error", "Averaging error" if given else "Disagreement", caption, figure)


def slowest(record: Record) -> Chart | None:
    if not any(record.trace.waits.values()):
        return None
    virtual = record.run.result["backend"] == "simulate"
    unit = "virtual seconds" if virtual else "seconds"
    waits = sorted(record.trace.waits.items(), key=lambda pair: pair[1], reverse=True)
    top = [(plain(name, 30), seconds) for name, seconds in waits[:_MOST_RANKED]]
    figure = _ranking(top, f"{unit} that the clock waited", style.BLUE)
    median = float(np.median(list(record.trace.waits.values())))
    caption = f"Summed over each agent's turns. The median agent took {short(median)} {unit}."
    return Chart("slowest", "The slowest agents", caption, figure)


def resends(record: Record) -> Chart | None:
    if not (counts := resends_by_edge(record)):
        return None
    top = [
        (f"{plain(u, 16)} → {plain(v, 16)}", n) for (u, v), n in counts.most_common(_MOST_RANKED)
    ]
    figure = _ranking(top, "messages sent again", style.ORANGE)
    whole_ticks(figure.axes[0].xaxis)
    caption = f"{counts.total():,} in all, with the edge or against it."
    return Chart("resends", "The edges with most resends", caption, figure)


def resends_by_edge(record: Record) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for (writer, reader, direction), count in record.trace.resends.items():
        counts[(writer, reader) if direction == "forward" else (reader, writer)] += count
    return +counts


def _ranking(top: Sequence[tuple[str, float]], label: str, colour: str) -> Figure:
    names, values = zip(*top, strict=True)
    figure = Figure((_HALF, 4.1))
    axes = figure.add_subplot(xlabel=label)
    bars = axes.barh(range(len(top)), values, min(0.7, len(top) / 12), color=colour)
    axes.bar_label(bars, list(map(short, values)), padding=3, size=8)
    axes.set_yticks(range(len(top)), names)
    axes.set_ylim(len(top) - 0.4, -0.6)
    axes.margins(x=0.16)
    axes.grid(False, axis="y")
    return figure
