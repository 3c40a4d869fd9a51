"""`equipoise serve` and `equipoise launch`: a standing network on this machine."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from equipoise.cli.flags import GraphFile, InventoryFile, Json, Without
from equipoise.cli.output import DONE, UNFINISHED, note, say, say_json, unfinished_on
from equipoise.cli.watch import beside_serve
from equipoise.deploying.options import OF_ESTIMATES, Standing, Target
from equipoise.errors import reraised
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings
from equipoise.watch.options import Watching
from equipoise_deploy.errors import DeployError

LocalSettings = Annotated[Settings, Without(("backend", "deployment", "initial_weights"))]
_OF_BUNDLES = Without(tuple(Target.declared().keys() - {"inventory", "name"}))


def serve(
    graph: GraphFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or that of an earlier serve.")],
    standing: Standing,
    target: Annotated[Target, _OF_BUNDLES],
    settings: LocalSettings,
    reading: Reading,
    watching: Watching,
    values: Annotated[str | None, Option(metavar="FILE", help="The first readings.")] = None,
    json: Json = False,
) -> None:
    """Keep a network up on this machine, in which every agent knows the mean of the readings."""
    from equipoise.deploying.standing import Blueprint
    from equipoise.deploying.steps import first_steps
    from equipoise.deploying.writing import inventory_of, seated, sources_here
    from equipoise.graphs.load import load_with_dropped
    from equipoise.serving.local import Local
    from equipoise.serving.serve import serve
    from equipoise_deploy.folder import Folder
    from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT

    def ready(manifest: dict[str, Any]) -> None:
        steps = first_steps(manifest, out, sources)
        if page := start_page(out):
            manifest = manifest | {"watch": page}
            steps.append(f"# watch it at {page}")
        if json:
            say_json(manifest | {"folder": str(out), "next": steps})
        else:
            say("\n  ".join([f"Serving on {manifest['broker']}, until Ctrl-C. Try:", *steps]))

    with _in_words(), ExitStack() as stack:
        start_page = beside_serve(watching, stack)
        folder, loaded = Folder(out, "local"), load_with_dropped(graph, reading, note=note)
        inventory = inventory_of(target.inventory, loaded, needs_hosts=False)
        sources = sources_here(inventory)
        standing = seated(standing, inventory)
        name = target.name or DEFAULT_DEPLOYMENT
        blueprint = Blueprint(
            loaded, settings, standing, note=note, values=values, sources=sources, local_name=name
        )
        serve(Local(blueprint, note, folder=folder), folder, note, ready)


def launch(
    graph: GraphFile,
    standing: Annotated[Standing, Without(OF_ESTIMATES)],
    settings: LocalSettings,
    reading: Reading,
    command: Annotated[
        list[str] | None, Argument(metavar="-- COMMAND", help="Such as: -- python train.py")
    ] = None,
    keep_going: Annotated[
        bool, Option("--keep-going", help="If a copy fails or is killed, let the rest go on.")
    ] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for logs, `status` and `apply`.")
    ] = None,
    inventory: InventoryFile = None,
) -> None:
    """Run a copy of your own program for each agent, on this machine."""
    from tempfile import TemporaryDirectory

    from equipoise.backends.processes import own_name
    from equipoise.deploying.standing import Blueprint, Role
    from equipoise.deploying.writing import inventory_of, seated, sources_here
    from equipoise.graphs.load import load_with_dropped
    from equipoise.serving.launch import Launch
    from equipoise_deploy.folder import Folder

    with _in_words(), TemporaryDirectory(prefix="equipoise-") as spare:
        folder = Folder(out or Path(spare), "local")
        loaded = load_with_dropped(graph, reading, note=note)
        listed = inventory_of(inventory, loaded, needs_hosts=False)
        blueprint = Blueprint(
            loaded,
            settings,
            seated(standing, listed),
            note=note,
            sources=sources_here(listed),
            tables=listed.settings,
            role=Role.PROGRAM,
            local_name=own_name(),
        )
        copies = Launch(blueprint, folder, note, command or (), keep_going=keep_going)
        has_succeeded = copies.run(keeps_log=out is not None)
    raise Exit(DONE if has_succeeded else UNFINISHED)


@contextmanager
def _in_words() -> Iterator[None]:
    from equipoise.backends.fleet import FleetError
    from equipoise_node.link.endpoint import Unreachable

    with unfinished_on(FleetError, Unreachable), reraised(DeployError):
        yield
