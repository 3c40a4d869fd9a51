"""The report of one run."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from equipoise.errors import InputError
from equipoise.files import save
from equipoise.report import charts, drawing, html, words
from equipoise.report.record import Record
from equipoise.report.replay import replay_data
from equipoise.report.scene import Scene
from equipoise.report.style import Chart, plain, styled
from equipoise.store.stored import reading
from equipoise.wording import counted

MOST_BYTES = 4_900_000
_MOST_ROWS = 2000
_SCRIPTS = ("saving.js", "stage.js", "replay.js")


class Written(NamedTuple):
    report: Path
    figures: list[Path]
    verdict: words.Headline
    notes: list[str]
    """What the page leaves out, in the page's own words."""


def write_report(
    folder: str | os.PathLike[str],
    *,
    out: Path | None = None,
    formats: Iterable[str] = (),
    round: int | None = None,
) -> Written:
    """The page, and each figure in these formats beside it, with the graph's as of `round`.

    Raises InputError if the folder is damaged.
    """
    formats = html.check_formats(formats)
    record = Record(folder)
    out = out or record.run.path / "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of a report must end in .html")
    if round is not None and not 0 <= round <= record.rounds:
        raise InputError(f"--round must be from 0 to {record.rounds}, where this run ended")
    scene, verdict = Scene(record), words.verdict(record)
    with styled():
        with reading(record.run.path / "settings.json"):  # which has the values and the tolerance
            error = charts.error(record)
        facts = words.facts(record)
        made = [charts.progress(record), charts.matrix(record), error]
        made += [charts.slowest(record), charts.resends(record)]
        shown = [drawing.graph(record, scene), *filter(None, made)]
        values = _values(record, shown) | {"verdict": verdict, "facts": facts}
        if round is not None:
            shown[0] = drawing.graph(record, scene, round)
        figures = html.save_figures(shown, out.parent / "figures", formats)

    rest = len(html.fill("run.html", _SCRIPTS, replay="", notes=[], **values))
    replay, frames = replay_data(record, scene, MOST_BYTES - rest)
    notes = _notes(record, scene, frames)
    save(out, html.fill("run.html", _SCRIPTS, replay=replay, notes=notes, **values))
    return Written(out, figures, verdict, notes)


def _values(record: Record, shown: list[Chart]) -> dict[str, Any]:
    command, remark = words.repeating_command(record)
    resends = charts.resends_by_edge(record).most_common()
    with reading(record.run.path / "result.json"):
        warnings = [plain(warning, 300) for warning in record.run.result["warnings"][:20]]
    if record.run.answer.weights and not record.problems and record.is_traced:
        answer = {edge: weight for edge, weight in record.run.answer.weights.items() if weight}
        if answer != record.weights_after():
            warnings.append("the replay does not end on the weights in result.json")
    values = {
        "name": plain(record.run.path.resolve().name, 80),
        "charts": {chart.name: html.embedded(chart) for chart in shown},
        "has_weights": record.has_weights,
        "is_no": record.is_no,
        "kinds": {event.kind for event in record.trace.events},
        "has_reverse": any(frame.reverse for frame in record.trace.frames),
        "warnings": warnings,
        "resends": [(plain(u), plain(v), count) for (u, v), count in resends[:_MOST_ROWS]],
        "resent_edges": len(resends),
        "command": command,
        "remark": remark,
    }
    # Rendering has fixed the layout, so the page can be told where the axis of rounds lies.
    for chart in shown:
        if chart.name == "progress":
            axes = chart.figure.axes
            top, bottom = axes[0].get_position(), axes[-1].get_position()
            values["axis"] = [
                top.x0,
                top.width,
                1 - top.y1,
                top.y1 - bottom.y0,
                axes[0].get_xlim()[1],
            ]
    return values


def _notes(record: Record, scene: Scene, frames: int) -> list[str]:
    notes = []
    if not record.is_traced:
        notes.append("The run left no trace, so only the graph that it started on is shown.")
    if frames < len(record.trace.frames) or record.trace.frame_stride > 1:
        notes.append(
            f"Thinned to keep this page under 5 MB: the replay stops at {frames:,} of "
            f"{record.rounds:,} rounds, and shows each of those as it was."
        )
    agents, edges = scene.omitted
    if agents or edges:
        missing = [counted(agents, "agent")] * bool(agents) + [counted(edges, "edge")] * bool(edges)
        notes.append(
            f"Thinned to stay readable: the drawing leaves out {' and '.join(missing)}, and keeps "
            "each agent's heaviest edges. Imbalances and charts count everything."
        )
    return notes
