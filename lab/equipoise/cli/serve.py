"""`equipoise serve`: a standing network on this machine."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from equipoise.cli.flags import GraphFile, Json, Without
from equipoise.cli.output import UNFINISHED, note, say, say_json
from equipoise.cli.watch import beside_serve
from equipoise.deploying.options import Standing, Target
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings
from equipoise.watch.options import Watching

LocalSettings = Annotated[Settings, Without(("backend", "deployment", "initial_weights"))]
_OF_BUNDLES = Without(("publish", "image", "broker_host", "broker_port", "no_tls"))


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
    from equipoise.backends.fleet import FleetError
    from equipoise.deploying.standing import Network
    from equipoise.deploying.writing import inventory_of, next_steps, refusals
    from equipoise.graphs.load import load_with_dropped
    from equipoise.serving.serve import serve
    from equipoise_deploy.folder import Folder
    from equipoise_deploy.sensors import here
    from equipoise_node.link.endpoint import DEFAULT_DEPLOYMENT, Unreachable

    def ready(manifest: dict[str, Any]) -> None:
        steps = next_steps(manifest, out)
        if page := start_page(out):
            manifest = manifest | {"watch": page}
            steps.append(f"# watch it at {page}")
        if json:
            say_json(manifest | {"folder": str(out), "next": steps})
        else:
            say("\n  ".join([f"Serving on {manifest['broker']}, until Ctrl-C. Try:", *steps]))

    try:
        with refusals(), ExitStack() as stack:
            start_page = beside_serve(watching, stack)
            folder, loaded = Folder(out, "local"), load_with_dropped(graph, reading, note=note)
            inventory = inventory_of(target, loaded, needs_hosts=False)
            sources = {v: here(each, inventory.folder) for v, each in inventory.readings.items()}
            network = Network(loaded, settings, standing, note=note, values=values, sources=sources)
            serve(network, folder, target.name or DEFAULT_DEPLOYMENT, note, ready)
    except (FleetError, Unreachable) as error:
        note(f"error: {error}")
        raise Exit(UNFINISHED) from None
