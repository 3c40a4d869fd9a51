"""Keeps what the copies of a program log: as it comes, and at the end as a table and a figure."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from equipoise.files import save, writing
from equipoise.graphs.export import spreadsheet_line
from equipoise.serving.director import Listener
from equipoise_node.protocol.topics import Topic

_TABLE, _FIGURES = "log.csv", ("log.png", "log.pdf")


def logged(topic: Topic, payload: bytes) -> dict[str, Any] | None:
    """An estimate or an entry of a log, with its agent. None if it is no JSON object."""
    try:
        return {**json.loads(payload), "agent": topic.agent}
    except (ValueError, TypeError, RecursionError):
        return None


class LogFiles(Listener):
    """`logs/log.jsonl` grows line by line, so it outlives a lab that is killed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / "logs" / "log.jsonl"
        with writing(folder, "there"):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._lines = self._path.open("wb", buffering=0)
            for earlier in (_TABLE, *_FIGURES):
                (folder / earlier).unlink(missing_ok=True)

    def on_output(self, topic: Topic, payload: bytes, now: float) -> None:
        if entry := logged(topic, payload):
            with writing(self._path):
                self._lines.write(json.dumps(entry).encode() + b"\n")

    def close(self) -> None:
        self._lines.close()
        if not (rows := [dict(_cells(entry)) for entry in self._entries()]):
            return
        from equipoise.report.log_chart import log_figures  # Matplotlib is slow to import

        names = dict.fromkeys(name for row in rows for name in row)
        columns = [name for name in names if name not in ("time", "agent")]
        header = ["time", "agent", *columns]
        lines = [spreadsheet_line(header), *(spreadsheet_line(map(r.get, header)) for r in rows)]
        save(self._folder / _TABLE, "".join(lines).encode())
        for name, content in log_figures(rows, columns, _FIGURES).items():
            save(self._folder / name, content)

    def _entries(self) -> Iterator[dict[str, Any]]:
        with self._path.open("rb") as lines:
            yield from (json.loads(line) for line in lines if line.endswith(b"\n"))


def _cells(entry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """A list takes a column for each number. Any client may have written it, so text goes."""
    for name, value in entry.items():
        if isinstance(value, list):
            yield from _cells({f"{name}[{index}]": each for index, each in enumerate(value)})
        elif name == "agent" or (name != "format" and isinstance(value, int | float | None)):
            yield name, value
