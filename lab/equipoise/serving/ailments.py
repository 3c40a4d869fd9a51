"""Why an estimate may be off, in words. `status` and the live page say the same.

Each function takes the agents' rows, as `status --json` has them.
"""

import statistics
from collections.abc import Mapping
from typing import Any

from equipoise.graphs.topology import Edge
from equipoise.serving.status import estimates_in
from equipoise.wording import listing
from equipoise_node.protocol.config import Source

Row = Mapping[str, Any]

_SLOW = 0.7
"""Of the pace that `--period` asks for."""
_SLOW_PACE = 50.0
"""Steps a second. No agent that makes more is called slow, whatever was asked for."""
_NO_BOUNDS = (
    "Bounds, min and max are missing. They need a word from every agent within --patience, "
    "and take a moment after a change."
)


def late_edges(agents: Mapping[str, Row]) -> dict[Edge, float]:
    """With the seconds, the latest first. Where all agents are slow, that alone does not count."""
    pace, asked = _median_pace(agents), max(map(_asked, agents.values()), default=0.0)
    usual = 1 / pace - 1 / asked if pace and asked else 0.0
    late = {(u, v): x for v, row in agents.items() for u, x in (row.get("late") or {}).items()}
    return {
        edge: late[edge] for edge in sorted(late, key=lambda x: -late[x]) if late[edge] > 2 * usual
    }


def _median_pace(agents: Mapping[str, Row]) -> float | None:
    """The steps a second of the median agent."""
    paces = [row["pace"] for row in agents.values() if row.get("pace") is not None]
    return statistics.median(paces) if paces else None


def network_in_words(agents: Mapping[str, Row]) -> str:
    """Its pace, and why it has no bounds if it has none."""
    estimates = [each for row in agents.values() for each in estimates_in(row).values()]
    fresh = [each for each in estimates if each["estimate"] is not None and not each["stale"]]
    lacks_bounds = 2 * sum(each["low"] is None for each in fresh) > len(fresh)
    return f"{_pace_in_words(agents)} {_NO_BOUNDS if lacks_bounds else ''}".strip()


def _pace_in_words(agents: Mapping[str, Row]) -> str:
    if (pace := _median_pace(agents)) is None:
        return ""
    words = f"The agents make {_in_steps(pace)}"
    asked = max(map(_asked, agents.values()))
    if pace < _SLOW * asked:
        return f"{words}, which is slower than --period asks. Is the broker or a machine too busy?"
    if slow := [name for name, row in agents.items() if is_slow(row)]:
        return f"{words}, but not {listing(slow, 4)}."
    return f"{words}."


def is_slow(row: Row) -> bool:
    return row.get("pace") is not None and row["pace"] < _SLOW * _asked(row)


def remarks_on(agents: Mapping[str, Row]) -> dict[str, list[str]]:
    """For each agent. Lateness is told of the writer, though it is the reader that finds it."""
    readers: dict[str, dict[str, float]] = {}
    for (writer, reader), seconds in late_edges(agents).items():
        readers.setdefault(writer, {})[reader] = seconds
    return {name: _remarks(row, readers.get(name, {})) for name, row in agents.items()}


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{_rounded(seconds)} s"


def _remarks(row: Row, readers: Mapping[str, float]) -> list[str]:
    if row.get("lost"):
        return [row["lost"]]
    remarks = ["its estimate is stale"] if row.get("stale") else []
    if is_slow(row):
        heard = listing(list(row.get("late") or ()), 4)
        cause = f", while it hears {heard} late" if heard else ""
        remarks.append(f"it is slow: {_in_steps(row['pace'])}{cause}")
    if readers:
        latest = duration(max(readers.values()))
        remarks.append(f"its letters reach {listing(list(readers), 4)} late, by up to {latest}")
    is_tracker = row.get("stale") is not None  # most programs never ask for a reading
    readings = [x for x in row.get("readings") or () if is_tracker or x["problem"]]
    causes = [x["problem"] for x in readings if x["problem"]]
    if row.get("problem") and not any(cause in row["problem"] for cause in causes):
        remarks.append(row["problem"])
    remarks += filter(None, (_of_reading(each, readings) for each in readings))
    estimates = estimates_in(row).values()
    if row.get("stale") is False and all(each["estimate"] is None for each in estimates):
        remarks.append("nobody has a reading")
    return remarks


def _of_reading(reading: Row, all_of_agent: list[Row]) -> str:
    what = reading["quantity"] or "reading"
    siblings = sum(each["quantity"] == reading["quantity"] for each in all_of_agent)
    if siblings > 1:
        what += f" from {reading['source']}"
    if reading["missing"] is None:
        words = f"its {what} is {duration(reading['age'])} old" if reading["problem"] else ""
    elif reading["age"] is None:
        words = f"no {what} since it started {duration(reading['missing'])} ago"
    else:
        words = f"no {what} for {duration(reading['missing'])}"
    return f"{words}: {_cause(reading)}" if words else ""


def _cause(reading: Row) -> str:
    if reading["problem"]:
        return str(reading["problem"])
    if reading["age"] is not None:
        return "it was withdrawn, by a null or an empty message"
    return (
        "it has no source, and relays" if reading["source"] == Source().label else "none has come"
    )


def _asked(row: Row) -> float:
    period = row.get("period")
    return 0.0 if period is None else 1 / max(period, 1 / _SLOW_PACE)


def _in_steps(pace: float) -> str:
    return "1 step a second" if _rounded(pace) == "1" else f"{_rounded(pace)} steps a second"


def _rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 9.95 else f"{number:.2g}"
