"""`equipoise status` and `equipoise apply`: a deployment that is running."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from equipoise.cli.flags import GraphFile, Json
from equipoise.cli.output import DONE, UNFINISHED, note, say, say_json, unfinished_on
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


def status(
    way: Way,
    timeout: Seconds = 5,
    wait: Annotated[bool, Option("--wait", help="Keep asking until all is well.")] = False,
    json: Json = False,
) -> None:
    """Show which agents are online and, in a standing network, what each knows."""
    from equipoise.serving.status import status_of
    from equipoise.serving.status_text import lines_of

    found = status_of(*way.found(), positive_number("--timeout", timeout), waits=wait)
    if json:
        say_json(found)
    elif found["coordinator"]:
        say("\n".join(lines_of(found)))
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
    with unfinished_on(Unreachable):
        census = apply(topology, Path(way.deployment), *found, seconds)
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
