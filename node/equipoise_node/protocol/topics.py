"""Topics: who writes what to whom, and how that is spelled on the broker."""

from typing import Literal, NamedTuple, cast, get_args

from equipoise_node.protocol.names import escape, unescape

ROOT = "equipoise"
ANY = "\0"
"""In place of a run or a name: MQTT's `+`. No name holds this character."""
STANDING = "standing"
"""In place of a run, for the topics that outlive runs."""
PACED = "paced"
"""In place of a run, for the letters of a program's loop that has a period."""
WATCHING = "watching"
"""In place of a run, for roll calls and their answers. No order is obeyed there."""

Direction = Literal["forward", "reverse"]
AgentKind = Literal[
    "tick", "done", "input", "trace", "result", "presence", "reading", "estimate", "log"
]
CoordinatorKind = Literal["request", "status", "coordinator"]
Kind = Direction | AgentKind | CoordinatorKind


class Topic(NamedTuple):
    """A topic within one deployment. On an edge, `agent` reads what `writer` writes."""

    run: str
    kind: Kind
    agent: str = ""
    writer: str = ""
    quantity: str = ""
    """Of a reading or an estimate, if it has a name."""

    def spell(self, deployment: str) -> str:
        if self.kind == "forward":
            levels = ["edge", _level(self.writer), _level(self.agent), "forward"]
        elif self.kind == "reverse":
            levels = ["edge", _level(self.agent), _level(self.writer), "reverse"]
        else:
            levels = [self.kind, _level(self.agent)] if self.agent else [self.kind]
            levels += [_level(self.quantity)] if self.quantity else []
        return "/".join([ROOT, escape(deployment), _level(self.run), *levels])


COORDINATOR_PRESENCE = Topic(STANDING, "coordinator")


def presence_of(agent: str) -> Topic:
    return Topic(STANDING, "presence", agent)


def _level(name: str) -> str:
    return "+" if name == ANY else escape(name)


def parse(text: str) -> Topic:
    """The topic that `text` spells. Raises ValueError if it is none of ours."""
    match text.split("/")[2:]:
        case [run, "edge", tail, head, "forward"]:
            return Topic(unescape(run), "forward", unescape(head), unescape(tail))
        case [run, "edge", tail, head, "reverse"]:
            return Topic(unescape(run), "reverse", unescape(tail), unescape(head))
        case [run, kind, agent] if agent and kind in get_args(AgentKind):
            return Topic(unescape(run), cast(Kind, kind), unescape(agent))
        case [run, "reading" | "estimate" as kind, agent, quantity] if agent and quantity:
            return Topic(unescape(run), cast(Kind, kind), unescape(agent), "", unescape(quantity))
        case [run, kind] if kind in get_args(CoordinatorKind):
            return Topic(unescape(run), cast(Kind, kind))
    raise ValueError("not a topic of the protocol")


def agent_subscriptions(name: str) -> tuple[Topic, ...]:
    """An agent subscribes once, for all runs. The access list narrows this to its real edges."""
    return (
        Topic(ANY, "tick", name),
        Topic(ANY, "input", name),
        presence_of(name),
        Topic(ANY, "forward", name, ANY),
        Topic(ANY, "reverse", name, ANY),
    )


COORDINATOR_SUBSCRIPTIONS = (
    Topic(ANY, "request"),
    Topic(ANY, "done", ANY),
    presence_of(ANY),
    COORDINATOR_PRESENCE,
)
LAB_SUBSCRIPTIONS = (
    Topic(ANY, "status"),
    Topic(ANY, "trace", ANY),
    Topic(ANY, "result", ANY),
    presence_of(ANY),
    COORDINATOR_PRESENCE,
)
LOGS, ESTIMATES = Topic(STANDING, "log", ANY), Topic(STANDING, "estimate", ANY)
WATCHER_SUBSCRIPTIONS = (Topic(WATCHING, "status"), Topic(WATCHING, "result", ANY))
