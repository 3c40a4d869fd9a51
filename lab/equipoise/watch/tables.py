"""The rows of the page's tables of agents and of quantities. Their size has a limit."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from equipoise.serving.ailments import Row, remarks_on
from equipoise.serving.status import typical
from equipoise.watch.agents import VECTORS, number_of
from equipoise.watch.history import Chart
from equipoise.watch.watcher import View
from equipoise.wording import one_line

MOST_FIGURES = 256
"""Rows, of all components together."""
_MOST_READINGS = 4
_MOST_REMARKS = 6
_REMARK_CHARACTERS = 100_000
"""The agents with remarks have equal shares."""


def agent_rows(view: View, shown: Chart | None) -> list[list[Any]]:
    """Whether it is online, its component, its remarks, and its own readings of what is shown."""
    name, number = shown or Chart("")
    remarks = remarks_on({v: _with_first(each.row, name) for v, each in view.agents.items()})
    room = _REMARK_CHARACTERS // max(1, sum(map(bool, remarks.values())))
    rows = []
    for v, each in view.agents.items():
        own = [number_of(x, "value", number) for x in each.row["readings"] if x["quantity"] == name]
        rows.append([each.online, each.component, _cut(remarks[v], room), own[:_MOST_READINGS]])
    return rows


def quantity_rows(view: View) -> list[list[Any]]:
    """A chart's index, a component, and its figures. The largest components come first."""
    return list(islice(_figures(view), MOST_FIGURES)) if view.logged is None else []


def _figures(view: View) -> Iterator[list[Any]]:
    components: dict[int, list[Row]] = {}
    for each in view.agents.values():
        if each.component is not None:
            components.setdefault(each.component, []).append(each.estimates)
    for component, members in sorted(components.items(), key=lambda each: -len(each[1])):
        for index, (name, number) in enumerate(view.samples[-1].charts):
            if said := typical(own[name] for own in members if name in own):
                figures = {field: number_of(said, field, number) for field in VECTORS}
                yield [index, component, figures | {key: said[key] for key in ("count", "stale")}]


def _with_first(row: Row, quantity: str) -> Row:
    """So that the remarks on this quantity are not among those that are cut."""
    return {**row, "readings": sorted(row["readings"], key=lambda x: x["quantity"] != quantity)}


def _cut(remarks: list[str], room: int) -> str:
    lines = [one_line(remark[:room]) for remark in remarks[:_MOST_REMARKS]]
    if len(remarks) > _MOST_REMARKS:
        lines.append(f"and {len(remarks) - _MOST_REMARKS} more")
    text = "\n".join(lines)
    return text if len(text) < room else f"{text[:room]}…"
