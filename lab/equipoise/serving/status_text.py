"""What `equipoise status` prints without `--json`."""

from collections.abc import Iterator, Sequence
from typing import Any

from equipoise.serving import ailments
from equipoise.serving.status import typical_by_quantity
from equipoise.wording import one_line

_FIGURES = ("estimate", "low", "high", "sum", "count", "min", "max")
_MOST_LATE_EDGES = 10


def lines_of(found: dict[str, Any]) -> Iterator[str]:
    coordinators = found.get("coordinators") or [found["coordinator"]]
    rows = {each.get("name", "coordinator"): each for each in coordinators}
    rows |= {f"agent {name}": row for name, row in found["agents"].items()}
    if "epoch" in found:
        yield from _standing(found, rows)
    else:
        columns = ["state", "host", "version", "protocol"]
        cells = [[title, *_cells(row, columns)] for title, row in rows.items()]
        yield from _table([["service", *columns], *cells])


def _standing(found: dict[str, Any], rows: dict[str, Any]) -> Iterator[str]:
    agents = found["agents"]
    has_names = any(row["quantities"] for row in agents.values())
    columns = ["state", "host", "version", *(() if has_names else _FIGURES[:3])]
    remarks = {f"agent {name}": each for name, each in ailments.remarks_on(agents).items()}
    cells = [["service", *columns, "remark"]]
    for title, row in rows.items():
        stands_by = row.get("acting") is False and row["state"] == "online"
        of_coordinator = "it stands by" if stands_by else row.get("problem")
        first, *further = remarks.get(title, [of_coordinator]) or [None]
        cells.append([title, *_cells(row, columns), first or "-"])
        cells += [["", *("" for _ in columns), each] for each in further]
    yield from _table(cells)
    for component in found["components"] if has_names else ():
        yield ""
        if len(found["components"]) > 1:
            yield one_line(f"The component of agent {component[0]}:")
        yield from _table([["quantity", *_FIGURES, ""], *_quantities(agents, component)])
    if found["epoch"]:
        sizes = " + ".join(str(len(each)) for each in found["components"])
        checked = " Weights are doubly stochastic (verified)." if found["verified"] else ""
        if found["verified"] and not found["final"]:
            checked += " They are a repair."
        yield f"\nEpoch {found['epoch']}: {sizes or 0} of {len(agents)} agents.{checked}"
    if health := ailments.network_in_words(agents):
        yield one_line(health)
    for u, v in found["silent_edges"]:
        yield one_line(f"The edge {u}→{v} is silent.")
    late = ailments.late_edges(agents)
    for (u, v), seconds in list(late.items())[:_MOST_LATE_EDGES]:
        yield one_line(f"The edge {u}→{v} is late by {ailments.duration(seconds)}.")
    if len(late) > _MOST_LATE_EDGES:
        yield f"In all, {len(late):,} edges are late."


def _quantities(agents: dict[str, Any], component: list[str]) -> Iterator[list[str]]:
    rows = (agents[name] for name in component if name in agents)
    for quantity, said in typical_by_quantity(rows).items():
        if quantity or said["estimate"] is not None:
            remark = "nobody has a reading" if said["estimate"] is None else ""
            remark = "stale" if said["stale"] else remark
            yield [quantity or "(no name)", *_cells(said, _FIGURES), remark]


def _table(cells: list[list[str]]) -> Iterator[str]:
    lines = [list(map(one_line, line)) for line in cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cells(row: Any, columns: Sequence[str]) -> list[str]:
    return [_cell(row.get(key)) for key in columns]


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value[:4])) + " …" * (len(value) > 4)
    if isinstance(value, float):
        return f"{value:.7g}"
    return "-" if value in (None, "") else str(value)
