"""`equipoise deploy`: writes what runs a graph's agents under Compose, a swarm or systemd."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from equipoise.cli.flags import GraphFile, Json, Without
from equipoise.cli.output import note, say, say_json
from equipoise.deploying.options import Collecting, Purpose, Standing, Target
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings, Stopping
from equipoise.watch.options import Watching

_LEFT_OUT = Without(("allow_host", "forward_secret_file", "forward_ca_file", "discovery_prefix"))
"""`--forward` itself is taken, so that its refusal can say what to do."""


def deploy(
    kind: Annotated[str, Argument(metavar="compose|swarm|systemd")],
    graph: GraphFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or one to bring up to date.")],
    target: Target,
    purpose: Purpose,
    standing: Standing,
    settings: Annotated[Settings, Without(("backend", "deployment", "credential scope"))],
    collecting: Collecting,
    stopping: Stopping,
    reading: Reading,
    watching: Annotated[Watching, _LEFT_OUT],
    json: Json = False,
) -> None:
    """Write what runs a graph's agents in containers, or on a testbed."""
    from equipoise.deploying import writing
    from equipoise.deploying.collector import with_collector
    from equipoise.graphs.load import load_with_dropped

    with writing.refusals():
        folder = writing.opened(kind, out, target, purpose)
        broker = settings.broker
        settings = writing.fitting(settings, purpose, standing, collecting, stopping)
        page = watching.published(is_possible=kind == "compose" and bool(purpose.changed()))
        loaded = load_with_dropped(graph, reading, note=note)
        inventory = writing.inventory_of(target.inventory, loaded, needs_hosts=kind != "compose")
        if purpose.changed():
            parts = purpose, standing, collecting.values, inventory
            deployment = writing.standing_alone(loaded, settings, *parts, note)
        else:
            deployment = with_collector(loaded, settings, collecting, stopping, note)
        deployment = replace(deployment, watch=page)
        manifest = writing.write(deployment, folder, target, inventory, broker, note)
    steps = writing.next_steps(manifest, out, inventory.readings)
    steps += [f"# watch it at http://{page.replace('0.0.0.0', '127.0.0.1')}/"] if page else []
    if json:
        say_json(manifest | {"folder": str(out), "next": steps})
    else:
        say("\n  ".join([f"Wrote {out}. Next:", *steps]))


def compose_credentials(
    source: Path, one_way: Annotated[bool, Option("--one-way")] = False
) -> None:
    """What Compose's `credentials` service runs. It is of no use outside that container."""
    from equipoise.deploying.writing import refusals
    from equipoise.graphs.load import load_graph
    from equipoise_deploy import volumes
    from equipoise_deploy.deployment import Deployment

    with refusals():
        if source.is_dir():
            volumes.hand_out(source)
        else:
            graph = load_graph(source)
            services = Deployment(vertices=graph.vertices, links=graph.links, one_way=one_way)
            volumes.make(services, source)
        volumes.idle()
