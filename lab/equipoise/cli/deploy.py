"""`equipoise deploy`: writes what runs a graph's agents under Compose, a swarm or systemd."""

import re
import shlex
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from equipoise.cli import options as o
from equipoise.cli import run_options as r
from equipoise.cli.output import note, say, say_json
from equipoise.cli.run_options import DEFAULT
from equipoise.errors import InputError

if TYPE_CHECKING:
    from equipoise_deploy.inventory import Inventory
    from equipoise_node.link.endpoint import Endpoint

_KINDS = {
    "compose": ("publish",),
    "swarm": ("inventory", "image"),
    "systemd": ("inventory", "name", "broker_host", "broker_port", "no_tls"),
}
"""The options that only some kinds take."""


def _own(panel: str, flag: str, metavar: str | None, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


_WHERE, _TASK = "The deployment", "After the weights"


def deploy(
    kind: Annotated[str, Argument(metavar="compose|swarm|systemd")],
    graph: o.GraphFile,
    out: Annotated[Path, _own(_WHERE, "--out", "DIR", "A new folder, or one to bring up to date.")],
    inventory: Annotated[
        Path | None, _own(_WHERE, "--inventory", "FILE.toml", "swarm, systemd: each agent's host.")
    ] = None,
    publish: Annotated[
        str | None,
        _own(_WHERE, "--publish", "[ADDRESS:]PORT", "compose: open the broker's port to the host."),
    ] = None,
    image: Annotated[
        str | None, _own(_WHERE, "--image", "NAME", "swarm: the image's name in your registry.")
    ] = None,
    name: Annotated[
        str | None, _own(_WHERE, "--name", "NAME", "systemd: tells deployments on one host apart.")
    ] = None,
    broker_host: Annotated[
        str | None, _own(_WHERE, "--broker-host", "HOST", "systemd: how agents reach the broker.")
    ] = None,
    broker_port: Annotated[
        int | None, _own(_WHERE, "--broker-port", "PORT", "systemd: default 8883, or 1883.")
    ] = None,
    no_tls: Annotated[bool, _own(_WHERE, "--no-tls", None, "systemd: plain MQTT.")] = False,
    one_way: r.OneWay = False,
    algorithm: r.AlgorithmName = str(DEFAULT.algorithm),
    regularity: r.Regularity = None,
    self_loops: r.SelfLoops = False,
    initial_weights: r.InitialWeights = False,
    ties: r.Ties = DEFAULT.ties,
    seed: r.Seed = DEFAULT.seed,
    values: Annotated[
        Path | None, _own(_TASK, "--values", "FILE", "Average these, as `equipoise average` does.")
    ] = None,
    tolerance: Annotated[float | None, _own(_TASK, "--tolerance", "X", "With --values.")] = None,
    iterations: Annotated[int | None, _own(_TASK, "--iterations", "N", "With --values.")] = None,
    gradient: Annotated[
        str | None,
        _own(_TASK, "--gradient", "FILE.py:function", "Agents load it, for equipoise.minimise."),
    ] = None,
    faults: r.Faults = None,
    max_rounds: r.MaxRounds = DEFAULT.max_rounds,
    timeout: r.Timeout = DEFAULT.timeout,
    fsync: r.Fsync = False,
    format: o.Format = None,
    min_weight: o.MinWeight = None,
    largest_component: o.LargestComponent = False,
    report: r.Report = False,
    json: o.Json = False,
) -> None:
    """Write what runs a graph's agents in containers, or on a testbed."""
    given = dict(locals())
    if kind not in _KINDS:
        raise InputError(f"deploy writes for compose, swarm or systemd, not {kind!r}")
    for option in (option for options in _KINDS.values() for option in options):
        if given[option] is not None and given[option] is not False and option not in _KINDS[kind]:
            raise InputError(f"--{option.replace('_', '-')} is not for {kind}")
    with _refusals():
        manifest = _write(given)
    steps = _next_steps(manifest, out)
    if json:
        say_json(manifest | {"folder": str(out), "next": steps})
    else:
        say("\n  ".join([f"Wrote {out}. Next:", *steps]))


def compose_credentials(graph: Path, one_way: r.OneWay = False) -> None:
    """What Compose's `credentials` service runs. It is of no use outside that container."""
    from equipoise.graphs.load import load_graph
    from equipoise_deploy import volumes
    from equipoise_deploy.plan import Plan

    topology = load_graph(graph)
    with _refusals():
        plan = Plan(vertices=topology.vertices, links=topology.links, one_way=one_way)
        volumes.serve(plan, graph)


@contextmanager
def _refusals() -> Iterator[None]:
    from equipoise_deploy.plan import DeployError

    try:
        yield
    except DeployError as error:
        raise InputError(str(error)) from None


def _write(given: dict[str, Any]) -> dict[str, Any]:
    from equipoise.runs.deploying import plan_for
    from equipoise.tomlfile import read_toml
    from equipoise_deploy import compose, swarm, systemd
    from equipoise_deploy.folder import Folder
    from equipoise_deploy.inventory import Inventory, inventory_from

    kind, image, file = given["kind"], given["image"], given["inventory"]
    folder = Folder(given["out"], kind)
    topology, dropped = o.graph_from(given)
    settings = r.settings_from(given | {"backend": "attach", "broker": "mqtt://broker"})
    extras = ("name", "values", "tolerance", "iterations", "gradient", "report")
    plan = plan_for(topology, dropped, settings, note=note, **{key: given[key] for key in extras})
    inventory = Inventory()
    if file:
        inventory = inventory_from(
            *read_toml(file), file=str(file), vertices=topology.vertices, dropped=dropped
        )
    if kind == "compose":
        return compose.write(plan, folder, publish=_published(given["publish"]))
    if kind == "systemd":
        return systemd.write(plan, folder, inventory, _broker(given, inventory))
    if image is not None and not re.fullmatch(r"\w[\w.:/@-]*", image, re.ASCII):
        raise InputError(f"--image must look like HOST/equipoise:TAG, not {image!r}")
    return swarm.write(plan, folder, inventory, image=image)


def _published(text: str | None) -> str | None:
    if text is None:
        return None
    found = re.fullmatch(r"(?:([0-9]{1,3}(?:\.[0-9]{1,3}){3}):)?([0-9]{1,5})", text)
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(f"--publish must be a port, or an IPv4 ADDRESS:PORT, not {text!r}")
    return f"{found[1] or '127.0.0.1'}:{int(found[2])}"


def _broker(given: dict[str, Any], inventory: "Inventory") -> "Endpoint":
    from equipoise_deploy.inventory import HOST_ADVICE, is_host
    from equipoise_node.link.endpoint import Endpoint

    host, port, tls = given["broker_host"], given["broker_port"], not given["no_tls"]
    if host is None and (host := inventory.broker) is None:
        host = socket.gethostname()
        note(f"the agents will look for the broker at {host}; --broker-host names another")
    if not is_host(host):
        raise InputError(f"--broker-host: {host!r} is no host; {HOST_ADVICE}")
    if port is not None and not 1024 <= port < 65536:
        raise InputError(f"--broker-port must be from 1024 to 65535, not {port}")
    return Endpoint(host.lower(), port or (8883 if tls else 1883), tls=tls)


def _next_steps(manifest: dict[str, Any], out: Path) -> list[str]:
    enter = f"cd {shlex.quote(str(out.absolute() if str(out).startswith('-') else out))}"
    if manifest["kind"] == "compose":
        return [enter, "docker compose up --remove-orphans --exit-code-from collector"]
    if manifest["kind"] == "swarm":
        return [
            enter,
            f"docker build --tag {manifest['image']} image    # every host needs this image",
            "docker stack deploy --prune -c stack.yml equipoise",
            "docker service logs --follow --raw equipoise_collector",
        ]
    return [
        enter,
        "# copy broker/ and each of hosts/* to its machine, and there: sudo sh install.sh",
        "equipoise status --deployment .",
        "./collect.sh",
    ]
