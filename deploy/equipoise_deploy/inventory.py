"""Which machine runs each agent, where it reads, and its settings. See docs/deployment.md."""

import ipaddress
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from equipoise_deploy.deployment import Deployment, service_name
from equipoise_deploy.errors import DeployError
from equipoise_deploy.nats import SERVERS
from equipoise_deploy.readings import sources_from
from equipoise_deploy.sensors import Sources, Where

_HOST_NAME = re.compile(r"\w[\w-]{0,62}(\.\w[\w-]{0,62})*", re.ASCII)
_KEYS = ("format", "broker", "cluster", "coordinators", "agents", "readings", "settings")
HOST_ADVICE = "give a name such as pi-1.local, or an IP address, with no port"


class Inventory(NamedTuple):
    broker: str | None = None
    """The host of the broker, and by default of the first coordinator."""
    agents: Mapping[str, str] | None = None
    """Each agent's host."""
    readings: Sources = MappingProxyType({})
    folder: Path = Path()
    """What relative paths start from."""
    cluster: tuple[str, ...] = ()
    """The hosts of a cluster's three servers."""
    coordinators: tuple[str, ...] = ()
    """The host of each."""
    settings: Mapping[str, str] = MappingProxyType({})
    """For each agent's program: its table, in JSON."""
    where: Where = lambda agent, place: "the inventory"

    def hosts(self, deployment: Deployment) -> dict[str, str]:
        """Of each service that has one."""
        hosts = dict.fromkeys(("broker", "coordinator", "collector"), self.broker)
        hosts.update(zip(SERVERS, self.cluster, strict=False))
        hosts.update(zip(deployment.coordinators, self.coordinators, strict=False))
        hosts |= {service_name("agent", name): host for name, host in (self.agents or {}).items()}
        return {service: host for service, host in hosts.items() if host}


def is_host(text: object) -> bool:
    if not isinstance(text, str) or len(text) > 253 or "%" in text:
        return False
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return bool(_HOST_NAME.fullmatch(text))
    return True


def inventory_from(
    document: Mapping[str, Any],
    line_of: Callable[..., int],
    *,
    file: str,
    vertices: Sequence[str],
    dropped: Sequence[str] = (),
    needs_hosts: bool = True,
) -> Inventory:
    """What the TOML `document` says of a `dropped` vertex is skipped.

    `line_of` takes the keys and indices that lead to a value, and gives its line or 0.
    """

    def position(*path: str | int) -> str:
        line = line_of(*path)
        return f"{file}, line {line}" if line else file

    def refusal(key: str, cause: str, table: str = "", inside: Sequence[Any] = ()) -> DeployError:
        return DeployError(f"{position(table, key, *inside) if table else position(key)}: {cause}")

    def where(agent: str, place: int) -> str:
        if isinstance(document["readings"][agent], list):
            return position("readings", agent, place)
        return position("readings", agent)

    for key in document:
        if key not in _KEYS:
            raise refusal(
                key,
                f"unknown key {key!r}; an inventory has format, broker, cluster, coordinators, "
                "[agents], [readings] and [settings]",
            )
    if document.get("format", 1) != 1:
        raise refusal("format", f"this release reads format 1, not {document['format']!r}")
    broker, agents = document.get("broker"), document.get("agents")
    if broker is not None and not is_host(broker):
        raise refusal("broker", f"{broker!r} is no host; {HOST_ADVICE}")
    cluster = document.get("cluster", [])
    is_list = isinstance(cluster, list) and all(map(is_host, cluster))
    if (
        not is_list
        or len({host.lower() for host in cluster}) != len(cluster)
        or len(cluster) not in (0, 3)
    ):
        raise refusal("cluster", 'a cluster is three different hosts, such as ["a", "b", "c"]')
    coordinators = document.get("coordinators", [])
    if not isinstance(coordinators, list) or not all(map(is_host, coordinators)):
        raise refusal("coordinators", 'expected a list of hosts, such as ["hub", "pi-1"]')
    known = {*vertices, *dropped}

    def by_agent(table: str, example: str, read: Callable[[Any], Any]) -> dict[str, Any]:
        if not isinstance(entries := document.get(table, {}), Mapping):
            raise refusal(table, f"expected a table [{table}], with lines like 1 = {{ {example} }}")
        found = {}
        for agent, entry in entries.items():
            if agent not in known:
                raise refusal(str(agent), f"the graph has no agent {agent!r}", table)
            try:
                found[agent] = read(entry)
            except ValueError as error:
                raise refusal(agent, str(error), table, getattr(error, "path", ())) from None
        return {name: found[name] for name in vertices if name in found}

    readings = by_agent("readings", 'file = "…"', sources_from)
    settings = by_agent("settings", "gain = 0.5", _settings_from)
    folder, hosts = Path(file).absolute().parent, (tuple(cluster), tuple(coordinators))
    inventory = Inventory(broker, None, readings, folder, *hosts, settings, where)
    if agents is None and (readings or settings or cluster or coordinators or not needs_hosts):
        return inventory
    if not isinstance(agents, dict):
        raise refusal("agents", 'expected a table [agents], with lines such as "1" = "pi-1"')
    for agent, host in agents.items():
        if isinstance(host, dict):
            raise refusal(agent, "an agent's name that holds a dot must be in quotes", "agents")
        if agent not in known:
            raise refusal(agent, f"the graph has no agent {agent!r}", "agents")
        if not is_host(host):
            raise refusal(agent, f"{host!r} is no host; {HOST_ADVICE}", "agents")
    if needs_hosts and (missing := [name for name in vertices if name not in agents]):
        more = f" and {len(missing) - 5:,} more" if len(missing) > 5 else ""
        raise refusal("agents", f"no host is given for {', '.join(map(repr, missing[:5]))}{more}")
    return inventory._replace(agents={name: agents[name] for name in vertices if name in agents})


def _settings_from(entry: Any) -> str:
    def refuse(value: object) -> None:
        raise ValueError(
            f"a setting is a number, text, true, false, a list or a table; put {value} in quotes"
        )

    if not isinstance(entry, dict):
        raise ValueError(
            f"an agent's settings are a table, such as {{ gain = 0.5 }}, not {entry!r}"
        )
    return json.dumps(entry, default=refuse)
