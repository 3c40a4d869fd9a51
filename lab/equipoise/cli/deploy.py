"""`equipoise deploy`: writes what runs a graph's agents under Compose, a swarm or systemd."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from equipoise.cli.flags import GraphFile, Json, Without
from equipoise.cli.output import note, say, say_json
from equipoise.deploying.options import Collecting, Target
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings, Stopping


def deploy(
    kind: Annotated[str, Argument(metavar="compose|swarm|systemd")],
    graph: GraphFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or one to bring up to date.")],
    target: Target,
    settings: Annotated[Settings, Without(("backend", "broker scope", "credential scope"))],
    collecting: Collecting,
    stopping: Stopping,
    reading: Reading,
    json: Json = False,
) -> None:
    """Write what runs a graph's agents in containers, or on a testbed."""
    from equipoise.deploying.collector import with_collector
    from equipoise.deploying.writing import next_steps, opened, write
    from equipoise.graphs.load import load_with_dropped

    folder = opened(kind, out, target)
    loaded = load_with_dropped(graph, reading, note=note)
    deployment = with_collector(loaded, settings, collecting, stopping, note)
    manifest = write(deployment, folder, target, loaded, note)
    steps = next_steps(manifest, out)
    if json:
        say_json(manifest | {"folder": str(out), "next": steps})
    else:
        say("\n  ".join([f"Wrote {out}. Next:", *steps]))


def compose_credentials(graph: Path, one_way: Annotated[bool, Option("--one-way")] = False) -> None:
    """What Compose's `credentials` service runs. It is of no use outside that container."""
    from equipoise.graphs.load import load_graph
    from equipoise_deploy import volumes
    from equipoise_deploy.deployment import Deployment

    topology = load_graph(graph)
    volumes.serve(
        Deployment(vertices=topology.vertices, links=topology.links, one_way=one_way), graph
    )
