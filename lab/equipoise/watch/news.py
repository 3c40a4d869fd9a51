"""What the page's script is told: all that has changed since it last asked."""

import base64
import secrets
import threading
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from equipoise.graphs.topology import Edge, Weight
from equipoise.report.scene import MOST_AGENTS, Geometry
from equipoise.serving import ailments
from equipoise.watch.history import Chart
from equipoise.watch.tables import agent_rows, quantity_rows
from equipoise.watch.watcher import View
from equipoise.wording import amount, counted, listing, one_line
from equipoise_node.protocol.standing import Want


class Asked(NamedTuple):
    """The page has the drawing, the weights and the chart with these tags."""

    drawn: str
    weighed: str
    shown: str
    wanted: str
    """The chart that its user chose."""
    after: float
    """The time of its last sample."""


class Drawing:
    """Of the wanted graph, so that nobody moves when an agent is lost."""

    def __init__(self, wanted: Want) -> None:
        self.wanted, self.tag = wanted, secrets.token_hex(6)
        names = wanted.vertices
        given = dict.fromkeys((u, names[v]) for u, row in zip(*wanted, strict=True) for v in row)
        self.geometry = Geometry(names[:MOST_AGENTS], given | {(v, v): None for v in names})
        self.data = self.geometry.for_script(given) | {
            "hasWeights": True,
            "names": list(map(one_line, names)),
            "omitted": len(given.keys() - self.geometry.edges),
        }


class News:
    def __init__(self) -> None:
        self._drawing: Drawing | None = None
        self._weights: Mapping[Edge, Weight] | None = None
        self._spelled: tuple[str, list[str]] = "", []
        self._lock = threading.Lock()

    def since(self, view: View, outage: str, asked: Asked) -> Any:
        state, headline, detail = _verdict(view, outage)
        news = {"time": view.time, "state": state, "headline": headline, "detail": one_line(detail)}
        if not (census := view.census) or not view.agents:
            return news
        drawing, (tag, weights) = self._prepared(census.wanted, view.weights)
        charts = {ascii(tuple(each)): each for each in view.samples[-1].charts}
        shown = asked.wanted if asked.wanted in charts else next(iter(charts), "")
        after = asked.after if shown == asked.shown else -1.0
        if asked.drawn != drawing.tag:
            news |= {"drawn": drawing.tag, "drawing": drawing.data}
            after = -1.0
        if asked.weighed != tag:
            news |= {"weighed": tag, "weights": weights}
        if view.time <= after:
            return news
        rows = {name: each.row for name, each in view.agents.items()}
        silent, late, chart = set(census.silent), ailments.late_edges(rows), charts.get(shown)
        edges = list(enumerate(drawing.geometry.edges))
        return news | {
            "epoch": census.epoch,
            "verified": not view.doubts,
            "sizes": [len(each.agents) for each in census.components],
            "agents": agent_rows(view, chart),
            "quantities": quantity_rows(view),
            "pace": one_line(ailments.network_in_words(rows)),
            "isSlow": any(map(ailments.is_slow, rows.values())),
            "silent": [i for i, edge in edges if edge in silent],
            "late": {i: ailments.duration(late[edge]) for i, edge in edges if edge in late},
            "epochs": [
                [each.number, each.time, each.sizes, one_line("; ".join(each.changes))]
                for each in view.epochs
            ],
            "arePrograms": view.logged is not None,
            "charts": [[key, _title(each, view)] for key, each in charts.items()],
            "shown": shown,
            "omitsNames": view.omits_names,
            "samples": [
                [each.time, base64.b64encode(each.rows(chart).astype("<f8").tobytes()).decode()]
                for each in view.samples
                if each.time > after
            ],
        }

    def _prepared(
        self, wanted: Want, weights: Mapping[Edge, Weight]
    ) -> tuple[Drawing, tuple[str, list[str]]]:
        with self._lock:
            if not self._drawing or self._drawing.wanted != wanted:
                self._drawing, self._weights = Drawing(wanted), None
            if weights is not self._weights:
                found = (weights.get(edge, 0) for edge in self._drawing.geometry.edges)
                spelled = [amount(x) if type(x) in (int, Fraction) else "0" for x in found]
                self._weights, self._spelled = weights, (secrets.token_hex(6), spelled)
            return self._drawing, self._spelled


def _title(chart: Chart, view: View) -> str:
    """It is empty where there is nothing to tell apart."""
    words = [chart.name or "(no name)"] if view.logged or any(view.quantities) else []
    if view.samples[-1].charts[-1].number:
        words.append(f"number {chart.number + 1}")
    return one_line(", ".join(words))


def _verdict(view: View, outage: str) -> tuple[str, str, str]:
    """The kind of state, which gives the page its colour, a headline, and a sentence more."""
    census = view.census
    if outage:
        return "blind", "The broker cannot be reached", f"Trying again: {outage}."
    if not census:
        return "blind", "Waiting for the coordinator", "It has not answered yet."
    if not view.has_coordinator:
        more = "The agents go on, but no weights can be repaired."
        return "failed", "The coordinator does not answer", more
    online, total = sum(each.online for each in view.agents.values()), len(view.agents)
    if failures := [f"around {x.agents[0]}, {x.failure}" for x in census.components if x.failure]:
        return "failed", "A component has no weights", f"It stands still: {listing(failures, 3)}."
    if not online:
        return "failed", "No agent is online", ""
    if not census.is_healed:
        searches = any(each.progress == "searching" for each in census.components)
        return "changing", "The network is changing", "The agents search for weights." * searches
    if view.doubts:
        return "changing", "The weights are not verified", f"In doubt: {listing(view.doubts, 3)}."
    count = f"{online:,} of {counted(total, 'agent')}"
    if (parts := len(census.components)) > 1:
        return "partial", f"{count}, in {parts:,} components", "Each component carries on alone."
    if online < total or census.silent:
        return "partial", f"Carrying on with {count}", ""
    return "whole", f"All {total:,} agents are connected" if total > 1 else "Its agent is up", ""
