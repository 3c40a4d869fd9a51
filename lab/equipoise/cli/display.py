"""A run as a person sees it: the progress line, and the result as a table and a verdict."""

import itertools
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from equipoise.check.claim import in_words
from equipoise.cli.output import note, say
from equipoise.supervision.supervisor import Supervisor
from equipoise.wording import amount, counted, one_line

_MOST_AGENTS_SHOWN = 100
_REDRAW_SECONDS = 0.2


@contextmanager
def progress_line() -> Iterator[Callable[[Supervisor], None] | None]:
    """One line on standard error that rewrites itself, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    redraw_at = 0.0

    def draw(supervisor: Supervisor) -> None:
        nonlocal redraw_at
        if (began := time.monotonic()) < redraw_at:
            return
        epoch, agents = supervisor.epoch, len(supervisor.epoch.rows)
        if epoch.status.state in ("unknown", "busy", "setup"):
            line = f"starting: {len(epoch.received)} of {agents} agents have joined"
        else:
            line = (
                f"round {epoch.status.round:,} · {epoch.status.active} of {agents} agents active"
                f" · imbalance {amount(epoch.imbalance())}"
            )
        width = shutil.get_terminal_size().columns - 1
        print(f"\r\x1b[K{line[:width]}", end="", file=sys.stderr, flush=True)
        redraw_at = began + max(_REDRAW_SECONDS, 20 * (time.monotonic() - began))

    try:
        yield draw
    finally:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def show(result: Mapping[str, Any]) -> None:
    if result["status"] == "unfinished":
        note(f"unfinished: {result['reason']}")
        return
    if result["status"] == "infeasible":
        say(f"No such weights exist (verified). {result['reason']}")
        return
    if "values" in result:
        rows = {name: _numbers(value) for name, value in result["values"].items()}
        _table("value", rows, "result.json")
    elif result["weights"]:
        rows = {
            tail: [f"{head}={weight}" for _, head, weight in row]
            for tail, row in itertools.groupby(result["weights"], key=lambda entry: entry[0])
        }
        _table("weights of its edges (to=weight)", rows, "weights.csv")
    for line in _summary(result):
        say(line)


def _numbers(value: Any) -> list[str]:
    return [f"{x:.10g}" for x in (value if isinstance(value, tuple) else [value])]


def _table(heading: str, rows: Mapping[str, list[str]], file: str) -> None:
    shown = {
        one_line(name): [one_line(c) for c in cells]
        for name, cells in itertools.islice(rows.items(), _MOST_AGENTS_SHOWN)
    }
    margin = max(map(len, ["agent", *shown])) + 2
    cell = max(len(each) for cells in shown.values() for each in cells) + 2
    across = max(1, (shutil.get_terminal_size((100, 24)).columns - margin) // cell)
    say(f"{'agent':<{margin}}{heading}")
    for name, cells in shown.items():
        for first in range(0, len(cells), across):
            line = "".join(each.ljust(cell) for each in cells[first : first + across])
            say(f"{'' if first else name:<{margin}}{line.rstrip()}")
    if len(rows) > len(shown):
        say(f"… and {len(rows) - len(shown):,} more agents, in the run folder's {file}")
    say("")


def _summary(result: Mapping[str, Any]) -> Iterator[str]:
    if result["status"] == "invalid":
        yield textwrap.fill(f"invalid: the result failed the check: {result['reason']}", 100)
    elif result["status"] != "averaged":
        regularity = f", C = {result['regularity']}" if result["regularity"] else ""
        yield f"Weights are {result['status'].replace('-', ' ')} (verified){regularity}."
    if result["status"] != "invalid" and "values" in result:
        check = " (verified)" if result["within_tolerance"] else ""
        method = "" if result["method"] == "consensus" else f" by {result['method']}"
        iterations = counted(result["iterations"] or 0, "iteration")
        yield f"Averaging{method} ended after {iterations}{check}."
    steps = f"{counted(result['steps'], 'step')}, " if result["steps"] else ""
    yield (
        f"{result['algorithm']}, {counted(len(result['agents']), 'agent')} "
        f"({result['backend']}): {steps}"
        f"{counted(result['rounds'], 'round')}, {counted(result['messages'], 'message')}, "
        f"{result['seconds']['startup'] + result['seconds']['rounds']:.2f} s."
    )
    if result["mixing_iterations"] is not None:
        yield (
            f"Spectral gap {result['spectral_gap']:.3g}: averaging needs about "
            f"{result['mixing_iterations']:,} iterations to shrink its error a millionfold."
        )
    elif result["spectral_gap"] == 0:
        yield "Spectral gap 0: these weights are periodic or disconnected, so never average."
    if fired := [f"{count:,} {kind}" for kind, count in result["faults"].items() if count]:
        yield f"Faults that fired: {', '.join(fired)}."
    if result["status"] != "invalid":
        yield in_words(result["checked"], verified=result["verified"])
