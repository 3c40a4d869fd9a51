"""A folder of release 0.2.0 or before: its options, its services and its retained readings."""

import json
import re
import secrets
import shlex
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NamedTuple

import yaml

from equipoise.deploying.standing import packet_limit_of
from equipoise.deploying.steps import RESTORE, client
from equipoise.errors import InputError
from equipoise.graphs.load import Note
from equipoise.wording import counted
from equipoise_deploy.deployment import PROGRAM_FOLDER, service_name
from equipoise_deploy.folder import Folder
from equipoise_node.link.endpoint import Endpoint, Unreachable, account
from equipoise_node.link.lean import Retained
from equipoise_node.link.mqtt import Link
from equipoise_node.protocol.config import AgentConfig, CoordinatorConfig, from_json
from equipoise_node.protocol.topics import STANDING, Topic

_DESCRIPTIONS = {"compose": "docker-compose.yml", "swarm": "stack.yml"}
_DAMAGE = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    StopIteration,
    yaml.YAMLError,
)
_ASK_SECONDS, _LISTEN_SECONDS = 5.0, 1.0
_RESTORING = """\
#!/bin/sh
# Publishes the readings that the broker had retained before it was upgraded, just once.
cd "$(dirname "$0")/.." || exit
retain() {{
    for _ in $(seq 60); do
        {client} -q 1 --retain -t "$1" -m "$2" && return
        sleep 1
    done
    exit 1
}}
"""


class Recovered(NamedTuple):
    options: dict[str, Any]
    files: dict[str, tuple[str, bytes]]
    """By option: a name for the file that it is to be given, and the content."""
    lacking: list[str]
    """The options whose files were used, and cannot be made again."""


class _Old:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.manifest = folder, folder.earlier
        file = _DESCRIPTIONS.get(folder.kind) or self.path_of("-coordinator.service")
        self.text = (folder.path / file).read_text(encoding="utf-8")
        self.services = yaml.safe_load(self.text)["services"] if file.endswith(".yml") else {}

    def path_of(self, *endings: str) -> str:
        return str(next(file for file in self.manifest["files"] if file.endswith(endings)))

    def read(self, service: str, *endings: str) -> bytes:
        """The file of a service, by the end of its path in the folder or in a swarm's container."""
        if self.folder.kind != "swarm":
            return (self.folder.path / self.path_of(*endings)).read_bytes()
        mounts = self.services[service]["secrets"]
        name = next(x["source"] for x in mounts if x["target"].endswith(endings[0].split("/")[-1]))
        return (self.folder.path / "secrets" / str(name)).read_bytes()

    def config(self, service: str) -> bytes:
        return self.read(service, f"/{service}/serve.json", f"/{service}.serve.secret")

    def agents(self) -> dict[str, AgentConfig]:
        names = self.manifest["agents"]
        return {v: from_json(AgentConfig, self.config(service_name("agent", v))) for v in names}


def recovered(folder: Folder) -> Recovered:
    again = f"`equipoise deploy {folder.kind} GRAPH --out {shlex.quote(str(folder.path))}`"
    words = f"{folder.path} is from an earlier release, which remembered no options"
    try:
        old = _Old(folder)
        if old.manifest.get("standing"):
            return _of_network(old)
        options = shlex.join(_flags_of_run(old))
    except _DAMAGE:
        raise InputError(f"{words}, and it is damaged; run {again} with all of them") from None
    raise InputError(f"{words}. Run {again} once more, with your own files and: {options}")


def _flags_of_run(old: _Old) -> list[str]:
    if old.folder.kind == "systemd":
        words = shlex.split(
            (old.folder.path / "collect.sh").read_text(encoding="utf-8"), comments=True
        )
    else:
        words = old.services["collector"]["command"]
    ours = ("--backend", "--broker=", "--deployment", "--secret-file", "--ca-file")
    flags = [word for word in words if re.match(r"--\w", word) and not word.startswith(ours)]
    for name, value in _of_target(old).items():
        flags.append(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}"))
    return flags + ["--inventory=FILE"] * _is_placed(old)


def _of_network(old: _Old) -> Recovered:
    agents, coordinator = old.agents(), from_json(CoordinatorConfig, old.config("coordinator"))
    first, is_program = next(iter(agents.values())), old.manifest["program"]
    options = _of_target(old) | {
        "serve": not is_program,
        "one_way": old.manifest["one_way"],
        "fsync": "EQUIPOISE_FSYNC" in old.text,
        "patience": coordinator.patience,
        "max_rounds": coordinator.max_rounds,
        "timeout": coordinator.gather or None,
        "packet_limit": packet_limit_of(first.piece_bytes, agents),
        "ties": first.parameters["ties"],
        "self_loops": first.parameters["self_loops"],
        "regularity": first.parameters["regularity"] and str(first.parameters["regularity"]),
    }
    for name in ("algorithm", "seed", "length", "period", "publish_every", "stale"):
        options[name] = getattr(first, name)
    files = {}
    if readings := {v: each.first_reading for v, each in agents.items() if each.first_reading}:
        files["values"] = "values.json", json.dumps(readings, indent=1).encode()
    if is_program:
        service = service_name("agent", next(iter(agents)))
        files["program"] = "main.py", old.read(service, f"{PROGRAM_FOLDER}/main.py")
    used = {
        "inventory": _is_placed(old) or any(each.sources for each in agents.values()),
        "faults": any(each.faults for each in agents.values()),
        "algorithm": ":" in first.algorithm,
    }
    return Recovered(options, files, [name for name in used if used[name]])


