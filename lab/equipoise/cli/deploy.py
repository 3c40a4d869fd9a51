"""`equipoise deploy` and `redeploy`: a folder for Compose, a swarm or systemd."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from equipoise.cli.flags import GraphFile, Json, Typed, Without
from equipoise.cli.output import note, say, say_json
from equipoise.deploying.options import Collecting, Purpose, Standing, Target
from equipoise.errors import reraised
from equipoise.graphs.options import Reading
from equipoise.jobs.settings import Settings, Stopping
from equipoise.watch.options import Watching
from equipoise.wording import listing
from equipoise_deploy.errors import DeployError

if TYPE_CHECKING:
    from equipoise.deploying.order import Order
    from equipoise_deploy.folder import Folder

_TYPED = Typed(
    (Target, Purpose, Standing, Settings, Collecting, Stopping, Reading, Watching),
    # `--forward` itself is taken, so that its refusal can say what to do.
    Without((
        "backend", "deployment", "username", "secret_file", "ca_file",
        "allow_host", "forward_secret_file", "forward_ca_file", "discovery_prefix",
    )),
)  # fmt: skip


def deploy(
    kind: Annotated[str, Argument(metavar="compose|swarm|systemd")],
    graph: GraphFile,
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or one to write anew.")],
    options: Annotated[dict[str, Any], _TYPED],
    json: Json = False,
) -> None:
    """Write what runs a graph's agents in containers, or on a testbed."""
    from equipoise.deploying import steps, writing
    from equipoise.deploying.order import Order

    with reraised(DeployError):
        folder = writing.opened(kind, out)
        order = Order(graph, options, os.getcwd())
        manifest, sensed, page = _write(order, folder)
    lines = steps.first_steps(manifest, out, sensed)
    lines += [f"sh {steps.RESTORE}"] * (out / steps.RESTORE).exists()
    lines += [f"# watch it at http://{page.replace('0.0.0.0', '127.0.0.1')}/"] if page else []
    if json:
        say_json(manifest | {"folder": str(out), "next": lines})
    else:
        say("\n  ".join([f"Wrote {out}. Next:", *lines]))


def redeploy(
    out: Annotated[Path, Argument(metavar="DIR", help="The folder that `deploy` wrote.")],
    options: Annotated[dict[str, Any], _TYPED],
    graph: Annotated[
        str | None, Argument(metavar="GRAPH", help="Default: the same file, read again.")
    ] = None,
    rotate: Annotated[
        list[str] | None,
        Option(metavar="ACCOUNT", help="Give it a new password, as in agent-3; may be repeated."),
    ] = None,
    without: Annotated[
        list[str] | None,
        Option(metavar="OPTION", help="Forget this option, as in values; may be repeated."),
    ] = None,
    json: Json = False,
) -> None:
    """Write a deployment again with the options that it remembers, and say what has changed."""
    from equipoise.deploying import again, earlier, steps
    from equipoise.deploying.order import Order

    with reraised(DeployError):
        folder = again.reopened(out, rotate or ())
        typed = Order(graph, options, os.getcwd())
        with again.recalled(folder, typed, without or (), _TYPED.declared(), note) as order:
            manifest, _, _ = _write(order, folder)
    before = earlier.with_services(folder.earlier)
    changes = steps.changes(before, manifest)
    lines = steps.later_steps(before, manifest, out)
    for name in sorted(folder.rotated & {"sensor", "dashboard"}):
        lines.append(f"# give each {name} the new password in credentials/{name}")
    if json:
        found = {"changed": list(changes), "changes": changes}
        say_json(manifest | found | {"folder": str(out), "next": lines})
    elif not changes:
        say(f"No service has changed since {out} was last written.")
        say("If you skipped the steps of that time, bring it up or install it again.")
    else:
        say(f"Wrote {out}.")
        for change in steps.Change:
            if names := [name for name in changes if changes[name] is change]:
                say(f"To be {change}: {listing(names, 12)}.")
        say("\n  ".join(["Next:", *lines]))


def _write(order: "Order", folder: "Folder") -> tuple[dict[str, Any], list[str], str | None]:
    """The manifest, the agents that fetch their own readings, and the address of a live page."""
    from equipoise.deploying import writing

    options = dict(order.options)
    is_standing = options.get("serve") or options.get("program")
    is_possible = folder.kind == "compose" and bool(is_standing)
    page = Watching.taken_from(options).published(is_possible=is_possible)
    return *writing.write(order, folder, page, note), page


def compose_credentials(
    source: Path,
    one_way: Annotated[bool, Option("--one-way")] = False,
    any_edge: Annotated[bool, Option("--any-edge")] = False,
) -> None:
    """What Compose's `credentials` service runs. It is of no use outside that container."""
    from equipoise_deploy import volumes
    from equipoise_deploy.deployment import Deployment

    if source.is_dir():
        volumes.hand_out(source)
    else:
        from equipoise.graphs.load import load_graph

        graph = load_graph(source)
        services = Deployment(
            vertices=graph.vertices, links=graph.links, one_way=one_way, any_edge=any_edge
        )
        with reraised(DeployError):
            volumes.make(services, source)
    volumes.idle()
