"""Who may read and write which topics. This list is what enforces locality."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from equipoise_node.link.endpoint import account
from equipoise_node.protocol import topics
from equipoise_node.protocol.topics import ANY, STANDING, WATCHING, Kind, Topic, presence_of


@dataclass(frozen=True)
class Account:
    role: str
    """`agent`, `coordinator`, `lab`, `sensor`, `dashboard` or `watcher`."""
    agent: str
    user: str
    subscribes: tuple[str, ...]
    """The filters that the service subscribes to."""
    reads: tuple[str, ...]
    """The same, narrowed to real edges, for a broker that checks each delivery."""
    writes: tuple[str, ...]
    secret: str = field(default_factory=lambda: secrets.token_hex(24), repr=False)


def accounts(
    deployment: str, vertices: Iterable[str], links: Iterable[tuple[str, str]], *, mirror: bool
) -> list[Account]:
    """The lab's account, the coordinator's, and one for each agent, each with a new secret.

    One end of a link may be ANY.
    """
    reads: dict[str, list[Topic]] = {}
    writes: dict[str, list[Topic]] = {}
    for name in vertices:
        reads[name] = [Topic(ANY, "tick", name), Topic(ANY, "input", name), presence_of(name)]
        writes[name] = [
            Topic(ANY, "done", name),
            Topic(ANY, "trace", name),
            Topic(ANY, "result", name),
            presence_of(name),
        ]
    for u, v in links:
        forward, reverse = Topic(ANY, "forward", v, u), Topic(ANY, "reverse", u, v)
        for topic in (forward, reverse) if mirror else (forward,):
            reads.get(topic.agent, []).append(topic)
            writes.get(topic.writer, []).append(topic)

    def grant(role: str, agent: str, *lists: Iterable[Topic]) -> Account:
        subscribes, may_read, may_write = (
            tuple(topic.spell(deployment) for topic in each) for each in lists
        )
        return Account(
            role, agent, account(deployment, role, agent), subscribes, may_read, may_write
        )

    def subscriptions(name: str) -> list[Topic]:
        return [t for t in topics.agent_subscriptions(name) if mirror or t.kind != "reverse"]

    lab, clock = topics.LAB_SUBSCRIPTIONS, topics.COORDINATOR_SUBSCRIPTIONS
    clock_writes = [Topic(ANY, "tick", ANY), Topic(ANY, "status"), topics.COORDINATOR_PRESENCE]
    return [
        grant("lab", "", lab, lab, [Topic(ANY, "request"), Topic(ANY, "input", ANY)]),
        grant("coordinator", "", clock, clock, clock_writes),
        *(grant("agent", name, subscriptions(name), reads[name], writes[name]) for name in reads),
    ]


def watcher(deployment: str) -> Account:
    """For `equipoise watch`. It may call the roll of a standing network, and can give no order."""
    asks = Topic(WATCHING, "request"), Topic(WATCHING, "input", ANY)
    reads, writes = (
        tuple(topic.spell(deployment) for topic in each)
        for each in ((*topics.WATCHER_SUBSCRIPTIONS, topics.LOGS), asks)
    )
    return Account("watcher", "", account(deployment, "watcher"), reads, reads, writes)


def with_readings(
    deployment: str, granted: list[Account], topics: Mapping[str, list[str]], *, lab_too: bool
) -> list[Account]:
    """For a standing network: agents read readings, and write estimates and logs. Two more
    accounts do the opposite, and perhaps the lab too.

    `topics` has the topics of each agent's sensors, if they are on this broker.
    """

    def own(kind: Kind, agent: str) -> tuple[str, ...]:
        quantities = ("",) if kind == "log" else ("", ANY)
        return tuple(
            Topic(STANDING, kind, agent, "", each).spell(deployment) for each in quantities
        )

    sensed = dict.fromkeys(topic for each in topics.values() for topic in each)
    readings = (*own("reading", ANY), *sensed)
    outputs = own("estimate", ANY)[0], *own("log", ANY)

    def widened(each: Account) -> Account:
        reads: tuple[str, ...]
        writes: tuple[str, ...]
        if each.agent:
            reads = (*own("reading", each.agent), *dict.fromkeys(topics.get(each.agent, ())))
            writes = *own("estimate", each.agent), *own("log", each.agent)
        elif each.role == "lab" and lab_too:
            reads, writes = outputs, own("reading", ANY)
        else:
            return each
        subscribes = each.subscribes + reads
        return replace(
            each, subscribes=subscribes, reads=each.reads + reads, writes=each.writes + writes
        )

    shown = tuple(topic.replace("+", "#") for topic in outputs)
    return [
        *map(widened, granted),
        Account("sensor", "", account(deployment, "sensor"), (), (), readings),
        Account("dashboard", "", account(deployment, "dashboard"), shown, shown, ()),
    ]
