"""What a user is to do with a folder that has been written. Each step is a line for a shell."""

import re
import shlex
from collections.abc import Collection, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any

from equipoise_deploy import swarm, systemd
from equipoise_node.link.endpoint import Endpoint, account
from equipoise_node.protocol.topics import ANY, STANDING, Topic

Manifest = Mapping[str, Any]
RESTORE = "recovered/retained.sh"
_STACK = "docker stack deploy --prune -c stack.yml equipoise"


class Change(StrEnum):
    ADDED = "added"
    RESTARTED = "restarted"
    RELOADED = "reloaded"
    REMOVED = "removed"


def changes(before: Manifest, after: Manifest) -> dict[str, Change]:
    """By service."""
    then, now, found = before["services"], after["services"], {}
    for name in now | then:
        if name not in then or name not in now:
            found[name] = Change.ADDED if name in now else Change.REMOVED
        elif then[name].get("revision") != now[name]["revision"]:
            found[name] = Change.RESTARTED
        elif then[name].get("accounts") != now[name].get("accounts"):
            found[name] = Change.RELOADED
    return found


def first_steps(manifest: Manifest, out: Path, sensed: Collection[str]) -> list[str]:
    """The agents that are `sensed` fetch their own readings."""
    kind, is_standing, steps = manifest["kind"], manifest.get("standing"), [_enter(out)]
    if kind == "compose":
        steps.append(_up(manifest))
    elif kind == "swarm":
        steps += [*_build(manifest), _STACK]
        steps += [] if is_standing else ["docker service logs --follow --raw equipoise_collector"]
    elif kind == "systemd":
        folders = "any broker/, each of servers/*" if "," in manifest["broker"] else "broker/"
        steps.append(
            f"# copy {folders} and each of hosts/* to its machine; there: sudo sh install.sh"
        )
    if kind == "compose" and manifest.get("program"):
        steps.append("docker compose logs --follow    # what the copies print")
    else:
        steps += _check(manifest)
    if kind == "compose" and is_standing:
        steps.append("# to stop it all: docker compose down --volumes")
    if kind == "systemd" and not is_standing:
        steps.append("./collect.sh")
    if is_standing and not manifest["program"] and "username" not in manifest:
        agent = min(manifest["agents"], key=sensed.__contains__)
        quantity, name = next(iter(manifest.get("quantities", ())), ""), manifest["name"]
        reading = Topic(STANDING, "reading", agent, quantity=quantity).spell(name)
        estimates = Topic(STANDING, "estimate", ANY, quantity=quantity and ANY).spell(name)
        steps.append(f"{client(manifest, 'mosquitto_pub', 'sensor')} -t {reading} -m 21.5")
        steps.append(f"{client(manifest, 'mosquitto_sub', 'dashboard')} -t {estimates} -v")
    return steps


def later_steps(before: Manifest, after: Manifest, out: Path) -> list[str]:
    """From a running deployment to the new one."""
    if not (changed := changes(before, after)):
        return []
    restore = [f"sh {RESTORE}"] if (out / RESTORE).exists() else []
    removed = [name for name, change in changed.items() if change is Change.REMOVED]
    if after["kind"] == "compose":
        steps = ["docker compose up --detach broker", *restore] if restore else []
        steps.append(_up(after))
        if after.get("program"):  # or the copies that have ended would all run again
            steps[-1] += "".join(f" {name}" for name in changed if name not in removed)
        project = after.get("project") or re.sub(r"[^\w-]", "", out.resolve().name.lower())
        volumes = [f"{project}_{name}-{x}" for name in removed for x in ("secret", "journal")]
        steps += [shlex.join(["docker", "volume", "rm", "--force", *volumes])] * bool(volumes)
    elif after["kind"] == "swarm":
        is_built = all(before.get(key) == after[key] for key in ("image", "code"))
        steps = [*([] if is_built else _build(after)), _STACK, *restore]
        gone = [x for x in before["files"] if x.startswith("secrets/") and not (out / x).exists()]
        names = [x.replace("secrets/", "equipoise_") for x in gone]
        steps += [shlex.join(["docker", "secret", "rm", *names])] * bool(names)
        steps += [f"# on its host: docker volume rm equipoise_{name}-journal" for name in removed]
    else:
        steps = _installations(before, after, changed, restore)
    return [_enter(out), *steps, *_check(after)]


def client(manifest: Manifest, program: str, role: str) -> str:
    """Mosquitto's, in the deployment's folder."""
    broker = Endpoint.from_url(manifest["broker"])
    where = f"-h {broker.host} -p {broker.port}{' --cafile ca.pem' * broker.tls}"
    return f'{program} {where} -u {account(manifest["name"], role)} -P "$(cat credentials/{role})"'


def _installations(
    before: Manifest, after: Manifest, changed: dict[str, Change], restore: list[str]
) -> list[str]:
    """New machines come first, so that they are waiting when the broker lets them in. Then the
    broker cuts off whoever must go. A service that moves stops before it starts elsewhere."""
    then, now = before["services"], after["services"]
    touched = {each[x]["place"] for each in (then, now) for x in changed if x in each}
    hosts = {each["place"]: each["host"] for each in reversed([*now.values(), *then.values()])}
    staying = {each["place"] for each in now.values()}
    left = {x["place"] for name, x in then.items() if x["place"] != now.get(name, {}).get("place")}

    def turn(place: str) -> int:
        own = {name: changed.get(name) for name, each in now.items() if each["place"] == place}
        if any(name.startswith("broker") for name in own):
            return 1
        if place in left:
            return 2
        return 0 if {*own.values()} <= {Change.ADDED, None} else 3

    steps = []
    for place in sorted(touched, key=lambda place: (turn(place), place)):
        host, name = shlex.quote(hosts[place]), place.rpartition("/")[2]
        if place not in staying or before["name"] != after["name"]:
            script = shlex.quote(f"{systemd.home_of(before['name'], place)}/install.sh")
            remove = f"sudo sh -s -- --remove <{script}"
            steps.append(
                f"ssh -t {host} {shlex.quote(remove)} || true    # it may be gone for good"
                if hosts[place]
                else f"# on the machine of {place}: {remove}"
            )
        if place in staying and hosts[place]:
            target = f"'[{host}]:'" if ":" in host else f"{host}:"
            steps.append(f"scp -r {place} {target} && ssh -t {host} sudo sh {name}/install.sh")
        elif place in staying:
            steps.append(f"# copy {place} to its machine; there: sudo sh install.sh")
        steps += restore * (place == "broker")
    return steps


def _enter(out: Path) -> str:
    return f"cd {shlex.quote(str(out.absolute() if str(out).startswith('-') else out))}"


def _up(manifest: Manifest) -> str:
    how = "--detach" if manifest.get("standing") else "--exit-code-from collector"
    return f"docker compose up --remove-orphans {how}"


def _build(manifest: Manifest) -> list[str]:
    return [
        f"docker build --tag {manifest['image']} image    # on every host, or for Pis:",
        f"# docker buildx build --platform {swarm.PLATFORMS} --push --tag REGISTRY/NAME image",
    ]


def _check(manifest: Manifest) -> list[str]:
    if manifest["kind"] == "local":
        return ["equipoise status --deployment ."]
    if manifest.get("standing") or manifest["kind"] == "systemd":
        return ["equipoise status --deployment . --timeout 60 --wait"]
    return []