def _of_target(old: _Old) -> dict[str, Any]:
    manifest, options = old.manifest, dict[str, Any]()
    if manifest["name"] != "default":
        options["name"] = manifest["name"]
    if old.folder.kind == "compose":
        for port in old.services["broker"].get("ports", ()):
            options["publish"] = port.rpartition(":")[0]
        for port in old.services.get("watch", {}).get("ports", ()):
            host, outside, _ = port.rsplit(":", 2)
            options |= {"watch": True, "host": host.strip("[]"), "port": int(outside)}
    elif "broker" in manifest:
        broker = Endpoint.from_url(manifest["broker"])
        options |= {} if broker.others else {"broker_host": broker.host}
        options |= {"broker_port": broker.port} | ({} if broker.tls else {"no_tls": True})
    elif "broker-2" in old.services:
        options["broker"] = "nats-cluster"
    if "image" in manifest and not re.fullmatch(r"equipoise:[0-9a-f]{12}", manifest["image"]):
        options["image"] = manifest["image"]
    return options


def _is_placed(old: _Old) -> bool:
    """Whether an inventory said which machine runs what."""
    hosts = old.manifest.get("hosts", {})
    is_named = any(host != service_name("agent", *own[:1]) for host, own in hosts.items())
    return is_named or "node.hostname ==" in old.text or "," in old.manifest.get("broker", "")


def with_services(manifest: dict[str, Any]) -> dict[str, Any]:
    """Such a folder has no digests, so each of its services will count as changed."""
    if "services" in manifest:
        return manifest
    if manifest["kind"] == "systemd":
        units = (re.fullmatch(r"(.+)/equipoise-\w+-(.+)\.service", x) for x in manifest["files"])
        services = {x[2]: {"place": x[1], "host": x[1].partition("/")[2]} for x in units if x}
    else:
        agents = [service_name("agent", str(name)) for name in manifest.get("agents", ())]
        own = ["credentials"] if manifest["kind"] == "compose" else []
        own += ["watch"] if "private/watch/secret" in manifest["files"] else []
        services = {name: {} for name in (*own, "broker", "coordinator", *agents)}
    return manifest | {"services": services}


def rescue_retained(folder: Folder, manifest: dict[str, Any], note: Note) -> None:
    """That release's Mosquitto keeps nothing on a disk, and the upgrade restarts it.

    `manifest` says how the broker is reached afterwards.
    """
    before = folder.earlier
    has_sensors = before.get("standing") and not before.get("program")
    if "services" in before or not has_sensors or "," in before["broker"]:
        return
    try:
        readings = _retained(_Old(folder))
    except (Unreachable, *_DAMAGE) as error:
        note(f"warning: if the network runs, the upgrade loses its retained readings: {error}")
        return
    if readings and manifest.get("standing") and manifest["name"] == before["name"]:
        lines = (shlex.join(["retain", topic, text]) + "\n" for topic, text in readings.items())
        script = _RESTORING.format(client=client(manifest, "mosquitto_pub", "sensor"))
        folder.gifts[RESTORE] = (script + "".join(lines) + f"rm {RESTORE}\n").encode()
        note(f"saved {counted(len(readings), 'retained reading')} in {RESTORE}")


def _retained(old: _Old) -> dict[str, str]:
    """Only an agent's own account may read its readings."""
    name, path, found = old.manifest["name"], old.folder.path, {}
    broker = replace(Endpoint.from_url(old.manifest["broker"]), ca_file=str(path / "ca.pem"))

    def listen(links: Iterable[Link], deadline: float) -> None:
        for topic, text in (packet for link in links for packet in link.exchange(deadline)):
            if isinstance(text, Retained):
                found[topic] = text.decode(errors="replace").replace("\0", "")

    with ExitStack() as stack:
        links = []
        for agent, config in old.agents().items():
            user = account(name, "agent", agent)
            secret = (path / "credentials" / service_name("agent", agent)).read_text().strip()
            topics = [Topic(STANDING, "reading", agent).spell(name)]
            topics += [each.topic for each in config.sources if each.topic and not each.broker]
            way, client_id = replace(broker, username=user, secret=secret), secrets.token_hex(8)
            link = Link(way, client_id, topics, wait=_ASK_SECONDS, retained=True)
            links.append(stack.enter_context(closing(link)))
            while not link.connections:
                listen([link], time.monotonic() + _LISTEN_SECONDS)
        end = time.monotonic() + _LISTEN_SECONDS
        while time.monotonic() < end:
            listen(links, end)
    return found
