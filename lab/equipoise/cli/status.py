"""`equipoise status` and `equipoise apply`: a deployment that is running."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from equipoise.cli.flags import GraphFile, Json
from equipoise.cli.output import DONE, UNFINISHED, note, say, say_json
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings
from equipoise.options import Options, option, positive_number
from equipoise.wording import one_line

if TYPE_CHECKING:
    from equipoise_deploy.attaching import Testbed
    from equipoise_node.link.endpoint import Endpoint

Seconds = Annotated[float, Option(metavar="SECONDS", help="How long to wait.")]


@dataclass(frozen=True, kw_only=True)
class Way(Options):
    """To a deployment's broker."""

    deployment: str = option(".", "The folder that `serve` or `deploy` wrote.", "DIR")
    broker: str | None = option(None, "Another way to its broker, such as a tunnel.", "URL")

    def found(self) -> "tuple[Testbed, Endpoint]":
        from equipoise.backends.testbed import filled_in, named_endpoint, testbed_in

        testbed = testbed_in(self.deployment)
        settings = filled_in(Settings(deployment=self.deployment, broker=self.broker))
        return testbed, named_endpoint(settings, testbed.name)


def status(way: Way, timeout: Seconds = 5, json: Json = False) -> None:
    """Show which agents are online and, in a standing network, what each knows."""
    from equipoise.serving.status import status_of

    found = status_of(*way.found(), positive_number("--timeout", timeout))
    if json:
        say_json(found)
    elif found["coordinator"]:
        _show(found)
    if found["reason"]:
        note(f"not ready: {found['reason']}")
    raise Exit(DONE if found["ready"] else UNFINISHED)


def apply(
    graph: GraphFile, way: Way, reading: Reading, timeout: Seconds = 60, json: Json = False
) -> None:
    """Make this the graph of a standing network, and wait until it is in force."""
    from equipoise.graphs.load import load_with_dropped
    from equipoise.serving.apply import apply
    from equipoise.serving.serve import in_words
    from equipoise_node.link.endpoint import Unreachable

    seconds, found = positive_number("--timeout", timeout), way.found()
    topology = load_with_dropped(graph, reading, note=note).topology
    try:
        census = apply(topology, Path(way.deployment), *found, seconds)
    except Unreachable as error:
        note(f"error: {error}")
        raise Exit(UNFINISHED) from None
    if json:
        components = [list(each.agents) for each in census.components]
        say_json({"format": 1, "epoch": census.epoch, "components": components})
    else:
        say(f"In force, as {in_words(census)}.")
        if census.remark:
            note(f"the coordinator says: {one_line(census.remark)}")
        if census.lost:
            note("an agent that is missing is let in by itself, once its service runs again")
    raise Exit(UNFINISHED if any(each.failure for each in census.components) else DONE)


def _show(found: dict[str, Any]) -> None:
    columns = ["state", "host", "version", "protocol"]
    coordinators = found.get("coordinators") or [found["coordinator"]]
    rows = {each.get("name", "coordinator"): each for each in coordinators}
    rows |= {f"agent {name}": row for name, row in found["agents"].items()}
    if "epoch" in found:
        columns[3:] = ["estimate", "low", "high", "remark"]
        for row in rows.values():
            stale = "its estimate is stale" if row.get("stale") else None
            unread = (
                "nobody has a reading"
                if row.get("stale") is False and row["estimate"] is None
                else None
            )
            if row.get("acting") is False and row["state"] == "online":
                stale = "it stands by"
            remarks = [row.get("lost") or stale, row.get("problem") or unread]
            row["remark"] = "; ".join(filter(None, remarks))
    lines = [["service", *columns]]
    lines += [[title, *(_cell(row.get(key)) for key in columns)] for title, row in rows.items()]
    lines = [list(map(one_line, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())
    if found.get("epoch"):
        sizes = " + ".join(str(len(each)) for each in found["components"])
        checked = "Weights are doubly stochastic (verified)." if found["verified"] else ""
        if found["verified"] and not found["final"]:
            checked += " They are a repair."
        say(f"\nEpoch {found['epoch']}: {sizes or 0} of {len(found['agents'])} agents. {checked}")
    for u, v in found.get("silent_edges", ()):
        say(one_line(f"The edge {u}→{v} is silent."))


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value[:4])) + " …" * (len(value) > 4)
    return f"{value:.7g}" if isinstance(value, float) else str(value or "-")
